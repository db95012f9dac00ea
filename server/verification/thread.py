"""Keeps a verifier going beside each run that needs one."""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from skerry.server.records import StoredRun
from skerry.server.rules.coordinator import Coordinator
from skerry.server.rules.effects import Effect
from skerry.server.verification.verifier import Verifier
from skerry.shared.basics.errors import SkerryError
from skerry.shared.evaluation.trial_run import TrialRun
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.problems.building import build_problem
from skerry.shared.problems.isolated import isolated_evaluator
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.trust.bundles import BundleLoader

log = logging.getLogger("skerry.server")

#: Candidates are checked this often. The end of a run, a claim or an accusation does not wait.
CHECK_SECONDS = 0.5
POLL_SECONDS = 0.02
#: Long checks are spaced out by this many times what they took, up to a limit.
REST_FACTOR, LONGEST_REST_SECONDS = 4, 2.0

Value = TypeVar("Value")


class _Stopped(BaseException):
    pass


class VerifierThread:
    """A run's problem and the thread that evaluates it. All but our own get a child process."""

    def __init__(self, spec: RunSpec, code: bytes | None, own: ProblemSpec | None) -> None:
        """Raise `InputError` if the code cannot be had. An admin sent it, so it is trusted."""
        self._loader = BundleLoader(None, own)
        problem = self._loader.admit(spec.problem, code)
        self.evaluator = (
            build_problem(problem).evaluator
            if problem.source.kind == "built-in"
            else isolated_evaluator(problem, spec.settings.timeout)
        )
        self.evaluator.on_progress = self._stop_if_closed
        self.evaluator.repeats = spec.settings.repeats
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="skerry-verifier")
        self._is_closed = False

    async def call(self, work: Callable[[], Value]) -> Value:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)

    async def try_problem(self, start: bytes) -> None:
        """Raise `InputError` unless the problem loads here, works, and repeats its values."""
        try:
            await self.call(lambda: TrialRun(self.evaluator, start).check(must_repeat=True))
        except OSError as error:
            raise SkerryError(f"the server cannot try the problem: {error}") from None

    def close(self) -> None:
        self._is_closed = True
        self._thread.submit(self.evaluator.close)
        self._thread.submit(self._loader.keep_only, [])
        self._thread.shutdown(wait=False)

    def _stop_if_closed(self) -> None:
        if self._is_closed:
            raise _Stopped


async def verify(
    stored: StoredRun,
    thread: VerifierThread,
    coordinator: Coordinator,
    carry_out: Callable[[list[Effect]], None],
) -> None:
    """Check a run's reports until it has ended."""
    run = coordinator.islands.runs[stored.status.run]
    verifier, due = Verifier(stored, thread.evaluator), 0.0
    while not run.ending.is_complete:
        waiting, is_at_work = run.checks.waiting, bool(run.holdings.held)
        is_urgent = run.ending.is_decided or waiting.claims or waiting.accused or not is_at_work
        checks = coordinator.take_checks(run.id) if is_urgent or time.monotonic() >= due else None
        if checks:
            began = time.monotonic()
            verdict = await _with_retries(thread, partial(verifier.check, checks, run.spec))
            rest = min(LONGEST_REST_SECONDS, REST_FACTOR * (time.monotonic() - began))
            due = time.monotonic() + max(CHECK_SECONDS, rest)
            if not run.ending.is_complete:
                carry_out(coordinator.checked(run.id, verdict, time.monotonic()))
        expects_more = run.holdings.held or run.checks.waiting
        await asyncio.sleep(POLL_SECONDS if expects_more else CHECK_SECONDS / 5)


async def _with_retries(thread: VerifierThread, check: Callable[[], Value]) -> Value:
    """Outlast a full disk or a lack of processes, which keep the child process from starting."""
    complaint = ""
    while True:
        try:
            return await thread.call(check)
        except OSError as error:
            if error.strerror != complaint:
                log.error("Nothing can be verified; we keep trying. %s", error)
            complaint = error.strerror or ""
            await asyncio.sleep(1.0)
