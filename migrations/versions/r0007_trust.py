"""Whom a server trusts, whom it has set aside from a run, and whose work an island counts."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("worker_record", sa.Column("trust", sa.BigInteger))
    op.execute("UPDATE worker_record SET trust = 0")
    op.add_column("run_record", sa.Column("set_aside", sa.Text))
    op.add_column("island_record", sa.Column("claims", sa.Text))
