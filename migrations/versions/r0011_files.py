"""The files of evaluations and where they are stored, and what a run waits for."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    run = sa.ForeignKey("run_record.run_id", ondelete="CASCADE")
    op.create_table(
        "file_record",
        sa.Column("run_id", sa.Integer, run, primary_key=True, autoincrement=False),
        sa.Column("evaluation_id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("size", sa.BigInteger, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("digest", sa.Text),
        sa.Column("reason", sa.Text),
    )
    op.create_index("file_record_digest", "file_record", ["digest"])
    op.add_column("grid_record", sa.Column("files_url", sa.Text))
    op.add_column("run_record", sa.Column("waiting", sa.Text))
