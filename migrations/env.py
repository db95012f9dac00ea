"""Alembic's entry point. `skerry.migrations.upgrade` hands it an open connection."""

from alembic import context

from skerry.migrations import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
