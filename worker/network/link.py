"""A worker's connection: made again for ever, unless the server says that there is no point."""

import asyncio
import logging
import time
from collections.abc import Callable

from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode

from skerry.shared.basics import limits
from skerry.shared.basics.errors import (
    RefusedError,
    StrangerError,
    UnreachableError,
    WrongAddressError,
)
from skerry.shared.basics.rate import TokenBucket
from skerry.shared.basics.text import printable
from skerry.shared.protocol.address import Address
from skerry.shared.protocol.messages import (
    GO_AWAY,
    HEARTBEAT_SECONDS,
    LONGEST_HEARTBEAT_SECONDS,
    Decoder,
    Reply,
    ServerMessage,
    encode,
)
from skerry.shared.protocol.sizes import weight
from skerry.worker.network.backoff import Backoff
from skerry.worker.network.dial import dial_as_worker
from skerry.worker.rules.relay import Relay

log = logging.getLogger("skerry.worker")

#: A crowded server asks for long pauses. Its workers' tries are spread over so many of them.
PAUSES_TO_RETURN, LONGEST_PAUSE_SECONDS = 4, 15.0
STEADY_SECONDS = 10.0  # a connection that lasted this long resets the back-off

#: After these, the same worker would only be thrown out again.
_FINAL_CODES = (GO_AWAY, CloseCode.PROTOCOL_ERROR, CloseCode.MESSAGE_TOO_BIG)

_decode: Decoder[ServerMessage] = Decoder(ServerMessage)


class Link:
    """Owns a worker's socket: it connects again after a loss, and keeps to the server's pace."""

    def __init__(
        self,
        address: Address,
        token: str,
        relay: Relay,
        news: asyncio.Event,
        deliver: Callable[[ServerMessage], None],
    ) -> None:
        """`news` is set whenever the relay may have something to send."""
        self._address, self._token, self._relay = address, token, relay
        self._news, self._deliver = news, deliver
        self._bucket = TokenBucket(0.9 * limits.MESSAGES_PER_SECOND, 100)
        self._sent_at = self._pause = 0.0
        self._socket: ClientConnection | None = None  # once the server has welcomed us
        self._is_renewing = False
        self.trouble = ""  # why the last try failed

    @property
    def is_up(self) -> bool:
        return self._socket is not None

    async def run(self, server_timeout: float, *, is_sure: bool) -> None:
        """Unless the address `is_sure` or has worked, a sign that it is wrong is final too."""
        backoff, lost_at = Backoff(), time.monotonic()
        while True:
            began = time.monotonic()
            try:
                async with await dial_as_worker(self._address, self._token) as socket:
                    self.trouble, is_sure = "", True
                    await self._relay_messages(socket)
            except (UnreachableError, StrangerError) as error:
                if self._is_renewing:
                    self._is_renewing = False
                    continue
                lost_at = lost_at if self.trouble else time.monotonic()
                is_mistake = isinstance(error, WrongAddressError) and not is_sure
                if is_mistake or time.monotonic() - lost_at > server_timeout:
                    raise
                if str(error) != self.trouble:
                    log.warning("%s; we keep trying", error)
                if not self.trouble and time.monotonic() - began > STEADY_SECONDS:
                    backoff.reset()
                self.trouble = str(error)
                await asyncio.sleep(backoff.after(error, PAUSES_TO_RETURN * self._pause))

    async def renew(self) -> None:
        """Begin a new connection at once, and so say `Hello` again."""
        if self._socket:
            self._is_renewing = True
            await self._socket.close()

    async def _relay_messages(self, socket: ClientConnection) -> None:
        tasks: list[asyncio.Task[None]] = []
        try:
            await socket.send(encode(self._relay.hello()))
            self._deliver(_decode(await socket.recv()))
            log.info("Connected to %s", self._address)
            self._socket = socket
            tasks = [
                asyncio.create_task(self._send(socket)),
                asyncio.create_task(self._beat(socket)),
            ]
            while True:
                message = _decode(await socket.recv())
                if isinstance(message, Reply):
                    self._pause = min(max(0.0, message.pause), LONGEST_PAUSE_SECONDS)
                self._deliver(message)
                self._news.set()
        except ConnectionClosed as error:
            why = f": {printable(error.rcvd.reason)}" if error.rcvd and error.rcvd.reason else ""
            if error.rcvd and error.rcvd.code in _FINAL_CODES:
                raise RefusedError(f"{self._address} sent us away{why}") from None
            raise UnreachableError(f"lost the server at {self._address}{why}") from None
        finally:
            self._socket = None
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _send(self, socket: ClientConnection) -> None:
        while True:
            message = self._relay.next_for_server(time.monotonic())
            if message is None:
                self._news.clear()
                await self._news.wait()
                continue
            await socket.send(encode(message))
            self._sent_at = time.monotonic()
            if wait := self._bucket.spend(time.monotonic(), weight(message)):
                await asyncio.sleep(wait)

    async def _beat(self, socket: ClientConnection) -> None:
        """Send pongs that nobody asked for: unlike pings and exchanges, they wait for no answer."""
        while True:
            period = min(HEARTBEAT_SECONDS + self._pause, LONGEST_HEARTBEAT_SECONDS)
            if (wait := self._sent_at + period - time.monotonic()) > 0:
                await asyncio.sleep(wait)
            else:
                self._sent_at = time.monotonic()
                await socket.pong()
