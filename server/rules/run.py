"""What every active run has, however its work is shared out."""

from abc import ABC, abstractmethod
from typing import Any

import msgspec

from skerry.server.records import RunChange, StoredRun, described
from skerry.server.rules.contributions import Contributions
from skerry.server.rules.declines import Declines
from skerry.server.rules.ending import Ending
from skerry.server.rules.stopwatch import Stopwatch
from skerry.server.rules.unsaved import Unsaved
from skerry.shared.protocol.control import RunStatus, State
from skerry.shared.protocol.runspec import RunSpec

#: A lease that is not handed back this long after its recall is void.
RECALL_SECONDS = 10.0


class ActiveRun(ABC):
    """Owns a run's ending, its clock, its declines, and what of it has yet to be stored."""

    def __init__(self, stored: StoredRun) -> None:
        self.id, self.code, self._status = stored.status.run, stored.code, stored.status
        self.first_failure, self.owner = stored.status.first_failure, stored.status.owner
        self.declines = Declines(stored.set_aside)
        self.ending, self.unsaved = Ending(), Unsaved(status=True)
        self._stopwatch = Stopwatch(stored.status.seconds)
        self._contributions = Contributions(stored.contributions)

    @property
    @abstractmethod
    def spec(self) -> RunSpec: ...

    @property
    @abstractmethod
    def evaluations(self) -> int: ...

    @property
    @abstractmethod
    def is_held(self) -> bool:
        """Whether any of it is out on a lease."""

    @property
    @abstractmethod
    def awaits_checks(self) -> bool:
        """Whether it should not end yet, for the sake of verification."""

    @abstractmethod
    def has_succeeded(self) -> bool:
        """Whether any evaluation has given values."""

    @abstractmethod
    def rule_met(self, now: float) -> str | None:
        """Return the stopping rule that is met, of those that can be told from here."""

    @abstractmethod
    def change_rules(self, spec: RunSpec, now: float) -> None: ...

    @abstractmethod
    def discard_from(self, worker: str, now: float) -> None:
        """Forget all that a worker has reported."""

    @abstractmethod
    def needs_early_commit(self, now: float) -> bool: ...

    @abstractmethod
    def status(self, now: float) -> RunStatus: ...

    @abstractmethod
    def take_change(self, now: float) -> RunChange:
        """Return what is new since the last call. Nothing in it changes afterwards."""

    @property
    def only_awaits_checks(self) -> bool:
        return self.awaits_checks and not self.is_held and not self.ending.is_complete

    def fail(self, why: str) -> None:
        """The first line is the reason; any more tell of the first failed evaluation."""
        reason, _, details = why.partition("\n")
        self.ending.decide("failed", reason)
        self.first_failure = details or self.first_failure

    def make_up(self, worked: float, now: float) -> None:
        """Count the seconds for which a worker has gone on with its leases while it was cut off."""
        self._stopwatch.make_up(worked, now)
        self.unsaved.status = True

    def _is_out_of_time(self, now: float) -> bool:
        limit = self.spec.settings.seconds
        return limit is not None and self._stopwatch.read(now) >= limit

    def _status_with(self, now: float, *, is_waiting: bool, **figures: Any) -> RunStatus:
        """`is_waiting`: there is work, and no worker has any."""
        ending = self.ending
        state: State = "queued" if is_waiting and not ending.is_decided else "running"
        status = msgspec.structs.replace(
            self._status,
            state=ending.state if ending.is_complete else state,
            reason=ending.reason if ending.is_complete else None,
            first_failure=self.first_failure,
            seconds=self._stopwatch.read(now),
            declined=self.declines.shown(),
            **figures,
        )
        return described(status, self.spec) if self.unsaved.spec else status
