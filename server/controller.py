"""Carrying out a person's requests. Each is committed before it is confirmed."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator

from skerry.server.extension import extended
from skerry.server.grid import Grid
from skerry.server.storage import reading
from skerry.shared.control import (
    ACTIVE,
    Answer,
    Cancel,
    Change,
    Extend,
    GetRun,
    Pause,
    Query,
    Resume,
    RunStatus,
    State,
    Submit,
    status_in,
)
from skerry.shared.errors import InputError
from skerry.shared.problems import get_problem
from skerry.shared.runspec import RunSpec, plan_run

log = logging.getLogger("skerry.server")


class Controller:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._one_at_a_time = asyncio.Lock()

    async def ask(self, request: Change | Query) -> Answer:
        """Return the answer, or raise `SkerryError`."""
        if not isinstance(request, Change):
            return await self._grid.query(request)
        async with self._one_at_a_time:
            run = await self._change(request)
            self._grid.carry_out(self._grid.coordinator.tick(time.monotonic()))
            await self._grid.flush()
            return await self._grid.query(GetRun(run))

    async def watch(self, run: int | None) -> AsyncIterator[RunStatus]:
        """Yield a run's stored status after each commit, until it is no longer active."""
        while True:
            committed = asyncio.ensure_future(self._grid.next_commit())
            try:
                status = status_in(await self._grid.query(GetRun(run)))
                yield status
                if status.state not in ACTIVE:
                    return
                run = status.run
                await committed
            finally:
                committed.cancel()

    async def _change(self, request: Change) -> int:
        grid = self._grid
        if isinstance(request, Submit):
            spec = plan_run(get_problem(request.problem, **request.params), request.settings)
            run = await grid.create(spec)
            log.info("Run %d (%s) is submitted", run, spec.problem.name)
            return run
        status, spec = await self._settled(request.run)
        run, state = status.run, status.state
        match request:
            case Pause() if state in ACTIVE:
                await self._end(run, "paused")
            case Cancel() if state in (*ACTIVE, "paused"):
                await self._end(run, "cancelled")
            case Resume() if state in (*ACTIVE, "paused"):
                await self._activate(run)
            case Extend() if state in (*ACTIVE, "paused", "finished"):
                spec = extended(spec, status, request.rules)
                await self._activate(run)
                grid.carry_out(grid.coordinator.change_rules(run, spec, time.monotonic()))
            case Pause() if state == "paused":
                pass
            case Cancel() if state == "cancelled":
                pass
            case _:
                hint = "; `skerry extend` takes it further" if state == "finished" else ""
                verb = type(request).__name__.lower()
                raise InputError(f"cannot {verb} run {run}: its state is {state}{hint}")
        return run

    async def _settled(self, run: int | None) -> tuple[RunStatus, RunSpec]:
        """Return a run once it is not on its way to an end, and that end is stored."""

        def read() -> tuple[RunStatus, RunSpec]:
            with self._grid.store.reading() as connection:
                return reading.find_run(connection, run)

        while True:
            before = set(self._grid.coordinator.runs)
            await self._grid.flush()
            status, spec = await asyncio.to_thread(read)
            run, live = status.run, self._grid.coordinator.runs.get(status.run)
            if (live and not live.ending) or (not live and run not in before):
                return status, spec
            await asyncio.sleep(0.02)

    async def _activate(self, run: int) -> None:
        if run not in self._grid.coordinator.runs:
            await self._grid.load(run)

    async def _end(self, run: int, state: State) -> None:
        await self._activate(run)
        self._grid.carry_out(self._grid.coordinator.end_run(run, state, time.monotonic()))
        while run in self._grid.coordinator.runs:
            await self._grid.next_commit()
