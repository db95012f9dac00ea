"""What the coordinator needs of a way to share out work."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from skerry.server.rules.effects import Outbox
from skerry.server.rules.run import ActiveRun
from skerry.server.rules.worker_state import Slot, WorkerState
from skerry.shared.protocol.messages import Hello

Kind = TypeVar("Kind", bound=ActiveRun)


class Scheduler(ABC, Generic[Kind]):
    """Puts the work of some runs on slots, and takes it back."""

    def __init__(self, workers: dict[str, WorkerState], outbox: Outbox) -> None:
        self.runs: dict[int, Kind] = {}
        self._workers, self._outbox = workers, outbox

    @abstractmethod
    def add(self, run: Kind, now: float) -> None: ...

    @abstractmethod
    def adopt(self, worker: WorkerState, hello: Hello, now: float) -> None:
        """A worker has come. It keeps what it offers, as far as that is still wanted of it."""

    @abstractmethod
    def vacate(self, slot: Slot, now: float, reserve_for: float | None = None) -> None:
        """A slot is gone. With `reserve_for`, it may return in so many seconds."""

    @abstractmethod
    def void(self, run: int, worker: WorkerState, now: float) -> None:
        """Take away all that a worker holds of a run."""

    @abstractmethod
    def recall(self, run: int, now: float) -> None:
        """Ask for all of a run to be handed back."""

    @abstractmethod
    def expire(self, now: float) -> None:
        """Void the leases that are overdue."""

    @abstractmethod
    def hand_out(self, now: float) -> None:
        """Put waiting work on slots."""

    def remove(self, run: int, now: float) -> None:
        """A run has ended."""
        del self.runs[run]

    def awaits_files(self, run: int, now: float) -> bool:
        """Whether a run should not end yet, since files of it are on their way."""
        return False

    def discard_from(self, run: int, worker: str, now: float) -> None:
        """Forget all that a worker has reported."""
        self.runs[run].discard_from(worker, now)
