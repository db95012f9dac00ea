"""The core hours that a run's evaluations have taken."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.add_column("run_record", sa.Column("core_hours", sa.Double))
    op.execute(
        """UPDATE run_record SET core_hours = (
            SELECT SUM(e.seconds) / 3600 FROM evaluation_record e
            WHERE e.run_id = run_record.run_id AND e.standing NOT IN ('given', 'rejected'))"""
    )
