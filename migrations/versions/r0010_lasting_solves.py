"""How far attempts have come, trials' restart sets, runs' owners, and workers' notices."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

COLUMNS: dict[str, dict[str, type[sa.types.TypeEngine]]] = {  # type: ignore[type-arg]
    "run_record": {"owner": sa.Text},
    "point_record": {"attempts": sa.Integer, "saves": sa.Text},
    "attempt_record": {
        "away_since": sa.Double,
        "state": sa.Text,
        "ordinal": sa.Integer,
        "seconds": sa.Double,
        "saved": sa.Double,
        "line": sa.Text,
    },
    "worker_record": {"notice": sa.Text},
}


def upgrade() -> None:
    for table, columns in COLUMNS.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind))
