"""Copying a database, of either kind, into a new one of either kind."""

import os
import tempfile
import uuid
from contextlib import closing
from pathlib import Path

import sqlalchemy as sa

from skerry.server.storage import tables
from skerry.server.storage.database import Database
from skerry.server.storage.store import clear_presence, create_schema
from skerry.server.storage.views import front_view_width, widen_front_view
from skerry.shared.basics.errors import InputError, SkerryError

ROWS_AT_ONCE = 100  # a checkpoint may take megabytes


def back_up(source: Database, target: Database) -> int:
    """Return the number of runs. The target is either complete or untouched."""
    if target.path is None:
        if target.is_set_up():
            raise InputError(f"{target} holds a Skerry database already; name an empty one")
        return _copy(source, target)
    if os.path.lexists(target.path) or os.path.lexists(f"{target.path}-wal"):
        raise InputError(f"{target} is there already; we will not write over it")
    if not target.path.parent.is_dir():
        raise InputError(f"cannot make {target}: there is no folder {target.path.parent}")
    try:
        with tempfile.TemporaryDirectory(prefix=".skerry-", dir=target.path.parent) as folder:
            draft = Path(folder, "draft.db")
            count = _copy(source, Database(draft))
            draft.replace(target.path)
    except OSError as error:
        raise SkerryError(f"cannot write {target}: {error.strerror}") from None
    return count


def _copy(source: Database, target: Database) -> int:
    """One transaction reads, and so sees one moment; one writes."""
    with source.reading() as reader, target.connected(writable=True) as writer:
        create_schema(writer)
        for table in tables.metadata.sorted_tables:
            writer.execute(sa.delete(table))
            query = sa.select(table).execution_options(yield_per=ROWS_AT_ONCE)
            with closing(reader.execute(query)) as found:
                for rows in found.mappings().partitions():
                    writer.execute(sa.insert(table), [dict(row) for row in rows])
        # Under a new id, no worker takes a run of the original's for the copy's of that number.
        writer.execute(sa.update(tables.grid).values(address=None, grid_id=uuid.uuid4().hex))
        clear_presence(writer)
        widen_front_view(writer, front_view_width(reader))
        writer.commit()
        return reader.execute(sa.select(sa.func.count()).select_from(tables.runs)).scalar_one()
