"""A compute process: a `Core` between two pipes."""

import gc
import math
import os
import signal
import sys
import threading
import time
from queue import Empty, SimpleQueue
from typing import BinaryIO

from skerry.shared.messages import CoreUp, Decoder, Message
from skerry.worker.pipes import HEADER, Stop, ToCore, frame

#: Messages are looked at this often while computing.
BURST_SECONDS = 0.002


def main() -> None:
    index = int(sys.argv[1])
    # A service manager signals all of a service's processes; the parent decides what follows.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # The pipes move to descriptors of their own, so that an objective may print or read.
    source, sink = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: SimpleQueue[ToCore] = SimpleQueue()
    threading.Thread(target=_read, args=(source, inbox), daemon=True).start()

    def send(message: Message) -> None:
        try:
            sink.write(frame(message))
            sink.flush()
        except OSError:
            os._exit(0)

    gc.disable()  # collections during numba's import take a tenth of the start-up time
    from skerry.shared.evolution.warmup import load_kernels
    from skerry.worker.core import Core

    load_kernels()
    gc.freeze()
    gc.enable()
    core = Core(index, time.perf_counter)
    send(CoreUp(index))
    while True:
        if core.exchange_is_due():
            send(core.exchange())
        idle = core.idle_seconds()
        try:
            message = inbox.get(block=idle > 0, timeout=None if math.isinf(idle) else idle)
        except Empty:
            core.work(BURST_SECONDS)
            continue
        if isinstance(message, Stop):
            for exchange in core.hand_back_all():
                send(exchange)
            os._exit(0)
        core.receive(message)


def _read(source: BinaryIO, inbox: "SimpleQueue[ToCore]") -> None:
    """Queue the parent's messages. When its pipe closes, it is gone, and so must we be."""
    decode: Decoder[ToCore] = Decoder(ToCore)
    try:
        while header := source.read(HEADER.size):
            inbox.put(decode(source.read(HEADER.unpack(header)[0])))
    finally:
        os._exit(0)
