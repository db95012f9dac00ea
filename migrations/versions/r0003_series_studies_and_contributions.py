"""Series of runs, the trials of studies, contributions, and the objectives of migrant lists."""

import json
from typing import Any

import numpy as np
import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def upgrade() -> None:
    op.add_column("run_record", sa.Column("series", sa.Text))
    op.add_column("run_record", sa.Column("stage", sa.Text))
    op.add_column("run_record", sa.Column("series_seconds", sa.Double))
    for table, name, kind, default in (
        ("run_record", "is_step", sa.Boolean, sa.false()),
        ("list_record", "migrants", sa.Integer, "0"),
        ("list_record", "f", sa.Text, "[]"),
    ):
        op.add_column(table, sa.Column(name, kind, nullable=False, server_default=default))
    owner = sa.ForeignKey("run_record.run_id", ondelete="CASCADE")
    op.create_table(
        "contribution_record",
        sa.Column("run_id", sa.Integer, owner, primary_key=True, autoincrement=False),
        sa.Column("worker", sa.Text, primary_key=True),
        *_required(sa.BigInteger, "evaluations"),
    )
    op.create_table(
        "trial_record",
        sa.Column("cell", sa.Text, primary_key=True),
        sa.Column("seed", sa.BigInteger, primary_key=True, autoincrement=False),
        *_required(sa.Text, "problem", "setup", "settings"),
        *_required(sa.Integer, "islands", "population"),
        *_required(sa.BigInteger, "generations", "evaluations"),
        *_required(sa.Boolean, "reached"),
        *_required(sa.Double, "seconds"),
        *(sa.Column(name, sa.Double) for name in ("spread", "breadth")),
    )
    _describe_lists()


def _describe_lists() -> None:
    connection = op.get_bind()
    lists = sa.text('SELECT island, "rows" FROM list_record WHERE run_id = :run')
    update = sa.text(
        "UPDATE list_record SET migrants = :count, f = :f WHERE run_id = :run AND island = :island"
    )
    for run, text in connection.execute(sa.text("SELECT run_id, spec FROM run_record")).all():
        problem = json.loads(text)["problem"]
        n_var, n_obj = len(problem["variables"]), len(problem["objectives"])
        signs = [-1 if k in problem.get("maximize", []) else 1 for k in range(n_obj)]
        for island, blob in connection.execute(lists, {"run": run}).all():
            rows = np.frombuffer(blob, "<f8").reshape(
                -1, n_var + n_obj + len(problem["constraints"])
            )
            values = rows[:, n_var : n_var + n_obj] * signs
            f = json.dumps(np.where(np.isfinite(values), values, np.array(None)).tolist())
            connection.execute(update, {"count": len(rows), "f": f, "run": run, "island": island})
