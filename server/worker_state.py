"""What the coordinator knows of a connected worker."""

from dataclasses import dataclass, field
from typing import NamedTuple

from skerry.shared import limits
from skerry.shared.control import Presence, WorkerStatus


class Seat(NamedTuple):
    """One compute process of one worker."""

    worker: str
    core: int


@dataclass(slots=True)
class WorkerState:
    key: str
    name: str
    cores: int
    token: str  # its name
    heard_at: float
    ready: set[int] = field(default_factory=set)
    islands: int = 0
    evaluations: int = 0
    counted: tuple[float, int] = (0.0, 0)  # a time, and the evaluations by then
    speed: float = 0.0

    def status(self, gone: Presence | None = None) -> WorkerStatus:
        state = gone or ("working" if self.islands else "idle" if self.ready else "starting")
        return WorkerStatus(
            worker=self.key,
            name=self.name,
            state=state,
            cores=self.cores,
            token=self.token,
            islands=self.islands,
            evaluations=min(self.evaluations, limits.MAX_COUNT),
            evaluations_per_second=self.speed if state == "working" else 0.0,
        )


class Contributions:
    """The evaluations that each worker has given to one run."""

    def __init__(self, totals: dict[str, int]) -> None:
        self._totals, self._changed = totals, set[str]()

    def add(self, worker: str, evaluations: int) -> None:
        if evaluations:  # to the end, so that the first is the one that has been quiet for longest
            self._totals[worker] = min(self._totals.pop(worker, 0) + evaluations, limits.MAX_COUNT)
            self._changed.add(worker)

    def take_changed(self) -> dict[str, int]:
        changed = {worker: self._totals[worker] for worker in self._changed}
        self._changed = set()
        while len(self._totals) > limits.REMEMBERED_WORKERS + limits.MAX_WORKERS:
            del self._totals[next(iter(self._totals))]
        return changed
