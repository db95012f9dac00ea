"""A run's note, parent and model; where an evaluation comes from; and rows that are half told."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    for name in ("note", "model", "inherited", "provenance"):
        op.add_column("run_record", sa.Column(name, sa.Text))
    op.add_column("run_record", sa.Column("parent", sa.Integer))
    op.add_column("evaluation_record", sa.Column("origin_run", sa.Integer))
    op.add_column("evaluation_record", sa.Column("origin_id", sa.BigInteger))
    op.add_column("evaluation_record", sa.Column("is_outside", sa.Boolean))
    op.add_column("point_record", sa.Column("told", sa.LargeBinary))
