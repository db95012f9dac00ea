"""Reading the database for viewers, in such a way that no number of them slows a run.

Figures, points, models and files each have a thread, which keeps within a small share of the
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
from functools import partial
from typing import Any, NamedTuple

import sqlalchemy as sa

from skerry.server.storage import reading
from skerry.server.storage.database import Database
from skerry.shared.basics import limits
from skerry.shared.basics.errors import SkerryError
from skerry.shared.basics.rate import TokenBucket
from skerry.shared.protocol.address import Address

FRESH_SECONDS = 0.9
#: A thread may work for this share of the time, and save up this many seconds of it.
PROCESSOR_SHARE, SAVED_SECONDS = 0.05, 10.0
#: Anything larger is mostly doubles, which are slow to compress and hardly shrink.
LARGEST_ZIPPED = 4 * limits.MIB

#: A thread for each kind of path. The first that fits counts.
_THREADS = (r"\.csv|flight|orbits|points/", "quality|front|evaluations", "model", "")
#: The type of a worker's file, which tells a browser to make nothing of it.
OPAQUE = "application/octet-stream"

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
        database: Database,
        connect: Connect,
        is_served: Callable[[], bool],
        joining: Address | None,
    ) -> None:
        """`joining` is where workers may connect, if others' workers may."""
        self._database, self._joining = database, joining
        self.cannot_store = self._is_settled = False
        self._is_served = lambda: not self._is_settled and is_served()
        self._readers = {words: _Reader(connect, self._is_served) for words in _THREADS}
        self._answers: dict[str, asyncio.Task[Any]] = {}

    async def page(self, path: str) -> Page:
        """Raise `InputError` if there is no such thing."""
        page: Page = await self._shared(path, lambda connection: self._make(connection, path))
        return page

    async def viewers(self) -> set[str]:
        """Return the hashes of the named tokens that may view."""
        tokens = await self._shared("tokens", reading.valid_tokens)
        return {digest for role, digest in tokens if role != "worker"}

    def forget(self) -> None:
        """Something has changed, so the next who asks gets a new answer."""
        self._answers = {key: task for key, task in self._answers.items() if not task.done()}

    def settle(self) -> None:
        """The server's work is over, and what is read from now on is final."""
        self._is_settled, self._answers = True, {}

    def close(self) -> None:
        for task in self._answers.values():
            task.cancel()
        for reader in self._readers.values():
            reader.thread.shutdown(cancel_futures=True)

    def _make(self, connection: sa.Connection, path: str) -> Page:
        from skerry.server.dashboard import documents, routes  # most runs have no viewer

        found = routes.answer(connection, path, self._database, self._is_served, self._joining)
        if isinstance(found, bytes):
            return Page.of(found, "text/csv") if path.endswith(".csv") else Page(found, OPAQUE)
        found["warning"] = "The server cannot store anything at present." * self.cannot_store
        return Page.of(documents.encode(found), "application/json")

    async def _shared(self, key: str, work: Callable[[sa.Connection], Any]) -> Any:
        if key not in self._answers:
            if len(self._answers) >= 2 * limits.MAX_VIEWERS:
                raise SkerryError("the dashboard has too much to do; try again")
            reader = next(each for words, each in self._readers.items() if re.search(words, key))
            task = self._answers[key] = asyncio.create_task(reader.in_turn(work))
            task.add_done_callback(partial(self._forget_soon, key))
        return await asyncio.shield(self._answers[key])

    def _forget_soon(self, key: str, task: asyncio.Task[Any]) -> None:
        def forget() -> None:
            if self._answers.get(key) is task:
                del self._answers[key]

        is_kept = not (task.cancelled() or task.exception() or re.search("/(file|picture)/", key))
        task.get_loop().call_later(FRESH_SECONDS * is_kept, forget)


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
