"""A folder of files that are named by their SHA-256."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Callable, Container
from contextlib import suppress
from pathlib import Path
from typing import IO

#: So much of a disk, or a twentieth of a small one, is left for databases and for other people.
SPARE_BYTES = 1 << 30
_DRAFT = "draft"


class Shelf:
    """A file has its name only once it is whole and on the disk. One process owns the folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._drafts: set[str] = set()  # that are being written

    def path(self, digest: str) -> Path:
        return self.folder / digest

    def has(self, digest: str) -> bool:
        return os.path.isfile(self.path(digest))

    def size(self) -> int:
        total = 0
        for entry in self._entries():
            with suppress(OSError):
                total += entry.stat().st_size
        return total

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
            size = draft.stat().st_size
            return self.accept(draft), size
        finally:
            self._drafts.discard(draft.name)
            draft.unlink(missing_ok=True)

    def part(self, digest: str, sender: str) -> Path:
        """Return where a file grows while it arrives."""
        return self.folder / f"{digest}.{sender}"

    def accept(self, draft: Path, wanted: str | None = None) -> str:
        """Give a finished file its name, and return that. One that is not `wanted` is deleted."""
        with draft.open("r+b") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
            os.fsync(file.fileno())
        if wanted not in (None, digest):
            draft.unlink()
            raise FileNotFoundError("the file that came is not the one that was named")
        draft.replace(self.path(digest))
        return digest

    def read(self, digest: str, offset: int, most: int) -> bytes:
        """Return a piece of a file, or nothing if that cannot be read."""
        with suppress(OSError), self.path(digest).open("rb") as file:
            file.seek(offset)
            return file.read(most)
        return b""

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
