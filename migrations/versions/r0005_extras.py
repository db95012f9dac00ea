"""The outputs of a front's points, what was proposed where a problem repairs, and disputes."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("run_record", sa.Column("disputed", sa.Integer))
    op.add_column("solution_record", sa.Column("outputs", sa.Text))
    op.add_column("evaluation_record", sa.Column("proposed", sa.LargeBinary))
