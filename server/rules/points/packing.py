"""Fitting trials with needs onto workers, and counting licences across all runs.

A worker's cores come free one at a time, so narrow trials alone would always fit and wide ones
never. So a run that is due a core and does not fit reserves one worker, which then takes only what
leaves room for it. Cores idle meanwhile; to make that rare, a wide run that fits is let run ahead,
and one that does not is let fall behind.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from skerry.server.rules.points.holders import Holders
from skerry.server.rules.points.run import PointsRun
from skerry.server.rules.worker_state import WorkerState
from skerry.shared.basics.text import counted
from skerry.shared.layout.needs import Equipment, Needs

#: A wide run may be ahead of its share by about so many of its trials, and so many behind.
TRIALS_AHEAD, TRIALS_BEHIND = 4, 4
#: A run that has had nothing for a worker with room reserves nothing for this long.
VAIN_SECONDS = 5.0


class Room(NamedTuple):
    """What a worker has to spare."""

    cores: int
    memory: int
    gpus: int

    def less(self, needs: Needs) -> "Room":
        left = self.cores - needs.cores, self.memory - needs.memory, self.gpus - needs.gpus
        return Room(*(max(0, each) for each in left))

    def holds(self, needs: Needs) -> bool:
        return needs.cores <= self.cores and needs.memory <= self.memory and needs.gpus <= self.gpus


class Packing:
    """Owns the reservations. All else follows from the leases."""

    def __init__(self, runs: Mapping[int, PointsRun], holders: Holders) -> None:
        self._runs, self._holders = runs, holders
        self._reserved: dict[int, str] = {}  # a worker for each run
        self._first_in_line: dict[str, int] = {}  # the run that the last of a licence is kept for
        self._in_vain_until: dict[int, float] = {}

    def room_on(self, worker: WorkerState) -> Room:
        room = Room(worker.cores, worker.equipment.memory, worker.equipment.gpus)
        for lease in self._holders.of(worker.key).values():
            if lease.attempt.state != "parked":
                room = room.less(self._runs[lease.run].needs)
        return room

    def lead_of(self, run: PointsRun, worker: WorkerState, ahead: float, *, fits: bool) -> float:
        """Return the core seconds that are not held against a run, at this worker's turn."""
        if self._reserved.get(run.id) == worker.key:
            return 1e15
        trials = TRIALS_AHEAD if fits else -TRIALS_BEHIND if run.book.newest_trial else 0
        return trials * (run.needs.cores - 1) * ahead

    def reserves(self, run: PointsRun, worker: WorkerState, now: float) -> bool:
        """A run is due a core of a worker, and does not fit. Return whether that is to wait."""
        other = run.dispatch.present.get(self._reserved.get(run.id, ""))
        if (other and other is not worker) or not self._is_eager(run, now):
            self.release(run, worker)
            return False
        self._reserved[run.id] = worker.key
        return True

    def release(self, run: PointsRun, worker: WorkerState, in_vain_at: float | None = None) -> None:
        if self._reserved.get(run.id) == worker.key:
            del self._reserved[run.id]
        if in_vain_at is not None:
            self._in_vain_until[run.id] = in_vain_at + VAIN_SECONDS

    def line_up(self, order: Iterable[int], now: float) -> None:
        """Say in which order runs are due, or narrow ones would take every free licence."""
        self._first_in_line = {}
        for run in (self._runs[number] for number in order):
            if run.dispatch.present and self._is_eager(run, now):
                self._first_in_line = (
                    dict.fromkeys(run.needs.licences, run.id) | self._first_in_line
                )

    def _is_eager(self, run: PointsRun, now: float) -> bool:
        has_work = run.stage == "open" and (run.room > 0 or run.book.states["queued"] > 0)
        return has_work and now >= self._in_vain_until.get(run.id, 0.0)

    def spare_licences(self, now: float) -> dict[str, int]:
        """Return how many of each are not in use. Where runs disagree, the least number holds."""
        most, used = dict[str, int](), self._leased() + Counter(self._holders.lingering(now))
        for run in self._runs.values():
            for name, count in run.needs.licences.items():
                most[name] = min(count, most.get(name, count))
                # Just after a restart, some may have gone out too late to be stored.
                used[name] += most[name] * (now < run.reserved_until)
        return {name: count - used[name] for name, count in most.items()}

    def is_overdrawn(self, run: PointsRun) -> bool:
        """Whether more solves have a licence than a run allows, as when a lost one has returned."""
        return any(self._leased()[name] > count for name, count in run.needs.licences.items())

    def _leased(self) -> Counter[str]:
        """A solve has its licences while it is suspended or out of reach, but not once parked."""
        return Counter(
            name
            for run in self._runs.values()
            for name in run.needs.licences
            for lease in run.leases.all()
            if lease.attempt.state != "parked"
        )

    def lacking_licence(self, run: PointsRun, now: float) -> str | None:
        """Return a licence that a run needs and cannot have just now."""
        names = run.needs.licences
        spare = self.spare_licences(now) if names else {}
        kept = {name: self._first_in_line.get(name, run.id) != run.id for name in names}
        return next((name for name in names if spare[name] <= kept[name]), None)

    def reason_to_wait(
        self, run: PointsRun, workers: Mapping[str, WorkerState], now: float
    ) -> str | None:
        """Return why a run with needs has nothing under way, if those are the cause."""
        needs = run.spec.problem.needs
        if needs is None or run.is_held or run.stage != "open":
            return None
        if run.dispatch.present:
            name = self.lacking_licence(run, now)
            return name and f"needs a licence for {name}; all are in use"
        lacks = [needs.lacking(each.equipment) for each in workers.values() if each.takes_work]
        if not lacks:
            wanted = needs.lacking(Equipment(1, 0))
            return f"needs {' and '.join(wanted)}; no worker is connected" if wanted else None
        if not all(lacks):  # those that have it all have declined
            return None
        counts = Counter(words for each in lacks for words in each)
        wanted = [words for words, count in counts.items() if count == len(lacks)]
        none = (
            f"none of {counted(len(lacks), 'worker')} has"
            if len(lacks) > 1
            else "the only worker lacks"
        )
        which = "it" if len(wanted) == 1 else "them" if wanted else "all of those"
        return f"needs {' and '.join(wanted or counts)}; {none} {which}"
