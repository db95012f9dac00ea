"""Mesh a tapered plate, and have CalculiX load it twice. Usage: solve.py ROOT_MM TIP_MM [ALONG]"""

import shutil
import subprocess
import sys
from pathlib import Path

LENGTH = 200.0  # mm
ALONG, ACROSS = int(sys.argv[3]) if len(sys.argv) > 3 else 20, 4  # elements


def mesh(root, tip):
    """Return a mesh of quadrilaterals with eight nodes, in plane stress."""

    def node(i, j):
        return 1 + i * (2 * ACROSS + 1) + j

    lines = ["*NODE"]
    for i in range(2 * ALONG + 1):
        share = i / (2 * ALONG)
        height = root + (tip - root) * share
        for j in range(0, 2 * ACROSS + 1, 1 + i % 2):
            lines.append(f"{node(i, j)}, {LENGTH * share:.6f}, {height * (j / ACROSS - 1) / 2:.6f}")
    lines.append("*ELEMENT, TYPE=CPS8, ELSET=PLATE")
    around = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
    for k in range(ALONG * ACROSS):
        i, j = 2 * (k // ACROSS), 2 * (k % ACROSS)
        lines.append(", ".join(map(str, [k + 1, *(node(i + a, j + b) for a, b in around)])))
    for name, i in (("WALL", 0), ("TIP", 2 * ALONG)):
        lines += [f"*NSET, NSET={name}", *(f"{node(i, j)}," for j in range(2 * ACROSS + 1))]
    return "\n".join(lines) + "\n"


if Path("service.rout").exists():
    print("Going on from the first load", flush=True)
else:
    Path("mesh.inp").write_text(mesh(*map(float, sys.argv[1:3])))
    subprocess.run(["ccx", "service"], check=True)
shutil.copy("service.rout", "proof.rin")
subprocess.run(["ccx", "proof"], check=True)
