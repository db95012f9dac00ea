"""The event loop of a command."""

import asyncio
import sys
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, TypeVar

Value = TypeVar("Value")

#: Windows' codes for a client that has left: its name is gone, it has aborted, or it has reset.
_CLIENT_HAS_LEFT = (64, 1236, 10053, 10054)


if sys.platform == "win32":

    class _Proactor(asyncio.IocpProactor):
        """The usual one stops listening if a client resets (CPython issue 93821)."""

        loop: asyncio.AbstractEventLoop

        def set_loop(self, loop: asyncio.AbstractEventLoop) -> None:
            super().set_loop(loop)
            self.loop = loop

        def accept(self, listener: Any) -> "asyncio.Future[Any]":
            return self.loop.create_task(next_client(partial(super().accept, listener)))

    def new_event_loop() -> asyncio.AbstractEventLoop:
        loop = asyncio.ProactorEventLoop(_Proactor())
        loop.set_exception_handler(_report_unless_a_client_left)
        return loop

else:
    new_event_loop = asyncio.new_event_loop


async def next_client(accept: Callable[[], Awaitable[Value]]) -> Value:
    """Accept a connection, passing over those that end before they are taken."""
    while True:
        try:
            return await accept()
        except OSError as error:
            if not _has_left(error):
                raise


def _report_unless_a_client_left(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    if not _has_left(context.get("exception")):
        loop.default_exception_handler(context)


def _has_left(error: object) -> bool:
    return isinstance(error, ConnectionError) or getattr(error, "winerror", 0) in _CLIENT_HAS_LEFT
