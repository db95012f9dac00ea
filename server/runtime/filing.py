"""Bringing files into a database's depot within its quotas, and deleting those that none needs."""

import asyncio
import errno
import logging
import os
import time
from collections.abc import Awaitable, Callable, Collection, Mapping
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

from skerry.server.storage import files
from skerry.server.storage.depot import Depot, depot_of
from skerry.server.storage.store import Store
from skerry.shared.basics.errors import InputError, SkerryError, StorageError
from skerry.shared.basics.text import size_text
from skerry.shared.files.shelf import Shelf

log = logging.getLogger("skerry.server")

#: An upload waits so long for its run, and a part of a file for its rest.
UNUSED_SECONDS = 86_400.0

Value = TypeVar("Value")
#: Puts the file with some hash and size on a shelf, or raises as `Courier.fetch` does.
Fetcher = Callable[[Shelf, str, int], Awaitable[None]]


class InWriter(Protocol):
    async def __call__(self, work: Callable[[], Value]) -> Value: ...


class Filing:
    """Owns the depot. A file is entered as stored only when all of it is in there."""

    def __init__(self, store: Store, in_writer: InWriter, quota: int | None = None) -> None:
        self._store, self._in_writer, self._quota = store, in_writer, quota
        self._incoming = Shelf(store.files_folder / "incoming")
        self._changing = asyncio.Lock()  # so that no sweep takes a file that was found just now
        self._uploaded: dict[str, float] = {}  # when
        #: What counts against each run's quota, and under None against the server's.
        self._held: dict[int | None, dict[str, int]] = {}
        self.is_untidy, self._sweeps = False, 0

    @cached_property
    def depot(self) -> Depot:
        with self._store.reading() as connection:
            return depot_of(self._store.database, connection)

    async def take(self, digests: Collection[str], fetch: Fetcher) -> list[str]:
        """Store those of some files that evaluations await. Return those to offer again later."""
        fates, later = list[tuple[files.Wanted, str | None]](), list[str]()
        sweeps = self._sweeps
        try:
            for wanted in await self._read(partial(files.wanted_among, digests=digests)):
                try:
                    fates.append((wanted, await self._fate_of(wanted, fetch)))
                except OSError as error:
                    if not later and not isinstance(error, ConnectionError):
                        log.warning("A file cannot be stored just now: %s", error)
                    later.append(wanted.digest)
            if fates:
                await self._in_writer(partial(self._store.settle_files, fates))
        except StorageError:
            return list(digests)
        finally:  # a file may have come just after the sweep that was meant for it
            self.is_untidy |= sweeps != self._sweeps and bool(fates)
        for why in {why for _, why in fates if why}:
            log.warning("A file is left out: %s", why)
        return later

    async def upload(self, digest: str, size: int, fetch: Fetcher) -> None:
        """Store a file for a run that is yet to be submitted, or raise `SkerryError`."""
        self._uploaded[digest] = time.monotonic()
        try:
            why = await self._bring(digest, size, fetch)
        except OSError as error:
            why = str(error.strerror or error)
        if why:
            raise SkerryError(f"a file of {size_text(size)} cannot be stored: {why}")

    async def upload_own(self, paths: Mapping[str, Path]) -> None:
        """The same, for files of this machine."""
        for digest, path in paths.items():
            await self.upload(digest, path.stat().st_size, partial(copy_from, path))

    async def check_has(self, sizes: Mapping[str, int]) -> None:
        """Raise `InputError` unless a new run's large files have been uploaded."""
        for digest, size in sizes.items():
            self._uploaded[digest] = time.monotonic()
            try:
                is_here = await self._has(digest, size)
            except OSError as error:
                raise SkerryError(f"the files cannot be reached: {error}") from None
            if not is_here:
                raise InputError("a large file of the problem has not reached the server")

    def note_stored(self, digests: Collection[str]) -> None:
        """A run that names some uploads is in the database. It may have no use for them all."""
        self.is_untidy |= bool(digests)
        for digest in digests:
            self._uploaded.pop(digest, None)

    async def sweep(self) -> None:
        """Delete the files that no run names. If that fails, the next sweep does it."""
        self.is_untidy, now = False, time.monotonic()
        self._sweeps += 1
        self._uploaded = {k: at for k, at in self._uploaded.items() if now - at < UNUSED_SECONDS}
        try:
            present = set(await asyncio.to_thread(self.depot.digests))
            async with self._changing:
                named = await self._read(files.named_digests) if present else set()
                await asyncio.to_thread(
                    self.depot.delete, [*present - named - self._uploaded.keys()]
                )
                self._held.clear()
        except (OSError, SkerryError) as error:
            log.warning("Files that are no longer needed cannot be deleted: %s", error)
        for path in self._incoming.folder.glob("*"):
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > UNUSED_SECONDS:
                    path.unlink()

    async def _fate_of(self, wanted: files.Wanted, fetch: Fetcher) -> str | None:
        """Return why it is left out, if it is."""
        run, digest, size = wanted
        quota = await self._read(partial(files.quota_of, run=run))
        if not await self._claim(run, digest, size, quota):
            return f"run {run} has used up its keep-quota of {size_text(quota)}"
        why: str | None = "it is not stored yet"
        try:
            why = await self._bring(digest, size, fetch)
        finally:
            if why:
                self._held.get(run, {}).pop(digest, None)
        return why

    async def _bring(self, digest: str, size: int, fetch: Fetcher) -> str | None:
        """Return why a file cannot be stored, or raise `OSError` if it may be later."""
        if await self._has(digest, size):
            return None
        if self._quota and not await self._claim(None, digest, size, self._quota):
            return f"the server has used up its --files-quota of {size_text(self._quota)}"
        has_come = False
        try:
            await fetch(self._incoming, digest, size)
            has_come = True
            async with self._incoming.turn(digest):  # another may have sent the same meanwhile
                if self._incoming.has(digest):
                    await asyncio.to_thread(self.depot.take, self._incoming.path(digest), digest)
            return None if await self._has(digest, size) else "its size is not as it was said to be"
        except OSError as error:
            self._held.get(None, {}).pop(digest, None)
            if isinstance(error, FileNotFoundError) and not has_come:
                return "its sender no longer has it, or has sent another"
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            for part in self._incoming.folder.glob(f"{digest}*"):
                part.unlink(missing_ok=True)
            return "the server's store is full"

    async def _has(self, digest: str, size: int) -> bool:
        async with self._changing:
            return await asyncio.to_thread(self.depot.size, digest) == size

    async def _claim(self, run: int | None, digest: str, size: int, quota: int) -> bool:
        if run not in self._held:
            self._held.setdefault(run, await self._read(partial(files.held_sizes, run=run)))
        held = self._held[run]
        if has_room := digest in held or sum(held.values()) + size <= quota:
            held[digest] = size
        return has_room

    async def _read(self, query: Callable[[Any], Value]) -> Value:
        def read() -> Value:
            with self._store.reading() as connection:
                return query(connection)

        return await self._in_writer(read)


async def copy_from(path: Path, shelf: Shelf, digest: str, size: int) -> None:
    """A `Fetcher` of a file on this machine."""

    def copy() -> str:
        with path.open("rb") as source:
            return shelf.put_copy(source)

    if not shelf.has_room(size):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    if (found := await asyncio.to_thread(copy)) != digest:
        shelf.path(found).unlink()
        raise FileNotFoundError(f"{path} has changed")


async def nowhere(shelf: Shelf, digest: str, size: int) -> None:
    """A `Fetcher` of files that should have been uploaded."""
    raise FileNotFoundError(digest)
