"""An embedded worker: one that belongs to a run's own server, and leaves when its input closes.

`skerry run`, `minimize` and the Dask plug-in start these. Their options come through that pipe, so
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

from skerry.shared.errors import SkerryError
from skerry.shared.evaluation import children
from skerry.shared.problemspec import ProblemSpec
from skerry.shared.protocol.address import parse_address
from skerry.shared.trust.bundles import BundleLoader
from skerry.worker.service import Offer, Worker


class WorkerOptions(msgspec.Struct):
    invite: str
    name: str
    cores: int = 1
    trusted: list[str] = []
    problem: ProblemSpec | None = None  # to be built from this machine's own files
    server_timeout: float = math.inf  # seconds without a server, after which it leaves


def start_worker(options: WorkerOptions, *, only_points: bool = False) -> "subprocess.Popen[bytes]":
    """Start a worker. Close its `stdin` to have it leave."""
    command = children.child_command(__name__, "points" if only_points else "any")
    process = subprocess.Popen(command, stdin=subprocess.PIPE)
    assert process.stdin is not None
    process.stdin.write(children.framed(msgspec.msgpack.encode(options)))
    process.stdin.flush()
    return process


def main() -> None:
    frames = children.read_frames(children.take_input())
    options = msgspec.msgpack.decode(next(frames), type=WorkerOptions)
    address = parse_address(options.invite)
    logging.getLogger("skerry").setLevel(logging.ERROR)

    async def work() -> None:
        loop, leave = asyncio.get_running_loop(), asyncio.Event()

        def watch_parent() -> None:
            next(frames, None)
            loop.call_soon_threadsafe(leave.set)

        threading.Thread(target=watch_parent, daemon=True).start()
        offer = Offer(options.name, options.cores, only_points=sys.argv[1] == "points")
        loader = BundleLoader(options.trusted, options.problem)
        await Worker(address, address.token or "", offer, loader).run(leave, options.server_timeout)

    try:
        asyncio.run(work())
    except SkerryError as error:
        print(f"{options.name}: {error}", file=sys.stderr, flush=True)
        os._exit(1)
    os._exit(0)
