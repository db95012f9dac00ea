"""One point that a worker holds, and which of its restart sets the server is to fetch."""

import msgspec
from msgspec.structs import replace

from skerry.shared.protocol.messages import HeldPoint, Outcome, Save, Solve, SolveState
from skerry.worker.rules.pipes import Working

#: A running solve's newest set goes to the server when the last has aged by this share of the
#: solve's time, within these limits. A large set goes more seldom, to keep to this mean rate.
UPLOAD_SHARE, UPLOAD_SECONDS = 0.05, (2.0, 600.0)
UPLOAD_BYTES_PER_SECOND = 200_000


class Kept(msgspec.Struct):
    """What outlasts a worker's process, of a point that is finished or has a restart set."""

    point: HeldPoint
    save: Save | None = None
    outcome: Outcome | None = None


class Held:
    """A point from its arrival until its receipt.

    Attributes:
        origin: The set that it begins from.
        save: Its newest set that is on this worker's shelf.
        offered: The set that the server has been told of, and has yet to fetch.
        fetched: The last that the server has fetched.
    """

    def __init__(self, point: HeldPoint, arrived: float | None, origin: Save | None) -> None:
        self.point, self.arrived, self.origin = point, arrived, origin
        self.state: SolveState = "running"
        self.is_begun = False  # a core has it
        self.seconds = self._offered_at = 0.0
        self.cpus, self.gpus = list[int](), list[int]()  # its own, if its problem has needs
        self.working: Working | None = None
        self.save: Save | None = None
        self.offered: Save | None = None
        self.fetched: Save | None = None
        self.outcome: Outcome | None = None

    @classmethod
    def restored(cls, kept: Kept) -> "Held":
        held = cls(replace(kept.point, core=0), None, None)  # there may be fewer cores by now
        held.save, held.outcome = kept.save, kept.outcome
        held.park()
        return held

    def kept(self) -> Kept:
        return Kept(self.point, None if self.outcome else self.save, self.outcome)

    @property
    def slot(self) -> tuple[int, int]:
        return self.point.core, self.point.run

    @property
    def is_awaited(self) -> bool:
        """Whether it waits for the set that it is to begin from, or for its problem's files."""
        return self.state == "running" and not self.is_begun

    def has(self, save: Save) -> bool:
        return self.save is not None and self.save.digest == save.digest

    def begin(self) -> None:
        self.is_begun, self.save = True, self.origin
        self.seconds = self._offered_at = self.origin.seconds if self.origin else 0.0

    def note(self, working: Working) -> None:
        self.working, self.seconds = working, working.seconds
        self.state = "suspended" if working.is_held else "running"

    def park(self) -> None:
        self.state, self.is_begun, self.working = "parked", False, None
        self.seconds = self.save.seconds if self.save else 0.0

    @property
    def has_unfetched(self) -> bool:
        return self.save is not None and self.save != self.fetched

    @property
    def is_worth_offering(self) -> bool:
        if self.save is None or self.save in (self.offered, self.fetched):
            return False
        if self.state != "running":
            return True
        least, most = UPLOAD_SECONDS
        gap = min(max(least, UPLOAD_SHARE * self.seconds), most)
        gap = max(gap, self.save.size / UPLOAD_BYTES_PER_SECOND)
        return self.offered is None and self.seconds - self._offered_at >= gap

    def offer(self) -> HeldPoint:
        if self.outcome:
            return replace(self.point, is_finished=True)
        return replace(self.point, seconds=self.seconds)

    def solve(self) -> Solve:
        """Return what the server is to be told. A set that is named in it counts as offered."""
        if self.is_worth_offering:
            self.offered, self._offered_at = self.save, self.seconds
        saved = self.save.seconds if self.save else None
        line = self.working.line if self.working else ""
        return Solve(self.point.number, self.state, self.seconds, saved, self.offered, line)
