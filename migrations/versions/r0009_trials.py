"""Trials with numbers and states, in place of pending points; and every attempt at them."""

import json
from collections import defaultdict

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

#: Each evaluation becomes the trial, and the only attempt, that has its number.
TRIALS = """
    INSERT INTO point_record (run_id, trial, asker, state, crashes, reason)
    SELECT run_id, evaluation_id, CASE WHEN worker = '' THEN name ELSE 'unknown' END,
        CASE WHEN standing = 'rejected' THEN 'lost' WHEN failure IS NULL THEN 'done'
            ELSE 'failed' END,
        0, CASE WHEN standing = 'rejected' THEN 'its evaluation was rejected' END
    FROM evaluation_record"""
ATTEMPTS = """
    INSERT INTO attempt_record
        (run_id, attempt_id, trial, worker, name, is_check, outcome, reason, evaluation_id)
    SELECT run_id, evaluation_id, evaluation_id, worker, name, false,
        CASE WHEN failure IS NULL THEN 'done' ELSE 'failed' END, failure, evaluation_id
    FROM evaluation_record"""
#: The pending points take the numbers after those.
PENDING = """
    INSERT INTO point_record (run_id, trial, asker, state, crashes, x)
    SELECT run_id, coalesce(newest, 0) + row_number() OVER (PARTITION BY run_id ORDER BY digest),
        'unknown', 'queued', 0, x
    FROM pending_record LEFT JOIN (
        SELECT run_id, max(evaluation_id) AS newest FROM evaluation_record GROUP BY run_id
    ) AS made USING (run_id)"""
STATES = ("queued", "done", "failed", "lost")


def upgrade() -> None:
    op.add_column("run_record", sa.Column("trials", sa.Text))
    op.add_column("evaluation_record", sa.Column("trial", sa.BigInteger))
    op.add_column("evaluation_record", sa.Column("cause", sa.Text))
    _create(
        "point_record",
        "trial",
        sa.Column("asker", sa.Text, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("crashes", sa.Integer, nullable=False),
        sa.Column("reason", sa.Text),
        sa.Column("x", sa.LargeBinary),
        where="state IN ('queued', 'running', 'suspended')",
    )
    _create(
        "attempt_record",
        "attempt_id",
        sa.Column("trial", sa.BigInteger, nullable=False),
        sa.Column("worker", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("is_check", sa.Boolean, nullable=False),
        sa.Column("started", sa.Double),
        sa.Column("ended", sa.Double),
        sa.Column("outcome", sa.Text),
        sa.Column("reason", sa.Text),
        sa.Column("evaluation_id", sa.BigInteger),
        where="outcome IS NULL",
    )
    for statement in (
        "UPDATE evaluation_record SET trial = evaluation_id",
        TRIALS,
        ATTEMPTS,
        PENDING,
    ):
        op.execute(statement)
    op.drop_table("pending_record")
    _count_trials(op.get_bind())


def _create(name: str, key: str, *columns: sa.schema.SchemaItem, where: str) -> None:
    """Make a table, and an index of those of its rows that have not ended."""
    run = sa.ForeignKey("run_record.run_id", ondelete="CASCADE")
    op.create_table(
        name,
        sa.Column("run_id", sa.Integer, run, primary_key=True, autoincrement=False),
        sa.Column(key, sa.BigInteger, primary_key=True, autoincrement=False),
        *columns,
    )
    op.execute(f"CREATE INDEX open_{name} ON {name} (run_id, {key}) WHERE {where}")


def _count_trials(connection: sa.Connection) -> None:
    counts: dict[int, dict[str, int]] = defaultdict(dict)
    query = sa.text("SELECT run_id, state, count(*) FROM point_record GROUP BY run_id, state")
    for run, state, count in connection.execute(query).all():
        counts[run][state] = count
    update = sa.text("UPDATE run_record SET trials = :trials WHERE run_id = :run")
    for run, found in counts.items():
        trials = json.dumps({state: found[state] for state in STATES if state in found})
        connection.execute(update, {"trials": trials, "run": run})
