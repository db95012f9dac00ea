"""Where the contents of a database's files are: in a folder beside it, or at an fsspec URL."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import sqlalchemy as sa

from skerry.server.storage import tables
from skerry.server.storage.database import Database
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.basics.text import printable
from skerry.shared.files.shelf import piece_of
from skerry.shared.places import user_folder


def files_folder(database: Database, grid: str) -> Path:
    """Return the folder on this machine that belongs with a database."""
    if database.path:
        return Path(f"{database.path}.files")
    return user_folder("state") / "servers" / grid


def files_url(given: str) -> str:
    """Return a place for files as it is stored: a folder by its full path."""
    return given.rstrip("/") if "://" in given else os.path.abspath(os.path.expanduser(given))


class Depot:
    """Files by their SHA-256, in a folder of this machine. Methods block, and raise `OSError`."""

    def __init__(self, place: str) -> None:
        self.place = place

    def size(self, digest: str) -> int | None:
        """Return None if it is not here."""
        with suppress(FileNotFoundError):
            return os.path.getsize(f"{self.place}/{digest}")
        return None

    def take(self, path: Path, digest: str) -> None:
        """Store a file that is whole and on this disk, and delete it where it was."""
        os.makedirs(self.place, exist_ok=True)
        path.replace(f"{self.place}/{digest}")

    def open(self, digest: str) -> IO[bytes]:
        return open(f"{self.place}/{digest}", "rb")

    def piece(self, digest: str, offset: int) -> bytes:
        return piece_of(Path(self.place, digest), offset)

    def digests(self) -> list[str]:
        with suppress(FileNotFoundError):
            return list(filter(_is_digest, os.listdir(self.place)))
        return []

    def delete(self, digests: list[str]) -> None:
        for digest in digests:
            Path(self.place, digest).unlink(missing_ok=True)


class RemoteDepot(Depot):
    """The same, on any file system that fsspec knows."""

    def __init__(self, url: str) -> None:
        import fsspec

        if "@" in url or not url.isprintable():  # it is stored, and shown
            raise InputError("files: give any password in a variable, and not in the URL")
        try:
            self._system, self._root = fsspec.url_to_fs(url, use_listings_cache=False)
        except (ImportError, ValueError, OSError, TypeError) as error:
            raise InputError(f"files: {shorten(url)} cannot be used: {error}") from None
        super().__init__(url)

    def size(self, digest: str) -> int | None:
        with suppress(FileNotFoundError), self._errors():
            return int(self._system.size(f"{self._root}/{digest}"))
        return None

    def take(self, path: Path, digest: str) -> None:
        """Its size shows whether it is whole, where a copy that fails may leave a part."""
        with self._errors():
            self._system.makedirs(self._root, exist_ok=True)
            with path.open("rb") as source, self._open(digest, "wb") as target:
                shutil.copyfileobj(source, target, limits.MIB)
        path.unlink()

    def open(self, digest: str) -> IO[bytes]:
        with self._errors():
            file: IO[bytes] = self._open(digest, "rb")
            return file

    def piece(self, digest: str, offset: int) -> bytes:
        with suppress(FileNotFoundError), self._errors():
            path, end = f"{self._root}/{digest}", offset + limits.PIECE_BYTES
            return bytes(self._system.cat_file(path, start=offset, end=end))
        return b""

    def digests(self) -> list[str]:
        with suppress(FileNotFoundError), self._errors():
            names = (each.rpartition("/")[2] for each in self._system.ls(self._root, detail=False))
            return list(filter(_is_digest, names))
        return []

    def delete(self, digests: list[str]) -> None:
        with self._errors():
            for digest in digests:
                self._system.rm_file(f"{self._root}/{digest}")

    def _open(self, digest: str, mode: str) -> Any:
        return self._system.open(f"{self._root}/{digest}", mode, block_size=8 * limits.MIB)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        """Each file system has errors of its own. Ours must not look like a lost connection."""
        try:
            yield
        except FileNotFoundError:
            raise
        except Exception as error:
            failure = OSError(f"{self.place}: {printable(str(error))[:300]}")
            failure.errno = getattr(error, "errno", None)
            raise failure from None


def depot_of(database: Database, connection: sa.Connection) -> Depot:
    grid, url = connection.execute(sa.select(tables.grid.c.grid_id, tables.grid.c.files_url)).one()
    return depot_at(database, grid, url)


def depot_at(database: Database, grid: str, url: str | None) -> Depot:
    """Each database has a folder of its own at a URL, so that it deletes no other's files."""
    if url:
        return RemoteDepot(f"{url.rstrip('/')}/{grid}")
    return Depot(str(files_folder(database, grid) / "kept"))


def _is_digest(name: str) -> bool:
    return bool(re.fullmatch("[0-9a-f]{64}", name))
