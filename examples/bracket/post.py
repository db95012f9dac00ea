"""Read what CalculiX has written, and draw the stress."""

import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

LENGTH, DENSITY = 200.0, 7.85e-6  # mm, kg/mm³


def block(text, title):
    """Return the numbers of each node in a block of an .frd file, which has fixed columns."""
    lines = text.partition(title)[2].partition("\n -3")[0].splitlines()
    rows = (line for line in lines if line.startswith(" -1"))
    return {int(r[3:13]): [float(r[k : k + 12]) for k in range(13, len(r), 12)] for r in rows}


design, results = json.loads(Path("input.json").read_text()), Path("proof.frd").read_text()
places, stresses = block(results, "    2C"), block(results, " -4  STRESS")
face = [node for node in stresses if places[node][2] >= 0]
x, y, _ = np.array([places[node] for node in face]).T
xx, yy, _, xy, *_ = np.array([stresses[node] for node in face]).T
von_mises = np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2)
moves = [line.split() for line in Path("service.dat").read_text().splitlines()]
area = LENGTH * (design["root_mm"] + design["tip_mm"]) / 2
found = {
    "mass_kg": DENSITY * area * design["thickness_mm"],
    "sag_mm": -np.mean([float(row[2]) for row in moves if len(row) == 4]),
    # In the corners at the wall the stress grows as the mesh gets finer, so those are left out.
    "stress_MPa": von_mises[x >= 0.1 * LENGTH].max(),
}
Path("output.json").write_text(json.dumps(found))

figure = Figure(figsize=(8, 3.2), layout="constrained")
axes = figure.add_subplot(aspect="equal", xlabel="mm", ylabel="mm", title="At 2.5 kN")
_, once = np.unique(np.c_[x, y], axis=0, return_index=True)
shades = axes.tricontourf(Triangulation(x[once], y[once]), von_mises[once], 14, cmap="viridis")
figure.colorbar(shades, label="von Mises stress, MPa")
figure.savefig("stress.png", dpi=100)
