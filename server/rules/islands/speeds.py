"""How fast each slot is at one run."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from statistics import median

from skerry.server.rules.worker_state import Slot

#: The speed assumed while no slot has reported any: an evaluation an hour.
SLOWEST_PLAUSIBLE = 1 / 3600
#: A slot that has ignored a recall counts as this much as fast, and for this long.
PENALTY_SHARE, PENALTY_SECONDS = 1e-9, 300.0
#: A slot that is quiet for longer than this is taken to be as slow as its silence implies.
QUIET_SECONDS = 2.0
#: An idle slot's speed is forgotten after this long, so that it gets another chance.
FORGET_SECONDS = 60.0
SHORTEST_SAMPLE_SECONDS = 0.5


@dataclass(slots=True)
class _Sample:
    since: float
    evaluations: int = 0
    is_first: bool = True  # it includes the transfer and the set-up


class Speeds:
    """Each slot that holds islands has a sample under way. Speeds are in evaluations a second, as
    if the slot had no other run.
    """

    def __init__(self) -> None:
        self._samples: dict[Slot, _Sample] = {}
        self._speeds: dict[Slot, float] = {}
        self._typical: float | None = None
        self._penalised: dict[Slot, float] = {}  # until when

    def start(self, slot: Slot, now: float) -> None:
        """A slot that held nothing has been given an island."""
        self._samples[slot] = _Sample(now)

    def count(self, slot: Slot, evaluations: int) -> None:
        self._samples[slot].evaluations += evaluations

    def penalise(self, slot: Slot, now: float) -> None:
        """Have it given islands only if there is no other."""
        self._penalised[slot] = now + PENALTY_SECONDS

    def forget(self, slot: Slot) -> None:
        """It was asleep or cut off, and not idling: it starts afresh."""
        for known in (self._samples, self._speeds, self._penalised):
            known.pop(slot, None)

    def update(
        self, busy: Container[Slot], runs_on: Mapping[Slot, int], least_evaluations: int, now: float
    ) -> None:
        """End the samples that are large enough, and begin the next."""
        for slot, sample in list(self._samples.items()):
            elapsed = now - sample.since
            if slot not in busy:
                if elapsed > FORGET_SECONDS:
                    del self._samples[slot]
                    self._speeds.pop(slot, None)
            elif sample.evaluations >= least_evaluations and elapsed >= SHORTEST_SAMPLE_SECONDS:
                speed = sample.evaluations / elapsed * runs_on[slot]
                if not sample.is_first:
                    self._speeds[slot] = (self._speeds.get(slot, speed) + speed) / 2
                self._typical = self._typical or speed
                self._samples[slot] = _Sample(now, is_first=False)
        if self._speeds:
            self._typical = median(self._speeds.values())
        self._penalised = {slot: until for slot, until in self._penalised.items() if until > now}

    def expected(self, slot: Slot, runs: int, unreported: int | None, now: float) -> float:
        """Return what a slot will give if it shares its time between some runs.

        If it is at work, it may have made `unreported` evaluations that it has not told us of.
        """
        speed = (self._speeds.get(slot) or self._typical or SLOWEST_PLAUSIBLE) / runs
        if unreported is not None:
            sample = self._samples[slot]
            if now - sample.since > QUIET_SECONDS:
                speed = min(speed, (sample.evaluations + unreported) / (now - sample.since))
        return speed * (PENALTY_SHARE if slot in self._penalised else 1.0)
