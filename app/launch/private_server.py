"""A server of our own, with workers of our own, for as long as a run or a tour takes."""

import asyncio
import logging
import sys
from collections.abc import Callable, Coroutine, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from skerry.background import run_to_end, until_stopped
from skerry.server.network.listening import Listener
from skerry.shared.basics.errors import InputError, SkerryError
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.protocol.control import (
    ACTIVE,
    DrainRun,
    Extend,
    GetRun,
    Resume,
    Role,
    RunStatus,
    Submit,
    status_in,
)
from skerry.shared.trust.tokens import new_token, server_token
from skerry.worker.embedded import WorkerOptions

if TYPE_CHECKING:
    from skerry.server.runtime.controller import Controller
    from skerry.server.runtime.grid import Grid


#: Silent, unless the command line has it printed.
announcements = logging.getLogger("skerry.announcements")
announcements.propagate = False

Value = TypeVar("Value")


class Launcher(Protocol):
    """Starts and stops the workers of a private server."""

    def listen(self) -> Listener:
        """Return a listener that they can reach."""

    def start(self, options: WorkerOptions) -> None: ...

    def is_complete(self, ready: int) -> bool:
        """Whether the run may begin. Raise `SkerryError` if it never will."""

    def look_after(self) -> str | None:
        """Keep their host alive, and return why they are lost, if they are. Call this often."""

    def stop(self) -> None:
        """Tell them to leave."""

    def close(self) -> None:
        """Return once they are gone."""


def run_privately(
    request: Submit | Resume | Extend,
    db: str,
    launcher: Launcher,
    show: Callable[[RunStatus], None],
    *,
    own: ProblemSpec | None = None,
    trusted: Sequence[str] = (),
    meanwhile: Callable[[], bool] | None = None,
    uploads: Mapping[str, Path] | None = None,
    is_edited: Callable[[], bool] = bool,
) -> RunStatus:
    """Carry out a request, and compute until its run ends or Ctrl-C pauses it.

    Workers build the problem from `own`, or from code that is signed with a `trusted` key.
    `meanwhile` is called on this thread now and then, and pauses the run by returning True.
    `is_edited` is called after each commit, and drains it.
    """
    from skerry.client.sources import read

    begun: list[int] = []

    async def follow(controller: "Controller") -> None:
        await controller.filing.upload_own(uploads or {})
        asking = asyncio.ensure_future(controller.ask(request))
        try:
            await asyncio.shield(asking)
        finally:  # after Ctrl-C too, since the run may be stored by then
            begun.append(status_in(await asking).run)
        async for answer in controller.watch(begun[0]):
            show(status_in(answer))
            if status_in(answer).state in ACTIVE and await asyncio.to_thread(is_edited):
                with suppress(InputError):  # it has just finished
                    await controller.ask(DrainRun(begun[0]))

    serve_privately(follow, db, launcher, own=own, trusted=trusted, meanwhile=meanwhile)
    if not begun:
        raise KeyboardInterrupt
    return status_in(read(db, GetRun(begun[0])))


def serve_privately(
    work: Callable[["Controller"], Coroutine[Any, Any, Value]],
    db: str,
    launcher: Launcher,
    *,
    own: ProblemSpec | None = None,
    trusted: Sequence[str] = (),
    meanwhile: Callable[[], bool] | None = None,
) -> Value | None:
    """Return what `work` returns, or None after Ctrl-C. Runs that it leaves active are paused."""
    tokens: dict[Role, str] = {"admin": _admin_token(), "worker": new_token()}
    tokens["viewer"], steering = new_token(), new_token()  # they are printed, so they end with us
    listener = launcher.listen()
    with listener.socket, closing(launcher):
        launcher.start(
            WorkerOptions(listener.public.invite(tokens["worker"]), "", 1, list(trusted), own)
        )
        # The workers load their kernels while this process imports the server.
        from skerry.server.service import open_grid, serving
        from skerry.server.storage.database import Database

        def announce() -> None:
            announcements.info("Dashboard: %s", listener.public.page(tokens["viewer"]))
            if sys.stderr and sys.stderr.isatty():  # a log may have other readers
                announcements.info("To steer:  %s", listener.public.page(steering))

        async def serve(stop: asyncio.Event) -> Value | None:
            async with (
                open_grid(Database(db), listener, own=own) as grid,
                serving(grid, listener, tokens, page_token=steering) as controller,
            ):
                watching = asyncio.create_task(_watch_launcher(launcher, stop))
                try:
                    if not await until_stopped(_wait_for_workers(grid, launcher), stop):
                        return None
                    controller.on_first_run = announce
                    value = await until_stopped(work(controller), stop)
                    if watching.done():
                        raise SkerryError(f"{watching.result()}; `skerry resume` goes on")
                    return value
                finally:
                    watching.cancel()
                    await controller.wind_down()
                    await asyncio.to_thread(launcher.stop)

        return run_to_end(serve, meanwhile)


def _admin_token() -> str:
    """Use this user's token, so that `skerry pause` works from another terminal."""
    try:
        return server_token("admin")
    except InputError:
        raise
    except SkerryError:
        return new_token()


async def _wait_for_workers(grid: "Grid", launcher: Launcher) -> bool:
    while not launcher.is_complete(sum(bool(w.ready) for w in grid.coordinator.workers.values())):
        await asyncio.sleep(0.005)
    return True


async def _watch_launcher(launcher: Launcher, stop: asyncio.Event) -> str:
    while True:
        await asyncio.sleep(0.5)
        if loss := launcher.look_after():
            stop.set()
            return loss
