"""The websocket side of the server: carrying messages to and fro."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Coroutine
from contextlib import closing, suppress

from websockets.asyncio.server import ServerConnection, broadcast
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode

from skerry.server.network.handshake import Connection, Handshakes
from skerry.server.network.transfers import Transfers
from skerry.server.rules.effects import Collect, Effect, Send
from skerry.server.rules.worker_state import WorkerState
from skerry.server.runtime.controller import Controller
from skerry.server.runtime.grid import Grid
from skerry.server.runtime.keyring import DEFAULT
from skerry.shared.basics import limits
from skerry.shared.basics.errors import (
    InputError,
    ProtocolError,
    SkerryError,
    UnknownRequestError,
    class_name,
)
from skerry.shared.basics.rate import TokenBucket
from skerry.shared.basics.text import printable
from skerry.shared.protocol.control import (
    UNKNOWN_REQUEST,
    Refusal,
    Request,
    Runs,
    Signed,
    Submit,
    Upload,
    Watch,
)
from skerry.shared.protocol.messages import (
    GO_AWAY,
    LASTING,
    Decline,
    Decoder,
    Exchange,
    Fetch,
    FilesReady,
    Hello,
    Piece,
    Results,
    WorkerMessage,
    encode,
)
from skerry.shared.protocol.sizes import weight

log = logging.getLogger("skerry.server")

REMEMBERED_STARTS = 64

_from_worker: Decoder[WorkerMessage] = Decoder(WorkerMessage)
_from_person: Decoder[Request] = Decoder(Request)


class Endpoint:
    def __init__(self, grid: Grid, controller: Controller, handshakes: Handshakes) -> None:
        self._grid, self._coordinator = grid, grid.coordinator
        self._controller, self._handshakes = controller, handshakes
        self._workers: dict[str, Connection] = {}
        self._transfers: dict[Connection, Transfers] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        grid.carry_out = self._carry_out

    async def handle(self, socket: ServerConnection) -> None:
        assert isinstance(socket, Connection)
        try:
            if socket.role == "worker":
                await self._serve_worker(socket)
            elif socket.role == "admin":
                transfers = Transfers(self._grid, socket, "admin")
                with closing(transfers.courier):
                    await self._serve_person(socket, transfers)
        except ProtocolError as error:
            why = printable(str(error)[:200])
            log.warning("Closed a connection with token %s: %s", socket.token_name, why)
            await socket.close(CloseCode.PROTOCOL_ERROR, _close_reason(why))
        except ConnectionClosed:
            pass

    def disconnect_token(self, token_name: str) -> None:
        """Close every connection that a token has opened."""
        for key, socket in list(self._workers.items()):
            if socket.token_name == token_name:
                del self._workers[key]
                self._coordinator.disconnect(key, time.monotonic())
        for sockets in self._handshakes.admitted.values():
            for socket in sockets:
                if socket.token_name == token_name:
                    self._send_away(socket, "the token has been revoked")

    async def _serve_worker(self, socket: Connection) -> None:
        hello = None
        with suppress(TimeoutError):
            async with asyncio.timeout(limits.HANDSHAKE_SECONDS):
                data = await socket.recv()
                if len(data) > limits.PLAIN_BYTES:
                    raise ProtocolError(f"a Hello is at most {limits.PLAIN_BYTES >> 20} MiB")
                hello = _from_worker(data)
        if hello is None or socket.is_sent_away:
            await socket.close(CloseCode.TRY_AGAIN_LATER, "no Hello in time")
            return
        if not isinstance(hello, Hello):
            raise ProtocolError("the first message must be Hello")
        key = self._key_for(hello, socket)
        hello.name = printable(hello.name)[: limits.MAX_NAME_LENGTH]
        effects = self._coordinator.connect(key, hello, time.monotonic(), socket.token_name)
        if key in self._workers:
            self._workers[key].transport.abort()  # half open: its other end is gone
        self._workers[key], socket.worker_name = socket, hello.name
        socket.on_bytes = lambda: self._coordinator.heard(key, time.monotonic())
        self._transfers[socket] = Transfers(self._grid, socket, key)
        log.info("Worker %s joined with %d core(s)", hello.name, hello.cores)
        try:
            self._carry_out(effects)
            await self._relay_messages(socket, key)
        finally:
            socket.on_bytes = None
            self._transfers.pop(socket).courier.close()
            if self._workers.get(key) is socket:
                del self._workers[key]
                self._coordinator.disconnect(key, time.monotonic())
                log.info("Worker %s left", hello.name)

    def _key_for(self, hello: Hello, socket: Connection) -> str:
        """The worker's own id stays secret, so that nobody who sees a list of workers can be it.

        Machines that were cloned share an id. That shows when a program returns whose place another
        has taken, and it then gets a key of its own.
        """
        if LASTING not in hello.features:
            return _hashed(hello.worker)
        key = _hashed(f"{hello.worker} {socket.token_name}")
        starts = self._workers[key].starts if key in self._workers else ()
        if hello.start in starts[:-1]:
            return _hashed(f"{hello.worker} {socket.token_name} {hello.start}")
        socket.starts = tuple(dict.fromkeys([*starts, hello.start]))[-REMEMBERED_STARTS:]
        return key

    async def _relay_messages(self, socket: Connection, key: str) -> None:
        bucket = TokenBucket(limits.MESSAGES_PER_SECOND, limits.MESSAGES_PER_SECOND)
        while True:
            data, now = await socket.recv(), time.monotonic()
            if self._workers.get(key) is not socket:
                continue  # it is being closed
            if len(data) > limits.PLAIN_BYTES and len(data) > self._coordinator.message_room(key):
                # It reports on leases that it no longer has, so there is nothing in it to read.
                data = encode(Exchange())
            message = _from_worker(data)
            if isinstance(message, Hello):
                raise ProtocolError("a second Hello")
            if bucket.spend(now, weight(message)):
                raise ProtocolError(
                    f"over the limit of {limits.MESSAGES_PER_SECOND} messages a second"
                )
            if isinstance(message, FilesReady | Fetch | Piece):
                await self._carry_file(
                    self._transfers[socket], self._coordinator.workers[key], message
                )
                continue
            if isinstance(message, Decline):
                why = printable(message.reason.partition("\n")[0][:300])
                log.info("Worker %s declined run %d: %s", socket.worker_name, message.run, why)
            self._carry_out(self._coordinator.receive(key, message, now))
            if isinstance(message, Results):
                self._grid.commit_soon()
            elif self._grid.is_private:
                self._grid.hurry_if_ended()
            if socket.transport.get_write_buffer_size() > limits.BATCH_BYTES:
                await socket.pong()  # waits until it reads: we take no more questions till then

    async def _carry_file(
        self, transfers: Transfers, worker: WorkerState, message: FilesReady | Fetch | Piece
    ) -> None:
        def settle() -> None:
            worker.carried_at = time.monotonic()
            for digest in message.digests if isinstance(message, FilesReady) else ():
                worker.owes.pop(digest, None)

        tracking, worker.carried_at = self._coordinator.points.tracking, time.monotonic()
        if isinstance(message, Piece):
            transfers.courier.take(message)
        elif isinstance(message, FilesReady):
            transfers.begin()
            self._start(transfers.take_offer(message, settle))
        else:
            is_input, is_saved = (
                tracking.has_input(worker, message.digest),
                tracking.may_fetch(worker, message.digest),
            )
            await transfers.answer(message, is_stored=is_input, is_saved=is_saved)
            self._coordinator.heard(worker.key, time.monotonic())  # it has read that

    def _carry_out(self, effects: list[Effect]) -> None:
        for effect in effects:
            socket = self._workers.get(effect.worker)
            if socket is None:
                continue
            if isinstance(effect, Send):
                # `broadcast` is the one way to send without waiting for a slow peer.
                broadcast([socket], encode(effect.message))
                continue
            if isinstance(effect, Collect):
                self._start(self._collect(socket, self._transfers[socket], effect))
                continue
            del self._workers[effect.worker]
            if effect.for_good:
                self._send_away(socket, effect.reason)
            else:
                log.info("Worker %s is dropped: %s", socket.worker_name, effect.reason)
                socket.transport.abort()

    def _send_away(self, socket: Connection, reason: str) -> None:
        socket.is_sent_away = True
        self._start(socket.close(GO_AWAY, _close_reason(reason)))

    async def _collect(self, socket: Connection, transfers: Transfers, asked: Collect) -> None:
        is_here = await transfers.collect(asked)
        if self._workers.get(asked.worker) is socket:
            self._carry_out(self._coordinator.collected(asked, is_here=is_here))

    def _start(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _serve_person(self, socket: Connection, transfers: Transfers) -> None:
        async for data in socket:
            if socket.is_sent_away:
                return
            try:
                request = _request_in(data)
                await self._controller.refuse_another_run(request)
                name = None if socket.token_name == DEFAULT else socket.token_name
                if isinstance(request, Submit):
                    request.owner = name or request.owner
                elif isinstance(request, Signed):
                    request.by = name or request.by
                if isinstance(request, Piece):
                    transfers.courier.take(request)
                elif isinstance(request, Fetch):
                    await transfers.answer(request, is_stored=True)
                elif isinstance(request, Upload):
                    transfers.begin()
                    self._start(transfers.take_upload(request))
                elif isinstance(request, Watch):
                    async for answer in self._controller.watch(request.run):
                        await socket.send(encode(answer))
                else:
                    if isinstance(answer := await self._controller.ask(request), Runs):
                        answer.asker = name
                    await socket.send(encode(answer))
            except SkerryError as error:
                refusal = Refusal(str(error), isinstance(error, InputError), class_name(error))
                await socket.send(encode(refusal))


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _request_in(data: bytes | str) -> Request:
    """A newer command may ask for what we do not know, and must be told so."""
    try:
        return _from_person(data)
    except ProtocolError as error:
        why = printable(str(error)[:200])
        raise UnknownRequestError(f"{UNKNOWN_REQUEST}, and may need upgrading ({why})") from None


def _close_reason(text: str) -> str:
    """Cut a reason to the 123 bytes that a close frame holds."""
    return text.encode(errors="replace")[:123].decode(errors="ignore")
