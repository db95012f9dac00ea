"""The workers that have left, and what that means for one that comes."""

from collections.abc import Iterable

from skerry.server.rules.worker_state import WorkerState
from skerry.shared.basics import limits
from skerry.shared.protocol.control import WorkerStatus


class Departed:
    """A worker that starts again may have a new key, and is then known by its token and its name.

    Past a limit, the earliest are forgotten, and the quarantined last.
    """

    def __init__(self, known: Iterable[WorkerStatus]) -> None:
        self._left: dict[str, WorkerStatus] = {}
        self.quarantined: dict[str, WorkerStatus] = {}
        self._by_name: dict[tuple[str, str], WorkerStatus] = {}
        for worker in sorted(known, key=lambda each: each.trust):
            self.add(worker)

    def get(self, key: str) -> WorkerStatus | None:
        return self._left.get(key) or self.quarantined.get(key)

    def add(self, worker: WorkerStatus) -> None:
        self._left.pop(worker.worker, None)
        (self.quarantined if worker.state == "quarantined" else self._left)[worker.worker] = worker
        namesake = self._by_name.get((worker.token, worker.name))
        if namesake is None or namesake.state != "quarantined":
            self._by_name[worker.token, worker.name] = worker

    def refuses(self, key: str, name: str, token: str) -> bool:
        known = self.get(key) or self._by_name.get((token, name))
        return known is not None and known.state == "quarantined"

    def welcome(self, worker: WorkerState) -> None:
        """Give a worker what it has earned."""
        if before := self._left.pop(worker.key, None):
            worker.evaluations, worker.trust = before.evaluations, before.trust
        elif namesake := self._by_name.get((worker.token, worker.name)):
            worker.trust = namesake.trust

    def forget_surplus(self) -> None:
        while len(self._left) + len(self.quarantined) > limits.REMEMBERED_WORKERS:
            group = self._left or self.quarantined
            del group[next(iter(group))]
        if len(self._by_name) > 2 * limits.REMEMBERED_WORKERS:
            kept = [*self._left.values(), *self.quarantined.values()]
            self._by_name = {(worker.token, worker.name): worker for worker in kept}
