"""A folder of files that are named by their SHA-256."""

import asyncio
import hashlib
import os
import shutil
import uuid
from collections.abc import Callable, Container
from contextlib import suppress
from pathlib import Path
from typing import IO
from weakref import WeakValueDictionary

from skerry.shared.basics import limits

#: So much of a disk, or a twentieth of a small one, is left for databases and for other people.
SPARE_BYTES = 1 << 30
_DRAFT = "draft"


class Shelf:
    """A file has its name only once it is whole and on the disk. One process owns the folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._drafts: set[str] = set()  # that are being written
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    def path(self, digest: str) -> Path:
        return self.folder / digest

    def has(self, digest: str) -> bool:
        return os.path.isfile(self.path(digest))

    def has_room(self, size: int) -> bool:
        """Whether the disk can spare so many bytes. Raise `OSError` if it has no such folder."""
        self.folder.mkdir(parents=True, exist_ok=True)
        disk = shutil.disk_usage(self.folder)
        return size + min(SPARE_BYTES, disk.total // 20) <= disk.free

    def put(self, write: Callable[[IO[bytes]], None]) -> tuple[str, int]:
        """Have a new file written. Return its digest and its size, or raise `OSError`."""
        draft = self.folder / f"{_DRAFT}.{uuid.uuid4().hex}"
        self._drafts.add(draft.name)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                write(file)
            arrival = Arrival(draft)
            return arrival.finish(), arrival.size
        finally:
            self._drafts.discard(draft.name)
            draft.unlink(missing_ok=True)

    def put_copy(self, source: IO[bytes]) -> str:
        """Copy an open file here. Return its digest, or raise `OSError`."""
        return self.put(lambda target: shutil.copyfileobj(source, target, limits.MIB))[0]

    def arrival(self, digest: str, sender: str) -> "Arrival":
        """Begin to take in a file, or go on with it. The caller has its `turn`."""
        self.folder.mkdir(parents=True, exist_ok=True)
        return Arrival(self.folder / f"{digest}.{sender}")

    def turn(self, digest: str) -> asyncio.Lock:
        return self._turns.setdefault(digest, asyncio.Lock())

    def is_empty(self) -> bool:
        return not self._entries()

    def keep_only(self, digests: Container[str]) -> None:
        """Delete all other files, and the parts of them that have arrived."""
        for entry in self._entries():
            if entry.name.partition(".")[0] not in digests and entry.name not in self._drafts:
                with suppress(OSError):
                    os.unlink(entry.path)

    def _entries(self) -> list[os.DirEntry[str]]:
        try:
            return list(os.scandir(self.folder))
        except OSError:
            return []


class Arrival:
    """A file that grows under a name of its own. Its methods block, and raise `OSError`."""

    def __init__(self, part: Path) -> None:
        self._part, self._file = part, part.open("a+b", buffering=0)
        self._file.seek(0)
        self._hasher, self.size = hashlib.file_digest(self._file, "sha256"), self._file.tell()

    def add(self, data: bytes) -> None:
        self._hasher.update(data)
        view = memoryview(data)
        while view:
            view = view[self._file.write(view) :]
        self.size += len(data)

    def force(self) -> None:
        os.fsync(self._file.fileno())

    def finish(self, wanted: str | None = None) -> str:
        """Give it its name, and return that. One that is not `wanted` is deleted."""
        digest = self._hasher.hexdigest()
        with self._file:
            self.force()
        if wanted not in (None, digest):
            self._part.unlink()
            raise FileNotFoundError("the file that came is not the one that was named")
        self._part.replace(self._part.with_name(digest))
        return digest

    def close(self) -> None:
        self._file.close()
        if not self.size:
            self._part.unlink(missing_ok=True)


def piece_of(path: Path, offset: int) -> bytes:
    """Return a piece of a file, or nothing if that cannot be read."""
    with suppress(OSError, OverflowError), path.open("rb", buffering=0) as file:
        file.seek(offset)
        return file.read(limits.PIECE_BYTES)
    return b""


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
