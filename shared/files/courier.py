"""Carrying files between two shelves over a worker's connection, in pieces."""

import asyncio
import errno
from collections.abc import Callable

from skerry.shared.basics import limits
from skerry.shared.files.shelf import Shelf
from skerry.shared.protocol.messages import Fetch, Piece

PIECE_SECONDS = 120.0


class Courier:
    """Owns the files that are coming in on one connection.

    One piece is on its way at a time, so other messages never wait for more than that. A file whose
    connection was lost goes on from where it stopped.
    """

    def __init__(self, shelf: Shelf, peer: str, send: Callable[[Fetch | Piece], None]) -> None:
        self._shelf, self._peer, self._send = shelf, peer, send
        self._turn, self._is_closed = asyncio.Lock(), False
        self._awaited: tuple[Fetch, asyncio.Future[bytes]] | None = None

    async def fetch(self, digest: str, size: int) -> None:
        """Get a file from the peer, unless it is here.

        Raises:
            ConnectionError: It is worth trying again on the next connection.
            FileNotFoundError: The peer has no such file, or has sent another.
            OSError: It cannot be stored.
        """
        async with self._turn:
            if self._shelf.has(digest):
                return
            part = self._shelf.part(digest, self._peer)
            offset = part.stat().st_size if part.exists() else 0
            if not self._shelf.has_room(size - offset):
                raise OSError(errno.ENOSPC, "the disk is nearly full")
            while offset < size:
                data = (await self._ask(Fetch(digest, offset)))[: size - offset]
                if not data:
                    raise FileNotFoundError("the other side no longer has it")
                with part.open("ab") as file:
                    offset += file.write(data)
            await asyncio.to_thread(self._shelf.accept, part, digest)

    def take(self, piece: Piece) -> None:
        """Take in a piece. One that was not asked for is ignored."""
        if self._awaited:
            asked, answer = self._awaited
            if Fetch(piece.digest, piece.offset) == asked and not answer.done():
                answer.set_result(piece.data)

    def answer(self, asked: Fetch, *, is_allowed: bool = True) -> None:
        data = self._shelf.read(asked.digest, asked.offset, limits.PIECE_BYTES * is_allowed)
        self._send(Piece(asked.digest, asked.offset, data))

    def close(self) -> None:
        """The connection is lost."""
        self._is_closed = True
        if self._awaited and not self._awaited[1].done():
            self._awaited[1].set_exception(ConnectionError("the connection was lost"))

    async def _ask(self, asked: Fetch) -> bytes:
        if self._is_closed:
            raise ConnectionError("the connection was lost")
        self._awaited = asked, asyncio.get_running_loop().create_future()
        self._send(asked)
        try:
            async with asyncio.timeout(PIECE_SECONDS):
                return await self._awaited[1]
        except TimeoutError:
            raise ConnectionError("the other side does not answer") from None
        finally:
            self._awaited = None
