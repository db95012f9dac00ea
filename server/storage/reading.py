"""Queries. Each takes a connection, so the server and the commands read in the same way."""

from typing import Any

import msgspec
import numpy as np
import sqlalchemy as sa

from skerry.server.records import Authored, Claim, IslandRecord, SetAside, StoredRun, described
from skerry.server.storage import tables
from skerry.server.storage.entries import (
    read_entries,
    read_evaluations,
    read_trials,
    read_under_way,
)
from skerry.server.storage.files import count_files, read_files
from skerry.server.storage.values import from_columns, value_columns
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError
from skerry.shared.basics.tally import Tally, Yield
from skerry.shared.evolution.topologies import topology_of
from skerry.shared.layout.rows import signs, to_bytes
from skerry.shared.protocol.control import (
    ACTIVE,
    VERIFIED,
    Answer,
    Details,
    Evaluations,
    Files,
    FrontPoints,
    GetDetails,
    GetEvaluations,
    GetFiles,
    GetFront,
    GetPopulations,
    GetRun,
    GetRuns,
    GetTokens,
    GetWorkers,
    IslandStatus,
    Moment,
    Place,
    Populations,
    Query,
    RunFront,
    Runs,
    RunStatus,
    TokenInfo,
    Tokens,
    Workers,
    WorkerStatus,
)
from skerry.shared.protocol.messages import Checkpoint, MigrantList
from skerry.shared.protocol.provenance import Provenance
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.protocol.status import is_dormant

#: The fields of a status that have a column of their own in the table of runs.
STATUS_COLUMNS = [name for name in RunStatus.__struct_fields__ if name in tables.runs.c]
JSON_COLUMNS = ["declined", "reference_point", "kinds", "trials"]


def answer(connection: sa.Connection, query: Query) -> Answer:
    match query:
        case GetRun():
            return Runs([_with_attempts(connection, find_run(connection, query.run)[0])])
        case GetRuns():
            rows = connection.execute(_select_runs(query))
            return Runs([_run_of(row)[0] for row in rows.mappings()])
        case GetDetails():
            return _details(connection, query, *find_run(connection, query.run))
        case GetPopulations():
            return _populations(connection, *find_run(connection, query.run))
        case GetEvaluations():
            return _evaluations(connection, query, *find_run(connection, query.run))
        case GetFiles():
            return _files(connection, query, find_run(connection, query.run)[0].run)
        case GetWorkers():
            order = (tables.workers.c.state == "left", tables.workers.c.name)
            rows = connection.execute(sa.select(tables.workers).order_by(*order))
            return Workers([WorkerStatus(**row) for row in rows.mappings()])
        case GetTokens():
            found = connection.execute(sa.select(tables.tokens).order_by(tables.tokens.c.name))
            return Tokens([TokenInfo(t.name, t.role, t.created, t.revoked) for t in found])
        case GetFront():
            status, spec = find_run(connection, query.run)
            points = front_points(connection, status.run, spec)
            return RunFront(status, spec, points, provenance_of(connection, status.run))


def find_run(connection: sa.Connection, run: int | None) -> tuple[RunStatus, RunSpec]:
    """Return a run, or the newest if `run` is None."""
    runs = tables.runs
    newest = connection.scalar(sa.select(sa.func.max(runs.c.run_id)))
    if newest is None:
        raise InputError("there are no runs yet")
    query = sa.select(runs).where(runs.c.run_id == (newest if run is None else run))
    row = connection.execute(query).mappings().first() if 0 <= (run or 0) <= newest else None
    if row is None:
        raise InputError(f"there is no run {run}; the newest is {newest}")
    return _run_of(row)


def provenance_of(connection: sa.Connection, run: int) -> Provenance:
    text = connection.scalar(sa.select(tables.runs.c.provenance).where(tables.runs.c.run_id == run))
    return msgspec.json.decode(text or "{}", type=Provenance)


def questions(connection: sa.Connection, runs: set[int]) -> dict[int, tuple[RunSpec, Provenance]]:
    """Return those of some runs. One that has been deleted is left out."""
    table, decode = tables.runs.c, msgspec.json.decode
    query = sa.select(table.run_id, table.spec, table.provenance).where(table.run_id.in_(runs))
    return {
        run: (decode(spec, type=RunSpec), decode(provenance or "{}", type=Provenance))
        for run, spec, provenance in connection.execute(query)
    }


def failure_of(connection: sa.Connection, run: int, evaluation: int) -> str | None:
    made = tables.evaluations.c
    query = sa.select(made.failure).where(made.run_id == run, made.evaluation_id == evaluation)
    failure: str | None = connection.scalar(query)
    return failure


def parents(connection: sa.Connection) -> dict[int, int]:
    """Return the parent of each run that has one."""
    runs = tables.runs.c
    query = sa.select(runs.run_id, runs.parent).where(runs.parent.is_not(None))
    return {run: parent for run, parent in connection.execute(query)}  # noqa: C416


def _with_attempts(connection: sa.Connection, status: RunStatus) -> RunStatus:
    if status.trials:
        status.under_way = read_under_way(connection, status.run)
        status.files = count_files(connection, status.run)
    return status


def _files(connection: sa.Connection, query: GetFiles, run: int) -> Files:
    made = tables.evaluations.c
    is_it = made.run_id == run, made.evaluation_id == query.evaluation, made.standing != "rejected"
    if query.evaluation is not None and not connection.scalar(sa.select(made.run_id).where(*is_it)):
        raise InputError(f"run {run} has no evaluation {query.evaluation}")
    return Files(read_files(connection, run, query.evaluation))


def dormant_runs(connection: sa.Connection) -> list[int]:
    """Return the runs by points that are not active, and may yet want what workers hold."""
    runs = tables.runs.c
    query = sa.select(runs.run_id, runs.state, runs.trials).where(runs.state.not_in(ACTIVE))
    found = connection.execute(query.where(runs.trials.not_in(("{}", "null"))))
    return [run for run, state, trials in found if is_dormant(state, msgspec.json.decode(trials))]


def newest_runs(connection: sa.Connection, count: int) -> list[RunStatus]:
    """Return the active runs and then the others, the newest first."""
    runs = tables.runs.c
    query = (
        _select_runs(GetRuns())
        .order_by(None)
        .order_by(runs.state.not_in(ACTIVE), runs.run_id.desc())
    )
    return [_run_of(row)[0] for row in connection.execute(query.limit(count)).mappings()]


def run_at(connection: sa.Connection, place: Place) -> int | None:
    runs = tables.runs.c
    query = sa.select(runs.run_id).where(runs.stage == place.stage, runs.series == place.series)
    run: int | None = connection.scalar(query)
    return run


def active_runs(connection: sa.Connection) -> list[int]:
    runs = tables.runs
    query = sa.select(runs.c.run_id).where(runs.c.state.in_(ACTIVE)).order_by(runs.c.run_id)
    return list(connection.scalars(query))


def server_address(connection: sa.Connection) -> str | None:
    """Return where the database's server listens, or listened when it was killed."""
    address: str | None = connection.scalar(sa.select(tables.grid.c.address))
    return address


def valid_tokens(connection: sa.Connection) -> dict[tuple[str, str], str]:
    """Return the name of each token that is not revoked, by its role and its hash."""
    query = sa.select(tables.tokens).where(tables.tokens.c.revoked.is_(None))
    return {(row.role, row.digest): row.name for row in connection.execute(query)}


def load_run(connection: sa.Connection, run: int) -> StoredRun:
    status, spec = find_run(connection, run)

    def rows(table: sa.Table) -> sa.CursorResult[Any]:
        return connection.execute(sa.select(table).where(table.c.run_id == run))

    edges = [(row.island, row.neighbour) for row in rows(tables.edges)]
    inputs = rows(tables.inputs).first()
    set_aside = connection.scalar(
        sa.select(tables.runs.c.set_aside).where(tables.runs.c.run_id == run)
    )
    return StoredRun(
        status,
        spec,
        edges=None if topology_of(spec.settings.topology).is_complete else edges,
        islands=[
            IslandRecord(
                row.island,
                row.lease,
                row.worker,
                row.generation,
                Tally(*(getattr(row, name) for name in Tally.__struct_fields__)),
                row.convergence,
                row.dormant,
                msgspec.json.decode(row.claims or "[]", type=tuple[Claim, ...]),
            )
            for row in rows(tables.islands)
        ],
        lists={
            row.island: Authored(
                MigrantList(row.island, row.generation, row.rows), row.worker, row.name
            )
            for row in rows(tables.lists)
        },
        checkpoints={
            row.island: Authored(
                Checkpoint(row.generation, row.rows, row.state, row.stream), row.worker, row.name
            )
            for row in rows(tables.checkpoints)
        },
        start=inputs.start if inputs else b"",
        code=inputs.code if inputs else None,
        front=front_points(connection, run, spec),
        contributions={row.worker: row.evaluations for row in rows(tables.contributions)},
        set_aside=msgspec.json.decode(set_aside or "[]", type=list[SetAside]),
        entries=read_entries(connection, run, spec.problem, 0),
        provenance=provenance_of(connection, run),
    )


def load_book(connection: sa.Connection, run: int, first: int, *, with_front: bool) -> StoredRun:
    """Return only what a run needs to be told, by one who knows the evaluations before `first`."""
    status, spec = find_run(connection, run)
    first = 0 if with_front and spec.problem.noisy else first  # estimates rest on all of them
    front = front_objectives(connection, status, spec) if with_front else FrontPoints()
    entries = read_entries(connection, run, spec.problem, first)
    return StoredRun(status, spec, [], front=front, entries=entries)


def _select_runs(query: GetRuns) -> sa.Select[Any]:
    runs = tables.runs.c
    chosen = sa.select(tables.runs).where(runs.run_id >= min(query.first, limits.MAX_RUN_NUMBER))
    if query.series is not None:
        chosen = chosen.where(runs.series == query.series)
    if not query.steps:
        last = sa.select(sa.func.max(runs.run_id)).group_by(runs.series).correlate(None)
        chosen = chosen.where(~runs.is_step | (runs.state != "finished") | runs.run_id.in_(last))
    return chosen.order_by(runs.run_id)


def _details(
    connection: sa.Connection, query: GetDetails, status: RunStatus, spec: RunSpec
) -> Details:
    islands, saved, edges = tables.islands.c, tables.checkpoints.c, tables.edges.c
    holder = tables.workers.c.name
    counts = islands["generation", "offered", "accepted", "failures", "dormant"]
    key = sa.func.coalesce(islands.worker, saved.worker)
    is_held = sa.func.coalesce(tables.workers.c.islands, 0) > 0
    records = (
        sa.select(islands.island, sa.func.coalesce(holder, saved.name), *counts, key, is_held)
        .outerjoin(tables.workers, tables.workers.c.worker == islands.worker)
        .outerjoin(
            tables.checkpoints, (saved.run_id == islands.run_id) & (saved.island == islands.island)
        )
        .where(islands.run_id == status.run)
    )
    known = {row[0]: IslandStatus(*tuple(row)) for row in connection.execute(records)}
    links = sa.select(edges.island, edges.neighbour).where(edges.run_id == status.run)
    past = _history(connection, status.run, query.with_fronts)
    if spec.is_points:
        return Details(_with_attempts(connection, status), past, [], [])
    return Details(
        status,
        past,
        [known.get(k) or IslandStatus(k, None, 0, 0, 0, 0, False) for k in range(spec.islands)],
        None
        if topology_of(spec.settings.topology).is_complete
        else [(a, b) for a, b in connection.execute(links)],
    )


def _history(connection: sa.Connection, run: int, with_fronts: bool) -> list[Moment]:
    history, kinds = tables.history.c, tables.kinds.c
    query = sa.select(*history["seconds", "evaluations", "hypervolume", "convergence"])
    query = query.where(history.run_id == run).order_by(history.evaluations)
    moments = {row.evaluations: Moment(*row) for row in connection.execute(query)}
    for row in connection.execute(sa.select(tables.kinds).where(kinds.run_id == run)):
        if row.moment in moments:
            moments[row.moment].kinds[row.kind] = Yield(row.evaluations, row.improvements)
    if with_fronts:
        samples = sa.select(history.evaluations, history.front).where(history.run_id == run)
        for evaluations, front in connection.execute(samples.where(history.front.is_not(None))):
            moments[evaluations].front = front
    return list(moments.values())


def _evaluations(
    connection: sa.Connection, query: GetEvaluations, status: RunStatus, spec: RunSpec
) -> Evaluations:
    if not spec.is_points:
        raise InputError(
            f"run {status.run} has islands, which keep only a front; --work points keeps all"
        )
    found = read_evaluations(connection, status.run, spec.problem, query.first, query.every)
    valid = [each for each in found if each.standing != "rejected"]
    trials = read_trials(connection, status.run, query.first_trial)
    answer = Evaluations(status, spec, valid, b"", trials)
    if query.first_trial is None:
        answer.pending, answer.trials = b"".join(each.point for each in trials), None
    if not query.first:
        answer.provenance = provenance_of(connection, status.run)
        answer.rejected = [
            e.origin or (status.run, e.id) for e in found if e.standing == "rejected"
        ]
    return answer


def _populations(connection: sa.Connection, status: RunStatus, spec: RunSpec) -> Populations:
    if (
        spec.islands * spec.settings.population * spec.problem.row_bytes
        > limits.MAX_MESSAGE_BYTES // 2
    ):
        raise InputError(f"the populations of run {status.run} are too large to send")
    saved = tables.checkpoints.c
    query = sa.select(saved.rows).where(saved.run_id == status.run).order_by(saved.island)
    return Populations(spec, list(connection.scalars(query)))


def _run_of(row: sa.RowMapping) -> tuple[RunStatus, RunSpec]:
    spec = msgspec.json.decode(row["spec"], type=RunSpec)
    fields = {name: row[name] for name in STATUS_COLUMNS}
    fields |= {name: msgspec.json.decode(row[name] or "null") for name in JSON_COLUMNS}
    fields["kinds"] = msgspec.convert(fields["kinds"] or {}, dict[str, Yield])
    fields["trials"] = fields["trials"] or {}
    status = RunStatus(run=row["run_id"], **fields)
    return described(status, spec), spec


def front_points(connection: sa.Connection, run: int, spec: RunSpec, every: int = 1) -> FrontPoints:
    """Return a run's front, or its points whose numbers are multiples of `every`."""
    table = tables.solutions.c
    query = sa.select(*table[value_columns(spec.problem)])
    query = query.add_columns(*table["solution_id", "island", "worker", "outputs"])
    query = query.where(table.solution_id % every == 0) if every > 1 else query
    found = connection.execute(query.where(table.run_id == run).order_by(table.solution_id)).all()
    ids, islands, workers, texts = ([row[k] for row in found] for k in range(-4, 0))
    outputs = [text and msgspec.json.decode(text) for text in texts] if any(texts) else []
    verified = _verified(connection, run, ids) if spec.is_points else []
    rows = to_bytes(from_columns(found, spec.problem))
    return FrontPoints(ids, islands, workers, rows, verified, outputs)


def front_objectives(connection: sa.Connection, status: RunStatus, spec: RunSpec) -> FrontPoints:
    """Return a front to merge into or to measure: all its rows have one member's variables.

    Reading the JSON of thousands of points would be most of the cost of a `tell`.
    """
    problem, table, run = spec.problem, tables.solutions.c, status.run
    if not (status.feasible and status.front_size):
        return front_points(connection, run, spec)
    member = sa.select(*table[value_columns(problem)]).where(table.run_id == run).limit(1)
    query = sa.select(table.solution_id, *table[value_columns(problem)[2:]])
    query = query.where(table.run_id == run).order_by(table.solution_id)
    found = np.array(connection.execute(query).cursor.fetchall())  # plain tuples are much faster
    ids = found[:, 0].astype(int).tolist()
    rows = from_columns(connection.execute(member).all(), problem).repeat(len(ids), axis=0)
    rows[:, problem.objective_columns] = found[:, 1:] * signs(problem)
    verified = [] if status.unverified is None else _verified(connection, run, ids)
    return FrontPoints(ids, rows=to_bytes(rows), verified=verified)


def _verified(connection: sa.Connection, run: int, ids: list[int]) -> list[bool | None]:
    """Return nothing if none of the front's points needs verification."""
    front, made = tables.solutions.c, tables.evaluations.c
    is_same = (made.run_id == front.run_id) & (made.evaluation_id == front.solution_id)
    query = sa.select(front.solution_id, made.standing).join(tables.evaluations, is_same)
    standing = dict(connection.execute(query.where(front.run_id == run)).all())
    verified = [VERIFIED.get(standing[number]) for number in ids]
    return verified if any(each is not None for each in verified) else []
