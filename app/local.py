"""A server of our own, with worker processes on this machine, for as long as one run takes."""

import asyncio
import os
import secrets
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from skerry.background import run_to_end, until_stopped
from skerry.server.listening import DEFAULT_HOST, listen, url_of
from skerry.shared.children import child_command
from skerry.shared.control import Extend, GetRun, Pause, Resume, RunStatus, Submit, status_in
from skerry.shared.errors import InputError, SkerryError
from skerry.shared.tokens import Role, server_token

if TYPE_CHECKING:
    from skerry.server.controller import Controller
    from skerry.server.grid import Grid

Process = subprocess.Popen[bytes]

LEAVE_SECONDS = 3.0


def run_locally(
    request: Submit | Resume | Extend, db: str, workers: int, show: Callable[[RunStatus], None]
) -> RunStatus:
    """Carry out a request, and compute until its run ends or Ctrl-C pauses it."""
    tokens: dict[Role, str] = {"admin": _admin_token(), "worker": secrets.token_urlsafe(24)}
    with (
        listen(DEFAULT_HOST, 0) as listener,
        _workers(url_of(listener), tokens["worker"], workers) as processes,
    ):
        # The workers load their kernels while this process imports the server.
        from skerry.server.service import serving
        from skerry.server.storage.database import Database

        async def serve(stop: asyncio.Event) -> RunStatus | None:
            async with serving(Database(db), listener, tokens, resume=False) as (grid, controller):
                try:
                    if not await until_stopped(_all_ready(grid, processes), stop):
                        return None
                    run = status_in(await controller.ask(request)).run
                    await until_stopped(_follow(controller, run, processes, show), stop)
                finally:
                    for active in list(grid.coordinator.runs):
                        with suppress(InputError):  # it has just finished
                            await controller.ask(Pause(active))
                    _dismiss(processes)
                return status_in(await controller.ask(GetRun(run)))

        status = run_to_end(serve)
    if status is None:
        raise KeyboardInterrupt
    return status


def _admin_token() -> str:
    """Use this user's token, so that `skerry pause` works from another terminal."""
    try:
        return server_token("admin")
    except InputError:
        raise
    except SkerryError:
        return secrets.token_urlsafe(24)


@contextmanager
def _workers(url: str, token: str, count: int) -> Iterator[list[Process]]:
    processes: list[Process] = []
    environment = {**os.environ, "SKERRY_WORKER_TOKEN": token}
    try:
        for number in range(1, count + 1):
            command = child_command("skerry.worker.service", url, f"local-{number}")
            processes.append(subprocess.Popen(command, stdin=subprocess.PIPE, env=environment))
        yield processes
    finally:
        _dismiss(processes)
        deadline = time.monotonic() + LEAVE_SECONDS
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0.0, deadline - time.monotonic()))
            process.kill()
            process.wait()


def _dismiss(processes: list[Process]) -> None:
    for process in processes:
        assert process.stdin is not None
        process.stdin.close()


async def _all_ready(grid: "Grid", processes: list[Process]) -> bool:
    """Wait for every worker: a short run would be over before a late one had joined."""
    while sum(bool(w.ready) for w in grid.coordinator.workers.values()) < len(processes):
        if any(process.poll() is not None for process in processes):
            raise SkerryError("a local worker could not start")
        await asyncio.sleep(0.005)
    return True


async def _follow(
    controller: "Controller", run: int, processes: list[Process], show: Callable[[RunStatus], None]
) -> None:
    async for status in controller.watch(run):
        show(status)
        if all(process.poll() is not None for process in processes):
            raise SkerryError(f"all local workers have died; `skerry resume {run}` goes on")
