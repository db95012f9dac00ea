"""A server of our own, with workers of our own, for as long as a run or a tour takes."""

import asyncio
import logging
import subprocess
import time
from collections.abc import Callable, Coroutine, Sequence
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from skerry.background import run_to_end, until_stopped
from skerry.server.listening import DEFAULT_HOST, Listener, listen
from skerry.shared.control import Extend, GetRun, Resume, RunStatus, Submit, status_in
from skerry.shared.errors import InputError, SkerryError
from skerry.shared.runspec import ProblemSpec
from skerry.shared.tokens import Role, new_token, server_token
from skerry.worker.attached import Orders, start_worker

if TYPE_CHECKING:
    from skerry.server.controller import Controller
    from skerry.server.grid import Grid

EXIT_SECONDS = 3.0  # for workers that have handed their islands back already

#: Silent, unless the command line has it printed.
announcements = logging.getLogger("skerry.announcements")
announcements.propagate = False

Value = TypeVar("Value")


class Crew(Protocol):
    """The workers of a private server."""

    def listen(self) -> Listener:
        """Return a listener that they can reach."""

    def start(self, orders: Orders) -> None: ...

    def is_complete(self, ready: int) -> bool:
        """Whether the run may begin. Raise `SkerryError` if it never will."""

    def is_lost(self) -> bool: ...

    def dismiss(self) -> None:
        """Tell them to leave."""

    def close(self) -> None:
        """Return once they are gone."""


class LocalCrew:
    def __init__(self, count: int) -> None:
        self._count = count
        self._processes: list[subprocess.Popen[bytes]] = []

    def listen(self) -> Listener:
        return listen(DEFAULT_HOST, 0)

    def start(self, orders: Orders) -> None:
        for number in range(1, self._count + 1):
            orders.name = f"local-{number}"
            self._processes.append(start_worker(orders))

    def is_complete(self, ready: int) -> bool:
        """Wait for every one: a short run would be over before a late one had joined."""
        if any(process.poll() is not None for process in self._processes):
            raise SkerryError("a local worker could not start")
        return ready >= self._count

    def is_lost(self) -> bool:
        return all(process.poll() is not None for process in self._processes)

    def dismiss(self) -> None:
        for process in self._processes:
            assert process.stdin is not None
            process.stdin.close()

    def close(self) -> None:
        self.dismiss()
        deadline = time.monotonic() + EXIT_SECONDS
        for process in self._processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0.0, deadline - time.monotonic()))
            process.kill()
            process.wait()


def run_privately(
    request: Submit | Resume | Extend,
    db: str,
    crew: Crew,
    show: Callable[[RunStatus], None],
    *,
    own: ProblemSpec | None = None,
    trusted: Sequence[str] = (),
) -> RunStatus:
    """Carry out a request, and compute until its run ends or Ctrl-C pauses it.

    Workers build the problem from `own`, or from code that is signed with a `trusted` key.
    """
    from skerry.sources import read

    begun: list[int] = []

    async def follow(controller: "Controller") -> None:
        asking = asyncio.ensure_future(controller.ask(request))
        try:
            await asyncio.shield(asking)
        finally:  # after Ctrl-C too, since the run may be stored by then
            begun.append(status_in(await asking).run)
        async for answer in controller.watch(begun[0]):
            show(status_in(answer))

    serve_privately(follow, db, crew, own=own, trusted=trusted)
    if not begun:
        raise KeyboardInterrupt
    return status_in(read(db, GetRun(begun[0])))


def serve_privately(
    work: Callable[["Controller"], Coroutine[Any, Any, Value]],
    db: str,
    crew: Crew,
    *,
    own: ProblemSpec | None = None,
    trusted: Sequence[str] = (),
) -> Value | None:
    """Return what `work` returns, or None after Ctrl-C. Runs that it leaves active are paused."""
    tokens: dict[Role, str] = {"admin": _admin_token(), "worker": new_token()}
    tokens["viewer"] = new_token()  # it gets printed, so it must not outlast us
    listener = crew.listen()
    with listener.socket, closing(crew):
        crew.start(Orders(listener.public.invite(tokens["worker"]), "", 1, list(trusted), own))
        # The workers load their kernels while this process imports the server.
        from skerry.server.service import open_grid, serving
        from skerry.server.storage.database import Database

        async def serve(stop: asyncio.Event) -> Value | None:
            async with (
                open_grid(Database(db), listener, own=own) as grid,
                serving(grid, listener, tokens) as controller,
            ):
                watching = asyncio.create_task(_watch_crew(crew, stop))
                try:
                    if not await until_stopped(_assemble(grid, crew), stop):
                        return None
                    link = listener.public.page(tokens["viewer"])
                    controller.on_first_run = lambda: announcements.info("Dashboard: %s", link)
                    value = await until_stopped(work(controller), stop)
                    if watching.done():
                        raise SkerryError("all local workers have died; `skerry resume` goes on")
                    return value
                finally:
                    watching.cancel()
                    await controller.wind_down()
                    await asyncio.to_thread(crew.dismiss)

        return run_to_end(serve)


def _admin_token() -> str:
    """Use this user's token, so that `skerry pause` works from another terminal."""
    try:
        return server_token("admin")
    except InputError:
        raise
    except SkerryError:
        return new_token()


async def _assemble(grid: "Grid", crew: Crew) -> bool:
    while not crew.is_complete(sum(bool(w.ready) for w in grid.coordinator.workers.values())):
        await asyncio.sleep(0.005)
    return True


async def _watch_crew(crew: Crew, stop: asyncio.Event) -> None:
    while True:
        await asyncio.sleep(0.5)
        if crew.is_lost():
            return stop.set()
