"""The tables, as the newest revision in migrations/ leaves them. Users query the views."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Connection,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    text,
)

from skerry.migrations import VERSION_TABLE
from skerry.shared.basics.limits import MAX_OBJECTIVES
from skerry.shared.basics.tally import Tally

metadata = MetaData()

OBJECTIVE_COLUMNS = [f"f{k + 1}" for k in range(MAX_OBJECTIVES)]


def _table(name: str, keys: dict[str, Any], required: dict[str, Any], **optional: Any) -> Table:
    columns = [
        Column(key, kind, primary_key=True, autoincrement=False) for key, kind in keys.items()
    ]
    if "run_id" in keys and name != "run_record":
        columns[0].append_foreign_key(ForeignKey("run_record.run_id", ondelete="CASCADE"))
    columns += [Column(key, kind, nullable=False) for key, kind in required.items()]
    columns += [Column(key, kind) for key, kind in optional.items()]
    return Table(name, metadata, *columns)


_RUN = {"run_id": Integer}
_ISLAND = {"run_id": Integer, "island": Integer}

version = _table(VERSION_TABLE, {"version_num": String(32)}, {})

#: One row. `last_run` keeps the number of a deleted run from being used again. The addresses
#: are invites with no token: for this machine while a server runs, and for other machines.
grid = _table(
    "grid_record",
    {"grid_id": Text},
    {"boots": Integer, "last_run": Integer},
    address=Text,
    public_address=Text,
    files_url=Text,  # NULL: they are beside the database
)

#: `spec`, `declined`, `reference_point`, `kinds`, `set_aside`, `trials`, `provenance`: JSON.
runs = _table(
    "run_record",
    _RUN,
    {
        **dict.fromkeys(("problem", "state", "created", "spec", "declined"), Text),
        **dict.fromkeys(("generations", "evaluations", "reevaluations", "failures"), BigInteger),
        **dict.fromkeys(("migrations", "remote_migrations"), BigInteger),
        **dict.fromkeys(("migrants_offered", "migrants_accepted"), BigInteger),
        **dict.fromkeys(("front_size", "workers"), Integer),
        "seconds": Double,
        **dict.fromkeys(("feasible", "is_step"), Boolean),
    },
    **dict.fromkeys(("reason", "first_failure", "reference_point", "series", "stage"), Text),
    **dict.fromkeys(("lag", "convergence", "hypervolume", "series_seconds"), Double),
    **dict.fromkeys(("busy_cores", "unverified", "disputed"), Integer),
    seconds_per_evaluation=Double,
    kinds=Text,
    set_aside=Text,
    trials=Text,
    owner=Text,
    waiting=Text,
    **dict.fromkeys(("note", "model", "inherited", "provenance"), Text),
    parent=Integer,
    core_hours=Double,
)

#: What came with a run: start points, and signed code.
inputs = _table("input_record", _RUN, {"start": LargeBinary}, code=LargeBinary)

#: Each edge once, with `island` < `neighbour`. A complete graph has no rows.
edges = _table("edge_record", {**_ISLAND, "neighbour": Integer}, {})

islands = _table(
    "island_record",
    _ISLAND,
    {
        **dict.fromkeys(("lease", "generation", *Tally.__struct_fields__), BigInteger),
        "dormant": Boolean,
    },
    worker=Text,
    convergence=Double,
    claims=Text,  # JSON
)

_AUTHORED = {"generation": BigInteger, "worker": Text, "name": Text, "rows": LargeBinary}

#: `f` repeats the objectives in `rows`, with their own signs, as JSON for people's queries.
lists = _table("list_record", _ISLAND, {**_AUTHORED, "migrants": Integer, "f": Text})

checkpoints = _table(
    "checkpoint_record", _ISLAND, {**_AUTHORED, "state": LargeBinary, "stream": LargeBinary}
)

#: Some moments of a run of islands have a sample of their `front`: its minimised objectives.
history = _table(
    "history_record",
    {**_RUN, "evaluations": BigInteger},
    {"seconds": Double, "generations": BigInteger, "front_size": Integer},
    convergence=Double,
    hypervolume=Double,
    front=LargeBinary,
)

#: A moment of the history is named by the run's evaluations by then.
kinds = _table(
    "kind_record",
    {**_RUN, "moment": BigInteger, "kind": Text},
    dict.fromkeys(("evaluations", "improvements"), BigInteger),
)

#: The front, with the objectives' own signs. `x` and `g` are JSON arrays of the variables and the
#: constraints.
solutions = _table(
    "solution_record",
    {**_RUN, "solution_id": BigInteger},
    {"island": Integer, "worker": Text, "x": Text, "g": Text, "feasible": Boolean},
    **dict.fromkeys(OBJECTIVE_COLUMNS, Double),
    outputs=Text,
)

#: Of runs by points, in the same form. One that failed has no values. `outputs` is JSON. Where `x`
#: has been repaired, the search knows the point as it was `proposed`.
evaluations = _table(
    "evaluation_record",
    {**_RUN, "evaluation_id": BigInteger},
    {**dict.fromkeys(("x", "standing", "name", "worker", "party"), Text), "finished": Double},
    **dict.fromkeys(("g", "outputs", "failure"), Text),
    seconds=Double,
    **dict.fromkeys(OBJECTIVE_COLUMNS, Double),
    proposed=LargeBinary,
    trial=BigInteger,
    cause=Text,
    origin_run=Integer,
    origin_id=BigInteger,
    is_outside=Boolean,
)

#: The trials of runs by points. See `Trial.point` for when `x` is kept. `saves` is JSON.
trials = _table(
    "point_record",
    {**_RUN, "trial": BigInteger},
    {"asker": Text, "state": Text, "crashes": Integer},
    reason=Text,
    x=LargeBinary,
    attempts=Integer,
    saves=Text,
    told=LargeBinary,  # MessagePack
)

#: `started`, `ended` and `away_since` are seconds since 1970.
attempts = _table(
    "attempt_record",
    {**_RUN, "attempt_id": BigInteger},
    {"trial": BigInteger, "worker": Text, "name": Text, "is_check": Boolean},
    **dict.fromkeys(("started", "ended"), Double),
    **dict.fromkeys(("outcome", "reason"), Text),
    evaluation_id=BigInteger,
    away_since=Double,
    state=Text,
    ordinal=Integer,
    **dict.fromkeys(("seconds", "saved"), Double),
    line=Text,
)

#: The files of evaluations. Those of the evaluation 0 are its problem's large inputs.
files = _table(
    "file_record",
    {**_RUN, "evaluation_id": BigInteger, "name": Text},
    {"size": BigInteger, "state": Text},
    digest=Text,
    reason=Text,
)
Index("file_record_digest", files.c.digest)

#: Indexes find the rows that have not ended, if a query has these very words.
IS_OPEN = {
    trials: text("state IN ('queued', 'running', 'suspended')"),
    attempts: text("outcome IS NULL"),
}
_OF_OPEN = {table: Index(f"open_{table.name}", *table.primary_key) for table in IS_OPEN}

workers = _table(
    "worker_record",
    {"worker": Text},
    {
        **dict.fromkeys(("name", "state", "token"), Text),
        **dict.fromkeys(("cores", "islands"), Integer),
        "evaluations": BigInteger,
        "evaluations_per_second": Double,
    },
    trust=BigInteger,
    notice=Text,
)

tokens = _table(
    "token_record", {"name": Text}, dict.fromkeys(("role", "digest", "created"), Text), revoked=Text
)

contributions = _table("contribution_record", {**_RUN, "worker": Text}, {"evaluations": BigInteger})

#: The repetitions of studies, which the view `trials` shows.
repetitions = _table(
    "trial_record",
    {"cell": Text, "seed": BigInteger},
    {
        **dict.fromkeys(("problem", "setup", "settings"), Text),
        **dict.fromkeys(("islands", "population"), Integer),
        **dict.fromkeys(("generations", "evaluations"), BigInteger),
        "reached": Boolean,
        "seconds": Double,
    },
    **dict.fromkeys(("spread", "breadth"), Double),
)


def create_all(connection: Connection) -> None:
    """An index gets its condition only now: to name another database would import its dialect."""
    for table, index in _OF_OPEN.items():
        index.dialect_options[connection.dialect.name]["where"] = IS_OPEN[table]
    metadata.create_all(connection)
