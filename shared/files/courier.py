"""Fetching files over a connection, in pieces."""

import asyncio
import errno
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from skerry.shared.basics import limits
from skerry.shared.files.shelf import Arrival, Shelf
from skerry.shared.protocol.messages import Fetch, Piece

PIECE_SECONDS = 300.0
#: So many pieces are asked for at a time while each comes within these seconds; otherwise one.
WINDOW, QUICK_SECONDS = 4, 0.5
#: A file is forced onto the disk in steps of this size while more arrives, and not all at the end.
FORCED_BYTES = 64 * limits.MIB


class Courier:
    """Owns the files that are coming in on one connection.

    On a slow link one piece of a file is on its way at a time, so other messages never wait long. A
    file whose connection was lost goes on from where it stopped.
    """

    def __init__(self, peer: str, send: Callable[[Fetch], None]) -> None:
        self._peer, self._send, self._is_closed = peer, send, False
        self._awaited: dict[tuple[str, int], asyncio.Future[bytes | None]] = {}

    async def fetch(self, shelf: Shelf, digest: str, size: int) -> None:
        """Get a file from the peer onto a shelf, unless it is there.

        Raises:
            ConnectionError: It is worth trying again on the next connection.
            FileNotFoundError: The peer has no such file, or has sent another.
            OSError: It cannot be stored.
        """
        async with shelf.turn(digest):
            if shelf.has(digest):
                return
            arrival = await asyncio.to_thread(shelf.arrival, digest, self._peer)
            with closing(arrival), ThreadPoolExecutor(2) as threads:
                if not shelf.has_room(size - arrival.size):
                    raise OSError(errno.ENOSPC, "the disk is nearly full")
                try:
                    await self._fill(arrival, digest, size, threads)
                finally:
                    self._awaited = {k: e for k, e in self._awaited.items() if k[0] != digest}
                await asyncio.wrap_future(threads.submit(arrival.finish, digest))

    def take(self, piece: Piece) -> None:
        """Take in a piece. One that was not asked for is ignored."""
        answer = self._awaited.pop((piece.digest, piece.offset), None)
        if answer and not answer.done():
            answer.set_result(piece.data)

    def close(self) -> None:
        """The connection is lost."""
        self._is_closed = True
        for answer in (each for each in self._awaited.values() if not each.done()):
            answer.set_result(None)

    async def _fill(
        self, arrival: Arrival, digest: str, size: int, threads: ThreadPoolExecutor
    ) -> None:
        coming: deque[asyncio.Future[bytes | None]] = deque()
        asked, window, forcing, forced = arrival.size, 1, threads.submit(lambda: None), arrival.size
        while arrival.size < size:
            while asked < size and len(coming) < window:
                coming.append(self._ask(Fetch(digest, asked)))
                asked += limits.PIECE_BYTES
            began = time.monotonic()
            data, wanted = (
                await self._await(coming.popleft()),
                min(limits.PIECE_BYTES, size - arrival.size),
            )
            if len(data) < wanted:
                raise FileNotFoundError("the other side no longer has it")
            window = WINDOW if time.monotonic() - began < QUICK_SECONDS else 1
            await asyncio.wrap_future(threads.submit(arrival.add, data[:wanted]))
            if arrival.size - forced >= FORCED_BYTES and forcing.done():
                forcing.result()
                forcing, forced = threads.submit(arrival.force), arrival.size
        await asyncio.wrap_future(forcing)

    def _ask(self, asked: Fetch) -> asyncio.Future[bytes | None]:
        if self._is_closed:
            raise ConnectionError("the connection was lost")
        answer = asyncio.get_running_loop().create_future()
        self._awaited[asked.digest, asked.offset] = answer
        self._send(asked)
        return answer

    async def _await(self, answer: asyncio.Future[bytes | None]) -> bytes:
        try:
            async with asyncio.timeout(PIECE_SECONDS):
                data = await answer
        except TimeoutError:
            raise ConnectionError("the other side does not answer") from None
        if data is None:
            raise ConnectionError("the connection was lost")
        return data
