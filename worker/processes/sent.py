"""Evaluating sent code in a child process: in the sandbox, and with the packages that it names."""

import logging
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.basics.tally import Tally
from skerry.shared.basics.text import clipped, printable
from skerry.shared.evaluation.children import child_command
from skerry.shared.evaluation.evaluator import PROGRESS_SECONDS, Notes
from skerry.shared.evaluation.isolation import Invocation, IsolatedEvaluator
from skerry.shared.evaluation.outputs import FailureKind
from skerry.shared.kernels.cache import cache_folder
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import violations
from skerry.shared.problems import isolated
from skerry.worker.environments import Environment
from skerry.worker.hosting import Sandbox
from skerry.worker.sandbox.launching import OVER_MEMORY, confined, fitted, why_it_ended
from skerry.worker.sandbox.policy import environment_in

log = logging.getLogger("skerry.worker")

_SIGNS_OF_A_DENIAL = re.compile(
    "permission|denied|not permitted|name resolution|cross-device|memory|sandbox|SIGSYS", re.I
)
_IN_THE_SANDBOX = (
    "it ran in a worker's sandbox: see --allow-read, --allow-write and --allow-network. Process "
    "pools need --allow-write /dev/shm"
)
#: Of so many causes of failure that show no such sign, the first is tried again outside.
MOST_CAUSES = 16


class SentEvaluator(IsolatedEvaluator):
    """A sandbox that is not strict must break no run, and change no value.

    So a problem stays in it only if it gives its submitter's values there, and fails no more often.
    """

    def __init__(
        self,
        spec: ProblemSpec,
        timeout: float,
        sandbox: Sandbox | None,
        environment: Environment | None,
    ) -> None:
        super().__init__(spec, timeout, isolated.__name__, one_core=True)
        self._sandbox, self._packages = sandbox, environment
        self._is_untried = sandbox is not None and not sandbox.is_strict
        self._causes_seen: set[str] = set()

    def start(self) -> None:
        while self._packages and not self._packages.is_ready(PROGRESS_SECONDS):
            self._progress(self._counted)
        if not self._is_loaded or self._child is None:
            with self._to_the_end():
                self._load()

    def _load(self) -> None:
        if self._is_untried and (why := self._why_not_inside()):
            self.close()
            self._sandbox, self.can_hold_islands = None, False
            self.start()
            self._tell_it_is_out(why)
        super().start()

    @contextmanager
    def _to_the_end(self) -> Iterator[None]:
        """Go on loading though the work is recalled, or a slow load might never be finished."""
        usual, put_off = self.on_progress, list[BaseException]()

        def on_progress() -> None:
            try:
                usual()
            except BaseException as abandonment:
                if self._child is None:  # it has been closed, too
                    raise
                put_off.append(abandonment)

        self.on_progress = on_progress
        try:
            yield
        finally:
            self.on_progress = usual
        if put_off:
            raise put_off[0]

    def close(self) -> None:
        super().close()
        if self._packages:
            self._packages.release()

    def _invocation(self, scratch: str) -> Invocation:
        python, readable = sys.executable, [self.spec.source.folder]
        variables = super()._invocation(scratch).environment or {}
        if self._packages:
            python, variables = self._packages.python, self._packages.activated(variables)
            readable.append(str(self._packages.folder))
        module = "skerry.worker.sandbox.child" if self._sandbox else isolated.__name__
        command = [python, *child_command(module, scratch)[1:]]
        if self._sandbox is None:
            return Invocation(command, variables)
        readable += _link_kernels(scratch)
        folder, sandbox = self.spec.source.folder, self._sandbox
        readable += [os.path.join(folder, name) for name in self.spec.source.large]
        if self.spec.needs:
            sandbox = fitted(sandbox, self.spec.needs, self._allotment)
        command = confined(command, sandbox, scratch, readable)
        return Invocation(command, environment_in(scratch, variables))

    def _how_it_ended(self, status: int) -> tuple[str, FailureKind]:
        how, kind = super()._how_it_ended(status)
        if self._sandbox:
            needs, sandbox = self.spec.needs, self._sandbox
            sandbox = fitted(sandbox, needs, self._allotment) if needs else sandbox
            return why_it_ended(status, sandbox), "memory" if status == OVER_MEMORY else kind
        return how, kind

    def _why_not_inside(self) -> str | None:
        """Evaluate the submitter's points in the sandbox, and leave no trace of that."""
        expected, self._is_untried = np.array(self.spec.source.witnesses), False
        if expected.shape[1:] != (self.spec.width,):
            return "it came with no values to try the sandbox on"
        rows, counts = expected.copy(), (self.tally, self._counted, self._done)
        notes, self.tally = Notes(), Tally()
        restart_set, self.restart_set, self._shows_activity = self.restart_set, "", False
        try:
            super()._fill(rows, notes)
            if np.allclose(rows, expected, rtol=1e-6, atol=0, equal_nan=True):
                return None
            failure = notes.first_failure(self.spec, rows)
            return failure or "in there it does not give its submitter's values"
        except InputError as error:
            return error.message
        except BaseException:
            self._is_untried = True
            raise
        finally:
            self.tally, self._counted, self._done = counts
            self.restart_set, self._shows_activity = restart_set, True

    def _fill(self, rows: Floats, notes: Notes) -> None:
        found = Notes(max(1, notes.most_failures))  # whether or not the caller wants it described
        is_resumed = bool(self.restart_set)  # a stranger's files must not get it out of the sandbox
        try:
            super()._fill(rows, found)
            is_killed = any(each.kind in ("killed", "retry") for each in found.failures.values())
            if self._sandbox and found.failures and not (is_resumed or is_killed):
                self._look_into(rows, found, self._sandbox)
        finally:
            notes.add(found)
            notes.files |= found.files

    def _look_into(self, rows: Floats, notes: Notes, sandbox: Sandbox) -> None:
        place, failure = next(iter(notes.failures.items()))
        is_new = failure.cause not in self._causes_seen and len(self._causes_seen) < MOST_CAUSES
        self._causes_seen.update([failure.cause] if is_new else [])
        is_denial = _SIGNS_OF_A_DENIAL.search(failure.details)
        if not sandbox.is_strict and (is_new or is_denial):
            if self._is_better_outside(rows, notes, sandbox):
                self._tell_it_is_out(failure.details)
        elif is_denial:
            details = f"{failure.details}\n({_IN_THE_SANDBOX})"
            notes.failures[place] = replace(failure, details=clipped(details))
            if is_new:
                log.warning("%s (%s)", _last_line(failure.details), _IN_THE_SANDBOX)

    def _is_better_outside(self, rows: Floats, notes: Notes, sandbox: Sandbox) -> bool:
        """Evaluate the rows again with no sandbox. If fewer fail, the problem stays out of it."""
        had_failed, is_better = violations(rows, self.spec) == np.inf, False
        self.close()
        self._sandbox, notes.failures, notes.extras = None, {}, {}
        try:
            super()._fill(rows, notes)
            is_better = bool((violations(rows[had_failed], self.spec) < np.inf).any())
        finally:
            if not is_better:
                self.close()
                self._sandbox = sandbox
        return is_better

    def _tell_it_is_out(self, why: str) -> None:
        text = "%s runs WITHOUT the sandbox (%s); --sandbox on forbids that"
        log.warning(text, printable(self.spec.name), _last_line(why))


def _link_kernels(scratch: str) -> list[str]:
    """Give confined code a cache of its own that begins with ours. Return what it must read."""
    if "numba" not in sys.modules or (ours := cache_folder()) is None:  # as in a run by points
        return []
    with suppress(OSError):  # what is missing is compiled
        theirs, locks = Path(scratch, "skerry", ours.name), shutil.ignore_patterns("*.lock")
        shutil.copytree(ours.resolve(), theirs, ignore=locks, copy_function=os.symlink)
    return [str(ours)]


def _last_line(text: str) -> str:
    return printable(text.strip().rpartition("\n")[2][:300])
