"""The database schema's history, as Alembic revisions. It imports nothing else of Skerry."""

from pathlib import Path

from sqlalchemy import Connection

#: Oldest first. Listed here so that opening a current database need not import Alembic.
REVISIONS = tuple(f"{number:04}" for number in range(1, 14))
VERSION_TABLE = "skerry_version"


def upgrade(connection: Connection, revision: str = "head") -> None:
    """Bring a database up to a revision, inside the caller's transaction."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    command.upgrade(config, revision)
