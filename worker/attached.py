"""A worker that belongs to one run's own server, and leaves when its standard input closes.

`skerry run`, `minimize` and the Dask plug-in start these. Their orders come through that pipe, so
that no token shows in a list of processes.
"""

import asyncio
import logging
import math
import os
import subprocess
import sys
import threading

import msgspec

from skerry.shared import children
from skerry.shared.address import parse_address
from skerry.shared.bundles import Gate
from skerry.shared.errors import SkerryError
from skerry.shared.runspec import ProblemSpec
from skerry.worker.service import Offer, Worker


class Orders(msgspec.Struct):
    invite: str
    name: str
    cores: int = 1
    trusted: list[str] = []
    problem: ProblemSpec | None = None  # to be built from this machine's own files
    patience: float = math.inf  # seconds without a server, after which it leaves


def start_worker(orders: Orders) -> "subprocess.Popen[bytes]":
    """Start a worker. Close its `stdin` to have it leave."""
    process = subprocess.Popen(children.child_command(__name__), stdin=subprocess.PIPE)
    assert process.stdin is not None
    process.stdin.write(children.framed(msgspec.msgpack.encode(orders)))
    process.stdin.flush()
    return process


def main() -> None:
    frames = children.read_frames(sys.stdin.buffer)
    orders = msgspec.msgpack.decode(next(frames), type=Orders)
    address = parse_address(orders.invite)
    logging.getLogger("skerry").setLevel(logging.ERROR)

    async def work() -> None:
        loop, leave = asyncio.get_running_loop(), asyncio.Event()

        def watch_parent() -> None:
            next(frames, None)
            loop.call_soon_threadsafe(leave.set)

        threading.Thread(target=watch_parent, daemon=True).start()
        offer, gate = Offer(orders.name, orders.cores), Gate(orders.trusted, orders.problem)
        await Worker(address, address.token or "", offer, gate).run(leave, orders.patience)

    try:
        asyncio.run(work())
    except SkerryError as error:
        print(f"{orders.name}: {error}", file=sys.stderr, flush=True)
        os._exit(1)
    os._exit(0)
