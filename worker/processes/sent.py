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

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.basics.tally import Tally
from skerry.shared.basics.text import clipped, printable
from skerry.shared.evaluation.children import child_command
from skerry.shared.evaluation.evaluator import PROGRESS_SECONDS
from skerry.shared.evaluation.isolation import Invocation, IsolatedEvaluator
from skerry.shared.kernels.cache import cache_folder
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import violations
from skerry.shared.problems import isolated
from skerry.worker.environments import Environment
from skerry.worker.hosting import Sandbox
from skerry.worker.sandbox.launching import confined, why_it_ended
from skerry.worker.sandbox.policy import environment_in

log = logging.getLogger("skerry.worker")

_SIGNS_OF_A_DENIAL = re.compile(
    "permission|denied|not permitted|name resolution|cross-device|memory|sandbox|SIGSYS", re.I
)
_IN_THE_SANDBOX = (
    "it ran in a worker's sandbox: see --allow-read, --allow-write and --allow-network. Process "
    "pools need --allow-write /dev/shm"
)
#: Of so many kinds of failure that show no such sign, the first is tried again outside.
MOST_KINDS = 16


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
        self._kinds_seen: set[str] = set()

    def start(self) -> None:
        while self._packages and not self._packages.is_ready(PROGRESS_SECONDS):
            self._progress(self._counted)
        if not self._is_loaded or self._child is None:
            with self._to_the_end():
                self._load()

    def _load(self) -> None:
        if self._is_untried and (why := self._why_not_inside()):
            self.close()
            self._sandbox = None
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
        command = confined(command, self._sandbox, scratch, readable)
        return Invocation(command, environment_in(scratch, variables))

    def _how_it_ended(self, status: int) -> str:
        if self._sandbox:
            return why_it_ended(status, self._sandbox)
        return super()._how_it_ended(status)

    def _why_not_inside(self) -> str | None:
        """Evaluate the submitter's points in the sandbox, and leave no trace of that."""
        expected, self._is_untried = np.array(self.spec.source.witnesses), False
        if expected.shape[1:] != (self.spec.width,):
            return "it came with no values to try the sandbox on"
        rows, counts = expected.copy(), (self.tally, self._counted, self._done)
        news, self.tally = (self.first_failure, self.wrong_shape, self.extras), Tally()
        self.first_failure, self.extras = None, {}
        try:
            super()._fill(rows)
            if np.allclose(rows, expected, rtol=1e-6, atol=0, equal_nan=True):
                return None
            return self.first_failure or "in there it does not give its submitter's values"
        except InputError as error:
            return error.message
        except BaseException:
            self._is_untried = True
            raise
        finally:
            self.tally, self._counted, self._done = counts
            self.first_failure, self.wrong_shape, self.extras = news

    def _fill(self, rows: Floats) -> None:
        earlier, self.first_failure = self.first_failure, None
        try:
            super()._fill(rows)
            if self._sandbox and self.first_failure:
                self._look_into(rows, self._sandbox, self.first_failure)
        finally:
            self.first_failure = earlier or self.first_failure

    def _look_into(self, rows: Floats, sandbox: Sandbox, failure: str) -> None:
        kind = re.sub(r"[-+.\de]*\d", "", _last_line(failure))
        is_new = kind not in self._kinds_seen and len(self._kinds_seen) < MOST_KINDS
        self._kinds_seen.update([kind] if is_new else [])
        is_denial = _SIGNS_OF_A_DENIAL.search(failure)
        if not sandbox.is_strict and (is_new or is_denial):
            self._try_outside(rows, sandbox, failure)
        elif is_denial:
            self.first_failure = clipped(f"{failure}\n({_IN_THE_SANDBOX})")
            if is_new:
                log.warning("%s (%s)", _last_line(failure), _IN_THE_SANDBOX)

    def _try_outside(self, rows: Floats, sandbox: Sandbox, failure: str) -> None:
        """If that goes better, it stays there."""
        had_failed, is_better = violations(rows, self.spec) == np.inf, False
        self.close()
        self._sandbox, self.first_failure, self.extras = None, None, {}
        try:
            super()._fill(rows)
            is_better = bool((violations(rows[had_failed], self.spec) < np.inf).any())
        finally:
            if not is_better:
                self.close()
                self._sandbox = sandbox
        if is_better:
            self._tell_it_is_out(failure)

    def _tell_it_is_out(self, why: str) -> None:
        text = "%s runs WITHOUT the sandbox (%s); --sandbox on forbids that"
        log.warning(text, printable(self.spec.name), _last_line(why))


def _link_kernels(scratch: str) -> list[str]:
    """Give confined code a cache of its own that begins with ours. Return what it must read."""
    if (ours := cache_folder()) is None:
        return []
    with suppress(OSError):  # what is missing is compiled
        theirs, locks = Path(scratch, "skerry", ours.name), shutil.ignore_patterns("*.lock")
        shutil.copytree(ours.resolve(), theirs, ignore=locks, copy_function=os.symlink)
    return [str(ours)]


def _last_line(text: str) -> str:
    return printable(text.strip().rpartition("\n")[2][:300])
