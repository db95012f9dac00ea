"""Keeps a verifier going beside each run that needs one."""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from skerry.server.coordinator import Coordinator
from skerry.server.leases import Effect
from skerry.server.records import StoredRun
from skerry.server.verification.verifier import Verifier
from skerry.shared.bundles import Gate
from skerry.shared.errors import SkerryError
from skerry.shared.problems.building import build_problem
from skerry.shared.problems.isolation import IsolatedEvaluator
from skerry.shared.problems.tryout import try_out
from skerry.shared.runspec import ProblemSpec, RunSpec

log = logging.getLogger("skerry.server")

#: Candidates are checked this often. The end of a run, a claim or an accusation does not wait.
CHECK_SECONDS = 0.5
POLL_SECONDS = 0.02

Value = TypeVar("Value")


class _Stopped(BaseException):
    pass


class Examiner:
    """A run's problem and the thread that evaluates it. All but our own get a child process."""

    def __init__(self, spec: RunSpec, code: bytes | None, own: ProblemSpec | None) -> None:
        """Raise `InputError` if the code cannot be had. An admin sent it, so it is trusted."""
        self._gate = Gate(None, own)
        problem = self._gate.admit(spec.problem, code)
        self.evaluator = (
            build_problem(problem).evaluator
            if problem.source.kind == "built-in"
            else IsolatedEvaluator(problem, spec.settings.timeout)
        )
        self.evaluator.on_progress = self._stop_if_closed
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="skerry-verifier")
        self._is_closed = False

    async def call(self, work: Callable[[], Value]) -> Value:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)

    async def try_problem(self, start: bytes) -> None:
        """Raise `InputError` unless the problem loads here, works, and repeats its values."""
        try:
            await self.call(lambda: try_out(self.evaluator, start, must_repeat=True))
        except OSError as error:
            raise SkerryError(f"the server cannot try the problem: {error}") from None

    def close(self) -> None:
        self._is_closed = True
        self._thread.submit(self.evaluator.close)
        self._thread.submit(self._gate.keep_only, [])
        self._thread.shutdown(wait=False)

    def _stop_if_closed(self) -> None:
        if self._is_closed:
            raise _Stopped


async def verify(
    stored: StoredRun,
    examiner: Examiner,
    coordinator: Coordinator,
    carry_out: Callable[[list[Effect]], None],
) -> None:
    """Check a run's reports until it has ended."""
    run = coordinator.runs[stored.status.run]
    verifier, due = Verifier(stored, examiner.evaluator), 0.0
    while not run.has_ended:
        is_urgent = run.ending or run.checks.claims or run.checks.accused or not run.held
        checks = coordinator.take_checks(run.id) if is_urgent or time.monotonic() >= due else None
        if checks:
            began = time.monotonic()
            verdict = await _patiently(examiner, partial(verifier.check, checks, run.spec))
            due = time.monotonic() + max(CHECK_SECONDS, min(2.0, 4 * (time.monotonic() - began)))
            for key in verdict.liars & coordinator.workers.keys():
                worker = coordinator.workers[key]
                text = "Worker %s (token %s) reported false values in run %d, and is quarantined"
                log.warning(text, worker.name, worker.token, run.id)
            if not run.has_ended:
                carry_out(coordinator.checked(run.id, verdict, time.monotonic()))
        await asyncio.sleep(POLL_SECONDS if run.held or run.checks else CHECK_SECONDS / 5)


async def _patiently(examiner: Examiner, check: Callable[[], Value]) -> Value:
    """Outlast a full disk or a lack of processes, which keep the child process from starting."""
    complaint = ""
    while True:
        try:
            return await examiner.call(check)
        except OSError as error:
            if error.strerror != complaint:
                log.error("Nothing can be verified; we keep trying. %s", error)
            complaint = error.strerror or ""
            await asyncio.sleep(1.0)
