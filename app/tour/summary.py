"""What a tour has found, for a person to read."""

from collections.abc import Collection
from typing import Any

import numpy as np

from skerry.results.result import Result
from skerry.shared.astro.baseline import Baseline
from skerry.shared.astro.search.descent import SMALL_DV
from skerry.shared.basics.arrays import Ints
from skerry.shared.basics.errors import InputError
from skerry.shared.fronts.thinning import thin
from skerry.shared.problems.tours import NAME, Tour
from skerry.shared.protocol.control import RunStatus

SHOWN_POINTS = 12


def tour_of(result: Result) -> Tour:
    if result.problem != NAME:
        raise InputError(f"run {result.run} is of {result.problem}, and has no trajectories")
    return Tour(result.params)


def totals_of(runs: Collection[RunStatus]) -> dict[str, Any]:
    """Return the fields of a status that add up over a tour."""
    counts = ["evaluations", "reevaluations", "failures", "migrations", "remote_migrations"]
    counts += ["migrants_offered", "migrants_accepted"]
    totals: dict[str, Any] = {name: sum(getattr(run, name) for run in runs) for name in counts}
    totals["first_failure"] = next((run.first_failure for run in runs if run.first_failure), None)
    last = max(runs, key=lambda run: run.run)
    return totals | {"seconds": (last.series_seconds or 0.0) + last.seconds}


def by_sequence(result: Result) -> dict[str, Result]:
    """Return the points of each sequence that has any on a front, the one of least Δv first."""
    if "," not in result.params["sequence"]:
        return {result.params["sequence"]: result}
    names = dict.fromkeys(result.to_dict()["sequence"])
    return {name: result.where(f"sequence == {name}") for name in names}


def sequence_figures(name: str, result: Result, baseline: Baseline | None) -> dict[str, Any]:
    dv, days = result.F[:, 0], result.F[:, 1]
    figures = {"sequence": name, "run": result.run, "front_size": len(dv)}
    figures |= {"least_dv": float(dv[0]), "days_at_least_dv": float(days[0])}
    figures |= {"feasible": result.feasible}
    if baseline:
        better = (dv <= baseline.dv) & (days <= baseline.days) & result.feasible
        figures["beating_baseline"] = int(better.sum())
    return figures


def highlights(result: Result) -> list[dict[str, Any]]:
    """Return a few points from all along a front, most of them where Δv is small."""
    problem, scaled = tour_of(result), result.F.copy()
    scaled[:, 0] = np.log(scaled[:, 0] + SMALL_DV)
    shown: Ints = thin(scaled, SHOWN_POINTS)
    rows = []
    for i in shown:
        events = problem.events(result.X[i])
        rows.append(
            {
                "solution_id": int(result.solution_id[i]),
                "sequence": problem.mission_of(result.X[i])[0].sequence,
                "dv": float(result.F[i, 0]),
                "days": float(result.F[i, 1]),
                "launch": events[0]["date"][:10],
                "arrival": events[-1]["date"][:10],
                "arrival_speed": events[-1]["relative_speed_km_s"],
            }
        )
    return rows
