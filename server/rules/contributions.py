"""Who has given how much to a run."""

from skerry.shared.basics import limits


class Contributions:
    """The evaluations that each worker has given to one run."""

    def __init__(self, totals: dict[str, int]) -> None:
        self._totals, self._changed = totals, set[str]()

    def add(self, worker: str, evaluations: int) -> None:
        if evaluations:  # to the end, so that the first is the one that has been quiet for longest
            self._totals[worker] = min(self._totals.pop(worker, 0) + evaluations, limits.MAX_COUNT)
            self._changed.add(worker)

    def take_away(self, worker: str) -> None:
        if worker in self._totals:
            self._totals[worker] = 0
            self._changed.add(worker)

    def take_changed(self) -> dict[str, int]:
        changed = {worker: self._totals[worker] for worker in self._changed}
        self._changed = set()
        while len(self._totals) > limits.REMEMBERED_WORKERS + limits.MAX_WORKERS:
            del self._totals[next(iter(self._totals))]
        return changed
