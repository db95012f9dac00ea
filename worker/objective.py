"""A person's problem as islands see it: in plain terms, with every point offered to the front."""

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.evaluation.evaluator import CompiledObjective, Evaluator, Notes
from skerry.shared.layout.coding import Coding
from skerry.shared.layout.rows import split, to_bytes, violations
from skerry.worker.keeper import Keeper

#: The values of a discrete problem are remembered, up to about so many bytes.
MEMO_BYTES = 1 << 26


class Objective(Evaluator):
    """Stands between a run's islands, which know only rows, and the problem's own evaluator.

    It gives each point's extras to the keeper, and remembers the first failure and the values of a
    discrete problem. So the notes that it returns are empty.
    """

    def __init__(self, evaluator: Evaluator, keeper: Keeper, rows_per_turn: int) -> None:
        evaluator.keep_compiled(rows_per_turn)
        problem = self._problem = evaluator.spec
        self.coding = None if problem.is_plain else Coding(problem)
        super().__init__(self.coding.plain if self.coding else problem)
        self._real, self._keep = evaluator, keeper.keep
        self._memo: dict[bytes, Floats] | None = {} if problem.is_discrete else None
        self._noted = np.empty(0), Notes()  # the rows with the first failure, or else the latest

    def first_failure(self) -> str | None:
        """Return it as a run's status shows it, even while its batch is being evaluated."""
        rows, notes = self._noted
        return notes.first_failure(self._problem, rows)

    def fill_values(
        self, rows: Floats, *, repeat: bool = False, notes: Notes | None = None
    ) -> Notes:
        n_var, real = self._problem.n_var, rows
        if self.coding:
            real = np.empty((len(rows), self._problem.width))
            real[:, :n_var] = self.coding.real_points(rows[:, :n_var])
        real[:, n_var:] = np.nan
        if self._memo is None:
            self._evaluate(real)
        else:
            self._evaluate_each_once(real, self._memo)
        if self.coding:
            rows[:] = self.coding.plain_rows(real)
        return notes or Notes()

    def compiled(self) -> CompiledObjective | None:
        return self._real.compiled()

    def count_compiled(self, evaluations: int) -> None:
        self._real.tally, failures = self.tally, self.tally.failures
        self._real.count_compiled(evaluations)
        self._keep(rows := self._real.take_compiled(), {})
        if self.tally.failures > failures and not self._noted[1].failures:
            failed = rows[violations(rows, self._problem) == np.inf][:1]
            # Once more from Python, to see the exception.
            self._real.fill_values(failed, repeat=True, notes=self._notes_for(failed))

    def _evaluate(self, rows: Floats) -> None:
        self._real.tally, notes = self.tally, self._notes_for(rows)
        try:
            self._real.fill_values(rows, notes=notes)
        finally:  # an interrupt leaves the others with no values
            self._keep(rows, notes.extras)
            if notes.failures:  # the caller may change its rows
                self._noted = rows.copy(), notes

    def _notes_for(self, rows: Floats) -> Notes:
        if self._noted[1].failures:
            return Notes(most_failures=0)
        self._noted = rows, Notes()
        return self._noted[1]

    def _evaluate_each_once(self, rows: Floats, memo: dict[bytes, Floats]) -> None:
        """A point that is remembered counts as an evaluation, so a budget means the same."""
        n_var = self._problem.n_var
        if len(memo) * (16 * self._problem.width + 250) > MEMO_BYTES:
            memo.clear()
        keys = split(to_bytes(rows[:, :n_var] + 0.0), n_var)
        unknown = {key: i for i, key in enumerate(keys) if key not in memo}
        fresh = rows[list(unknown.values())]
        if unknown:
            self._evaluate(fresh)
        found = dict(zip(unknown, fresh, strict=True))
        rows[:] = [found[key] if key in found else memo[key] for key in keys]
        has_failed = violations(fresh, self._problem) == np.inf  # which may be bad luck
        memo.update(pair for pair, bad in zip(found.items(), has_failed, strict=True) if not bad)
        self.tally.evaluations += len(rows) - len(fresh)
        self.tally.failures += int(
            np.sum(violations(rows, self._problem) == np.inf) - has_failed.sum()
        )
