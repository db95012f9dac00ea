"""Embedded workers: those that belong to a run's own server, and leave when their input closes.

`skerry run`, `minimize` and the Dask plug-in start this process. Its options come through that
pipe, so that no token shows in a list of processes. It imports what it can while it waits for them.
"""

import asyncio
import gc
import logging
import math
import os
import select
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, BinaryIO

import msgspec

from skerry.shared.basics.errors import SkerryError
from skerry.shared.evaluation import children
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.protocol.address import parse_address

if TYPE_CHECKING:
    from skerry.worker.processes.forking import Spare


_NEEDED = ["skerry.worker.service", "skerry.worker.network.link"]
#: What each compute process would otherwise import for itself.
_INHERITED = [
    "numpy.ma",
    "psutil",
    "skerry.worker.processes.compute",
    "skerry.worker.processes.evaluators",
    "skerry.worker.rules.core",
]


class WorkerOptions(msgspec.Struct):
    invite: str
    name: str
    cores: int = 1
    trusted: list[str] = []
    problem: ProblemSpec | None = None  # to be built from this machine's own files
    server_timeout: float = math.inf  # seconds without a server, after which it leaves


class Orders(msgspec.Struct):
    """Dask sends the options to other machines, which may have another release. These stay here."""

    options: WorkerOptions
    count: int | None = None  # of workers, each with a number after its name; None: just one
    kernels: list[str] | None = None  # as in `Offer`
    tags: list[str] = []
    memory: int = 0  # bytes that its solves may need together, if that is not all the machine's
    has_gpus: bool = False  # it looks for them, which takes a moment

    def framed(self) -> bytes:
        return children.framed(msgspec.msgpack.encode(self))


def main() -> None:
    source = children.take_input()
    frames = children.read_frames(source)
    gc.disable()  # collections take a tenth of the time of imports
    from skerry.worker.processes.forking import CAN_FORK, Spare

    for module in _NEEDED + _INHERITED * CAN_FORK:
        import_module(module)
    if (first := next(frames, None)) is None:
        os._exit(0)
    orders, spares = msgspec.msgpack.decode(first, type=Orders), []
    if CAN_FORK and orders.kernels is not None:
        from skerry.worker.processes.warmup import load, named

        signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # or they could not be waited for
        with _ending_with(source):
            load(named(orders.kernels))
        gc.freeze()
        spares = [Spare() for _ in range(orders.options.cores * (orders.count or 1))]
    gc.enable()
    logging.getLogger("skerry").setLevel(logging.ERROR)
    try:
        asyncio.run(_work(orders, spares, frames))
    except SkerryError as error:
        print(f"{orders.options.name}: {error}", file=sys.stderr, flush=True)
        os._exit(1)
    os._exit(0)


@contextmanager
def _ending_with(source: BinaryIO) -> Iterator[None]:
    """Meanwhile, end at once if the parent closes its pipe. No thread is left behind."""
    done, is_done = os.pipe()

    def watch() -> None:
        if source.fileno() in select.select([source.fileno(), done], [], [])[0]:
            os._exit(0)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        os.close(is_done)
        watcher.join()
        os.close(done)


async def _work(orders: Orders, spares: "list[Spare]", frames: Iterator[bytes]) -> None:
    from skerry.shared.evaluation.equipment import own_gpus
    from skerry.shared.trust.bundles import BundleLoader
    from skerry.worker.disk.locker import brief_locker
    from skerry.worker.hosting import Hosting
    from skerry.worker.service import Offer, Worker

    loop, leave, options = asyncio.get_running_loop(), asyncio.Event(), orders.options
    address = parse_address(options.invite)

    def watch_parent() -> None:
        next(frames, None)
        loop.call_soon_threadsafe(leave.set)

    async def serve(name: str) -> None:
        hosting = Hosting(gpus=own_gpus() if orders.has_gpus else [], memory=orders.memory)
        offer = Offer(
            name, options.cores, kernels=orders.kernels, hosting=hosting, tags=orders.tags
        )
        loader = BundleLoader(options.trusted, options.problem)
        with brief_locker() as locker:
            worker = Worker(address, address.token or "", offer, loader, locker, spares)
            await worker.run(leave, options.server_timeout)

    threading.Thread(target=watch_parent, daemon=True).start()
    numbered = [f"{options.name}-{number + 1}" for number in range(orders.count or 0)]
    await asyncio.gather(*map(serve, numbered or [options.name]))
