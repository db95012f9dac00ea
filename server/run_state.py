"""What the coordinator knows of an active run and its islands."""

import math
from dataclasses import dataclass, replace
from operator import attrgetter

import msgspec

from skerry.server.records import (
    Authored,
    Candidates,
    IslandRecord,
    RunChange,
    StoredRun,
    described,
)
from skerry.server.verification.checks import Checks, Sealer
from skerry.server.worker_state import Contributions, Seat, WorkerState
from skerry.shared import limits
from skerry.shared.control import RunStatus, State
from skerry.shared.messages import Checkpoint, Holding, Lease, MigrantList, Report, Tally
from skerry.shared.runspec import RunSpec
from skerry.shared.settings import Edges
from skerry.shared.topology import Topology

#: The status shows the reasons of this many workers that have declined.
DECLINES_SHOWN = 20

_counts = attrgetter(*Tally.__struct_fields__)


@dataclass(slots=True)
class IslandState:
    record: IslandRecord
    migrants: Authored[MigrantList] | None = None
    checkpoint: Authored[Checkpoint] | None = None
    fallback: Authored[Checkpoint] | None = None  # the last one by another worker
    seat: Seat | None = None
    reached: int = 0  # generation, under the present lease


@dataclass(slots=True)
class Pace:
    """How fast a seat is at one run, in evaluations per second if it had no other."""

    since: float
    evaluations: int = 0
    speed: float | None = None
    is_settled: bool = False  # its first report came behind the transfer and the set-up


class RunState:
    """Each island is held by a seat, or free, or done, or dormant."""

    def __init__(self, stored: StoredRun, now: float, reserved_until: float, verify: bool) -> None:
        self.id, self.spec, self._status = stored.status.run, stored.spec, stored.status
        self.code, self._start = stored.code, stored.start
        self.topology = Topology(self.spec.islands, stored.edges)
        self.sealer = Sealer() if verify else None
        self.checks = Checks()  # waiting; without verification, candidates go straight through
        self.checking: Checks | None = None  # with the verifier
        self._sound: list[Candidates] = []
        self.islands = [IslandState(IslandRecord(index)) for index in range(self.spec.islands)]
        for record in stored.islands:
            self.islands[record.island].record = record
        # A run in which every evaluation failed has nothing to go on from, and begins again.
        is_void = stored.status.state == "failed" and not self.has_succeeded()
        for index, migrants in () if is_void else stored.lists.items():
            self._post(index, migrants.part.generation, migrants.part.rows, *migrants[1:])
        for index, saved in () if is_void else stored.checkpoints.items():
            self._save(index, saved)  # which offers it to the front again, in case of a crash

        self.held: dict[Seat, set[int]] = {}
        self.dormant = {record.island for record in stored.islands if record.dormant}
        #: Free islands, each with the time until which only its last holder may have it.
        self.free = {
            index: reserved_until if island.record.worker else now
            for index, island in enumerate(self.islands)
            if not self.is_done(index) and index not in self.dormant
        }
        self.recalled: dict[int, float] = {}  # island: when
        self.relinked: set[int] = set()  # islands whose holders do not know all their neighbours
        self.paces: dict[Seat, Pace] = {}
        self.typical_speed: float | None = None
        self.shunned: dict[Seat | None, float] = {}  # seats that ignored a recall: until when
        self.declined: dict[str, tuple[str, str]] = {}  # worker: name, reason
        self.broken_on: set[str] = set()
        self.balanced_at = now
        self.ending: tuple[State, str | None] | None = None
        self.ending_since: float | None = None
        self.has_ended = False
        self._winning_generation: int | None = None  # of the island that met the target
        self.first_failure = None if is_void else stored.status.first_failure
        self.evaluations = sum(record.tally.evaluations for record in stored.islands)
        self._front_evaluations = self.evaluations
        self._contributions = Contributions(stored.contributions)
        by_workers = sum(record.tally.reevaluations for record in stored.islands)
        self.own_reevaluations = max(0, stored.status.reevaluations - by_workers)
        self._seconds = stored.status.seconds
        self._held_since: float | None = None

        self.is_changed = True
        self._spec_changed = False
        self._new_edges: Edges = []
        self._new_records: set[int] = set()
        self._new_lists: set[int] = set()
        self._new_checkpoints: set[int] = set()

    def seconds(self, now: float) -> float:
        """Return for how long some worker has held an island."""
        return self._seconds + (0.0 if self._held_since is None else now - self._held_since)

    def is_done(self, index: int) -> bool:
        last, saved = self.spec.last_generation(index), self.islands[index].checkpoint
        return last is not None and saved is not None and saved.part.generation >= last

    def held_islands(self) -> list[int]:
        return sorted(index for islands in self.held.values() for index in islands)

    @property
    def awaits_checks(self) -> bool:
        return self.sealer is not None and (bool(self.checks) or self.checking is not None)

    @property
    def only_awaits_checks(self) -> bool:
        return self.awaits_checks and not self.held and not self.has_ended

    @property
    def island_bytes(self) -> int:
        """About the size of one checkpoint."""
        settings, problem = self.spec.settings, self.spec.problem
        return (
            8 * (settings.population * (problem.width + 2) + settings.memory(problem.n_var)) + 200
        )

    @property
    def awaits_claim(self) -> bool:
        return bool(self.checks.claims or (self.checking and self.checking.claims))

    def has_succeeded(self) -> bool:
        """Whether any evaluation has given values."""
        return any(i.record.tally.failures < i.record.tally.evaluations for i in self.islands)

    def rule_met(self, now: float) -> str | None:
        """Return the stopping rule that is met, of those that can be told from here."""
        spec, settings = self.spec, self.spec.settings
        if self.awaits_claim:
            return None
        if not self.held and not self.free and not self.awaits_checks:  # a check may reopen one
            counted = settings.generations == spec.last_generation(spec.islands - 1)
            return "generations" if counted else "evaluations"
        if spec.grows and self.evaluations >= (settings.evaluations or math.inf):
            return "evaluations"
        return "seconds" if self.seconds(now) >= (settings.seconds or math.inf) else None

    def win(self, island: int) -> None:
        self._winning_generation, self.ending = self.islands[island].reached, ("finished", "target")

    def fail(self, why: str) -> None:
        """The first line is the reason; any more tell of the first failed evaluation."""
        reason, _, details = why.partition("\n")
        self.ending, self.first_failure = ("failed", reason), details or self.first_failure

    # Leases

    def holding(self, index: int) -> Holding:
        island = self.islands[index]
        assert island.seat is not None
        return Holding(island.seat.core, self.id, index, island.record.lease)

    def lease(self, index: int) -> Lease:
        """Return what the holder of an island needs to begin."""
        island, neighbours = self.islands[index], self.topology.neighbours(index)
        record, saved = island.record, island.checkpoint
        lease = Lease(index, record.lease, neighbours, record.tally, None, island.reached)
        if saved is None:  # start points are dealt out like cards
            size, count = 8 * self.spec.problem.n_var, self.spec.islands
            places = range(index * size, len(self._start), count * size)
            places = places[: self.spec.settings.population]
            lease.start = b"".join(self._start[place : place + size] for place in places)
        else:
            lease.checkpoint = saved.part
            if self.sealer and saved.worker != record.worker:
                lease.seal = self.sealer.seal(saved.worker, saved.part.rows)
        return lease

    def lend(self, index: int, seat: Seat, number: int, now: float) -> None:
        """Put a free island on a seat."""
        island = self.islands[index]
        del self.free[index]
        record, saved = island.record, island.checkpoint
        island.seat, record.worker, record.lease = seat, seat.worker, number
        # In a growing archipelago an island may join late, and counts on from where the rest are.
        island.reached = (
            record.generation if self.spec.grows else saved.part.generation if saved else 0
        )
        if seat not in self.held:
            pace = self.paces.setdefault(seat, Pace(now))
            pace.since, pace.evaluations, pace.is_settled = now, 0, False
        self.held.setdefault(seat, set()).add(index)
        if self._held_since is None:
            self._held_since = now
        self.touch(index)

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
        self.touch(index)

    # Reports

    def accept(self, report: Report, worker: WorkerState) -> int:
        """Take in a report under a valid lease. Return the evaluations that it adds."""
        index = report.island
        island = self.islands[index]
        record = island.record
        counts: tuple[int, ...] = tuple(map(max, _counts(record.tally), _counts(report.tally)))
        if counts[0] > report.tally.evaluations:  # overtaken by a later one
            return 0
        # Capped well below what a message may hold, so that a liar cannot trip up the next holder.
        if max(counts) > limits.MAX_COUNT:
            counts = tuple(min(count, limits.MAX_COUNT) for count in counts)
        gain, record.tally = counts[0] - record.tally.evaluations, Tally(*counts)
        island.reached = generation = min(report.generation, limits.MAX_COUNT)
        record.generation = max(record.generation, generation)
        if report.migrants is not None:
            self._post(index, generation, report.migrants, worker.key, worker.name)
            self._new_lists.add(index)
        if report.checkpoint is not None:
            saved = msgspec.structs.replace(report.checkpoint, generation=generation)
            self._save(index, Authored(saved, worker.key, worker.name))
            record.convergence = report.convergence
            self._new_checkpoints.add(index)
        self.evaluations += gain
        self._contributions.add(worker.key, gain)
        self.touch(index)
        return gain

    def strike_out(self, worker: str, now: float) -> None:
        """Forget all that a worker wrote. Its islands go back to what it was given."""
        for index, island in enumerate(self.islands):
            if island.fallback and island.fallback.worker == worker:
                island.fallback = None
            if island.migrants and island.migrants.worker == worker:
                island.migrants = None
                self._new_lists.add(index)
            if island.checkpoint and island.checkpoint.worker == worker:
                island.checkpoint, island.record.convergence = island.fallback, None
                self._new_checkpoints.add(index)
                self.touch(index)
                if island.seat is None and index not in self.dormant and not self.is_done(index):
                    self.free[index], island.record.worker = now, None
        checks = self.checks
        checks.candidates = {k: c for k, c in checks.candidates.items() if c.worker != worker}
        checks.claims = {k: c for k, c in checks.claims.items() if c.worker != worker}
        self.is_changed = True

    def take_checks(self) -> Checks:
        self.checking, self.checks = self.checks, Checks()
        self.checking.evaluations = self.evaluations
        return self.checking

    def finish_checks(self, sound: list[Candidates]) -> None:
        assert self.checking is not None
        self._sound += sound
        self._front_evaluations, self.checking = self.checking.evaluations, None
        self.is_changed = True

    def _post(self, index: int, generation: int, rows: bytes, worker: str, name: str) -> None:
        seal = self.sealer.seal(worker, rows) if self.sealer else b""
        self.islands[index].migrants = Authored(
            MigrantList(index, generation, rows, seal), worker, name
        )
        self.checks.candidates[index, "list"] = Candidates(index, worker, name, rows)

    def _save(self, index: int, saved: Authored[Checkpoint]) -> None:
        island = self.islands[index]
        if self.sealer and island.checkpoint and island.checkpoint.worker != saved.worker:
            island.fallback = island.checkpoint
        island.checkpoint, island.reached = saved, saved.part.generation
        self.checks.candidates[index, "all"] = Candidates(index, *saved[1:], saved.part.rows)

    # Changes of plan

    def change_spec(self, spec: RunSpec, now: float) -> None:
        """Go by new stopping rules."""
        self.spec = msgspec.structs.replace(spec, islands=len(self.islands))
        self._spec_changed = self.is_changed = True
        self.checks.claims = {}  # they were made under the old target
        if self.checking is not None:
            self.checking = replace(self.checking, claims={})
        for index, island in enumerate(self.islands):
            if self.is_done(index):
                self.free.pop(index, None)
            elif island.seat is None and index not in self.dormant:
                self.free.setdefault(index, now)

    def add_island(self) -> int:
        """Grow the archipelago by one dormant island."""
        index = len(self.islands)
        edges = self.topology.grow(self.spec.settings.seed or 0)
        self.islands.append(IslandState(IslandRecord(index, dormant=True)))
        self.dormant.add(index)
        self.relinked.update(other for other, _ in edges)
        self._new_edges += edges
        self.spec, self._spec_changed = msgspec.structs.replace(self.spec, islands=index + 1), True
        return index

    # What is shown and stored

    def fewest_generations(self) -> int:
        return min(i.record.generation for i in self.islands if not i.record.dormant)

    def status(self, now: float) -> RunStatus:
        columns = zip(*(_counts(island.record.tally) for island in self.islands), strict=True)
        total = Tally(*(min(sum(column), limits.MAX_COUNT) for column in columns))
        measured = [i.record.convergence for i in self.islands if i.record.convergence is not None]
        going: State = "running" if self.held or self.ending or not self.free else "queued"
        state, reason = self.ending if self.has_ended and self.ending else (going, None)
        status = msgspec.structs.replace(
            self._status,
            state=state,
            reason=reason,
            generations=self.fewest_generations()
            if self._winning_generation is None
            else self._winning_generation,
            evaluations=total.evaluations,
            reevaluations=total.reevaluations + self.own_reevaluations,
            failures=total.failures,
            first_failure=self.first_failure,
            migrations=total.migrations,
            remote_migrations=total.remote,
            migrants_offered=total.offered,
            migrants_accepted=total.accepted,
            lag=total.lag / total.remote if total.remote else None,
            convergence=min(measured) * self.spec.problem.measure_sign if measured else None,
            seconds=self.seconds(now),
            workers=len({seat.worker for seat in self.held}),
            declined=dict(list(self.declined.values())[-DECLINES_SHOWN:]),
        )
        return described(status, self.spec) if self._spec_changed else status

    def has_outgrown_its_record(self, now: float) -> bool:
        """Whether to store a young run early, so that a short one has a history too.

        That would show nothing new if its front had to wait for verification.
        """
        is_shown = self.sealer is None and not self._status.is_step
        return is_shown and self.seconds(now) > 1.5 * self._status.seconds

    def take_change(self, now: float) -> RunChange:
        """Return what is new since the last call. Nothing in it changes afterwards."""
        if self.sealer is None:
            self.finish_checks(list(self.take_checks().candidates.values()))
        islands = self.islands
        self._status = self.status(now)
        change = RunChange(
            status=msgspec.structs.replace(self._status),
            spec=self.spec,
            spec_changed=self._spec_changed,
            islands=[msgspec.structs.replace(islands[i].record) for i in self._new_records],
            edges=self._new_edges,
            lists={i: islands[i].migrants for i in self._new_lists},
            checkpoints={i: islands[i].checkpoint for i in self._new_checkpoints},
            candidates=self._sound,
            awake=len(islands) - len(self.dormant),
            front_evaluations=self._front_evaluations,
            contributions=self._contributions.take_changed(),
        )
        self._new_records, self._new_lists, self._new_checkpoints = set(), set(), set()
        self._new_edges, self._sound, self.is_changed, self._spec_changed = [], [], False, False
        return change

    def touch(self, index: int) -> None:
        """Have an island's record stored."""
        self._new_records.add(index)
        self.is_changed = True
