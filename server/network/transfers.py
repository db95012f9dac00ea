"""The files that come and go on one connection, a worker's or a command's."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

from websockets.asyncio.server import broadcast

from skerry.server.network.handshake import Connection
from skerry.server.rules.effects import Collect
from skerry.server.runtime.grid import Grid
from skerry.shared.basics.errors import ProtocolError, SkerryError, class_name
from skerry.shared.files.courier import Courier
from skerry.shared.files.shelf import piece_of
from skerry.shared.protocol.control import Files, Refusal, Upload
from skerry.shared.protocol.messages import Fetch, FilesReady, Message, Piece, Taken, encode

log = logging.getLogger("skerry.server")


class Transfers:
    """A file comes in on a task of its own, since its pieces arrive among the other messages."""

    def __init__(self, grid: Grid, socket: Connection, peer: str) -> None:
        self._grid, self._socket = grid, socket
        self.courier = Courier(peer, self._send)
        self._is_busy = False  # with an `FilesReady` or an `Upload`

    async def answer(self, asked: Fetch, *, is_stored: bool, is_saved: bool = False) -> None:
        """Send a piece of a stored file or of a restart set, or else say that there is none."""
        data = b""
        if is_saved:
            data = piece_of(self._grid.shelf.path(asked.digest), asked.offset)
        elif is_stored:
            with suppress(OSError, SkerryError):
                data = await asyncio.to_thread(
                    self._grid.filing.depot.piece, asked.digest, asked.offset
                )
        await self._socket.send(encode(Piece(asked.digest, asked.offset, data)))

    def begin(self) -> None:
        """Call this before `take_offer` or `take_upload`."""
        if self._is_busy:
            raise ProtocolError("more files were offered before the last were taken")
        self._is_busy = True

    async def take_offer(self, offer: FilesReady, then: Callable[[], None]) -> None:
        later = await self._grid.filing.take(offer.digests, self.courier.fetch)
        self._is_busy = False
        self._send(Taken(later))
        then()

    async def take_upload(self, upload: Upload) -> None:
        answer: Message = Files()
        try:
            await self._grid.filing.upload(upload.digest, upload.size, self.courier.fetch)
        except SkerryError as error:
            answer = Refusal(str(error), False, class_name(error))
        self._is_busy = False
        self._send(answer)

    async def collect(self, asked: Collect) -> bool:
        """Return whether a restart set has arrived."""
        try:
            await self.courier.fetch(self._grid.shelf, asked.save.digest, asked.save.size)
        except (ConnectionError, FileNotFoundError):
            return False
        except OSError as error:
            name, why = self._socket.worker_name, error.strerror or error
            log.warning("Restart files from %s cannot be stored: %s", name, why)
            return False
        return True

    def _send(self, message: Message) -> None:
        broadcast([self._socket], encode(message))
