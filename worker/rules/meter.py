"""Counting what a worker does for each run, for its owner's eyes."""

from collections import defaultdict
from collections.abc import Callable, Collection

import msgspec

from skerry.shared.basics.tally import Tally
from skerry.shared.protocol.messages import Assign, Exchange, Grant, Results


class Given(msgspec.Struct):
    """What a worker has given to one run."""

    problem: str = ""
    evaluations: int = 0
    seconds: float = 0.0  # of one core


class Meter:
    """Owns the evaluations and core time that each run was given, until they are recorded."""

    def __init__(self) -> None:
        self._given: defaultdict[int, Given] = defaultdict(Given)
        self.problems: dict[int, str] = {}  # the name of each run's
        self._counted: dict[tuple[int, int], int] = {}  # of each run's islands, whoever made them

    def granted(self, work: Grant | Assign, problem: str) -> None:
        self.problems[work.run] = problem
        for lease in work.leases if isinstance(work, Grant) else ():
            self._counted[work.run, lease.island] = _total(lease.tally)

    def pushed(self, exchange: Exchange) -> None:
        for push in exchange.pushes:
            for report in push.reports:
                island, total = (push.run, report.island), _total(report.tally)
                self._given[push.run].evaluations += max(
                    0, total - self._counted.pop(island, total)
                )
                if not report.final:
                    self._counted[island] = total

    def finished(self, results: Results, run_of: Callable[[int], int | None]) -> None:
        for outcome in results.outcomes:
            if outcome.values is not None and (run := run_of(outcome.number)) is not None:
                self._given[run].evaluations += 1

    def worked(self, runs_of_cores: Collection[Collection[int]], seconds: float) -> None:
        """A core divides its time equally among its runs."""
        for runs in runs_of_cores:
            for run in runs:
                self._given[run].seconds += seconds / len(runs)

    def take(self) -> dict[int, Given]:
        """Return what each run was given since the last call."""
        given, self._given = self._given, defaultdict(Given)
        for run, each in given.items():
            each.problem = self.problems.get(run, "")
        return given


def _total(tally: Tally) -> int:
    return tally.evaluations + tally.reevaluations
