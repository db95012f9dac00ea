"""What the islands of a run have reported, and how they are joined."""

from dataclasses import dataclass
from operator import add, attrgetter, sub

import msgspec
import numpy as np

from skerry.server.records import Authored, Candidates, IslandRecord, StoredRun
from skerry.server.rules.islands import claims
from skerry.server.rules.islands.checks import CheckQueue
from skerry.server.rules.unsaved import Unsaved
from skerry.server.rules.worker_state import WorkerState
from skerry.shared.basics import limits
from skerry.shared.basics.tally import Tally, Yield
from skerry.shared.evolution.algorithms import algorithm_named
from skerry.shared.evolution.topologies import topology_of
from skerry.shared.evolution.topologies.graph import Graph
from skerry.shared.protocol.messages import Checkpoint, Lease, MigrantList, Report
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.protocol.sizes import state_bytes

_counts = attrgetter(*Tally.__struct_fields__)


@dataclass(slots=True)
class IslandState:
    record: IslandRecord
    migrants: Authored[MigrantList] | None = None
    checkpoint: Authored[Checkpoint] | None = None
    fallback: Authored[Checkpoint] | None = None  # the last one by another worker
    reached: int = 0  # generation, under the present lease


class Archipelago:
    """An island's counters fall only by what a liar had claimed. Each list and checkpoint has its
    author, and is offered to the front. The spec, the graph and `islands` agree on their number.
    """

    def __init__(self, stored: StoredRun, checks: CheckQueue, unsaved: Unsaved) -> None:
        self.spec, self._start = stored.spec, stored.start
        self._checks, self._unsaved = checks, unsaved
        self.graph = Graph(self.spec.islands, stored.edges)
        self.relinked: set[int] = set()  # islands whose holders do not know all their neighbours
        self.islands = [IslandState(IslandRecord(index)) for index in range(self.spec.islands)]
        for record in stored.islands:
            self.islands[record.island].record = record
        self._totals = _counts(Tally())
        for record in stored.islands:
            self._count(Tally(), record.tally)

    def restore_populations(self, stored: StoredRun) -> None:
        """They are offered to the front again, in case a crash came before it had seen them."""
        for index, (migrants, worker, name) in stored.lists.items():
            self._keep_list(index, migrants.generation, migrants.rows, worker, name)
        for index, saved in stored.checkpoints.items():
            self._keep_checkpoint(index, saved)
            self._offer_checkpoint(index)

    # What can be told from it

    @property
    def evaluations(self) -> int:
        return int(self._totals[0])

    def is_done(self, index: int) -> bool:
        last, saved = self.spec.last_generation(index), self.islands[index].checkpoint
        return last is not None and saved is not None and saved.part.generation >= last

    def has_succeeded(self) -> bool:
        """Whether any evaluation has given values."""
        return any(i.record.tally.failures < i.record.tally.evaluations for i in self.islands)

    def fewest_generations(self) -> int:
        return min(i.record.generation for i in self.islands if not i.record.dormant)

    def totals(self) -> Tally:
        return Tally(*(min(total, limits.MAX_COUNT) for total in self._totals))

    def yields(self) -> dict[str, Yield]:
        """Return what each kind of search has contributed, as of the islands' checkpoints."""
        settings = self.spec.settings
        states = (island.checkpoint.part.state for island in self.islands if island.checkpoint)
        memories = (np.frombuffer(state, "<f8")[2 * settings.population :] for state in states)
        return algorithm_named(settings.algorithm).yields(memories)

    def best_measure(self) -> float | None:
        """Return the best island's Υ, or the best value of an only objective, with its own sign."""
        measured = [i.record.convergence for i in self.islands if i.record.convergence is not None]
        return min(measured) * self.spec.problem.measure_sign if measured else None

    @property
    def island_bytes(self) -> int:
        """About the size of one checkpoint."""
        settings, problem = self.spec.settings, self.spec.problem
        numbers = settings.population * (problem.width + 2) + settings.memory(problem)
        return 8 * numbers + 200

    # Leases

    def begin_lease(self, index: int, worker: str, number: int) -> None:
        island = self.islands[index]
        island.record.worker, island.record.lease = worker, number
        if self.spec.grows:  # an island may join late, and counts on from where the rest are
            island.reached = island.record.generation
        else:
            island.reached = island.checkpoint.part.generation if island.checkpoint else 0
        self._unsaved.records.add(index)

    def end_lease(self, index: int, *, may_return: bool) -> None:
        if not may_return:
            self.islands[index].record.worker = None
        self._unsaved.records.add(index)

    def lease(self, index: int, spec: RunSpec) -> Lease:
        """Return what the holder of an island needs to begin. `spec` is the run as it knows it."""
        island, neighbours = self.islands[index], self.graph.neighbours(index)
        record, saved = island.record, island.checkpoint
        lease = Lease(index, record.lease, neighbours, record.tally, None, island.reached)
        self.relinked.discard(index)
        if saved is None:
            lease.start = self._start_points(index)
        else:
            state = saved.part.state[: state_bytes(spec)]
            lease.checkpoint = msgspec.structs.replace(saved.part, state=state)
            if saved.worker != record.worker:
                lease.seal = self._checks.seal(saved.worker, saved.part.rows)
        return lease

    def _start_points(self, index: int) -> bytes:
        """They are dealt out like cards."""
        size = self.spec.problem.point_bytes
        places = range(index * size, len(self._start), self.spec.islands * size)
        places = places[: self.spec.settings.population]
        return b"".join(self._start[place : place + size] for place in places)

    # Reports

    def accept(self, report: Report, worker: WorkerState, *, is_crowded: bool = False) -> int:
        """Take in a report under a valid lease. Return the evaluations that it adds."""
        index = report.island
        island = self.islands[index]
        record = island.record
        if record.tally.evaluations > report.tally.evaluations:  # overtaken by a later one
            return 0
        if self._checks.verifies:
            is_first = claims.begin_claim(record, worker.key)
            rows = report.checkpoint.rows if report.checkpoint else report.migrants
            if rows and (is_first or report.final):
                self._checks.sample(worker.key, rows, self.spec.problem.row_bytes)
        counts: tuple[int, ...] = tuple(map(max, _counts(record.tally), _counts(report.tally)))
        # Capped well below what a message may hold, so that a liar cannot trip up the next holder.
        if max(counts) > limits.MAX_COUNT:
            counts = tuple(min(count, limits.MAX_COUNT) for count in counts)
        before, record.tally = record.tally, Tally(*counts)
        island.reached = generation = min(report.generation, limits.MAX_COUNT)
        record.generation = max(record.generation, generation)
        if report.migrants is not None:
            self._keep_list(index, generation, report.migrants, worker.key, worker.name)
            self._unsaved.lists[index] = None
        if report.checkpoint is not None:
            saved = msgspec.structs.replace(report.checkpoint, generation=generation)
            saved.state = self._with_memory(saved.state, island)
            self._keep_checkpoint(index, Authored(saved, worker.key, worker.name))
            if report.final or not is_crowded:
                self._offer_checkpoint(index)
            record.convergence = report.convergence
            self._unsaved.checkpoints[index] = None
        self._unsaved.records.add(index)
        self._count(before, record.tally)
        return record.tally.evaluations - before.evaluations

    def _count(self, before: Tally, after: Tally) -> None:
        self._totals = tuple(map(add, self._totals, map(sub, _counts(after), _counts(before))))

    def discard_from(self, worker: str) -> list[int]:
        """Forget all that a worker wrote and counted. Return the islands that are set back."""
        set_back = {k for k in range(len(self.islands)) if self._discard_rows(k, worker)}
        claimed = [k for k, i in enumerate(self.islands) if claims.has_claim(i.record, worker)]
        for record in (self.islands[index].record for index in claimed):
            before = record.tally
            claims.withdraw_claims(record, worker)
            self._count(before, record.tally)
        if claimed and self.spec.grows:  # others have counted on from where the liar said it was
            furthest = max(map(self._generations_paid_for, self.islands))
            set_back.update(k for k in range(len(self.islands)) if self._lower_to(k, furthest))
        else:
            for index in claimed:
                self._lower_to(index, self._generations_paid_for(self.islands[index]))
        self._unsaved.records.update(set_back, claimed)
        return sorted(set_back.union(claimed))

    def _discard_rows(self, index: int, worker: str) -> bool:
        """Return whether the island goes back to the checkpoint that the worker was given."""
        island = self.islands[index]
        if island.fallback and island.fallback.worker == worker:
            island.fallback = None
        if island.migrants and island.migrants.worker == worker:
            island.migrants = None
            self._unsaved.lists[index] = None
        if island.checkpoint is None or island.checkpoint.worker != worker:
            return False
        island.checkpoint, island.record.convergence = island.fallback, None
        self._unsaved.checkpoints[index] = None
        return True

    def _generations_paid_for(self, island: IslandState) -> int:
        return max(0, island.record.tally.evaluations // self.spec.settings.population - 1)

    def _lower_to(self, index: int, generation: int) -> bool:
        """Return whether the island had claimed to be further."""

        def lowered(saved: Authored[Checkpoint]) -> Authored[Checkpoint]:
            least = min(saved.part.generation, generation)
            return saved._replace(part=msgspec.structs.replace(saved.part, generation=least))

        island = self.islands[index]
        if island.record.generation <= generation:
            return False
        island.record.generation = generation
        island.checkpoint = island.checkpoint and lowered(island.checkpoint)
        island.fallback = island.fallback and lowered(island.fallback)
        self._unsaved.checkpoints[index] = None
        return True

    def _with_memory(self, state: bytes, island: IslandState) -> bytes:
        """A worker that runs a stand-in reports no memory. The island keeps what it had."""
        length = state_bytes(self.spec)
        if len(state) == length:
            return state
        earlier = island.checkpoint.part.state if island.checkpoint else bytes(length)
        return state + earlier[len(state) :]

    def _keep_list(self, index: int, generation: int, rows: bytes, worker: str, name: str) -> None:
        migrants = MigrantList(index, generation, rows, self._checks.seal(worker, rows))
        self.islands[index].migrants = Authored(migrants, worker, name)
        self._checks.offer("list", Candidates(index, worker, name, rows))

    def _keep_checkpoint(self, index: int, saved: Authored[Checkpoint]) -> None:
        island, (checkpoint, worker, _) = self.islands[index], saved
        if self._checks.verifies and island.checkpoint and island.checkpoint.worker != worker:
            island.fallback = island.checkpoint
        island.checkpoint, island.reached = saved, checkpoint.generation

    def _offer_checkpoint(self, index: int) -> None:
        if saved := self.islands[index].checkpoint:
            self._checks.offer("all", Candidates(index, saved.worker, saved.name, saved.part.rows))

    # Changes of plan

    def change_spec(self, spec: RunSpec) -> None:
        self.spec = msgspec.structs.replace(spec, islands=len(self.islands))
        self._unsaved.spec = True

    def add_island(self) -> int:
        """Grow by one dormant island."""
        settings, index = self.spec.settings, len(self.islands)
        edges = self.graph.grow(topology_of(settings.topology), settings.seed or 0)
        self.islands.append(IslandState(IslandRecord(index, dormant=True)))
        self.relinked.update(other for other, _ in edges)
        self._unsaved.edges += edges
        self.change_spec(self.spec)
        return index

    def set_dormant(self, index: int, dormant: bool, generation: int = 0) -> None:
        """It counts on from `generation`, unless it is further already."""
        record = self.islands[index].record
        record.dormant, record.worker = dormant, None
        record.generation = max(record.generation, generation)
        self._unsaved.records.add(index)
