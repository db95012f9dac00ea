"""What the coordinator knows of a connected worker."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from skerry.shared.basics import limits
from skerry.shared.layout.needs import Equipment
from skerry.shared.protocol.control import Presence, WorkerStatus
from skerry.shared.protocol.messages import LASTING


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
    start: int = 0  # see `Hello`
    lists_due: int = 0  # of all its points; it gets no more until it has sent those
    collecting: set[str] = field(default_factory=set)  # restart sets on their way from it
    owes: dict[str, int] = field(default_factory=dict)  # files of evaluations, with their runs
    carried_at: float = 0.0  # when it was last heard of those
    # As it has said in `Progress`:
    is_paused: bool = False
    is_draining: bool = False
    leaves_at: float = math.inf
    memory: int = 0  # a released worker does not say
    disk: int = 0  # so it is given no restart set
    equipment: Equipment = Equipment(0, 0)  # noqa: RUF009

    @property
    def is_lasting(self) -> bool:
        return LASTING in self.features

    @property
    def takes_work(self) -> bool:
        return not (self.is_paused or self.is_draining)

    @property
    def is_working(self) -> bool:
        return bool(self.islands or self.points)

    def status(self, gone: Presence | None = None) -> WorkerStatus:
        waiting: Presence = "idle" if self.ready else "starting"
        state = gone or ("working" if self.is_working else "left" if self.is_paused else waiting)
        notice = "paused" if self.is_paused else "draining" if self.is_draining else None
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
            notice=None if gone else notice,
        )
