"""The websocket side of the server: who may connect, and carrying messages to and fro."""

import asyncio
import hashlib
import hmac
import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from http import HTTPStatus

from websockets.asyncio.server import ServerConnection, broadcast
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode
from websockets.http11 import Request as HttpRequest
from websockets.http11 import Response

from skerry.server.controller import Controller
from skerry.server.coordinator import Effect, Send
from skerry.server.grid import Grid
from skerry.shared.control import Refusal, Request, Runs, Watch
from skerry.shared.errors import InputError, ProtocolError, SkerryError
from skerry.shared.messages import (
    CONTROL_PATH,
    SUBPROTOCOL,
    WORKER_PATH,
    Decoder,
    Hello,
    WorkerMessage,
    encode,
)
from skerry.shared.text import printable
from skerry.shared.tokens import Role, variable

log = logging.getLogger("skerry.server")

HELLO_SECONDS = 10.0

_ROLES: dict[str, Role] = {WORKER_PATH: "worker", CONTROL_PATH: "admin"}
_from_worker: Decoder[WorkerMessage] = Decoder(WorkerMessage)
_from_person: Decoder[Request] = Decoder(Request)


class Endpoint:
    def __init__(self, grid: Grid, controller: Controller, tokens: Mapping[Role, str]) -> None:
        self._coordinator, self._controller, self._tokens = grid.coordinator, controller, tokens
        self._workers: dict[str, ServerConnection] = {}
        grid.carry_out = self._carry_out

    def admit(self, socket: ServerConnection, request: HttpRequest) -> Response | None:
        """Return the HTTP refusal of a handshake, or None to go on with it."""
        role = _ROLES.get(request.path)
        if role is None:
            return socket.respond(HTTPStatus.NOT_FOUND, "This is a Skerry server.\n")
        offered = ",".join(request.headers.get_all("Sec-WebSocket-Protocol"))
        if SUBPROTOCOL not in offered.replace(" ", "").split(","):
            why = f"this server speaks {SUBPROTOCOL}; upgrade Skerry to the same version on both"
            return socket.respond(HTTPStatus.UPGRADE_REQUIRED, why)
        token = "".join(request.headers.get_all("Authorization")).removeprefix("Bearer").strip()
        if not hmac.compare_digest(token.encode(errors="replace"), self._tokens[role].encode()):
            fault = "wrong" if token else "missing"
            why = f"the {role} token is {fault}; set {variable(role)} to the server's"
            return socket.respond(HTTPStatus.UNAUTHORIZED, why)
        return None

    async def handle(self, socket: ServerConnection) -> None:
        assert socket.request is not None
        try:
            if socket.request.path == WORKER_PATH:
                await self._serve_worker(socket)
            else:
                await self._serve_person(socket)
        except ProtocolError as error:
            log.warning("Closed a connection: %s", printable(str(error)[:200]))
            await socket.close(CloseCode.PROTOCOL_ERROR, _close_reason(str(error)))
        except ConnectionClosed:
            pass

    async def _serve_worker(self, socket: ServerConnection) -> None:
        hello = None
        with suppress(TimeoutError):
            async with asyncio.timeout(HELLO_SECONDS):
                hello = _from_worker(await socket.recv())
        if not isinstance(hello, Hello):
            raise ProtocolError(f"expected Hello within {HELLO_SECONDS:g} s")
        # The worker's own id stays secret, so that nobody who sees a list of workers can be it.
        key = hashlib.sha256(hello.worker.encode()).hexdigest()[:16]
        hello.name = printable(hello.name)
        effects = self._coordinator.connect(key, hello, time.monotonic())
        if key in self._workers:
            self._workers[key].transport.abort()  # half open: its other end is gone
        self._workers[key] = socket
        log.info("Worker %s joined with %d core(s)", hello.name, hello.cores)
        try:
            self._carry_out(effects)
            while True:
                message = _from_worker(await socket.recv())
                if self._workers.get(key) is not socket:
                    return
                if isinstance(message, Hello):
                    raise ProtocolError("a second Hello")
                self._carry_out(self._coordinator.receive(key, message, time.monotonic()))
        finally:
            if self._workers.get(key) is socket:
                del self._workers[key]
                self._coordinator.disconnect(key, time.monotonic())
                log.info("Worker %s left", hello.name)

    def _carry_out(self, effects: list[Effect]) -> None:
        for effect in effects:
            socket = self._workers.get(effect.worker)
            if socket is None:
                continue
            if isinstance(effect, Send):
                # `broadcast` is the one way to send without waiting for a slow peer.
                broadcast([socket], encode(effect.message))
            else:
                log.info("Dropped worker %s: %s", effect.worker, effect.reason)
                del self._workers[effect.worker]
                socket.transport.abort()

    async def _serve_person(self, socket: ServerConnection) -> None:
        async for data in socket:
            request = _from_person(data)
            try:
                if isinstance(request, Watch):
                    async for status in self._controller.watch(request.run):
                        await socket.send(encode(Runs([status])))
                else:
                    await socket.send(encode(await self._controller.ask(request)))
            except SkerryError as error:
                await socket.send(encode(Refusal(str(error), isinstance(error, InputError))))


def _close_reason(text: str) -> str:
    """Cut a reason to the 123 bytes that a close frame holds."""
    return text.encode(errors="replace")[:123].decode(errors="ignore")
