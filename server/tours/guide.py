"""One task for each tour that is under way."""

import asyncio
import logging
from contextlib import suppress

from skerry.server.tours.series import Ask, Series, Stopped
from skerry.server.tours.stages import run_tour
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, SkerryError
from skerry.shared.basics.text import printable
from skerry.shared.protocol.control import ACTIVE, GetRuns, Resume, Runs, RunStatus, expect
from skerry.shared.protocol.tourplan import Plan, ServedPlan, is_last, plan_in

log = logging.getLogger("skerry.server")


class Guide:
    def __init__(self, ask: Ask) -> None:
        self._ask = ask
        self._tasks: dict[str, asyncio.Task[None]] = {}

    async def start(self, text: str) -> RunStatus:
        """Begin a tour or go on with it. Return its newest run, once one is at work."""
        plan = plan_in(text)
        if plan is None:
            raise InputError("the server cannot read this tour's plan, and may need upgrading")
        if text not in self._tasks and len(self._tasks) >= limits.MAX_ACTIVE_RUNS:
            raise SkerryError(f"the server is at its limit of {limits.MAX_ACTIVE_RUNS} tours")
        await self.resume_steps(text)
        series, task = self._follow(text, plan)
        begun = asyncio.ensure_future(series.has_active_step.wait())
        try:
            await asyncio.wait([task, begun], return_when=asyncio.FIRST_COMPLETED)
        finally:
            begun.cancel()
        if task.done() and not task.cancelled():
            task.result()
        if not (runs := await self._runs(text)):
            raise SkerryError("the tour was stopped before it had begun")
        return runs[-1]

    async def resume_steps(self, text: str) -> None:
        runs = await self._runs(text)
        for run in runs:
            if run.state == "cancelled":
                raise InputError(f"cannot resume the tour: its run {run.run} is cancelled")
        for run in runs:
            if run.state in ACTIVE:  # so it was left; by now it may have finished
                with suppress(InputError):
                    await self._ask(Resume(run.run))
            elif run.state != "finished":
                await self._ask(Resume(run.run))

    async def take_up_all(self) -> None:
        """Go on with the tours that were under way when the last server ended."""
        runs = await self._runs(None)
        over = {
            run.series for run in runs if is_last(run) or run.state not in ("finished", *ACTIVE)
        }
        for text in {run.series for run in runs} - over:
            if text and isinstance(plan := plan_in(text), ServedPlan):
                self._follow(text, plan)

    def forget(self, deleted: list[RunStatus]) -> None:
        """Let no task bring back a tour that has been deleted."""
        for text in self._tasks.keys() & {run.series for run in deleted}:
            self._tasks[text].cancel()

    async def close(self) -> None:
        tasks = list(self._tasks.values())
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def _follow(self, text: str, plan: Plan) -> tuple[Series, asyncio.Task[None]]:
        """Start a tour's task, in place of any that it has.

        That one may be about to end for a pause that is over, and never looks again at a finished
        step, which may have been extended since.
        """

        async def follow() -> None:
            with suppress(Stopped):
                await run_tour(series, plan)

        def note_end(ended: asyncio.Task[None]) -> None:
            if self._tasks.get(text) is ended:
                del self._tasks[text]
            if not ended.cancelled() and (error := ended.exception()):
                log.info("A tour cannot go on: %s", printable(str(error)))

        if text in self._tasks:
            self._tasks[text].cancel()
        series = Series(self._ask, text)
        task = self._tasks[text] = asyncio.create_task(follow())
        task.add_done_callback(note_end)
        return series, task

    async def _runs(self, text: str | None) -> list[RunStatus]:
        """Most of the finished steps are left out."""
        return expect(Runs, await self._ask(GetRuns(series=text))).runs
