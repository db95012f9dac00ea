"""How far a run is on its way to an end."""

from dataclasses import dataclass

from skerry.shared.protocol.control import State


@dataclass
class Ending:
    """An end is decided, then the leases are recalled, and then it is complete for good.

    Until then, a later decision may take the place of an earlier one, or it may be withdrawn.
    """

    state: State | None = None
    reason: str | None = None
    winning_generation: int | None = None  # of the island that met the target
    recalled_at: float | None = None
    is_complete: bool = False
    asked: State | None = None  # a pause or a cancel that came when it was finishing anyway

    @property
    def is_decided(self) -> bool:
        return self.state is not None

    def decide(self, state: State, reason: str | None = None) -> None:
        if not self.is_complete:
            self.state, self.reason = state, reason

    def withdraw_if_by_count(self) -> None:
        """The counts that a rule went by have turned out to be false."""
        if not self.is_complete and self.reason in (
            "evaluations",
            "generations",
            "core_hours",
            "stall",
        ):
            self.state, self.reason, self.recalled_at = self.asked, None, None

    def win(self, generation: int) -> None:
        self.decide("finished", "target")
        self.winning_generation = generation

    def begin_recall(self, now: float) -> bool:
        """Return whether the leases have yet to be recalled."""
        assert self.is_decided
        if self.recalled_at is not None:
            return False
        self.recalled_at = now
        return True

    def seconds_since_recall(self, now: float) -> float:
        assert self.recalled_at is not None
        return now - self.recalled_at

    def complete(self) -> None:
        assert self.recalled_at is not None
        self.is_complete = True
