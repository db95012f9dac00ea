"""What the coordinator knows of a connected worker."""

from dataclasses import dataclass, field
from typing import NamedTuple

from skerry.shared.basics import limits
from skerry.shared.protocol.control import Presence, WorkerStatus


class Slot(NamedTuple):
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
    features: frozenset[str] = frozenset()
    islands: int = 0
    points: int = 0
    evaluations: int = 0
    counted: tuple[float, int] = (0.0, 0)  # a time, and the evaluations by then
    speed: float = 0.0
    trust: int = 0  # checks that it has passed

    @property
    def is_working(self) -> bool:
        return bool(self.islands or self.points)

    def status(self, gone: Presence | None = None) -> WorkerStatus:
        waiting: Presence = "idle" if self.ready else "starting"
        state = gone or ("working" if self.is_working else waiting)
        return WorkerStatus(
            worker=self.key,
            name=self.name,
            state=state,
            cores=self.cores,
            token=self.token,
            islands=self.islands,
            evaluations=min(self.evaluations, limits.MAX_COUNT),
            evaluations_per_second=self.speed if state == "working" else 0.0,
            trust=self.trust,
        )
