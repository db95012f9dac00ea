"""What every algorithm declares, and what it does."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import msgspec

from skerry.shared.basics.arrays import Floats, Words
from skerry.shared.basics.tally import Yield
from skerry.shared.criteria.preference import Preference
from skerry.shared.evaluation.evaluator import CompiledObjective, Evaluator
from skerry.shared.evolution.operators.niching import TEXTBOOK
from skerry.shared.evolution.operators.ranking import rank_rows
from skerry.shared.evolution.operators.repeats import without_repeats
from skerry.shared.evolution.operators.survival import best_rows, survive
from skerry.shared.evolution.population import Population
from skerry.shared.evolution.streams import fill_uniform, permutation
from skerry.shared.layout.problemspec import ProblemSpec

#: Values of settings, for each preset that changes any.
ByPreset = Mapping[str, Mapping[str, Any]]


class OwnSettings(msgspec.Struct, frozen=True, kw_only=True):
    """The settings that only some algorithms go by.

    A field that is annotated with a `Setting` becomes a flag, a run file's key and a keyword.
    """

    presets: ClassVar[ByPreset] = {}

    def for_problem(self, problem: ProblemSpec) -> Self:
        """Fill in the defaults that depend on the problem, or raise `InputError`."""
        return self


class Resources(NamedTuple):
    """What a run has to work with, besides its budget."""

    cores: int | None = None  # None: whichever turn up at a server
    seconds: float = 0.0  # that an evaluation takes
    start_points: int = 0


class Algorithm:
    """Set up for one problem. What it must remember is in the population, so islands share it."""

    own_settings: ClassVar[type[OwnSettings]] = OwnSettings
    #: The settings of the archipelago that are different when this is the algorithm.
    archipelago: ClassVar[ByPreset] = {}
    #: The algorithm that a worker too old for this one may run on its islands. It has no memory.
    stand_in: ClassVar[str | None] = None
    #: Then migrant lists would make a poor front of a built-in problem, so it gets populations too.
    has_few_islands: ClassVar[bool] = False
    #: Whether a full front of many objectives makes room by directions, and not by crowding.
    goes_by_directions: ClassVar[bool] = False
    niche_rule: ClassVar[int] = TEXTBOOK
    preference: Preference | None = None

    @classmethod
    def sizes(
        cls, problem: ProblemSpec, given: Mapping[str, Any], resources: Resources
    ) -> dict[str, Any]:
        """Return settings that suit the `given` ones. Those override them."""
        return {}

    @classmethod
    def yields(cls, memories: Iterable[Floats]) -> dict[str, Yield]:
        """Return what each of its kinds of search has contributed, by some islands' memories."""
        return {}

    @classmethod
    def kernels(cls, problem: ProblemSpec, settings: Any) -> list[Any]:
        """Return those to load ahead of a run. Any other is compiled when it is first called."""
        return [fill_uniform, rank_rows, best_rows, survive, without_repeats, permutation]

    @classmethod
    def limitation(cls, problem: ProblemSpec) -> str | None:
        """Say why it cannot solve a problem, in words that follow its name; or return None."""
        return None

    @classmethod
    def memory(cls, population: int, problem: ProblemSpec) -> int:
        """Return the length of `Population.memory`: its state, which goes into checkpoints."""
        return 0

    def __init__(self, evaluator: Evaluator, settings: Any) -> None:
        """`settings` is an instance of `own_settings`."""
        has_kernel = type(self)._run_kernel is not Algorithm._run_kernel
        self._evaluator = evaluator
        self._compiled = evaluator.compiled() if has_kernel else None

    def focus_on(self, preference: Preference) -> None:
        """Concentrate on some regions of the front, which a kernel cannot do by itself."""
        self.preference, self._compiled = preference, None

    def first_points(self, start: Floats, population: int) -> Floats:
        """Return what an island with these start points begins with. Random ones fill the rest."""
        return start

    def population_of(self, rows: Floats) -> Population:
        """Return a new population of rows that have their values."""
        problem = self._evaluator.spec
        population = Population.of(rows, problem, self.memory(len(rows), problem))
        population.preference, population.niche_rule = self.preference, self.niche_rule
        return population

    def evolve(self, population: Population, most: int, stream: Words) -> int:
        """Evolve a population in place by 1 to `most` generations, and return by how many.

        If an evaluation is interrupted, the island can go on as if the call had not been made.
        """
        if self._compiled:
            self._run_kernel(population, most, stream, self._compiled)
            self._evaluator.count_compiled(most * len(population.rows))
            return most
        advanced = stream.copy()
        self._run_generation(population, advanced)
        stream[:] = advanced
        return 1

    def _run_generation(self, population: Population, stream: Words) -> None:
        """Make children and evaluate them. Only then change the population.

        An algorithm that has no generations overrides `evolve` instead.
        """
        raise NotImplementedError

    def _run_kernel(
        self, population: Population, generations: int, stream: Words, objective: CompiledObjective
    ) -> None:
        """Do the same several times, with no return to Python in between. This is optional."""
        raise NotImplementedError


class SingleObjectiveAlgorithm(Algorithm):
    """With no front to spread over, a few of the best migrate, and seldom."""

    archipelago: ClassVar[ByPreset] = {
        "default": {"migration": "best", "migration_interval": 25, "migration_rate": 1.0},
        "paper": {
            "topology": "ring",
            "migration": "best",
            "migration_interval": 100,
            "migration_rate": 2.0,
        },
    }

    @classmethod
    def limitation(cls, problem: ProblemSpec) -> str | None:
        if problem.n_obj > 1:
            return f"takes one objective, and {problem.name} has {problem.n_obj}; use nsga2"
        return "takes no permutations; use nsga2" if problem.permutations else None
