"""Evaluating sent code in a child process: in the sandbox, and with the packages that it names."""

import logging
import re
import sys

import numpy as np

from skerry.shared.arrays import Flags, Floats
from skerry.shared.errors import InputError
from skerry.shared.evaluation.children import child_command
from skerry.shared.evaluation.evaluator import PROGRESS_SECONDS
from skerry.shared.evaluation.isolation import Invocation, IsolatedEvaluator
from skerry.shared.outliers import is_round_penalty
from skerry.shared.problems import isolated
from skerry.shared.problemspec import ProblemSpec
from skerry.shared.rows import violations
from skerry.shared.text import printable
from skerry.worker.environments import Environment
from skerry.worker.hosting import Sandbox
from skerry.worker.sandbox.launching import confined, why_it_ended
from skerry.worker.sandbox.policy import environment_in

log = logging.getLogger("skerry.worker")

_SIGNS_OF_A_DENIAL = re.compile(
    "permission|denied|not permitted|name resolution|cross-device|memory|sandbox|SIGSYS", re.I
)


class SentEvaluator(IsolatedEvaluator):
    """A sandbox that is not strict must break no run. So what may have failed for its sake is done
    again outside, and if that goes better, the run stays there."""

    def __init__(
        self,
        spec: ProblemSpec,
        timeout: float,
        sandbox: Sandbox | None,
        environment: Environment | None,
    ) -> None:
        super().__init__(spec, timeout, isolated.__name__, one_core=True)
        self._sandbox, self._packages = sandbox, environment
        self._has_worked = False

    def start(self) -> None:
        while self._packages and not self._packages.is_ready(PROGRESS_SECONDS):
            self._progress(self._counted)
        try:
            super().start()
        except InputError as error:
            if not self._sandbox or self._sandbox.is_strict:
                raise
            sandbox, self._sandbox = self._sandbox, None
            try:
                super().start()
            except BaseException:
                self._sandbox = sandbox
                raise
            self._tell_it_is_out(error.message)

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
        command = confined(command, self._sandbox, scratch, readable)
        return Invocation(command, environment_in(scratch, variables))

    def _how_it_ended(self, status: int) -> str:
        if self._sandbox:
            return why_it_ended(status, self._sandbox)
        return super()._how_it_ended(status)

    def _fill(self, rows: Floats) -> None:
        if not self._sandbox or self._sandbox.is_strict:
            return super()._fill(rows)
        earlier, self.first_failure = self.first_failure, None
        try:
            super()._fill(rows)
            cause = self.first_failure or ""
            if self._sandbox and (not self._has_worked or _SIGNS_OF_A_DENIAL.search(cause)):
                is_bad = self._are_bad(rows)
                self._has_worked |= not is_bad.all()
                if not self._has_worked or _SIGNS_OF_A_DENIAL.search(cause):
                    self._try_outside(rows, is_bad, cause or "it gave only penalties")
        finally:
            self.first_failure = earlier or self.first_failure

    def _try_outside(self, rows: Floats, was_bad: Flags, cause: str) -> None:
        inside, sandbox = rows.copy(), self._sandbox
        self.close()
        self._sandbox, self.first_failure, self.extras = None, None, {}
        is_better = False
        try:
            super()._fill(rows)
            has_changed = (rows != inside).any(axis=1) & (violations(rows, self.spec) < np.inf)
            is_better = bool((was_bad & has_changed).any())
            # What gives the same round number on both sides needs no more of these trials.
            self._has_worked |= bool((violations(inside, self.spec) < np.inf).any())
        finally:
            if not is_better:
                self.close()
                self._sandbox = sandbox
        if is_better:
            self._tell_it_is_out(cause)

    def _are_bad(self, rows: Floats) -> Flags:
        """Much code catches its errors, and returns a penalty."""
        has_penalty = is_round_penalty(rows[:, self.spec.n_var :]).any(axis=1)
        return np.asarray(has_penalty | (violations(rows, self.spec) == np.inf))

    def _tell_it_is_out(self, cause: str) -> None:
        log.warning(
            "%s now runs WITHOUT the sandbox, since it does not work inside (%s). "
            "--sandbox on forbids that",
            printable(self.spec.name),
            printable(cause.strip().rpartition("\n")[2][:300]),
        )
