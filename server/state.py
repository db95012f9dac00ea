"""What the coordinator knows of workers, runs and islands."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import msgspec

from skerry.server.records import Candidates, IslandRecord, RunChange, StoredRun, described
from skerry.shared import limits
from skerry.shared.control import RunStatus, State, WorkerStatus
from skerry.shared.messages import Checkpoint, Holding, MigrantList, Report, Tally
from skerry.shared.runspec import RunSpec
from skerry.shared.topology import Topology


class Seat(NamedTuple):
    """One compute process of one worker."""

    worker: str
    core: int


@dataclass(slots=True)
class WorkerState:
    key: str
    name: str
    cores: int
    heard_at: float
    ready: set[int] = field(default_factory=set)
    islands: int = 0
    evaluations: int = 0
    counted: tuple[float, int] = (0.0, 0)  # a time, and the evaluations by then
    speed: float = 0.0

    def status(self, *, left: bool = False) -> WorkerStatus:
        state: Literal["starting", "working", "idle", "left"] = (
            "left" if left else "working" if self.islands else "idle" if self.ready else "starting"
        )
        return WorkerStatus(
            worker=self.key,
            name=self.name,
            state=state,
            cores=self.cores,
            islands=self.islands,
            evaluations=min(self.evaluations, limits.MAX_COUNT),
            evaluations_per_second=self.speed if state == "working" else 0.0,
        )


@dataclass(slots=True)
class IslandState:
    record: IslandRecord
    migrants: MigrantList | None = None
    checkpoint: Checkpoint | None = None
    seat: Seat | None = None
    reached: int = 0  # generation, under the present lease


@dataclass(slots=True)
class Pace:
    """How fast a seat is at one run, in evaluations per second if it had no other."""

    since: float
    evaluations: int = 0
    speed: float | None = None


class RunState:
    """An active run. Each island is held by a seat, or free, or done."""

    def __init__(self, stored: StoredRun, now: float, reserved_until: float) -> None:
        self.id, self.spec, self._status = stored.status.run, stored.spec, stored.status
        count = self.spec.settings.islands
        self.topology = Topology(count, stored.edges)
        self.islands = [IslandState(IslandRecord(index)) for index in range(count)]
        for record in stored.islands:
            self.islands[record.island].record = record
        for migrants in stored.lists:
            self.islands[migrants.island].migrants = migrants
        for index, checkpoint in stored.checkpoints.items():
            self.islands[index].checkpoint = checkpoint
            self.islands[index].reached = checkpoint.generation

        self.held: dict[Seat, set[int]] = {}
        #: Free islands, each with the time until which only its last holder may have it.
        self.free = {
            index: reserved_until if island.record.worker else now
            for index, island in enumerate(self.islands)
            if not self.is_done(index)
        }
        self.recalled: dict[int, float] = {}  # island: when
        self.paces: dict[Seat, Pace] = {}
        self.balanced_at = now
        self.ending: tuple[State, str | None] | None = None
        self.is_recalling_all = self.has_ended = False
        self.winner: int | None = None  # the generation at which the target was met
        self._seconds = stored.status.seconds
        self._held_since: float | None = None

        self.is_changed = True
        self._spec_changed = False
        self._new_records: set[int] = set()
        self._new_lists: set[int] = set()
        self._new_checkpoints: set[int] = set()
        self._candidates: dict[tuple[int, str], Candidates] = {}

    def seconds(self, now: float) -> float:
        """Return for how long some worker has held an island."""
        return self._seconds + (0.0 if self._held_since is None else now - self._held_since)

    def is_done(self, index: int) -> bool:
        last, checkpoint = self.spec.settings.last_generation(index), self.islands[index].checkpoint
        return last is not None and checkpoint is not None and checkpoint.generation >= last

    def holding(self, index: int) -> Holding:
        island = self.islands[index]
        assert island.seat is not None
        return Holding(island.seat.core, self.id, index, island.record.lease)

    def lend(self, index: int, seat: Seat, number: int, now: float) -> None:
        """Put a free island on a seat."""
        island = self.islands[index]
        del self.free[index]
        island.seat, island.record.worker, island.record.lease = seat, seat.worker, number
        island.reached = island.checkpoint.generation if island.checkpoint else 0
        if seat not in self.held:
            pace = self.paces.setdefault(seat, Pace(now))
            pace.since, pace.evaluations = now, 0
        self.held.setdefault(seat, set()).add(index)
        if self._held_since is None:
            self._held_since = now
        self._touch(index)

    def take_back(self, index: int, now: float, *, reserve_for: float | None = None) -> None:
        """End an island's lease. With `reserve_for`, its holder may yet take it up again."""
        island = self.islands[index]
        assert island.seat is not None
        self.held[island.seat].remove(index)
        if not self.held[island.seat]:
            del self.held[island.seat]
        island.seat = None
        if self.recalled.pop(index, None) is not None or reserve_for is None:
            island.record.worker = None
        if not self.is_done(index):
            self.free[index] = now + (reserve_for or 0.0)
        if not self.held:
            self._seconds, self._held_since = self.seconds(now), None
        self._touch(index)

    def accept(self, report: Report, worker: str) -> int:
        """Take in a report under a valid lease. Return the evaluations that it adds."""
        index = report.island
        island = self.islands[index]
        record = island.record
        gain = min(report.tally.evaluations, limits.MAX_COUNT) - record.tally.evaluations
        if gain < 0:  # overtaken by a later one
            return 0
        counts = map(max, _counts(record.tally), _counts(report.tally))
        record.tally = Tally(*[min(count, limits.MAX_COUNT) for count in counts])
        island.reached = generation = min(report.generation, limits.MAX_COUNT)
        record.generation = max(record.generation, generation)
        if report.migrants is not None:
            island.migrants = MigrantList(index, generation, report.migrants)
            self._candidates[index, "list"] = Candidates(index, worker, report.migrants)
            self._new_lists.add(index)
        if report.checkpoint is not None:
            island.checkpoint = msgspec.structs.replace(report.checkpoint, generation=generation)
            record.convergence = report.convergence
            self._candidates[index, "all"] = Candidates(index, worker, report.checkpoint.rows)
            self._new_checkpoints.add(index)
        self._touch(index)
        return gain

    def change_spec(self, spec: RunSpec, now: float) -> None:
        """Go by new stopping rules."""
        self.spec, self._spec_changed, self.is_changed = spec, True, True
        for index, island in enumerate(self.islands):
            if island.seat is None and not self.is_done(index):
                self.free.setdefault(index, now)
            elif self.is_done(index):
                self.free.pop(index, None)

    def status(self, now: float) -> RunStatus:
        columns = zip(*(_counts(island.record.tally) for island in self.islands), strict=True)
        total = Tally(*(min(sum(column), limits.MAX_COUNT) for column in columns))
        measured = [i.record.convergence for i in self.islands if i.record.convergence is not None]
        fewest = min(island.record.generation for island in self.islands)
        going: State = "running" if self.held else "queued"
        state, reason = self.ending if self.has_ended and self.ending else (going, None)
        status = msgspec.structs.replace(
            self._status,
            state=state,
            reason=reason,
            generations=fewest if self.winner is None else self.winner,
            evaluations=total.evaluations,
            migrations=total.migrations,
            remote_migrations=total.remote,
            migrants_offered=total.offered,
            migrants_accepted=total.accepted,
            lag=total.lag / total.remote if total.remote else None,
            convergence=min(measured, default=None),
            seconds=self.seconds(now),
            workers=len({seat.worker for seat in self.held}),
        )
        return described(status, self.spec) if self._spec_changed else status

    def take_change(self, now: float) -> RunChange:
        """Return what is new since the last call. Nothing in it changes afterwards."""
        islands = self.islands
        self._status = self.status(now)
        change = RunChange(
            status=msgspec.structs.replace(self._status),
            spec=self.spec,
            spec_changed=self._spec_changed,
            islands=[replace(islands[i].record) for i in self._new_records],
            lists=[each for i in self._new_lists if (each := islands[i].migrants)],
            checkpoints={i: one for i in self._new_checkpoints if (one := islands[i].checkpoint)},
            candidates=list(self._candidates.values()),
        )
        self._new_records, self._new_lists, self._new_checkpoints = set(), set(), set()
        self._candidates, self.is_changed, self._spec_changed = {}, False, False
        return change

    def _touch(self, index: int) -> None:
        self._new_records.add(index)
        self.is_changed = True


_counts = msgspec.structs.astuple
