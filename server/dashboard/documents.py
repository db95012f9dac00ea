"""What the dashboard's pages ask for. No token, and no token's name, is in any of it."""

import io
import math
from typing import Any

import msgspec
import numpy as np
import sqlalchemy as sa

from skerry.server.storage import reading, tables
from skerry.shared import limits
from skerry.shared.errors import InputError
from skerry.shared.evolution.topologies import topology_of
from skerry.shared.fronts.export import front_columns, in_order, write_csv
from skerry.shared.problemspec import ProblemSpec
from skerry.shared.protocol.address import Address
from skerry.shared.protocol.control import (
    ACTIVE,
    Details,
    GetDetails,
    GetWorkers,
    RunStatus,
    Workers,
    expect,
    is_points,
    seconds_left,
    share_done,
)
from skerry.shared.protocol.settings import in_effect

Document = dict[str, Any]

#: The most that a page shows. A larger front is sampled evenly, and the CSV has all of it.
SHOWN_RUNS, SHOWN_POINTS, SHOWN_ISLANDS, SHOWN_EDGES = 500, 20_000, 4096, 15_000
_IN_A_LIST = (
    *("run", "problem", "stage", "state", "progress", "created"),
    *("generations", "evaluations", "front_size", "seconds", "workers", "failures"),
)


def runs(connection: sa.Connection, is_served: bool) -> Document:
    shown = (_status(each, is_served) for each in reading.newest_runs(connection, SHOWN_RUNS))
    return {
        "runs": [{name: each[name] for name in _IN_A_LIST} for each in shown],
        "most": SHOWN_RUNS,
    }


def run(connection: sa.Connection, number: int, is_served: bool) -> Document:
    details = expect(Details, reading.answer(connection, GetDetails(number)))
    edges = details.edges and [edge for edge in details.edges if edge[1] < SHOWN_ISLANDS]
    return {
        "status": _status(details.status, is_served),
        "mark": _mark(details.status),
        "history": details.history,
        "islands": details.islands[:SHOWN_ISLANDS],
        "edges": edges and edges[:SHOWN_EDGES],
    }


def front(connection: sa.Connection, number: int) -> Document:
    """Only the objectives: a solution's variables are fetched when somebody clicks on it."""
    status, spec = reading.find_run(connection, number)
    table = tables.solutions.c
    objectives = [table[name] for name in tables.OBJECTIVE_COLUMNS[: spec.problem.n_obj]]
    query = sa.select(table.solution_id, *objectives).where(table.run_id == number)
    query = query.where(*(each.is_not(None) for each in objectives))
    rows = connection.execute(query.order_by(table.f1)).all()
    stride = max(1, math.ceil(len(rows) / SHOWN_POINTS))
    ids, *columns = ([row[k] for row in rows[::stride]] for k in range(1 + len(objectives)))
    names = [
        f"{name} (maximised)" if k in spec.problem.maximize else name
        for k, name in enumerate(status.objectives)
    ]
    return {
        "names": names,
        "ids": ids,
        "columns": columns,
        "total": len(rows),
        "mark": _mark(status),
    }


def solution(connection: sa.Connection, number: int, solution_id: int, place: str) -> Document:
    """`place` is its objectives, with commas. A live front may have lost it: the nearest serves."""
    status, spec = reading.find_run(connection, number)
    points, problem = reading.front_points(connection, number, spec, solution_id), spec.problem
    if not points.ids:
        solution_id = _nearest(front(connection, number), place)
        points = reading.front_points(connection, number, spec, solution_id)
    columns = front_columns(problem, points, status.feasible)
    bounds = [
        []
        if j in problem.categories or j in problem.booleans
        else [problem.lower[j], problem.upper[j]]
        for j in range(problem.n_var)
    ]
    return {
        "id": solution_id,
        "island": None if spec.is_points else points.islands[0],
        "worker": points.workers[0],
        "objectives": [[name, columns[name][0]] for name in problem.objectives],
        "constraints": [
            [f"{name} {_limits(problem, k)}", columns[name][0]]
            for k, name in enumerate(problem.constraints)
        ],
        "outputs": list(((points.outputs and points.outputs[0]) or {}).items()),
        "variables": [
            [name, columns[name][0], *bounds[j]] for j, name in enumerate(problem.variables)
        ],
    }


def front_csv(connection: sa.Connection, number: int) -> bytes:
    status, spec = reading.find_run(connection, number)
    if status.front_size * spec.problem.width > limits.MAX_DOWNLOAD_VALUES:
        raise InputError("the front is too large to download here; use `skerry front`")
    points = in_order(spec.problem, reading.front_points(connection, number, spec))
    columns, text = front_columns(spec.problem, points, status.feasible), io.StringIO()
    write_csv(text, list(columns), zip(*columns.values(), strict=True))
    return text.getvalue().encode()


def workers(connection: sa.Connection, is_served: bool, joining: Address | None) -> Document:
    found = expect(Workers, reading.answer(connection, GetWorkers())).workers
    rows = [
        {
            "name": each.name,
            "state": each.state if is_served or each.state == "quarantined" else "left",
            "cores": each.cores,
            "islands": each.islands if is_served else 0,
            "speed": round(each.evaluations_per_second, 3) if is_served else 0.0,
            "evaluations": each.evaluations,
        }
        for each in sorted(found, key=lambda each: -each.evaluations)
    ]
    invite = joining and {"invite": joining.invite("TOKEN"), "is_local": joining.is_loopback}
    return {"workers": rows, "joining": invite}


def _limits(problem: ProblemSpec, constraint: int) -> str:
    least, most = problem.allowed.get(constraint, (None, 0.0))
    if least is None or most is None:
        return f"(≤ {most:g})" if least is None else f"(≥ {least:g})"
    return f"({least:g} to {most:g})"


def _nearest(shown: Document, place: str) -> int:
    try:
        points = np.array(shown["columns"]).T / 2  # halved, so that differences cannot overflow
        offsets = points - np.array(place.split(","), dtype=float) / 2
        with np.errstate(all="ignore"):
            distances = np.nansum(np.square(offsets / np.ptp(points, axis=0)), axis=1)
    except ValueError:
        raise InputError("the front has no such solution") from None
    return int(shown["ids"][distances.argmin()])


def _mark(status: RunStatus) -> str:
    """Changes when the front may have."""
    return f"{status.state} {status.evaluations} {status.front_size} {status.hypervolume}"


def _status(status: RunStatus, is_served: bool) -> Document:
    document: Document = msgspec.to_builtins(status)
    document["settings"] = in_effect(status.settings)
    document["progress"] = 1.0 if status.state == "finished" else share_done(status)
    document["is_circular"] = topology_of(status.settings["topology"]).is_circular
    if is_points(status):
        document["seconds_left"] = seconds_left(status) if status.state == "running" else None
    elif not isinstance(status.settings["topology"], str):
        document["settings"]["topology"] = "own edges"
    if status.state in ACTIVE and not is_served:
        document |= {"state": "interrupted", "workers": 0, "busy_cores": 0, "seconds_left": None}
    document["settings"]["seed"] = str(status.settings["seed"])  # JavaScript would round it
    return document
