"""Which path under /api/ is which document, and reading what that needs."""

import io
import re
from collections.abc import Callable
from functools import partial

import numpy as np
import sqlalchemy as sa

from skerry.server.dashboard import documents
from skerry.server.dashboard.documents import Document
from skerry.server.dashboard.tours import Flights
from skerry.server.storage import reading
from skerry.shared.analysis.quality import quality_of, stored_quality
from skerry.shared.analysis.run import RunData, sampling_step
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError
from skerry.shared.fronts.export import front_columns, in_order, write_csv
from skerry.shared.protocol.address import Address
from skerry.shared.protocol.control import (
    Details,
    FrontPoints,
    GetDetails,
    GetWorkers,
    RunFront,
    Workers,
    expect,
)

_RUN = re.compile(
    r"/api/runs/(\d{1,9})(?:/(front|front\.csv|evaluations|orbits|flight/[^/]{1,3000}))?", re.A
)
_QUALITY = re.compile(
    rf"/api/quality/(\d{{1,9}}(?:,\d{{1,9}}){{0,{limits.MAX_PLOTTED_RUNS - 1}}})", re.A
)


def answer(
    connection: sa.Connection, path: str, is_served: Callable[[], bool], joining: Address | None
) -> Document | bytes:
    """Return a document, or a CSV file. Raise `InputError` if there is no such thing."""
    if path == "/api/runs":
        return documents.runs(reading.newest_runs(connection, documents.SHOWN_RUNS), is_served())
    if path == "/api/workers":
        found = expect(Workers, reading.answer(connection, GetWorkers())).workers
        return documents.workers(found, is_served(), joining)
    if match := _QUALITY.fullmatch(path):
        numbers = list(dict.fromkeys(map(int, match[1].split(","))))
        runs = [_without_front(connection, run) for run in numbers]
        quality = stored_quality(runs) or quality_of([_fill_front(connection, r) for r in runs])
        return documents.quality(numbers, quality)
    if not (match := _RUN.fullmatch(path)):
        raise InputError("there is no such page")
    run, part = int(match[1]), match[2]
    if part is None:
        details = expect(Details, reading.answer(connection, GetDetails(run)))
        return documents.run(details, is_served())
    if part == "front.csv":
        return _front_csv(connection, run)
    if part == "front":
        data = _fill_front(connection, _without_front(connection, run))
        return documents.front(data, data.status.front_size)
    if part == "evaluations":
        return documents.evaluations(_without_front(connection, run))
    status, _ = reading.find_run(connection, run)
    flights = Flights(status.problem, status.params)
    if part == "orbits":
        return {"orbits": flights.orbits()}
    try:  # by its variables, since a live front may have lost it
        x = np.array(part.removeprefix("flight/").split(","), dtype=np.float64)
    except ValueError:
        raise InputError("that is no point") from None
    return {"events": flights.events(x)}


def _without_front(connection: sa.Connection, run: int) -> RunData:
    status, spec = reading.find_run(connection, run)
    return RunData(RunFront(status, spec, FrontPoints()), partial(reading.answer, connection))


def _fill_front(connection: sa.Connection, data: RunData) -> RunData:
    """Give a run its front, or a sample of a large one. It keeps what it has read already."""
    step = sampling_step(data.status.front_size, data.spec)
    data.front.points = reading.front_points(connection, data.status.run, data.spec, step)
    return data


def _front_csv(connection: sa.Connection, number: int) -> bytes:
    status, spec = reading.find_run(connection, number)
    if status.front_size * spec.problem.width > limits.MAX_DOWNLOAD_VALUES:
        raise InputError("the front is too large to download here; use `skerry front`")
    points = in_order(spec.problem, reading.front_points(connection, number, spec))
    columns, text = front_columns(spec.problem, points, status.feasible), io.StringIO()
    write_csv(text, list(columns), zip(*columns.values(), strict=True))
    return text.getvalue().encode()
