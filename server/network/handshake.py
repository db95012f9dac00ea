"""Who gets through the websocket handshake."""

import asyncio
from collections.abc import Callable
from http import HTTPStatus
from typing import Any

from websockets.asyncio.server import ServerConnection
from websockets.http11 import Request, Response

from skerry.server.dashboard.site import Site, token_in
from skerry.server.runtime.keyring import Keyring
from skerry.shared.basics import limits
from skerry.shared.protocol.control import Role
from skerry.shared.protocol.messages import CONTROL_PATH, SUBPROTOCOL, WORKER_PATH
from skerry.shared.trust.tokens import variable

_ROLES: dict[str, Role] = {WORKER_PATH: "worker", CONTROL_PATH: "admin"}


class Connection(ServerConnection):
    """A connection that tells `Handshakes` of its coming and going, and anyone of its bytes."""

    role: Role | None = None
    token_name = worker_name = ""
    is_sent_away = False
    #: Of a worker: its `Hello.start`, after those of the programs that had its identity before.
    starts: tuple[int, ...] = ()
    on_bytes: Callable[[], None] | None = None

    def __init__(self, handshakes: "Handshakes", *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._handshakes = handshakes

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._handshakes.opened(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._handshakes.closed(self)
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if self.on_bytes:
            self.on_bytes()
        super().data_received(data)


class Handshakes:
    def __init__(self, keyring: Keyring, max_workers: int, site: Site) -> None:
        """Any path that is not a worker's or a command's goes to the `site`."""
        self._keyring, self._site = keyring, site
        self._most: dict[Role, int] = {"worker": max_workers, "admin": limits.MAX_COMMANDS}
        self._pending: dict[Connection, asyncio.TimerHandle] = {}  # oldest first
        self.admitted: dict[Role, set[Connection]] = {"worker": set(), "admin": set()}
        self._closed = 0

    def counts(self) -> tuple[int, int]:
        """Return how many workers are connected, and how many connections have closed."""
        return len(self.admitted["worker"]), self._closed

    def opened(self, socket: Connection) -> None:
        """Past the limit the oldest is dropped, so that idle connections shut nobody out."""
        loop = asyncio.get_running_loop()
        self._pending[socket] = loop.call_later(limits.HANDSHAKE_SECONDS, socket.transport.abort)
        if len(self._pending) > limits.MAX_HANDSHAKES:
            oldest = next(iter(self._pending))
            self._pending.pop(oldest).cancel()
            oldest.transport.abort()

    def closed(self, socket: Connection) -> None:
        self._closed += 1
        if socket in self._pending:
            self._pending.pop(socket).cancel()
        if socket.role:
            self.admitted[socket.role].discard(socket)

    async def admit(self, socket: ServerConnection, request: Request) -> Response | None:
        """Return a page or a refusal, or None to go on with the handshake."""
        assert isinstance(socket, Connection)
        role = _ROLES.get(request.path)
        if role is None:
            if socket in self._pending:
                self._pending[socket].cancel()  # a download may take longer than a handshake
            return await self._site.respond(socket, request)
        if "Origin" in request.headers:  # only browsers send one, and no page has business here
            return socket.respond(HTTPStatus.FORBIDDEN, "web pages may not connect")
        offered = ",".join(request.headers.get_all("Sec-WebSocket-Protocol"))
        if SUBPROTOCOL not in offered.replace(" ", "").split(","):
            why = f"this server speaks {SUBPROTOCOL}; upgrade Skerry to the same version on both"
            return socket.respond(HTTPStatus.UPGRADE_REQUIRED, why)
        token = token_in(request)
        name = self._keyring.name_of(role, token)
        if name is None:
            fault = "wrong or revoked" if token else "missing"
            invite = "an invite made with --admin" if role == "admin" else "a worker's invite"
            why = f"the {role} token is {fault}; use {invite}, or set {variable(role)}"
            return socket.respond(HTTPStatus.UNAUTHORIZED, why)
        if len(self.admitted[role]) >= self._most[role]:
            why = f"the server is full: its limit is {self._most[role]:,} {role} connections"
            return socket.respond(HTTPStatus.SERVICE_UNAVAILABLE, why)
        if socket in self._pending:  # else it has closed already
            self._pending.pop(socket).cancel()
            socket.role, socket.token_name = role, name
            self.admitted[role].add(socket)
        return None
