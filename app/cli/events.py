"""A trajectory's events as a table, CSV or JSON, or its states as an OEM."""

from typing import Any, TextIO

import msgspec
import numpy as np

from skerry.cli.output import print_table
from skerry.files import text_output
from skerry.results.result import Result
from skerry.shared.astro.events import Flight
from skerry.shared.basics.errors import InputError
from skerry.shared.fronts.export import write_csv
from skerry.shared.parsing.inputs import Number, OneOf
from skerry.shared.problems.tours import Tour
from skerry.tour.oem import oem_lines
from skerry.tour.summary import tour_of

EVENT_FORMATS = OneOf(("table", "csv", "json", "oem"))

_TITLE = "Run {run}, solution {solution_id}: {sequence}, {dv:,.2f} m/s in {days:,.1f} days"
_HEADINGS = {
    "event": "event",
    "body": "body",
    "date": "date",
    "day": "day",
    "dv_m_s": "Δv (m/s)",
    "relative_speed_km_s": "v∞ (km/s)",
    "altitude_km": "altitude (km)",
}
_STATE = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")


def choose_solution(result: Result, solution: int | None, max_days: str | None) -> int:
    """Return a row of a result. They are in order of rising Δv."""
    if solution is not None and max_days is not None:
        raise InputError("give --solution or --max-days, not both")
    fits = np.ones(len(result.F), dtype=bool)
    missing = "no points yet"
    if solution is not None:
        fits, missing = result.solution_id == solution, f"no solution {solution} in its front"
    elif max_days is not None:
        most, problem = Number(0, 1e9).check("max-days", max_days), tour_of(result)
        is_legs = problem.missions[0].encoding == "legs" and problem.n_obj == 1
        days = result.F[:, 1] if problem.n_obj > 1 else result.X[:, 1]
        days = np.array([problem.events(x)[-1]["day"] for x in result.X]) if is_legs else days
        fits, missing = days <= most, f"no trajectory of {most:g} days or less"
    if not fits.any():
        raise InputError(f"run {result.run} has {missing}")
    return int(fits.argmax())


def write_events(
    result: Result, index: int, problem: Tour, chosen: str, output: str | None
) -> None:
    events = problem.events(result.X[index])
    about = {
        "run": result.run,
        "solution_id": int(result.solution_id[index]),
        "sequence": problem.mission_of(result.X[index])[0].sequence,
        "dv": float(result.F[index, 0]),
        "days": events[-1]["day"],
    }
    with text_output(output) as file:
        if chosen == "csv":
            write_csv(file, list(events[0]), (list(event.values()) for event in events))
        elif chosen == "json":
            print(msgspec.json.encode(about | {"events": events}).decode(), file=file)
        elif chosen == "oem":
            flight = Flight(*problem.mission_of(result.X[index]))
            title = _TITLE.format(**about) + ("" if result.feasible else "; it breaks the limits")
            lines = oem_lines(flight, f"RUN-{result.run}-SOLUTION-{about['solution_id']}", title)
            print(*lines, sep="\n", file=file)
        else:
            _write_tables(about, events, file)


def _write_tables(about: dict[str, Any], events: list[dict[str, Any]], file: TextIO) -> None:
    print(_TITLE.format(**about), end="\n\n", file=file)
    rows = ([event[name] for name in _HEADINGS] for event in events)
    print_table(list(_HEADINGS.values()), rows, decimals=2, file=file)
    print(
        "\nStates just after each event (Sun-centred, ecliptic and equinox of J2000):\n", file=file
    )
    header = ["event", *(f"{axis} (10⁶ km)" for axis in "xyz"), *(f"v{a} (km/s)" for a in "xyz")]
    states = (
        [event["event"], *(event[k] / (1e6 if k.endswith("km") else 1) for k in _STATE)]
        for event in events
    )
    print_table(header, states, decimals=3, file=file)
