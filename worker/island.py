"""One island: Algorithm 1 of Märtens and Izzo."""

from copy import copy

import numpy as np

from skerry.shared.arrays import Floats
from skerry.shared.evolution.migration import POLICIES
from skerry.shared.evolution.nsga2 import NSGA2
from skerry.shared.evolution.population import Population
from skerry.shared.evolution.streams import island_stream
from skerry.shared.messages import Checkpoint, Lease
from skerry.shared.problems.problem import Problem
from skerry.shared.rows import from_bytes, to_bytes
from skerry.shared.settings import Settings


class Method:
    """What all islands of a run have in common."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.algorithm = NSGA2(problem, settings)
        self.policy = POLICIES[settings.migration]()
        self.interval, self.migrants = settings.migration_interval, settings.migrants


class Island:
    """A population that evolves in epochs: `take_in`, `evolve` for m_f generations, `select`.

    An epoch may be cut at any generation and taken up again, here or from a checkpoint, with the
    same result.
    """

    def __init__(self, method: Method, lease: Lease) -> None:
        self._method, self.tally = method, copy(lease.tally)
        problem, size, saved = method.problem, method.settings.population, lease.checkpoint
        if saved is None:
            self.generation = 0
            self._stream = island_stream(method.settings.seed or 0, lease.island)
            self.population = Population.random(size, problem, self._stream)
            self.tally.evaluations += size
        else:
            self.generation = saved.generation
            self._stream = np.frombuffer(saved.stream, "<u8").astype(np.uint64)
            rank, crowding = from_bytes(saved.state, size)
            rows = from_bytes(saved.rows, problem.spec.width)
            self.population = Population(
                rows, rank.astype(np.int64), crowding, problem.n_var, problem.n_obj
            )

    def take_in(self, migrants: Floats) -> None:
        """P = m_rep(P ∪ L), where L is a neighbour's list."""
        self.tally.accepted += self._method.policy.replace(self.population, migrants, self._stream)
        self.tally.offered += len(migrants)
        self.tally.migrations += 1

    def evolve(self, generations: int) -> None:
        """P = A(P), several times."""
        algorithm = self._method.algorithm
        self.tally.evaluations += algorithm.evolve(self.population, generations, self._stream)
        self.generation += generations

    def select(self) -> Floats:
        """L = m_sel(P): this island's new list."""
        return self._method.policy.select(self.population, self._method.migrants, self._stream)

    def convergence(self) -> float:
        return self._method.problem.convergence(self.population.rows)

    def checkpoint(self) -> Checkpoint:
        population = self.population
        state = to_bytes(np.stack([population.rank, population.crowding]))
        stream = self._stream.astype("<u8").tobytes()
        return Checkpoint(self.generation, to_bytes(population.rows), state, stream)
