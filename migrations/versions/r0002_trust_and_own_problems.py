"""Tokens, authors of lists and checkpoints, growing archipelagos, and people's own problems."""

import json
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def _add(table: str, kind: Any, default: Any, *names: str) -> None:
    for name in names:
        op.add_column(
            table, sa.Column(name, kind, nullable=default is None, server_default=default)
        )


def upgrade() -> None:
    _add("grid_record", sa.Text, None, "public_address")
    _add("run_record", sa.BigInteger, "0", "reevaluations", "failures")
    _add("run_record", sa.Text, None, "first_failure", "reference_point")
    _add("run_record", sa.Text, "{}", "declined")
    _add("run_record", sa.Boolean, sa.true(), "feasible")
    _add("island_record", sa.BigInteger, "0", "reevaluations", "failures")
    _add("island_record", sa.Boolean, sa.false(), "dormant")
    _add("list_record", sa.Text, "", "worker", "name")
    _add("checkpoint_record", sa.Text, "", "worker", "name")
    _add("solution_record", sa.Boolean, sa.true(), "feasible")
    _add("worker_record", sa.Text, "", "token")
    owner = sa.ForeignKey("run_record.run_id", ondelete="CASCADE")
    op.create_table(
        "input_record",
        sa.Column("run_id", sa.Integer, owner, primary_key=True, autoincrement=False),
        sa.Column("start", sa.LargeBinary, nullable=False),
        sa.Column("code", sa.LargeBinary),
    )
    op.create_table(
        "token_record",
        sa.Column("name", sa.Text, primary_key=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("role", "digest", "created")),
        sa.Column("revoked", sa.Text),
    )
    _upgrade_specs()


def _upgrade_specs() -> None:
    """Stored runs go on with the textbook operators that they began with."""
    connection = op.get_bind()
    update = sa.text(
        "UPDATE run_record SET spec = :spec, reference_point = :point WHERE run_id = :run"
    )
    for run, text in connection.execute(sa.text("SELECT run_id, spec FROM run_record")).all():
        spec = json.loads(text)
        spec["islands"] = spec["settings"]["islands"]
        spec["settings"] |= {"probes": 0.0, "survival": "textbook", "duplicates": "keep"}
        spec["problem"]["has_convergence"] = True
        point = json.dumps(spec["problem"]["reference_point"])
        connection.execute(update, {"spec": json.dumps(spec), "point": point, "run": run})
