"""What the database knows of files: their names, sizes, hashes and states."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import msgspec
import sqlalchemy as sa

from skerry.server.records import RunChange
from skerry.server.storage import tables
from skerry.server.storage.statements import delete, upsert
from skerry.shared.basics import limits
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.protocol.control import FileEntry
from skerry.shared.protocol.runspec import RunSpec

_FILES, _COLUMNS = tables.files.c, tuple(tables.files.c.keys())


class Wanted(NamedTuple):
    """A file that has yet to come, for one run."""

    run: int
    digest: str
    size: int


def write_inputs(connection: sa.Connection, run: int, problem: ProblemSpec) -> None:
    large = problem.source.large.items()
    rows = [(run, 0, name, each.size, "stored", each.digest, None) for name, each in large]
    upsert(connection, tables.files, _COLUMNS, rows)


def write_files(connection: sa.Connection, change: RunChange) -> None:
    """Enter new evaluations' files as coming, and forget those that are no longer wanted."""
    run, files = change.status.run, change.entries.files
    delete(connection, _FILES.evaluation_id, run, unwanted_in(change))
    if change.spec.problem.keep_for == "front":
        wanted = set(change.entering.ids.tolist())
        wanted |= {each.id for each in change.entries.evaluations if each.failure is not None}
        files = {number: each for number, each in files.items() if number in wanted}
    rows = [
        (
            run,
            number,
            e.name,
            e.size,
            "coming" if e.digest else "left out",
            e.digest or None,
            e.left_out or None,
        )
        for number, its_files in files.items()
        for e in its_files
    ]
    upsert(connection, tables.files, _COLUMNS, rows, kept=_COLUMNS)
    if rows and any(each.origin for each in change.entries.evaluations):  # the depot has those
        held = tables.files.alias().c
        is_held = _FILES.digest.in_(sa.select(held.digest).where(held.state == "stored"))
        update = sa.update(tables.files).where(_FILES.run_id == run, _FILES.state == "coming")
        connection.execute(update.where(is_held).values(state="stored"))


def unwanted_in(change: RunChange) -> list[int]:
    """Return the evaluations whose files a change does away with."""
    false = [number for number, files in change.entries.files.items() if not files]
    if change.spec.problem.keep_for != "front":
        return false
    return false + sorted(set(change.leaving) - set(change.entering.ids.tolist()))


def read_files(connection: sa.Connection, run: int, evaluation: int | None) -> list[FileEntry]:
    query = sa.select(*_FILES["evaluation_id", "name", "size", "digest", "state", "reason"])
    query = query.where(_FILES.run_id == run, _FILES.evaluation_id > 0)
    query = query if evaluation is None else query.where(_FILES.evaluation_id == evaluation)
    rows = connection.execute(query.order_by(_FILES.evaluation_id, _FILES.name))
    return [FileEntry(*tuple(row)) for row in rows]


def count_files(connection: sa.Connection, run: int) -> dict[str, int]:
    query = sa.select(_FILES.state, sa.func.count()).group_by(_FILES.state).order_by(_FILES.state)
    rows = connection.execute(query.where(_FILES.run_id == run, _FILES.evaluation_id > 0))
    return {state: count for state, count in rows}  # noqa: C416


def wanted_among(connection: sa.Connection, digests: Collection[str]) -> list[Wanted]:
    """Return them with the smallest first, so that a quota leaves out few."""
    query = (
        sa.select(*_FILES["run_id", "digest", "size"]).where(_FILES.state == "coming").distinct()
    )
    given, found = list(digests), list[Wanted]()
    for start in range(0, len(given), 500):
        rows = connection.execute(query.where(_FILES.digest.in_(given[start : start + 500])))
        found += (Wanted(*tuple(row)) for row in rows)
    return sorted(found, key=lambda each: each.size)


def settle(connection: sa.Connection, fates: Iterable[tuple[Wanted, str | None]]) -> None:
    """Enter why files are left out, or that they are stored: then for later revisions too."""
    runs = tables.runs.c
    for (run, digest, size), why in fates:
        heirs = sa.select(runs.run_id).where(runs.parent.is_not(None), runs.run_id > run)
        is_its = (_FILES.run_id == run) | _FILES.run_id.in_(heirs if why is None else ())
        is_it = is_its, _FILES.digest == digest, _FILES.size == size
        update = sa.update(tables.files).where(*is_it, _FILES.state == "coming")
        connection.execute(update.values(state="left out" if why else "stored", reason=why))


def held_sizes(connection: sa.Connection, run: int | None = None) -> dict[str, int]:
    """Return the stored files, of all runs or of one run's evaluations, by their hashes."""
    query = sa.select(_FILES.digest, _FILES.size).where(_FILES.state == "stored").distinct()
    query = query if run is None else query.where(_FILES.run_id == run, _FILES.evaluation_id > 0)
    return {digest: size for digest, size in connection.execute(query)}  # noqa: C416


def named_digests(connection: sa.Connection) -> set[str]:
    """Return the files that are stored or coming."""
    return set(connection.scalars(sa.select(_FILES.digest).where(_FILES.state != "left out")))


def quota_of(connection: sa.Connection, run: int) -> int:
    spec = connection.scalar(sa.select(tables.runs.c.spec).where(tables.runs.c.run_id == run))
    quota = spec and msgspec.json.decode(spec, type=RunSpec).settings.keep_quota
    return quota or limits.KEEP_QUOTA
