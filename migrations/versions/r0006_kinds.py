"""What each kind of search has contributed to a run, in all and at each moment of its history."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("run_record", sa.Column("kinds", sa.Text))
    run = sa.ForeignKey("run_record.run_id", ondelete="CASCADE")
    op.create_table(
        "kind_record",
        sa.Column("run_id", sa.Integer, run, primary_key=True, autoincrement=False),
        sa.Column("moment", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("kind", sa.Text, primary_key=True, autoincrement=False),
        sa.Column("evaluations", sa.BigInteger, nullable=False),
        sa.Column("improvements", sa.BigInteger, nullable=False),
    )
