"""Basin hopping on trajectories, which `skerry tour` runs. The search is in astro/search/.

It has no generations of its own. It spends the evaluations of a turn's generations on descents, and
shows its newest and best trajectories in the population, from where they migrate.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from skerry.shared.basics.arrays import Floats, Words
from skerry.shared.basics.errors import InputError
from skerry.shared.evolution.algorithms.algorithm import Algorithm, ByPreset, Resources
from skerry.shared.evolution.population import Population
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import is_allowed

#: The size of an island's archive. A checkpoint holds its points without their values.
REMEMBERED = 512


class BasinHopping(Algorithm):
    archipelago: ClassVar[ByPreset] = {
        "default": {
            "islands": "auto",
            "population": 128,
            "migration": "random",
            "migration_interval": 500,
            "migration_rate": 0.5,
            "front_limit": 2000,
        }
    }
    stand_in = "nsga2"
    has_few_islands = True

    @classmethod
    def limitation(cls, problem: ProblemSpec) -> str | None:
        is_tour = problem.name == "mga-1dsm" and problem.source.kind == "built-in"
        if not is_tour or problem.params.get("encoding") != "alphas":
            return "is for the problem mga-1dsm, in its encoding alphas"
        return None

    @classmethod
    def sizes(
        cls, problem: ProblemSpec, given: Mapping[str, Any], resources: Resources
    ) -> dict[str, Any]:
        if "prefer" in given:
            raise InputError("prefer: hopping covers the whole front; narrow the problem's days")
        return {"stall": 50_000, "generations": 1_000_000}

    @classmethod
    def memory(cls, population: int, problem: ProblemSpec) -> int:
        return REMEMBERED * problem.n_var

    @classmethod
    def kernels(cls, problem: ProblemSpec, settings: Any) -> list[Any]:
        from skerry.shared.astro.search.descent import descend
        from skerry.shared.astro.search.residuals import cheapest

        return [*super().kernels(problem, settings), descend, cheapest]

    def evolve(self, population: Population, most: int, stream: Words) -> int:
        from skerry.shared.astro.search.hopping import Hopping

        spec, rows, size = self._evaluator.spec, population.rows, len(population.rows)
        random = np.random.default_rng(stream)
        remembered = population.memory.reshape(REMEMBERED, -1)
        if population.view is None:
            population.view = Hopping(spec, REMEMBERED)
            known = remembered[is_allowed(remembered, spec, self._evaluator.box)]
            population.view.remember(self._evaluated(known, repeat=True), random)
        search, archive = population.view, population.view.archive
        search.remember(rows, random)  # for the migrants among them
        points, spent = search.search(most * size, random)
        self._evaluator.tally.evaluations += spent
        found = self._evaluated(points)
        search.remember(found, random)
        if len(archive.rows):
            found = found[np.isfinite(found).all(axis=1)]
            newest = found[archive.regrets(found).argsort()[: size // 2]]
            shown = np.vstack([newest, random.permutation(archive.rows)[: size - len(newest)]])
            rows[: len(shown)] = shown
            population.rerank()
        kept = archive.rows[:, : population.n_var]
        remembered[: len(kept)], remembered[len(kept) :] = kept, 0.0
        stream[:] = random.bit_generator.random_raw(len(stream))
        return most

    def _evaluated(self, points: Floats, *, repeat: bool = False) -> Floats:
        rows = np.empty((len(points), self._evaluator.spec.width))
        rows[:, : points.shape[1]] = points
        self._evaluator.fill_values(rows, repeat=repeat)
        return rows
