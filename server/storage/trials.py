"""The trials of studies."""

import msgspec
import sqlalchemy as sa

from skerry.server.records import Outcome, Trial
from skerry.server.storage import tables
from skerry.server.storage.statements import upsert


def write_trial(connection: sa.Connection, trial: Trial, outcome: Outcome) -> None:
    columns = (*Trial._fields, *Outcome.__struct_fields__)
    upsert(connection, tables.repetitions, columns, [(*trial, *msgspec.structs.astuple(outcome))])


def stored_outcomes(connection: sa.Connection, cell: str, seeds: range) -> dict[int, Outcome]:
    trials = tables.repetitions.c
    query = sa.select(trials.seed, *(trials[name] for name in Outcome.__struct_fields__))
    rows = connection.execute(query.where(trials.cell == cell).order_by(trials.seed))
    return {seed: Outcome(*values) for seed, *values in rows if seed in seeds}
