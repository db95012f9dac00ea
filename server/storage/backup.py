"""Copying a database, of either kind, into a new one of either kind."""

import logging
import os
import shutil
import tempfile
import uuid
from collections.abc import Collection
from contextlib import closing, suppress
from pathlib import Path

import sqlalchemy as sa

from skerry.server.storage import files, tables
from skerry.server.storage.database import Database
from skerry.server.storage.depot import Depot, depot_at, depot_of, files_folder
from skerry.server.storage.store import clear_presence, create_schema
from skerry.server.storage.views import front_view_width, widen_front_view
from skerry.shared.basics.errors import InputError, SkerryError
from skerry.shared.files.shelf import Shelf

log = logging.getLogger("skerry")

ROWS_AT_ONCE = 100  # a checkpoint may take megabytes


def back_up(source: Database, target: Database, files_url: str | None = None) -> int:
    """Return the number of runs. The target is either complete or untouched.

    Its files go beside it, or to `files_url`.
    """
    if target.path is None:
        if target.is_set_up():
            raise InputError(f"{target} holds a Skerry database already; name an empty one")
        return _copy(source, target, target, files_url)
    if os.path.lexists(target.path) or os.path.lexists(f"{target.path}-wal"):
        raise InputError(f"{target} is there already; we will not write over it")
    if not target.path.parent.is_dir():
        raise InputError(f"cannot make {target}: there is no folder {target.path.parent}")
    try:
        with tempfile.TemporaryDirectory(prefix=".skerry-", dir=target.path.parent) as folder:
            draft = Path(folder, "draft.db")
            count = _copy(source, Database(draft), target, files_url)
            draft.replace(target.path)
    except OSError as error:
        raise SkerryError(f"cannot write {target}: {error.strerror}") from None
    return count


def _copy(source: Database, draft: Database, target: Database, files_url: str | None) -> int:
    """One transaction reads, and so sees one moment; one writes."""
    with source.reading() as reader, draft.connected(writable=True) as writer:
        create_schema(writer)
        for table in tables.metadata.sorted_tables:
            writer.execute(sa.delete(table))
            query = sa.select(table).execution_options(yield_per=ROWS_AT_ONCE)
            with closing(reader.execute(query)) as found:
                for rows in found.mappings().partitions():
                    writer.execute(sa.insert(table), [dict(row) for row in rows])
        # Under a new id, no worker takes a run of the original's for the copy's of that number.
        grid = uuid.uuid4().hex
        writer.execute(
            sa.update(tables.grid).values(address=None, grid_id=grid, files_url=files_url)
        )
        if sizes := files.held_sizes(reader):
            depots = depot_of(source, reader), depot_at(target, grid, files_url)
            _copy_files(sizes, *depots, files_folder(target, grid), writer)
        clear_presence(writer)
        widen_front_view(writer, front_view_width(reader))
        writer.commit()
        return reader.execute(sa.select(sa.func.count()).select_from(tables.runs)).scalar_one()


def _copy_files(
    digests: Collection[str], source: Depot, target: Depot, folder: Path, writer: sa.Connection
) -> None:
    """A server may delete one meanwhile, so one that is missing or damaged is entered as such."""
    incoming, record = Shelf(folder / "incoming"), tables.files.c
    try:
        for digest in digests:
            found = None
            with suppress(FileNotFoundError), source.open(digest) as file:
                found = incoming.put_copy(file)
            if found == digest:
                target.take(incoming.path(digest), digest)
                continue
            log.warning(
                "A file is missing or damaged, and is left out: %s/%s", source.place, digest
            )
            update = sa.update(tables.files).where(record.digest == digest)
            writer.execute(update.values(state="left out", reason="it was missing from a backup"))
    except OSError as error:
        with suppress(OSError):
            target.delete(target.digests())
        raise SkerryError(f"the files cannot be copied: {error.strerror or error}") from None
    finally:
        shutil.rmtree(incoming.folder, ignore_errors=True)
