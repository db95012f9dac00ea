"""Asking a running server."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed

from skerry.background import run_to_end, until_stopped
from skerry.released import servers
from skerry.shared.basics.errors import UnreachableError, class_named
from skerry.shared.basics.text import printable
from skerry.shared.protocol.address import parse_address
from skerry.shared.protocol.control import (
    ACTIVE,
    Answer,
    Change,
    Query,
    Refusal,
    Runs,
    RunStatus,
    Watch,
    status_in,
)
from skerry.shared.protocol.messages import CONTROL_PATH, Decoder, encode
from skerry.shared.trust.tokens import client_token
from skerry.worker.network.dial import dial

log = logging.getLogger("skerry")

_decode: Decoder[Answer | Refusal] = Decoder(Answer | Refusal)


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

    @asynccontextmanager
    async def _connection(self) -> AsyncIterator[ClientConnection]:
        try:
            async with await dial(self.address, CONTROL_PATH, self._token) as socket:
                yield socket
        except ConnectionClosed as error:
            why = f": {error.rcvd.reason}" if error.rcvd and error.rcvd.reason else ""
            raise UnreachableError(f"lost the server at {self.address}{why}") from None

    async def _answer(self, socket: ClientConnection) -> Answer:
        answer = _decode(await socket.recv())
        if isinstance(answer, Refusal):
            message, _, details = answer.message.partition("\n")
            raise (class_named(answer.error) or servers.class_of(answer))(message, details)
        if isinstance(answer, Runs) and answer.warning != self._warning:
            self._warning = answer.warning
            log.warning("%s", printable(answer.warning or "the server can store again"))
        return answer
