"""Series of runs."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for name, kind in (("series", sa.Text), ("stage", sa.Text), ("series_seconds", sa.Double)):
        op.add_column("run_record", sa.Column(name, kind))
    step = sa.Column("is_step", sa.Boolean, nullable=False, server_default=sa.false())
    op.add_column("run_record", step)
