"""Reading the database for viewers, in such a way that no number of them slows a run.

Figures, points and downloads each have a thread, which keeps within a small share of the
processor's time while the database has a server. All who ask for the same thing within a second get
the same answer.
"""

import asyncio
import gzip
import re
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import sqlalchemy as sa

from skerry.server.storage import reading
from skerry.shared.basics import limits
from skerry.shared.basics.errors import SkerryError
from skerry.shared.basics.rate import TokenBucket
from skerry.shared.protocol.address import Address

FRESH_SECONDS = 0.9
#: A thread may work for this share of the time, and save up this many seconds of it.
PROCESSOR_SHARE, SAVED_SECONDS = 0.05, 10.0
#: Anything larger is mostly doubles, which are slow to compress and hardly shrink.
LARGEST_ZIPPED = 4 * limits.MIB

Connect = Callable[[], AbstractContextManager[sa.Connection]]


class Page(NamedTuple):
    body: bytes
    kind: str
    zipped: bytes | None = None

    @classmethod
    def of(cls, body: bytes, kind: str) -> "Page":
        is_worth_it = len(body) > 2000 and (len(body) <= LARGEST_ZIPPED or kind == "text/csv")
        return cls(body, kind, gzip.compress(body, 1) if is_worth_it else None)


class Feed:
    def __init__(
        self,
        connect: Connect,
        is_served: Callable[[], bool],
        joining: Address | None,
    ) -> None:
        """`joining` is where workers may connect, if others' workers may."""
        self._is_served, self._joining = is_served, joining
        self.cannot_store = False
        self._figures, self._points, self._downloads = (
            _Reader(connect, is_served) for _ in range(3)
        )
        self._answers: dict[str, asyncio.Task[Any]] = {}

    async def page(self, path: str) -> Page:
        """Raise `InputError` if there is no such thing."""
        page: Page = await self._shared(path, lambda connection: self._make(connection, path))
        return page

    async def viewers(self) -> set[str]:
        """Return the hashes of the named tokens that may view."""
        tokens = await self._shared("tokens", reading.valid_tokens)
        return {digest for role, digest in tokens if role != "worker"}

    def close(self) -> None:
        for task in self._answers.values():
            task.cancel()
        for reader in (self._figures, self._points, self._downloads):
            reader.thread.shutdown(cancel_futures=True)

    def _make(self, connection: sa.Connection, path: str) -> Page:
        from skerry.server.dashboard import documents, routes  # most runs have no viewer

        found = routes.answer(connection, path, self._is_served, self._joining)
        if isinstance(found, bytes):
            return Page.of(found, "text/csv")
        found["warning"] = "The server cannot store anything at present." * self.cannot_store
        return Page.of(documents.encode(found), "application/json")

    async def _shared(self, key: str, work: Callable[[sa.Connection], Any]) -> Any:
        if key not in self._answers:
            if len(self._answers) >= 2 * limits.MAX_VIEWERS:
                raise SkerryError("the dashboard has too much to do; try again")
            reader = self._points if re.search("quality|front|evaluations", key) else self._figures
            reader = self._downloads if re.search(r"\.csv|flight|orbits", key) else reader
            task = self._answers[key] = asyncio.create_task(reader.in_turn(work))
            task.add_done_callback(lambda _: self._forget_soon(key))
        return await asyncio.shield(self._answers[key])

    def _forget_soon(self, key: str) -> None:
        task = self._answers[key]
        has_failed = task.cancelled() or task.exception()
        task.get_loop().call_later(0 if has_failed else FRESH_SECONDS, self._answers.pop, key)


class _Reader:
    def __init__(self, connect: Connect, is_served: Callable[[], bool]) -> None:
        self._is_served = is_served
        self.thread = ThreadPoolExecutor(1, thread_name_prefix="skerry-dashboard")
        self._connect, self._turn = connect, asyncio.Lock()
        self._bucket = TokenBucket(PROCESSOR_SHARE, SAVED_SECONDS)

    async def in_turn(self, work: Callable[[sa.Connection], Any]) -> Any:
        def read() -> Any:
            began = time.thread_time()
            try:
                with self._connect() as connection:
                    return work(connection)
            finally:
                if self._is_served():
                    self._bucket.spend(time.monotonic(), time.thread_time() - began)

        async with self._turn:
            await asyncio.sleep(self._bucket.spend(time.monotonic(), 0.0))
            return await asyncio.get_running_loop().run_in_executor(self.thread, read)
