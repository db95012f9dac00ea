"""A worker: one connection to the server, and a compute process for each core."""

import asyncio
import logging
import os
import random
import sys
import threading
import time
import uuid
from contextlib import suppress
from typing import TYPE_CHECKING

from skerry.shared.errors import ProtocolError, SkerryError, UnreachableError
from skerry.shared.messages import (
    HEARTBEAT_SECONDS,
    WORKER_PATH,
    CoreDown,
    CoreUp,
    Decoder,
    Exchange,
    Grant,
    ServerMessage,
    encode,
)
from skerry.shared.text import printable
from skerry.worker.pool import Pool
from skerry.worker.relay import Relay

if TYPE_CHECKING:
    from websockets.asyncio.client import ClientConnection

log = logging.getLogger("skerry.worker")

FIRST_RETRY_SECONDS = 0.5
LONGEST_RETRY_SECONDS = 8.0
STEADY_SECONDS = 10.0  # a connection that lasted this long resets the back-off
LEAVE_SECONDS = 10.0  # for handing islands back

_decode: Decoder[ServerMessage] = Decoder(ServerMessage)


class Worker:
    def __init__(self, url: str, token: str, *, cores: int, name: str) -> None:
        self._url, self._token, self._cores = url, token, cores
        self._pool = Pool(cores, self._from_core)
        self._relay = Relay(uuid.uuid4().hex, name, cores, self._pool.send)
        self._news = asyncio.Event()
        self._connected = False
        self._runs_seen: set[int] = set()

    async def run(self, leave: asyncio.Event) -> None:
        """Work until `leave` is set, then hand every island back.

        Raise `SkerryError` if the server will not have us.
        """
        pool = asyncio.create_task(self._pool.run())
        link = asyncio.create_task(self._stay_connected(leave))
        tasks = [pool, link, asyncio.create_task(leave.wait()), asyncio.create_task(self._beat())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
            self._pool.stop()
            with suppress(TimeoutError):
                async with asyncio.timeout(LEAVE_SECONDS):
                    await pool
                    while self._connected and not self._relay.is_drained:
                        await asyncio.sleep(0.005)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def _from_core(self, core: int, message: CoreUp | CoreDown | Exchange) -> None:
        self._relay.from_core(core, message)
        self._news.set()

    async def _stay_connected(self, leave: asyncio.Event) -> None:
        await asyncio.sleep(0.01)  # the compute processes start, and load while we import
        from skerry.worker.dial import dial

        delay, complaint = FIRST_RETRY_SECONDS, ""
        while True:
            began = time.monotonic()
            try:
                async with await dial(self._url, WORKER_PATH, self._token) as socket:
                    log.info("Connected to %s with %d core(s)", self._url, self._cores)
                    complaint = ""
                    await self._converse(socket)
            except (UnreachableError, ProtocolError) as error:
                if str(error) != complaint and not leave.is_set():
                    log.warning("%s; trying again until it is there", error)
                complaint = str(error)
            if time.monotonic() - began > STEADY_SECONDS:
                delay = FIRST_RETRY_SECONDS
            # Jitter keeps a restarted server from meeting all of its workers at once.
            await asyncio.sleep(random.uniform(delay / 4, delay))
            delay = min(2 * delay, LONGEST_RETRY_SECONDS)

    async def _converse(self, socket: "ClientConnection") -> None:
        from websockets.exceptions import ConnectionClosed

        sender = None
        try:
            await socket.send(encode(self._relay.hello()))
            self._relay.from_server(_decode(await socket.recv()), time.monotonic())
            self._connected = True
            sender = asyncio.create_task(self._send(socket))
            while True:
                message = _decode(await socket.recv())
                if isinstance(message, Grant) and message.run not in self._runs_seen:
                    self._runs_seen.add(message.run)
                    name = printable(message.spec.problem.name)
                    log.info("Working on run %d (%s)", message.run, name)
                self._relay.from_server(message, time.monotonic())
                self._news.set()
        except ConnectionClosed as error:
            why = f": {printable(error.rcvd.reason)}" if error.rcvd and error.rcvd.reason else ""
            raise UnreachableError(f"lost the server at {self._url}{why}") from None
        finally:
            self._connected = False
            if sender:
                sender.cancel()
                await asyncio.gather(sender, return_exceptions=True)

    async def _send(self, socket: "ClientConnection") -> None:
        sent_at = time.monotonic()
        while True:
            now = time.monotonic()
            message = self._relay.next_for_server(now, heartbeat=now - sent_at > HEARTBEAT_SECONDS)
            if message is None:
                self._news.clear()
                await self._news.wait()
            else:
                sent_at = now
                await socket.send(encode(message))

    async def _beat(self) -> None:
        """Wake the sender now and then, so that it sees when a heartbeat is due."""
        while True:
            await asyncio.sleep(1.0)
            self._news.set()


def main() -> None:
    """Be a local worker of `skerry run`, which leaves when its standard input closes."""
    url, name = sys.argv[1:]
    logging.getLogger("skerry").setLevel(logging.ERROR)

    async def work() -> None:
        worker = Worker(url, os.environ.pop("SKERRY_WORKER_TOKEN"), cores=1, name=name)
        loop, leave = asyncio.get_running_loop(), asyncio.Event()

        def watch_parent() -> None:
            os.read(0, 1)
            loop.call_soon_threadsafe(leave.set)

        threading.Thread(target=watch_parent, daemon=True).start()
        await worker.run(leave)

    try:
        asyncio.run(work())
    except SkerryError as error:
        sys.exit(f"{name}: {error}")
    os._exit(0)
