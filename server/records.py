"""What passes between the coordinator and the database."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Generic, NamedTuple, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.basics.tally import Tally
from skerry.shared.evaluation.outputs import Extras
from skerry.shared.evolution.topologies.topology import Edges
from skerry.shared.layout.rows import from_bytes, to_bytes
from skerry.shared.protocol.control import Evaluation, FrontPoints, RunStatus, WorkerStatus
from skerry.shared.protocol.messages import Checkpoint, MigrantList
from skerry.shared.protocol.provenance import Provenance
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.trials.entries import Entries

Part = TypeVar("Part", MigrantList, Checkpoint)


class Claim(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """From these counts until the next claim, an island's work is one worker's word."""

    worker: str
    tally: Tally


class SetAside(msgspec.Struct, frozen=True):
    """A worker whose values could not be reproduced in one run."""

    worker: str
    name: str
    token: str
    reason: str


class IslandRecord(msgspec.Struct):
    island: int
    lease: int = 0
    worker: str | None = None  # who holds that lease, or would be let to take it up again
    generation: int = 0  # the highest ever reported; the checkpoint's may be lower
    tally: Tally = msgspec.field(default_factory=Tally)
    convergence: float | None = None
    dormant: bool = False  # a growing archipelago has more islands than its workers need
    claims: tuple[Claim, ...] = ()  # the latest ones, in a run that is verified


class Candidates(NamedTuple):
    """Rows that may belong in the front, and where they came from."""

    island: int
    worker: str  # its key
    name: str
    rows: bytes
    id: int | None = None  # of an evaluation, which the front then takes for its own
    extras: dict[int, Extras] | None = None  # by the places of the rows

    @classmethod
    def of(cls, evaluation: Evaluation) -> "Candidates":
        extras = {0: evaluation.extras} if evaluation.extras else None
        return cls(0, evaluation.worker, evaluation.name, evaluation.row, evaluation.id, extras)


class Authored(NamedTuple, Generic[Part]):
    """A list or a checkpoint, with the key and the name of the worker that wrote it."""

    part: Part
    worker: str
    name: str


@dataclass
class StoredRun:
    """All that is needed to go on with a run. Islands that have not begun may be left out."""

    status: RunStatus
    spec: RunSpec
    edges: Edges | None
    islands: list[IslandRecord] = field(default_factory=list)
    lists: dict[int, Authored[MigrantList]] = field(default_factory=dict)
    checkpoints: dict[int, Authored[Checkpoint]] = field(default_factory=dict)
    start: bytes = b""
    code: bytes | None = None
    front: FrontPoints = field(default_factory=FrontPoints)
    contributions: dict[str, int] = field(default_factory=dict)  # evaluations, by worker
    set_aside: list[SetAside] = field(default_factory=list)
    provenance: Provenance = field(default_factory=Provenance)
    # Of a run by points:
    entries: Entries = field(default_factory=Entries)
    references: list[Evaluation] = field(default_factory=list)  # the server's own; not stored

    @classmethod
    def new(
        cls, run: int, spec: RunSpec, start: bytes = b"", code: bytes | None = None
    ) -> "StoredRun":
        status = RunStatus(run=run, problem=spec.problem.name, state="queued", created=timestamp())
        status.reference_point = spec.problem.reference_point
        edges = [] if spec.is_points else spec.settings.edges(spec.islands)
        return cls(described(status, spec), spec, edges, start=start, code=code)


def timestamp() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def described(status: RunStatus, spec: RunSpec) -> RunStatus:
    """Fill in the fields of a status that repeat its run's spec."""
    status.params, status.settings = spec.problem.params, msgspec.to_builtins(spec.settings)
    status.islands, status.objectives = spec.islands, spec.problem.objectives
    status.work_reason = spec.work_reason
    return status


@dataclass(frozen=True)
class Solutions:
    """Some points of a front, by columns: an object for each would cost more than finding it."""

    ids: Ints
    islands: Ints
    workers: NDArray[np.object_]  # their names
    rows: Floats
    outputs: NDArray[np.object_]  # each is `Outputs`, or None if its point came with no extras

    @classmethod
    def none(cls) -> "Solutions":
        return cls.of(FrontPoints(), 1)

    @classmethod
    def of(cls, front: FrontPoints, width: int) -> "Solutions":
        ids, islands = np.array(front.ids, np.int64), np.array(front.islands, np.int64)
        outputs = np.array(front.outputs or [None] * len(ids), object)
        workers = np.array(front.workers, object)
        return cls(ids, islands, workers, from_bytes(front.rows, width), outputs)

    def after(self, change: "RunChange") -> "Solutions":
        """Return the front that a change makes of this one."""
        if not (change.leaving or len(change.entering.ids)):
            return self
        staying = np.flatnonzero(~np.isin(self.ids, change.leaving))
        if not (len(staying) and len(change.entering.ids)):
            kept = (column[staying] for column in vars(self).values())
            return Solutions(*kept) if len(staying) else change.entering
        both = zip(vars(self).values(), vars(change.entering).values(), strict=True)
        return Solutions(*(np.concatenate([old.take(staying, 0), new]) for old, new in both))

    def as_points(self) -> FrontPoints:
        outputs = self.outputs.tolist()
        outputs = [] if outputs.count(None) == len(outputs) else outputs
        origins = self.ids.tolist(), self.islands.tolist(), self.workers.tolist()
        return FrontPoints(*origins, to_bytes(self.rows), outputs=outputs)


@dataclass
class RunChange:
    """What is new in a run since the last commit."""

    status: RunStatus
    spec: RunSpec
    spec_changed: bool
    candidates: list[Candidates]
    front_evaluations: int  # the front knows of the run's work up to here
    contributions: dict[str, int]  # the new totals of the workers that have given more
    set_aside: list[SetAside] | None = None  # all of them, if they have changed
    # Of islands:
    islands: list[IslandRecord] = field(default_factory=list)
    edges: Edges = field(default_factory=list)
    lists: dict[int, Authored[MigrantList] | None] = field(default_factory=dict)  # None: discarded
    checkpoints: dict[int, Authored[Checkpoint] | None] = field(default_factory=dict)
    awake: int = 1
    # Of points:
    entries: Entries = field(default_factory=Entries)  # new, or changed
    receipts: list[tuple[str, int]] = field(default_factory=list)  # worker, lease
    # The recorder works these out.
    entering: Solutions = field(default_factory=Solutions.none)
    leaving: list[int] = field(default_factory=list)
    is_milestone: bool = False  # the status goes into the history
    front_sample: bytes | None = None  # and so do these objectives
    is_set_back: bool = False  # the history has moments that count a liar's evaluations
    has_stalled: bool = False


@dataclass
class Changes:
    runs: list[RunChange]
    workers: list[WorkerStatus]


class Repetition(NamedTuple):
    """One repetition of a cell of a study."""

    cell: str
    seed: int
    problem: str
    islands: int
    population: int
    setup: str
    settings: str  # JSON


class Score(msgspec.Struct):
    """What a trial came to. docs/study.md describes the fields."""

    reached: bool
    generations: int
    evaluations: int
    seconds: float
    spread: float | None
    breadth: float | None
