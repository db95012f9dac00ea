"""The first schema."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names]


def _key(name: str, kind: Any = sa.Integer) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _run_key() -> sa.Column[Any]:
    owner = sa.ForeignKey("run_record.run_id", ondelete="CASCADE")
    return sa.Column("run_id", sa.Integer, owner, primary_key=True, autoincrement=False)


def upgrade() -> None:
    op.create_table(
        "grid_record",
        _key("grid_id", sa.Text),
        *_required(sa.Integer, "boots", "last_run"),
        *_optional(sa.Text, "address"),
    )
    op.create_table(
        "run_record",
        _key("run_id"),
        *_required(sa.Text, "problem", "state", "created", "spec"),
        *_optional(sa.Text, "reason"),
        *_required(sa.BigInteger, "generations", "evaluations", "migrations", "remote_migrations"),
        *_required(sa.BigInteger, "migrants_offered", "migrants_accepted"),
        *_optional(sa.Double, "lag", "convergence", "hypervolume"),
        *_required(sa.Integer, "front_size", "workers"),
        *_required(sa.Double, "seconds"),
    )
    op.create_table("edge_record", _run_key(), _key("island"), _key("neighbour"))
    op.create_table(
        "island_record",
        _run_key(),
        _key("island"),
        *_optional(sa.Text, "worker"),
        *_required(sa.BigInteger, "lease", "generation", "evaluations", "migrations"),
        *_required(sa.BigInteger, "offered", "accepted", "remote", "lag"),
        *_optional(sa.Double, "convergence"),
    )
    op.create_table(
        "list_record",
        _run_key(),
        _key("island"),
        *_required(sa.BigInteger, "generation"),
        *_required(sa.LargeBinary, "rows"),
    )
    op.create_table(
        "checkpoint_record",
        _run_key(),
        _key("island"),
        *_required(sa.BigInteger, "generation"),
        *_required(sa.LargeBinary, "rows", "state", "stream"),
    )
    op.create_table(
        "history_record",
        _run_key(),
        _key("evaluations", sa.BigInteger),
        *_required(sa.Double, "seconds"),
        *_required(sa.BigInteger, "generations"),
        *_required(sa.Integer, "front_size"),
        *_optional(sa.Double, "convergence", "hypervolume"),
    )
    op.create_table(
        "solution_record",
        _run_key(),
        _key("solution_id", sa.BigInteger),
        *_required(sa.Integer, "island"),
        *_required(sa.Text, "worker"),
        *_optional(sa.Double, *(f"f{k + 1}" for k in range(64))),
        *_required(sa.Text, "x", "g"),
    )
    op.create_table(
        "worker_record",
        _key("worker", sa.Text),
        *_required(sa.Text, "name", "state"),
        *_required(sa.Integer, "cores", "islands"),
        *_required(sa.BigInteger, "evaluations"),
        *_required(sa.Double, "evaluations_per_second"),
    )
