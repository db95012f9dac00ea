"""How long solves take: at each fidelity, and from one design to another."""

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.search.evidence import Evidence

#: Times count once so many solves have them, if the slow ones take so many seconds, and so many
#: times as long as the quick ones. Otherwise they are the machine's whims, and a seed must repeat.
LEAST_TIMED, LEAST_SECONDS, LEAST_RATIO = 10, 1.0, 2.0
#: A promise is divided by this power of its time: if the budget is one of time, and if it is not.
BY_TIME, BY_COUNT = 0.75, 0.25
#: Until they are timed, each fidelity is taken to cost this share of the next.
USUAL_STEP = 0.2
#: Coarse solves get at most this share of the time, and nothing after this share of the budget.
MOST_COARSE, LAST_COARSE = 0.5, 0.9


class Costs:
    """What the search is charged for a solve.

    Attributes:
        coarse: The cost of each coarse fidelity that is worth a thought, over that of the real one.
    """

    def __init__(self, evidence: Evidence) -> None:
        task, data = evidence.task, evidence.data
        seconds = np.frombuffer(task.seconds).copy()
        seconds[~(seconds > 0) | np.isnan(data.values).any(axis=1)] = np.nan  # skipped, or failed
        self.coarse = _coarse(evidence, seconds) if task.spent < LAST_COARSE else {}
        self._power, self._process = BY_TIME if task.is_timed else BY_COUNT, None
        real = seconds[data.is_real & ~np.isnan(seconds)]
        quick, slow = np.quantile(real, [0.1, 0.9]) if len(real) >= LEAST_TIMED else (0, 0)
        if slow >= max(LEAST_SECONDS, LEAST_RATIO * quick):
            times = np.log(np.where(data.is_real, seconds, np.nan))[evidence.training.places]
            self._process = evidence.training.process(times, is_noisy=True)

    def toll(self, features: Floats) -> Floats:
        """Return what to take from the logarithm of each point's promise."""
        if self._process is None:
            return np.zeros(len(features))
        return self._power * self._process.likeliest(features)


def _coarse(evidence: Evidence, seconds: Floats) -> dict[int, float]:
    levels, count = evidence.data.levels, len(evidence.task.problem.fidelity)
    timed = [seconds[(levels == level) & ~np.isnan(seconds)] for level in range(count)]
    if count and all(map(len, timed)):
        costs = np.array([each.mean() / timed[-1].mean() for each in timed])
    else:
        costs = USUAL_STEP ** np.arange(count)[::-1]
    spent = costs * np.bincount(levels[levels >= 0], minlength=count)[:count]
    return (
        dict(enumerate(costs[:-1].tolist()))
        if spent[:-1].sum() <= MOST_COARSE * spent.sum()
        else {}
    )
