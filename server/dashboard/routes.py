"""Which path under /api/ is which document, and reading what that needs."""

import io
import re
from collections.abc import Callable
from functools import partial

import numpy as np
import sqlalchemy as sa

from skerry.server.dashboard import documents, kept
from skerry.server.dashboard.documents import Document
from skerry.server.dashboard.tours import Flights
from skerry.server.storage import reading
from skerry.server.storage.database import Database
from skerry.server.storage.depot import Depot, depot_of
from skerry.shared.analysis.question import Change, changes_between
from skerry.shared.analysis.run import RunData, sampling_step
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.fronts.export import front_columns, in_order, write_csv
from skerry.shared.protocol.address import Address
from skerry.shared.protocol.control import (
    Details,
    FileEntry,
    Files,
    FrontPoints,
    GetDetails,
    GetFiles,
    GetWorkers,
    RunFront,
    RunStatus,
    Workers,
    expect,
)

_RUN = re.compile(
    r"/api/runs/(\d{1,9})(?:/(front|front\.csv|evaluations|model|orbits|flight/[^/]{1,3000}))?",
    re.A,
)
_POINT = re.compile(
    r"/api/runs/(\d{1,9})/points/(\d{1,15})(?:/(file|picture)/([0-9a-f]{64}))?", re.A
)
_QUALITY = re.compile(
    rf"/api/quality/(\d{{1,9}}(?:,\d{{1,9}}){{0,{limits.MAX_PLOTTED_RUNS - 1}}})", re.A
)


def answer(
    connection: sa.Connection,
    path: str,
    database: Database,
    is_served: Callable[[], bool],
    joining: Address | None,
) -> Document | bytes:
    """Return a document, or a file. Raise `InputError` if there is no such thing."""
    if path == "/api/runs":
        listed = reading.newest_runs(connection, documents.SHOWN_RUNS)
        return documents.runs(listed, _revisions(connection, listed), is_served())
    if path == "/api/workers":
        found = expect(Workers, reading.answer(connection, GetWorkers())).workers
        return documents.workers(found, is_served(), joining)
    if match := _QUALITY.fullmatch(path):
        numbers = list(dict.fromkeys(map(int, match[1].split(","))))
        return documents.quality({run: _with_objectives(connection, run) for run in numbers})
    if match := _POINT.fullmatch(path):
        run, point, depot = int(match[1]), int(match[2]), depot_of(database, connection)
        if match[3] is None:
            return _point(connection, depot, run, point)
        return kept.content_of(
            connection, depot, run, point, match[4], is_picture=match[3] == "picture"
        )
    if not (match := _RUN.fullmatch(path)):
        raise InputError("there is no such page")
    run, part = int(match[1]), match[2]
    if part is None:
        details = expect(Details, reading.answer(connection, GetDetails(run)))
        return documents.run(details, is_served())
    if part == "front.csv":
        return _front_csv(connection, run)
    if part == "front":
        data = _with_front(connection, run)
        return documents.front(data, data.status.front_size)
    if part == "evaluations":
        return documents.evaluations(_without_front(connection, run))
    if part == "model":
        return documents.model(_with_objectives(connection, run))
    status, _ = reading.find_run(connection, run)
    flights = Flights(status.problem, status.params)
    if part == "orbits":
        return {"orbits": flights.orbits()}
    # By its variables, since a live front may have lost it.
    return {"events": flights.events(point_in(part.removeprefix("flight/")))}


def point_in(text: str) -> Floats:
    """Return the variables that a page has written into an address, with commas between them."""
    try:
        return np.array(text.split(","), dtype=np.float64)
    except ValueError:
        raise InputError("that is no point") from None


def _revisions(connection: sa.Connection, listed: list[RunStatus]) -> dict[int, list[Change]]:
    """Return what has changed in each run that was revised from one that is still there."""
    pairs = {each.run: each.parent for each in listed if each.parent is not None}
    asked = reading.questions(connection, {*pairs, *pairs.values()})
    return {
        run: changes_between(*asked[parent], *asked[run])
        for run, parent in pairs.items()
        if parent in asked
    }


def _point(connection: sa.Connection, depot: Depot, run: int, point: int) -> Document:
    def end_of(entry: FileEntry, offset: int) -> bytes:
        with kept.reaching_files():
            return depot.piece(entry.sha256 or "", offset)

    entries = expect(Files, reading.answer(connection, GetFiles(run, point))).files
    return kept.describe(entries, reading.failure_of(connection, run, point), end_of)


def _without_front(connection: sa.Connection, run: int) -> RunData:
    status, spec = reading.find_run(connection, run)
    return RunData(RunFront(status, spec, FrontPoints()), partial(reading.answer, connection))


def _with_front(connection: sa.Connection, run: int) -> RunData:
    """Return a run with its front, or a sample of a large one."""
    data = _without_front(connection, run)
    step = sampling_step(data.status.front_size, data.spec)
    data.front.points = reading.front_points(connection, data.status.run, data.spec, step)
    return data


def _with_objectives(connection: sa.Connection, run: int) -> RunData:
    """Return a run whose front can be measured, but not shown. That is far quicker to read."""
    data = _without_front(connection, run)
    data.front.points = reading.front_objectives(connection, data.status, data.spec)
    return data


def _front_csv(connection: sa.Connection, number: int) -> bytes:
    status, spec = reading.find_run(connection, number)
    if status.front_size * spec.problem.width > limits.MAX_DOWNLOAD_VALUES:
        raise InputError("the front is too large to download here; use `skerry front`")
    points = in_order(spec.problem, reading.front_points(connection, number, spec))
    columns, text = front_columns(spec.problem, points, status.feasible), io.StringIO()
    write_csv(text, list(columns), zip(*columns.values(), strict=True))
    return text.getvalue().encode()
