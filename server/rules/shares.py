"""Sharing cores fairly: first among owners, and then among each one's runs by their priorities."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from skerry.server.rules.run import ActiveRun


def weights_of(runs: Collection[ActiveRun]) -> dict[int, float]:
    """Return the weight of each run that is due less of a core than another, whose weight is 1."""
    totals: defaultdict[str | None, float] = defaultdict(float)
    for run in runs:
        totals[run.owner] += run.spec.settings.priority
    shares = {run.id: run.spec.settings.priority / totals[run.owner] for run in runs}
    most = max(shares.values(), default=1.0)
    return {run: share / most for run, share in shares.items() if share < most}


class Use(NamedTuple):
    """What one run has of the cores just now."""

    run: int
    owner: str | None
    priority: float
    cores: int


class Shares:
    """Owns the core time that each owner and each run by points has had.

    A run's time is divided by its priority. Time that one could not use is not saved up for it.
    """

    def __init__(self) -> None:
        self._of_owner: dict[str | None, float] = {}
        self._of_run: dict[int, float] = {}
        self._uses: Sequence[Use] = ()
        self._counted_at = 0.0

    def count(self, uses: Sequence[Use], now: float) -> None:
        """Count the time since the last call. A newcomer starts level with the least served."""
        for use in self._uses:
            seconds = use.cores * (now - self._counted_at)
            self._of_owner[use.owner] += seconds
            self._of_run[use.run] += seconds / use.priority
        if [use.run for use in uses] != [use.run for use in self._uses]:
            busy = [use for use in (*self._uses, *uses) if use.run in self._of_run and use.cores]
            least = min((self._of_owner[use.owner] for use in busy), default=0.0)
            self._of_owner = {use.owner: self._of_owner.get(use.owner, least) for use in uses}
            of_run, self._of_run = self._of_run, {}
            for use in uses:
                others = (of_run[each.run] for each in busy if each.owner == use.owner)
                self._of_run[use.run] = of_run.get(use.run, min(others, default=0.0))
        self._uses, self._counted_at = uses, now

    def in_order(
        self, uses: Sequence[Use], ahead: float, leads: Mapping[int, float] | None = None
    ) -> list[Use]:
        """Return runs in the order in which a core is due to them.

        A core that is at work is counted as staying so for `ahead` seconds. Otherwise all cores
        that come free at one moment would go to one run. `leads` has core seconds that are not
        held against some runs.
        """
        cores: Counter[str | None] = Counter()
        for use in uses:
            cores[use.owner] += use.cores

        def of_run(use: Use) -> tuple[float, float]:
            seconds = use.cores * ahead - lead.get(use.run, 0.0)
            return self._of_run[use.run] + seconds / use.priority, -use.priority

        lead, of_owner = leads or {}, dict[str | None, float]()
        for use in (by_run := sorted(uses, key=of_run)):  # an owner has the lead of its first run
            seconds = cores[use.owner] * ahead - lead.get(use.run, 0.0)
            of_owner.setdefault(use.owner, self._of_owner[use.owner] + seconds)
        return sorted(by_run, key=lambda use: (of_owner[use.owner], use.owner or ""))

    def pass_over(self, idle: Sequence[Use], taker: Use) -> None:
        """Some runs have had no use for a core that was due to them."""
        for use in idle:
            if use.owner == taker.owner:
                self._of_run[use.run] = max(self._of_run[use.run], self._of_run[taker.run])
            else:
                most = max(self._of_owner[use.owner], self._of_owner[taker.owner])
                self._of_owner[use.owner] = most
