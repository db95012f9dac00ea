"""One island: Algorithm 1 of Märtens and Izzo."""

from copy import copy
from typing import NamedTuple

import numpy as np

from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evolution.algorithms import algorithm_named
from skerry.shared.evolution.algorithms.algorithm import Algorithm
from skerry.shared.evolution.migration import policy_named
from skerry.shared.evolution.population import Population
from skerry.shared.evolution.streams import fill_uniform, island_stream
from skerry.shared.fronts.front import Front
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import box_of, from_bytes, is_allowed, to_bytes
from skerry.shared.protocol.messages import Checkpoint, Lease
from skerry.shared.protocol.runspec import GENES_PER_TURN
from skerry.shared.protocol.settings import Settings
from skerry.worker.keeper import Keeper
from skerry.worker.objective import Objective

#: The epochs of a lone island with a jitted objective are joined, up to so many evaluations.
JOINED_ROWS = 2048


def has_keeper(problem: ProblemSpec, algorithm: type[Algorithm]) -> bool:
    """Lists and checkpoints alone feed the front of a built-in problem, if it has many islands."""
    return problem.source.kind != "built-in" or algorithm.has_few_islands


class Method:
    """What all islands of a run have in common."""

    def __init__(self, evaluator: Evaluator, settings: Settings) -> None:
        self.problem = evaluator.spec
        algorithm = algorithm_named(settings.algorithm)
        is_built_in = self.problem.source.kind == "built-in"
        self.keeper, self._coding = None, None
        if has_keeper(self.problem, algorithm):
            self.keeper = Keeper(Front.for_run(self.problem, settings), self.problem)
        if self.keeper and not is_built_in:
            most = max(GENES_PER_TURN // self.problem.n_var, settings.population)
            rows = max(min(most, settings.population * settings.migration_interval), JOINED_ROWS)
            evaluator = Objective(evaluator, self.keeper, rows)
            self._coding = evaluator.coding
        self._keeps_populations = is_built_in and algorithm.has_few_islands
        self.is_jitted = not is_built_in and evaluator.compiled() is not None
        self.evaluator, self.settings = evaluator, settings
        self.algorithm = algorithm(evaluator, settings.own())
        if preference := settings.preference(self.problem):
            self.algorithm.focus_on(preference)
        self.policy = policy_named(settings.migration)
        self.interval, self.n_migrants = settings.migration_interval, settings.n_migrants

    def keep_population(self, rows: Floats) -> None:
        """Offer it to the front, if lists alone would make a poor one."""
        if self._keeps_populations and self.keeper:
            self.keeper.keep(rows, {})

    def plain(self, rows: Floats) -> Floats:
        """Return rows from outside as a population holds them."""
        return self._coding.plain_rows(rows) if self._coding else rows

    def real(self, rows: Floats) -> Floats:
        """Return a population's rows as everyone else knows them."""
        return self._coding.real_rows(rows) if self._coding else rows

    def start_points(self, blob: bytes) -> Floats:
        """Return those that the problem has, as a population holds them."""
        points = from_bytes(blob, self.problem.n_var)
        points = points[is_allowed(points, self.problem, box_of(self.problem))]
        return self._coding.plain_points(points) if self._coding else points


class SavedState(NamedTuple):
    """What a checkpoint holds of a population, besides its rows."""

    rank: Floats | Ints
    crowding: Floats
    memory: Floats

    @classmethod
    def from_bytes(cls, blob: bytes, population: int) -> "SavedState":
        numbers = from_bytes(blob, 1).ravel()
        return cls(*np.split(numbers, [population, 2 * population]))

    def to_bytes(self) -> bytes:
        return to_bytes(np.concatenate(self))


class Island:
    """A population that evolves in epochs: `take_in`, `evolve` for m_f generations, `select`.

    An epoch may be cut at any generation and taken up again, here or from a checkpoint, with the
    same result.
    """

    population: Population

    def __init__(self, method: Method, lease: Lease) -> None:
        self._method, self._lease = method, lease
        self.generation, self.tally = lease.generation, copy(lease.tally)
        self.is_populated = False

    def populate(self) -> None:
        """Draw and evaluate a first population, beginning with the lease's start points."""
        evaluator, settings = self._method.evaluator, self._method.settings
        problem = evaluator.spec
        self._stream = island_stream(settings.seed or 0, self._lease.island)
        rows = np.empty((settings.population, problem.width))
        fill_uniform(self._stream, rows, evaluator.box)
        if self._lease.start:
            start = self._method.start_points(self._lease.start)[: len(rows)]
            if len(start):
                start = self._method.algorithm.first_points(start, len(rows))
            rows[: len(start), : problem.n_var] = start
        evaluator.tally = self.tally
        evaluator.fill_values(rows)
        self.population = self._method.algorithm.population_of(rows)
        self._method.keep_population(rows)
        self.is_populated = True

    def restore(self, saved: Checkpoint, rows: Floats) -> None:
        """Go on from a checkpoint. `rows` are its rows, with our own values if we checked them."""
        self._stream = np.frombuffer(saved.stream, "<u8").astype(np.uint64)
        self.population = self._method.algorithm.population_of(self._method.plain(rows))
        self.is_populated = True
        state = SavedState.from_bytes(saved.state, len(rows))
        self.population.memory = state.memory
        # The distances are those from before the last survival, which the rows alone do not give.
        if to_bytes(rows) == saved.rows and np.array_equal(state.rank, self.population.rank):
            self.population.crowding[:] = state.crowding

    def take_in(self, migrants: Floats) -> None:
        """P = m_rep(P ∪ L), where L is a neighbour's list."""
        migrants = self._method.plain(migrants)
        self.tally.accepted += self._method.policy.replace(self.population, migrants, self._stream)
        self.tally.offered += len(migrants)
        self.tally.migrations += 1

    def evolve(self, generations: int) -> None:
        """P = A(P), several times."""
        algorithm, end = self._method.algorithm, self.generation + generations
        self._method.evaluator.tally = self.tally
        while self.generation < end:
            self.generation += algorithm.evolve(
                self.population, end - self.generation, self._stream
            )
        self._method.keep_population(self.population.rows)

    def select(self) -> Floats:
        """L = m_sel(P): this island's new list."""
        method = self._method
        return method.real(method.policy.select(self.population, method.n_migrants, self._stream))

    def measure(self) -> float | None:
        return self._method.evaluator.measure(self.population.rows)

    def checkpoint(self) -> Checkpoint:
        population = self.population
        state = SavedState(population.rank, population.crowding, population.memory).to_bytes()
        stream = self._stream.astype("<u8").tobytes()
        return Checkpoint(
            self.generation, to_bytes(self._method.real(population.rows)), state, stream
        )
