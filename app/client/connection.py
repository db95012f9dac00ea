"""Asking a running server."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager, closing
from pathlib import Path

from websockets.asyncio.client import ClientConnection
from websockets.asyncio.server import broadcast
from websockets.exceptions import ConnectionClosed

from skerry.background import run_to_end, until_stopped
from skerry.released import servers
from skerry.shared.basics.errors import ProtocolError, UnreachableError, class_named
from skerry.shared.basics.text import printable
from skerry.shared.files.courier import Courier
from skerry.shared.files.shelf import Shelf, piece_of
from skerry.shared.protocol.address import parse_address
from skerry.shared.protocol.control import (
    ACTIVE,
    Answer,
    Change,
    Query,
    Refusal,
    Runs,
    RunStatus,
    Upload,
    Watch,
    status_in,
)
from skerry.shared.protocol.messages import CONTROL_PATH, Decoder, Fetch, Piece, encode
from skerry.shared.trust.tokens import client_token
from skerry.worker.network.dial import dial

log = logging.getLogger("skerry")

_decode: Decoder[Answer | Refusal | Fetch | Piece] = Decoder(Answer | Refusal | Fetch | Piece)

#: A file whose connection is lost is tried again for so long.
RETRY_SECONDS = 60.0


class Client:
    """Asks one server, on a new connection each time. A refusal is raised as the error it was."""

    def __init__(self, url: str) -> None:
        self.address = parse_address(url)
        self._token = client_token("admin", self.address)
        self._warning: str | None = None

    async def ask_async(self, request: Change | Query) -> Answer:
        async with self._connection() as socket:
            await socket.send(encode(request))
            return await self._answer(socket)

    def ask(self, request: Change | Query) -> Answer:
        answer = run_to_end(lambda stop: until_stopped(self.ask_async(request), stop))
        if answer is None:
            raise KeyboardInterrupt
        return answer

    def wait(
        self,
        run: int,
        show: Callable[[RunStatus], None],
        meanwhile: Callable[[], bool] | None = None,
    ) -> RunStatus:
        """Follow a run until it is no longer active, through any restarts of the server."""

        async def follow() -> RunStatus:
            was_there = True
            while True:
                try:
                    async with self._connection() as socket:
                        await socket.send(encode(Watch(run)))
                        while True:
                            status = status_in(await self._answer(socket))
                            was_there = True
                            show(status)
                            if status.state not in ACTIVE:
                                return status
                except UnreachableError as error:
                    if was_there:
                        log.warning("%s; waiting for it to come back", error)
                    was_there = False
                    await asyncio.sleep(1.0)

        status = run_to_end(lambda stop: until_stopped(follow(), stop), meanwhile)
        if status is None:
            raise KeyboardInterrupt
        return status

    def upload(self, files: Mapping[str, Path]) -> None:
        """Have the server store some files, by their hashes. It asks for what it lacks of each."""

        async def send(socket: ClientConnection, carried: Callable[[], None]) -> None:
            for digest, path in files.items():
                await socket.send(encode(Upload(digest, path.stat().st_size)))
                while isinstance(asked := await self._receive(socket), Fetch):
                    await socket.send(
                        encode(Piece(digest, asked.offset, piece_of(path, asked.offset)))
                    )
                    carried()

        if files:
            self._carry(send)

    def download(self, shelf: Shelf, sizes: Mapping[str, int]) -> None:
        """Put some stored files on a shelf, or raise `OSError`."""

        async def fetch_all(courier: Courier) -> None:
            for digest, size in sizes.items():
                await courier.fetch(shelf, digest, size)

        async def fetch(socket: ClientConnection, carried: Callable[[], None]) -> None:
            async def listen() -> None:
                with closing(courier):
                    while isinstance(piece := await self._receive(socket), Piece):
                        courier.take(piece)
                        carried()

            courier = Courier("server", lambda asked: broadcast([socket], encode(asked)))
            listening = asyncio.create_task(listen())
            try:
                await fetch_all(courier)
            except ConnectionError as error:
                raise UnreachableError(f"lost the server at {self.address}: {error}") from None
            finally:
                listening.cancel()
                await asyncio.gather(listening, return_exceptions=True)

        self._carry(fetch)

    def _carry(
        self, work: Callable[[ClientConnection, Callable[[], None]], Awaitable[None]]
    ) -> None:
        """Do some work on a connection. Once it has carried a piece, it outlasts a lost one."""

        async def persist() -> bool:
            deadline = 0.0

            def carried() -> None:
                nonlocal deadline
                deadline = time.monotonic() + RETRY_SECONDS

            while True:
                try:
                    async with self._connection() as socket:
                        await work(socket, carried)
                    return True
                except UnreachableError:
                    if time.monotonic() > deadline:
                        raise
                    await asyncio.sleep(
                        0.1 if deadline - time.monotonic() > RETRY_SECONDS - 1 else 1.0
                    )

        if not run_to_end(lambda stop: until_stopped(persist(), stop)):
            raise KeyboardInterrupt

    @asynccontextmanager
    async def _connection(self) -> AsyncIterator[ClientConnection]:
        try:
            async with await dial(self.address, CONTROL_PATH, self._token) as socket:
                yield socket
        except ConnectionClosed as error:
            why = f": {error.rcvd.reason}" if error.rcvd and error.rcvd.reason else ""
            raise UnreachableError(f"lost the server at {self.address}{why}") from None

    async def _answer(self, socket: ClientConnection) -> Answer:
        answer = await self._receive(socket)
        if isinstance(answer, Fetch | Piece):
            raise ProtocolError("the server answered with a piece of a file")
        return answer

    async def _receive(self, socket: ClientConnection) -> Answer | Fetch | Piece:
        answer = _decode(await socket.recv())
        if isinstance(answer, Refusal):
            message, _, details = answer.message.partition("\n")
            raise (class_named(answer.error) or servers.class_of(answer))(message, details)
        if isinstance(answer, Runs) and answer.warning != self._warning:
            self._warning = answer.warning
            log.warning("%s", printable(answer.warning or "the server can store again"))
        return answer
