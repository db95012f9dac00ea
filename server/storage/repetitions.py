"""The trials of studies."""

import msgspec
import sqlalchemy as sa

from skerry.server.records import Repetition, Score
from skerry.server.storage import tables
from skerry.server.storage.statements import upsert


def write_repetition(connection: sa.Connection, trial: Repetition, outcome: Score) -> None:
    columns = (*Repetition._fields, *Score.__struct_fields__)
    upsert(connection, tables.repetitions, columns, [(*trial, *msgspec.structs.astuple(outcome))])


def stored_outcomes(connection: sa.Connection, cell: str, seeds: range) -> dict[int, Score]:
    trials = tables.repetitions.c
    query = sa.select(trials.seed, *(trials[name] for name in Score.__struct_fields__))
    rows = connection.execute(query.where(trials.cell == cell).order_by(trials.seed))
    return {seed: Score(*values) for seed, *values in rows if seed in seeds}
