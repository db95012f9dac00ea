"""Several kinds of search on each island, which share their points. Effort goes to what works."""

from collections.abc import Iterable, Mapping
from typing import Any

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats, Words
from skerry.shared.basics.tally import Yield
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evolution.algorithms.algorithm import Resources
from skerry.shared.evolution.algorithms.genetic import BreedingSettings, GeneticAlgorithm
from skerry.shared.evolution.mixed.kind import Turn
from skerry.shared.evolution.mixed.memory import Memory
from skerry.shared.evolution.mixed.mixture import Mixture, kernels_for, memory_for, yields_of
from skerry.shared.evolution.mixed.shape import Shape
from skerry.shared.evolution.mixed.sizing import sizes
from skerry.shared.evolution.operators.champions import scale_of, violations_of
from skerry.shared.evolution.operators.direct import evaluate
from skerry.shared.evolution.operators.niching import CONVERGING, survive_by_niches
from skerry.shared.evolution.population import Population
from skerry.shared.layout.problemspec import ProblemSpec

#: With many objectives, each new point must be compared with every point of the front.
FRONT_OF_MANY = 2000
#: With no stopping rule. Every kind has had many turns in so many generations.
STALL, GENERATIONS = 300, 5000


class Auto(GeneticAlgorithm):
    stand_in = "nsga2"
    has_few_islands = goes_by_directions = True
    niche_rule = CONVERGING

    @classmethod
    def sizes(
        cls, problem: ProblemSpec, given: Mapping[str, Any], resources: Resources
    ) -> dict[str, Any]:
        found = sizes(given, *resources) | {"stall": STALL, "generations": GENERATIONS}
        found["population"] = min(found["population"], limits.MAX_ISLAND_VALUES // problem.width)
        if found["islands"] != "auto":
            size = given.get("population", found["population"])
            values = size * problem.width + cls.memory(size, problem)
            found["islands"] = max(1, min(found["islands"], limits.MAX_RUN_VALUES // values))
        if problem.n_obj == 1:  # more would only draw all islands into one valley
            found |= {"migration_interval": 25, "migration_rate": 1.0}
        elif problem.n_obj >= limits.MANY_OBJECTIVES and "prefer" not in given:
            found |= {"migration": "niching", "front_limit": FRONT_OF_MANY}
        return found

    @classmethod
    def memory(cls, population: int, problem: ProblemSpec) -> int:
        return memory_for(Shape.of(problem, population))

    @classmethod
    def yields(cls, memories: Iterable[Floats]) -> dict[str, Yield]:
        return yields_of(memories)

    @classmethod
    def kernels(cls, problem: ProblemSpec, settings: Any) -> list[Any]:
        own = [evaluate, scale_of, *kernels_for(Shape.of(problem, population=4))]
        own += [survive_by_niches] if problem.n_obj >= limits.MANY_OBJECTIVES else []
        return [*super().kernels(problem, settings), *own]

    def __init__(self, evaluator: Evaluator, settings: BreedingSettings) -> None:
        super().__init__(evaluator, settings)
        self._direct = evaluator.compiled()  # which nothing interrupts

    def _run_generation(self, population: Population, stream: Words) -> None:
        if population.view is None:
            shape = Shape.of(self._evaluator.spec, len(population.rows))
            shape = shape._replace(is_focused=self.preference is not None)
            # A checkpoint may be taken, or an interrupt come, between a generation's batches.
            draft = population.memory if self._direct else population.memory.copy()
            population.view = Mixture(shape, Memory(draft)), draft
        mixture, draft = population.view
        turn = Turn(
            population,
            stream,
            self._evaluator.box,
            self._scale(population),
            mixture.effort.age,
            mixture.progress,
            self._breed,
            self._evaluate_directly if self._direct else self._evaluator.fill_values,
        )
        try:
            mixture.take_turn(turn, lambda rows: self._survive(population, rows, stream))
        except BaseException:
            population.view = None
            raise
        if draft is not population.memory:
            population.memory[:] = draft

    def _evaluate_directly(self, rows: Floats) -> None:
        assert self._direct
        evaluate(rows, self._evaluator.box, *self._direct)
        self._evaluator.count_compiled(len(rows))

    def _scale(self, population: Population) -> Floats:
        rows, n_var, n_obj = population.rows, population.n_var, population.n_obj
        if self.preference:
            violation = violations_of(rows, n_var, n_obj)
            if regions := self.preference.regions(rows[:, n_var : n_var + n_obj], violation):
                return regions.box
        return scale_of(rows, population.rank, n_var, n_obj)

    def _survive(self, population: Population, children: Floats, stream: Words) -> None:
        if population.n_obj >= limits.MANY_OBJECTIVES:
            population.keep_by_niches_with(children, stream)
        else:
            population.keep_best_with(children, prune=True)
