"""Carrying out a person's requests. Each is committed before it is confirmed."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress

from skerry.server.rules.extension import extended
from skerry.server.runtime.draining import Drainer
from skerry.server.runtime.grid import Grid
from skerry.server.runtime.heirs import Heirs
from skerry.server.runtime.keyring import Keyring
from skerry.server.runtime.submission import checked_spec
from skerry.server.storage import reading
from skerry.server.tours.guide import Guide
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, MissingError, SkerryError, StorageError
from skerry.shared.basics.text import printable
from skerry.shared.layout.rows import rows_for, split, to_bytes
from skerry.shared.protocol.control import (
    ACTIVE,
    Answer,
    Cancel,
    Change,
    CreateToken,
    Delete,
    DrainRun,
    DrainWorkers,
    Evaluations,
    Extend,
    GetEvaluations,
    GetRun,
    GetRuns,
    Pause,
    Place,
    Query,
    Request,
    Resume,
    RevokeToken,
    Runs,
    RunStatus,
    Signed,
    StartTour,
    State,
    Submit,
    Tell,
    Upload,
    expect,
    status_in,
)
from skerry.shared.protocol.provenance import Parts
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.protocol.status import manual_run_of
from skerry.shared.protocol.tourplan import LAST_STAGE, ServedPlan, is_last, plan_in
from skerry.shared.trials.desk import check_told

log = logging.getLogger("skerry.server")

#: A command waits this long for an ending run's last checks, which may take hours.
VERIFIER_SECONDS = 5.0
_DONE: dict[type, str] = {
    Pause: "paused",
    DrainRun: "drained",
    Resume: "resumed",
    Cancel: "cancelled",
    Extend: "extended",
}


class Controller:
    """Owns the order of people's requests to one grid, and the tours that they have begun."""

    def __init__(self, grid: Grid, keyring: Keyring, *, is_brief: bool = False) -> None:
        """One that `is_brief` lasts for a single request, and only queues a tour's steps."""
        self.tours, self._is_brief = Guide(self._ask_plainly), is_brief
        self._grid, self._keyring, self.filing = grid, keyring, grid.filing
        self._one_at_a_time, self._unanswered = asyncio.Lock(), 0
        self.heirs, self.drainer = Heirs(grid, self._tell_found), Drainer(grid)
        self.on_first_run: Callable[[], None] | None = None  # that is submitted or taken up

    async def ask(self, request: Change | Query) -> Answer:
        """Return the answer, or raise `SkerryError`."""
        if isinstance(request, StartTour):
            return Runs([await self.tours.start(request.plan)])
        if isinstance(request, Resume):
            named = status_in(await self._grid.query(GetRun(request.run)))
            if await self._go_on_with_tour(named):
                return await self._grid.query(GetRun(named.run))
        answer = await self._ask_plainly(request)
        if isinstance(request, Tell | Submit) and self._is_brief:
            await self.heirs.settle()
        if isinstance(request, Extend) and status_in(answer).stage != LAST_STAGE:
            with suppress(InputError):  # the rest of it was cancelled
                await self._go_on_with_tour(status_in(answer))
        return answer

    async def refuse_another_run(self, request: Request) -> None:
        """Raise `InputError` if a server that belongs to one command is asked to start a run."""
        is_start = isinstance(request, Submit | StartTour | Upload)
        if self._grid.is_private and isinstance(request, Resume | Extend):
            named = status_in(await self._grid.query(GetRun(request.run)))
            is_start = named.run not in self._grid.coordinator.runs
        if self._grid.is_private and is_start:
            raise InputError("this server belongs to another command, and takes no other run")

    async def evaluate_next(self, run: int, point: Floats, by: str) -> RunStatus:
        """Queue a design, and return its run as it was. One that had finished goes on for it."""
        async with self._one_at_a_time:
            status, spec = await self._settled(run)
            design = to_bytes(rows_for(spec.problem, point)[:, : spec.problem.n_var] + 0.0)
            check_told(spec, told := Tell(run, enqueued=design))
            known = expect(Evaluations, await self._grid.query(GetEvaluations(run)))
            if status.state != "finished" and design in split(known.pending, spec.problem.n_var):
                raise InputError("this design is in line already")
            for each in () if spec.problem.noisy else known.evaluations:
                if each.row.startswith(design):
                    raise InputError(f"this design has been evaluated: it is point {each.id}")
            more = Extend(run, {"evaluations": 1}, by) if status.state == "finished" else None
            if more:
                await self.refuse_another_run(more)
            await self._grid.tell(run, told)  # first, or the search would fill the place itself
            log.info("Run %d is given a design by %s", run, printable(by))
            if more:
                await self._change(more)
        await self._grid.flush()
        return status

    async def _go_on_with_tour(self, run: RunStatus) -> bool:
        """Return False if a run is not part of a tour that is ours to go on with."""
        if not (run.series and isinstance(plan_in(run.series), ServedPlan)) or is_last(run):
            return False
        await (self.tours.resume_steps if self._is_brief else self.tours.start)(run.series)
        return True

    async def _ask_plainly(self, request: Change | Query) -> Answer:
        self._unanswered += 1
        try:
            return await self._answer(request)
        finally:
            self._unanswered -= 1

    async def _answer(self, request: Change | Query) -> Answer:
        grid = self._grid
        if isinstance(request, CreateToken | RevokeToken):
            return await self._keyring.change(request)
        if isinstance(request, DrainWorkers):
            return self.drainer.by_name(request.name)
        if isinstance(request, Delete):
            async with self._one_at_a_time:
                await grid.flush()
                deleted = await grid.in_writer(lambda: grid.store.delete_runs(request.runs))
                self.tours.forget(deleted)
                for each in deleted:
                    _log_request(each.run, "deleted", request)
                    grid.carry_out(grid.coordinator.forget_run(each.run, time.monotonic()))
                await grid.filing.sweep()
                return Runs(deleted)
        if isinstance(request, Submit) and request.place:
            if not f"{request.place.series}{request.place.stage}".isprintable():
                raise InputError("the names of a series and of its stage must be printable")
            async with self._one_at_a_time:
                run = await self._stored_at(request.place) or await self._submit(request)
        elif isinstance(request, Submit) and request.is_shared:
            async with self._one_at_a_time:
                runs = expect(Runs, await grid.query(GetRuns())).runs
                run = manual_run_of(request.problem, runs) or await self._submit(request)
        elif isinstance(request, Submit) and request.parent is not None:
            async with self._one_at_a_time:
                if (await self._settled(request.parent))[0].series:
                    raise InputError(f"run {request.parent} is part of a tour; begin another tour")
                self.heirs.add(run := await self._submit(request), request.parent)
        elif isinstance(request, Submit):
            run = await self._submit(request)
        elif isinstance(request, Tell):
            async with self._one_at_a_time:
                status, spec = await self._settled(request.run)
                check_told(spec, request)
                if request.enqueued and status.state == "finished":
                    way_on = "extend it, or begin one with --points"
                    raise InputError(f"run {status.run} has finished; {way_on}")
                await grid.tell(run := status.run, request)
        elif isinstance(request, Pause | DrainRun | Resume | Cancel | Extend):
            async with self._one_at_a_time:
                run = await self._change(request)
                _log_request(run, _DONE[type(request)], request)
        else:
            assert not isinstance(request, StartTour)
            return await grid.query(request)
        if self.on_first_run:
            self.on_first_run()
            self.on_first_run = None
        grid.carry_out(grid.coordinator.tick(time.monotonic()))
        await grid.flush()
        return await grid.query(GetRun(run))

    async def _tell_found(self, run: int, find: Callable[[], Tell | None]) -> None:
        if await asyncio.to_thread(find) is None:  # as mostly, so nobody is held up
            return
        async with self._one_at_a_time:
            _, spec = await self._settled(run)
            if told := await asyncio.to_thread(find):
                check_told(spec, told, limits.MAX_KNOWN_VALUES)
                await self._grid.tell(run, told)
                await self._grid.flush()

    async def watch(self, run: int | None) -> AsyncIterator[Answer]:
        """Yield a run's stored status after each commit, until it is no longer active."""
        answer = await self._grid.query(GetRun(run))
        while True:
            committed = asyncio.ensure_future(self._grid.next_commit())
            try:
                try:
                    answer = await self._grid.query(GetRun(status_in(answer).run))
                except StorageError as error:  # the run goes on, and so does the wait for it
                    answer = Runs([status_in(answer)], str(error))
                yield answer
                if status_in(answer).state not in ACTIVE:
                    return
                await committed
            finally:
                committed.cancel()

    async def wind_down(self) -> None:
        """Let whoever has asked for something get the answer, and pause every active run."""
        await self.tours.close()
        grid, deadline = self._grid, time.monotonic() + VERIFIER_SECONDS
        while self._unanswered and time.monotonic() < deadline:
            await asyncio.sleep(0.01)
        for run in list(grid.coordinator.runs):
            grid.carry_out(grid.coordinator.end_run(run, "paused", time.monotonic()))
        while grid.coordinator.runs and not grid.storage_error:
            await grid.next_commit()
        await self.heirs.settle()

    async def _stored_at(self, place: Place) -> int | None:
        """Return the run that stands in the way of a new one in a series, if any.

        Two commands may drive one series, or one may not have heard of our answer or of a pause.
        """
        for run in await self._runs_of(place.series):
            if run.state in ("paused", "cancelled"):
                return run.run

        def read() -> int | None:
            with self._grid.store.reading() as connection:
                return reading.run_at(connection, place)

        return await asyncio.to_thread(read)

    async def _submit(self, request: Submit) -> int:
        spec = await checked_spec(request)
        self._check_room()
        try:
            verifier = await self._grid.verifier_for(spec, request.start, request.code)
        except MissingError as error:
            hint = "the server needs it to check results; install it there, or use --verify off"
            raise InputError(f"{error} ({hint})") from None
        try:
            run = await self._grid.create(spec, request, verifier)
        except SkerryError:
            if verifier:
                verifier.close()
            raise
        who = f" by {request.owner}" if request.owner else ""
        log.info("Run %d (%s) is submitted%s", run, spec.problem.name, who)
        if request.parent is not None:
            log.info("Run %d is revised%s, and stops for run %d", request.parent, who, run)
        return run

    async def _change(self, request: Pause | DrainRun | Resume | Cancel | Extend) -> int:
        grid = self._grid
        status, spec = await self._settled(request.run)
        run, state = status.run, status.state
        if isinstance(request, DrainRun):
            if run in grid.coordinator.points.runs and not status.series:
                grid.coordinator.points.runs[run].drain()
                return run
            request = Pause(run)  # islands lose nothing by that
        if status.series and isinstance(request, Pause | Cancel):
            return await self._stop_series(status.series, run, request)
        live = grid.coordinator.runs.get(run)
        if live and live.ending.is_decided and isinstance(request, Resume | Extend):
            raise SkerryError(
                f"run {run} is ending, and its last points are being checked; try later"
            )
        match request:
            case Pause() if state in ACTIVE:
                await self._end(run, "paused")
            case Cancel() if state in (*ACTIVE, "paused"):
                await self._end(run, "cancelled")
            case Resume() if state in (*ACTIVE, "paused", "failed"):
                await self._activate(run, spec, request.parts)
                if run in grid.coordinator.points.runs:
                    grid.coordinator.points.runs[run].drain(is_on=False)
            case Extend() if state in (*ACTIVE, "paused", "finished"):
                spec = extended(spec, status, request.rules)
                await self._activate(run, spec, request.parts)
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

    async def _stop_series(self, series: str, named: int, request: Pause | Cancel) -> int:
        """Stop all runs of a series that have not ended, and return one of them."""
        state: State = "paused" if isinstance(request, Pause) else "cancelled"

        async def stop(run: int) -> None:
            status, _ = await self._settled(run)
            if status.state in (*ACTIVE, "paused") and status.state != state:
                await self._end(run, state)

        await asyncio.gather(*(stop(run.run) for run in await self._runs_of(series)))
        stopped = [run.run for run in await self._runs_of(series) if run.state == state]
        if not stopped:
            raise InputError(f"run {named} is part of a tour, no step of which is active")
        return named if named in stopped else stopped[-1]

    async def _runs_of(self, series: str) -> list[RunStatus]:
        """Most of its finished steps are left out."""
        return expect(Runs, await self._grid.query(GetRuns(series=series))).runs

    async def _settled(self, run: int | None) -> tuple[RunStatus, RunSpec]:
        """Return a run once it is not on its way to an end, and that end is stored."""

        def read() -> tuple[RunStatus, RunSpec]:
            with self._grid.store.reading() as connection:
                return reading.find_run(connection, run)

        deadline = time.monotonic() + VERIFIER_SECONDS
        while True:
            before = set(self._grid.coordinator.runs)
            await self._grid.flush()
            status, spec = await asyncio.to_thread(read)
            run, live = status.run, self._grid.coordinator.runs.get(status.run)
            is_stuck = live and live.only_awaits_checks and time.monotonic() > deadline
            if (
                is_stuck
                or (live and not live.ending.is_decided)
                or (not live and run not in before)
            ):
                return status, spec
            await asyncio.sleep(0.02)

    async def _activate(self, run: int, spec: RunSpec, parts: Parts | None) -> None:
        grid = self._grid
        if parts is not None:
            await grid.in_writer(lambda: grid.store.set_model(run, spec, parts))
        if run not in grid.coordinator.runs:
            self._check_room()
            await grid.load(run)

    def _check_room(self) -> None:
        if len(self._grid.coordinator.runs) >= limits.MAX_ACTIVE_RUNS:
            raise SkerryError(f"the server is at its limit of {limits.MAX_ACTIVE_RUNS} active runs")

    async def _end(self, run: int, state: State) -> None:
        grid = self._grid
        if run not in grid.coordinator.runs:
            if state == "cancelled" and status_in(await grid.query(GetRun(run))).trials:
                await grid.cancel_trials(run)
            await grid.in_writer(lambda: grid.store.set_state(run, state))
            if state == "cancelled":
                grid.carry_out(grid.coordinator.forget_run(run, time.monotonic()))
            return
        grid.carry_out(grid.coordinator.end_run(run, state, time.monotonic()))
        while run in grid.coordinator.runs and not grid.storage_error:
            await grid.next_commit()


def _log_request(run: int, done: str, request: Signed) -> None:
    log.info("Run %d is %s by %s", run, done, printable(request.by or "an admin who gave no name"))
