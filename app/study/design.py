"""What a study is made of: cells, each of which is tried several times."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

import msgspec

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError
from skerry.shared.evolution.topologies import topology_of
from skerry.shared.layout.problemspec import ProblemSource, ProblemSpec
from skerry.shared.problems import get_problem
from skerry.shared.problems.problem import Problem
from skerry.shared.protocol.runspec import RunSpec, plan_run
from skerry.shared.protocol.settings import Settings

#: What each setup changes in the settings.
SETUPS: dict[str, dict[str, str]] = {
    "unconnected": {"topology": "unconnected"},
    "random": {"migration": "random"},
    "crowding": {"migration": "crowding"},
}

#: A trial that has not met its target gives up here, unless it is given another rule.
MOST_GENERATIONS, MOST_FOR_BENCHMARKS = 5000, 100_000

#: The fields that every cell's key has had, whatever their values.
FIRST_FIELDS: dict[type, str] = {
    RunSpec: "problem settings islands",
    ProblemSource: "kind entry command folder is_sent",
    ProblemSpec: """name params lower upper variables objectives constraints n_equalities tolerance
        integers categories maximize reference_point has_convergence margin source""",
    Settings: """preset islands population topology migration migration_interval migration_rate
        exchange algorithm crossover_probability crossover_eta mutation_probability mutation_eta
        probes survival duplicates step_size hold seed generations evaluations seconds target stall
        stall_gain verify evaluation_timeout front_limit checkpoint_interval""",
}

PUBLISHED_PROBLEMS = (
    *("zdt1", "zdt2", "zdt3", "zdt4", "zdt6"),
    *("dtlz1", "dtlz2", "dtlz3", "dtlz4", "dtlz7"),
)
PUBLISHED_ISLANDS, PUBLISHED_POPULATIONS = (16, 32, 64, 128), (8, 16, 32, 64, 128)


class Goal(msgspec.Struct, frozen=True):
    """A run without its seed, and the hypervolume that ends it, unless its own `target` does."""

    spec: RunSpec
    hypervolume: float | None = None


@dataclass(frozen=True)
class Cell:
    goal: Goal
    setup: str
    key: str  # the same for the same code and settings, so that stored trials can be used again

    @property
    def problem(self) -> str:
        return self.goal.spec.problem.name

    @property
    def size(self) -> tuple[int, int]:
        return self.goal.spec.islands, self.goal.spec.settings.population


def make_cells(
    problem: Problem,
    sizes: Iterable[tuple[int, int]],
    setups: Iterable[str],
    settings: Mapping[str, Any],
    hypervolume: float | None = None,
    reference_point: list[float] | None = None,
    files: Sequence[Path] = (),
) -> Iterator[Cell]:
    """Yield a cell for each (islands, population) and setup, or raise `InputError`."""
    spec = problem.spec
    if reference_point is not None:
        spec = msgspec.structs.replace(spec, reference_point=reference_point)
    rules = _rules(problem, settings, hypervolume, spec.reference_point)
    code = version("skerry").encode() + _digest_of_code(problem, files)
    for (islands, population), setup in product(sizes, setups):
        size = {"islands": islands, "population": population, "seed": 0}
        goal = Goal(plan_run(spec, {**settings, **rules, **size, **SETUPS[setup]}), hypervolume)
        document = msgspec.json.encode(_as_first_released(goal))
        yield Cell(goal, setup, hashlib.sha256(code + document).hexdigest()[:32])


def published_cells(settings: Mapping[str, Any]) -> Iterator[Cell]:
    """Yield the cells of Märtens and Izzo's Tables 2 and 3, and those for their other claims."""
    if settings.get("preset", "paper") != "paper":
        raise InputError("--published has the preset paper")
    every = list(product(PUBLISHED_ISLANDS, PUBLISHED_POPULATIONS))
    for name in PUBLISHED_PROBLEMS:
        # Their Figure 2 has all setups at one size.
        sizes = {"unconnected": [(64, 16)], "random": [(64, 16)], "crowding": every}
        if name in ("zdt4", "zdt6", "dtlz1", "dtlz3"):
            sizes["unconnected"] = every
        if name in ("dtlz1", "dtlz3"):
            sizes["random"] = [(16, 16), (16, 64), (64, 16), (64, 64)]
        if name == "dtlz4":
            sizes["unconnected"] = [(64, 16), (64, 64), (128, 16)]
        for setup, chosen in sizes.items():
            yield from make_cells(
                get_problem(name), chosen, [setup], {**settings, "preset": "paper"}
            )


def check_size(cells: list[Cell], repetitions: int) -> None:
    if len(cells) * repetitions > limits.MAX_TRIALS:
        raise InputError(
            f"{len(cells):,} cells × {repetitions:,} repetitions is over the limit of "
            f"{limits.MAX_TRIALS:,} trials"
        )


def _rules(
    problem: Problem,
    settings: Mapping[str, Any],
    hypervolume: float | None,
    reference_point: list[float] | None,
) -> dict[str, Any]:
    """Return the target and the limit that the settings leave open."""
    spec, rules = problem.spec, dict[str, Any]()
    for name in {"seconds", "core_hours", "stall"} & settings.keys():
        raise InputError(f"{name}: a study's trials end at a target, or at --generations")
    if "topology" in settings and not topology_of(settings["topology"]).has_edges:
        name = settings["topology"]
        raise InputError(f"topology: {name} is a setup here; give --setups unconnected")
    if settings.get("work", "islands") != "islands":
        raise InputError("work: a study compares archipelagos, so it has islands")
    if hypervolume is not None:
        if "target" in settings:
            raise InputError("give --target or --hypervolume, not both")
        if not 2 <= spec.n_obj <= limits.MAX_STUDY_OBJECTIVES:
            raise InputError(
                f"hypervolume: needs 2 to {limits.MAX_STUDY_OBJECTIVES} objectives, and "
                f"{spec.name} has {spec.n_obj}"
            )
        if reference_point is None:
            raise InputError(
                f"hypervolume: {spec.name} has no reference point; give --reference-point, "
                "the worst values that still interest you"
            )
    elif "target" not in settings:
        if not spec.has_convergence:
            way = "--target" if spec.n_obj == 1 else "--hypervolume"
            raise InputError(f"say when {spec.name} counts as solved, with {way}")
        rules["target"] = 0.01 if spec.name.startswith("zdt") else 0.1
    if not {"generations", "evaluations"} & settings.keys():
        is_measured = spec.has_convergence and hypervolume is None
        rules["generations"] = MOST_FOR_BENCHMARKS if is_measured else MOST_GENERATIONS
    return rules


def _as_first_released(value: object) -> object:
    """Leave out later fields that are at their defaults, so that stored trials still count."""
    if not isinstance(value, msgspec.Struct):
        return value
    first = FIRST_FIELDS.get(type(value), "").split() or value.__struct_fields__
    kept = {}

    def place(field: msgspec.structs.FieldInfo) -> int:
        return first.index(field.name) if field.name in first else len(first)

    for field in sorted(msgspec.structs.fields(value), key=place):
        has_factory = field.default_factory is not msgspec.NODEFAULT
        default = field.default_factory() if has_factory else field.default
        if field.name in first or getattr(value, field.name) != default:
            kept[field.name] = _as_first_released(getattr(value, field.name))
    return kept


def _digest_of_code(problem: Problem, files: Sequence[Path]) -> bytes:
    """After an edit to a person's files, their earlier trials no longer count."""
    if not problem.spec.source.is_code:
        return b""
    from skerry.launch.packing import pack

    packed, contents, _ = pack(problem, files)
    contents |= {name: each.digest.encode() for name, each in packed.source.large.items()}
    return hashlib.sha256(msgspec.msgpack.encode(sorted(contents.items()))).digest()
