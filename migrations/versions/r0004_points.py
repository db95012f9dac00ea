"""Runs by points: their evaluations, their pending points, and three figures of their status."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def _keys(name: str) -> list[sa.Column[Any]]:
    owner = sa.ForeignKey("run_record.run_id", ondelete="CASCADE")
    return [
        sa.Column("run_id", sa.Integer, owner, primary_key=True, autoincrement=False),
        sa.Column(name, sa.BigInteger, primary_key=True, autoincrement=False),
    ]


def upgrade() -> None:
    op.add_column("run_record", sa.Column("busy_cores", sa.Integer))
    op.add_column("run_record", sa.Column("unverified", sa.Integer))
    op.add_column("run_record", sa.Column("seconds_per_evaluation", sa.Double))
    op.create_table(
        "evaluation_record",
        *_keys("evaluation_id"),
        *(
            sa.Column(n, sa.Text, nullable=False)
            for n in ("x", "standing", "name", "worker", "party")
        ),
        sa.Column("finished", sa.Double, nullable=False),
        *(sa.Column(name, sa.Text) for name in ("g", "outputs", "failure")),
        sa.Column("seconds", sa.Double),
        *(sa.Column(f"f{k + 1}", sa.Double) for k in range(64)),
    )
    op.create_table(
        "pending_record", *_keys("digest"), sa.Column("x", sa.LargeBinary, nullable=False)
    )
