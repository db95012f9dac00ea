"""Reading the database for viewers, in such a way that no number of them slows a run.

One thread reads for pages and one for downloads, each within a small share of the processor's time.
All who ask for the same thing within a second get the same answer.
"""

import asyncio
import gzip
import re
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import msgspec
import sqlalchemy as sa

from skerry.server.dashboard import documents
from skerry.server.storage import reading
from skerry.shared import limits
from skerry.shared.errors import InputError, SkerryError
from skerry.shared.protocol.address import Address
from skerry.shared.rate import TokenBucket

FRESH_SECONDS = 0.9
#: The thread may work for this share of the time, and save up this many seconds of it.
PROCESSOR_SHARE, SAVED_SECONDS = 0.05, 2.0

Connect = Callable[[], AbstractContextManager[sa.Connection]]


class Page(NamedTuple):
    body: bytes
    kind: str
    zipped: bytes | None = None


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
        self._pages, self._downloads = _Reader(connect), _Reader(connect)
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
        for reader in (self._pages, self._downloads):
            reader.thread.shutdown(cancel_futures=True)

    def _make(self, connection: sa.Connection, path: str) -> Page:
        match = re.fullmatch(
            r"/api/runs/(\d{1,9})(|/front|/front\.csv|/\d{1,18}/[^/]{1,2000})", path, re.A
        )
        run, part = (int(match[1]), match[2]) if match else (0, None)
        if part == "/front.csv":
            return _zipped(documents.front_csv(connection, run), "text/csv")
        if path == "/api/runs":
            document = documents.runs(connection, self._is_served())
        elif path == "/api/workers":
            document = documents.workers(connection, self._is_served(), self._joining)
        elif part == "":
            document = documents.run(connection, run, self._is_served())
        elif part == "/front":
            document = documents.front(connection, run)
        elif part:
            _, solution_id, place = part.split("/")
            document = documents.solution(connection, run, int(solution_id), place)
        else:
            raise InputError("there is no such page")
        warning = "The server cannot store anything at present."
        document["warning"] = warning if self.cannot_store else ""
        return _zipped(msgspec.json.encode(document), "application/json")

    async def _shared(self, key: str, work: Callable[[sa.Connection], Any]) -> Any:
        if key not in self._answers:
            if len(self._answers) >= 2 * limits.MAX_VIEWERS:
                raise SkerryError("the dashboard has too much to do; try again")
            reader = self._downloads if key.endswith(".csv") else self._pages
            task = self._answers[key] = asyncio.create_task(reader.in_turn(work))
            task.add_done_callback(lambda _: self._forget_soon(key))
        return await asyncio.shield(self._answers[key])

    def _forget_soon(self, key: str) -> None:
        task = self._answers[key]
        has_failed = task.cancelled() or task.exception()
        task.get_loop().call_later(0 if has_failed else FRESH_SECONDS, self._answers.pop, key)


class _Reader:
    def __init__(self, connect: Connect) -> None:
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
                self._bucket.spend(time.monotonic(), time.thread_time() - began)

        async with self._turn:
            await asyncio.sleep(self._bucket.spend(time.monotonic(), 0.0))
            return await asyncio.get_running_loop().run_in_executor(self.thread, read)


def _zipped(body: bytes, kind: str) -> Page:
    return Page(body, kind, gzip.compress(body, 1) if len(body) > 2000 else None)
