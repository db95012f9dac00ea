"""Some points of the front at moments of a run's history, so that runs can be compared."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("history_record", sa.Column("front", sa.LargeBinary))
