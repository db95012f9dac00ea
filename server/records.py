"""What passes between the coordinator and the database."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

import msgspec

from skerry.shared.arrays import Floats
from skerry.shared.control import FrontPoints, RunStatus, WorkerStatus
from skerry.shared.messages import Checkpoint, MigrantList, Tally
from skerry.shared.runspec import RunSpec
from skerry.shared.settings import Edges
from skerry.shared.topology import make_edges


@dataclass(slots=True)
class IslandRecord:
    island: int
    lease: int = 0
    worker: str | None = None  # who holds that lease, or would be let to take it up again
    generation: int = 0  # the highest ever reported; the checkpoint's may be lower
    tally: Tally = field(default_factory=Tally)
    convergence: float | None = None


@dataclass
class StoredRun:
    """All that is needed to go on with a run. Islands that have not begun are left out."""

    status: RunStatus
    spec: RunSpec
    edges: Edges | None
    islands: list[IslandRecord] = field(default_factory=list)
    lists: list[MigrantList] = field(default_factory=list)
    checkpoints: dict[int, Checkpoint] = field(default_factory=dict)
    front: FrontPoints = field(default_factory=FrontPoints)

    @classmethod
    def new(cls, run: int, spec: RunSpec) -> "StoredRun":
        created = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        status = RunStatus(run=run, problem=spec.problem.name, state="queued", created=created)
        return cls(described(status, spec), spec, make_edges(spec.settings))


def described(status: RunStatus, spec: RunSpec) -> RunStatus:
    """Fill in the fields of a status that repeat its run's spec."""
    status.params, status.settings = spec.problem.params, msgspec.to_builtins(spec.settings)
    return status


class Candidates(NamedTuple):
    """Rows that may belong in the front, and where they came from."""

    island: int
    worker: str
    rows: bytes


class Solution(NamedTuple):
    id: int
    island: int
    worker: str
    row: Floats


@dataclass
class RunChange:
    """What is new in a run since the last commit."""

    status: RunStatus
    spec: RunSpec
    spec_changed: bool
    islands: list[IslandRecord]
    lists: list[MigrantList]
    checkpoints: dict[int, Checkpoint]
    candidates: list[Candidates]
    # The recorder works these out.
    entering: list[Solution] = field(default_factory=list)
    leaving: list[int] = field(default_factory=list)
    is_milestone: bool = False  # the status goes into the history


@dataclass
class Changes:
    runs: list[RunChange]
    workers: list[WorkerStatus]
