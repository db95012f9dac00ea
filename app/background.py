"""Running a coroutine for a caller that is not one, and turning Ctrl-C into a request to stop."""

import asyncio
import signal
import threading
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from skerry.eventloop import new_event_loop
from skerry.shared.evaluation.host import handle_signal

Value = TypeVar("Value")


def run_to_end(
    work: Callable[[asyncio.Event], Coroutine[Any, Any, Value]],
    meanwhile: Callable[[], bool] | None = None,
) -> Value:
    """Return the result of `work(stop)`. The first Ctrl-C sets `stop`; the second cancels.

    It runs on a thread of its own, since a notebook's thread already has an event loop. On the
    caller's thread, `meanwhile` is called now and then until it returns True, which sets `stop`.
    """
    loop, stop = new_event_loop(), asyncio.Event()

    def run() -> Value:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            return runner.run(work(stop))

    def interrupt() -> None:
        for task in asyncio.all_tasks() if stop.is_set() else ():
            task.cancel()
        stop.set()

    def ask_to_stop() -> None:
        with suppress(RuntimeError):  # the loop has just closed
            loop.call_soon_threadsafe(interrupt)

    with on_interrupt(ask_to_stop), ThreadPoolExecutor(1) as thread:
        future = thread.submit(run)
        while not future.done():
            wait([future], timeout=0.25)  # an endless wait would not see Ctrl-C on Windows
            if meanwhile and not future.done() and meanwhile():
                meanwhile = None
                with suppress(RuntimeError):
                    loop.call_soon_threadsafe(stop.set)
    try:
        return future.result()
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None


@contextmanager
def on_interrupt(handler: Callable[[], None]) -> Iterator[None]:
    """Call `handler` in place of raising `KeyboardInterrupt`, for each signal that would."""
    numbers = [
        number
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is signal.default_int_handler
        and threading.current_thread() is threading.main_thread()
    ]
    for number in numbers:
        handle_signal(number, lambda *_: handler())
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)


async def until_stopped(work: Coroutine[Any, Any, Value], stop: asyncio.Event) -> Value | None:
    """Return the result of `work`, or cancel it and return None once `stop` is set."""
    task, stopping = asyncio.create_task(work), asyncio.create_task(stop.wait())
    try:
        await asyncio.wait([task, stopping], return_when=asyncio.FIRST_COMPLETED)
        return task.result() if task.done() else None
    finally:
        task.cancel()
        stopping.cancel()
        await asyncio.gather(task, stopping, return_exceptions=True)
