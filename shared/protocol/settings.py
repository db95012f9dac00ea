"""The settings of a run, defined once for flags, TOML keys and Python keywords.

Each algorithm declares its own in its file. `Settings` has them all, side by side, as they travel.
"""

import inspect
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Literal

import msgspec

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, unknown_name
from skerry.shared.criteria.preference import Preference, PreferredPoints
from skerry.shared.evolution.algorithms import ALGORITHMS, algorithm_named
from skerry.shared.evolution.algorithms.algorithm import OwnSettings
from skerry.shared.evolution.migration import POLICIES
from skerry.shared.evolution.topologies import TOPOLOGIES, topology_of
from skerry.shared.evolution.topologies.custom import NameOrEdges
from skerry.shared.evolution.topologies.topology import Edges
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.parsing.inputs import Number, OneOf, Setting, Size

STOPPING_RULES = ("generations", "evaluations", "seconds", "core_hours", "target", "stall")

#: All that a run by points goes by.
OF_POINTS = (
    *("work", "population", "seed", *STOPPING_RULES, "stall_gain"),
    *("verify", "evaluation_timeout", "front_limit", "repeats", "prefer", "priority"),
    "keep_quota",
)


class _IslandsRule(Number):
    def check(self, name: str, value: object) -> Any:
        return "auto" if str(value).strip().lower() == "auto" else super().check(name, value)

    def __str__(self) -> str:
        return f"{super().__str__()}, or auto"


def _count(meaning: str, low: int, high: int) -> Setting:
    return Setting(meaning, Number(low, high, whole=True))


def _annotations(struct: type) -> dict[str, Any]:
    """Return the annotation of each setting, in order. `get_type_hints` would take much longer."""
    owners = reversed(struct.__mro__)
    hints = (hint for owner in owners for hint in inspect.get_annotations(owner).items())
    return {name: hint for name, hint in hints if hasattr(hint, "__metadata__")}


class _Archipelago(msgspec.Struct, frozen=True, kw_only=True):
    preset: Annotated[
        str, Setting("Starting values for the other settings", OneOf(("default", "paper")))
    ] = "default"
    islands: Annotated[
        int | Literal["auto"],
        Setting(
            "Number of islands; auto follows the number of cores",
            _IslandsRule(1, limits.MAX_ISLANDS, whole=True),
        ),
    ] = 16
    population: Annotated[int, _count("Individuals per island", 4, limits.MAX_POPULATION)] = 64
    topology: Annotated[
        str | Edges, Setting("Which islands are neighbours", NameOrEdges(OneOf(tuple(TOPOLOGIES))))
    ] = "barabasi-albert"
    migration: Annotated[
        str, Setting("Who migrates, and whom they replace", OneOf(tuple(POLICIES)))
    ] = "crowding"
    migration_interval: Annotated[int, _count("Generations per epoch, m_f", 1, 1_000_000)] = 5
    migration_rate: Annotated[
        float,
        Setting(
            "Migrants per list, m_r; below 1, a share of the population",
            Number(0, limits.MAX_POPULATION),
        ),
    ] = 0.2
    exchange: Annotated[
        str, Setting("Whether islands wait for the network", OneOf(("overlap", "wait")))
    ] = "overlap"
    algorithm: Annotated[
        str,
        Setting(
            "What each island runs",
            OneOf(tuple(ALGORITHMS)),
            default="auto with no more than a budget, else nsga2",
        ),
    ] = "nsga2"


def _algorithms_fields() -> list[tuple[str, Any, Any]]:
    """Return the name, annotation and default of each setting that some algorithm declares."""
    fields: dict[str, tuple[str, Any, Any]] = {}
    for algorithm in ALGORITHMS:
        own = algorithm_named(algorithm).own_settings
        for name, hint in _annotations(own).items():
            field = name, hint, getattr(own(), name)
            if fields.setdefault(name, field) != field:
                raise TypeError(
                    f"{algorithm} declares {name} otherwise than another algorithm does"
                )
    return list(fields.values())


_ALGORITHMS_FIELDS = _algorithms_fields()
if TYPE_CHECKING:  # an algorithm's settings are read through `Settings.own`
    _WithAlgorithms = _Archipelago
else:
    _WithAlgorithms = msgspec.defstruct(
        "_WithAlgorithms", _ALGORITHMS_FIELDS, bases=(_Archipelago,), kw_only=True
    )


class Settings(_WithAlgorithms, frozen=True, kw_only=True):
    """The settings of a run. `plan_run` fills in those that depend on the problem."""

    seed: Annotated[
        int | None, _count("Seed of all random streams (default: drawn)", 0, 2**63 - 1)
    ] = None
    generations: Annotated[
        int | None, _count("Stop after this many generations per island", 0, limits.MAX_COUNT)
    ] = None
    evaluations: Annotated[
        int | None, _count("Stop after this many evaluations in all", 1, limits.MAX_COUNT)
    ] = None
    seconds: Annotated[
        float | None, Setting("Stop after computing this long", Number(0.001, limits.MAX_SECONDS))
    ] = None
    core_hours: Annotated[
        float | None,
        Setting("Stop when evaluations have taken this long, times their cores", Number(1e-9, 1e9)),
    ] = None
    target: Annotated[
        float | None,
        Setting("Stop when an island's Υ, or the only objective, gets here", Number(-1e300, 1e300)),
    ] = None
    stall: Annotated[
        int | None,
        _count("Stop when the front has not improved for this many generations", 1, 10**9),
    ] = None
    stall_gain: Annotated[
        float | None,
        Setting("With one objective, the least change that is an improvement", Number(0, 1e300)),
    ] = None
    verify: Annotated[
        str,
        Setting(
            "Re-evaluate what workers report; auto means on, except for local workers",
            OneOf(("auto", "on", "off")),
        ),
    ] = "auto"
    evaluation_timeout: Annotated[
        float | None,
        Setting("Seconds after which an evaluation has failed", Number(0.01, 1e7)),
    ] = None
    front_limit: Annotated[int, _count("Most points kept in the front", 1, limits.MAX_FRONT)] = (
        10_000
    )
    checkpoint_interval: Annotated[
        float, Setting("Seconds between an island's checkpoints", Number(0.1, 86_400))
    ] = 5.0
    # What a run has that was stored or sent without it. What people get is chosen by work.py.
    work: Annotated[
        str,
        Setting(
            "What cores are given; points suit slow objectives",
            OneOf(("auto", "islands", "points")),
            default="auto with no more than a budget, else islands",
        ),
    ] = "islands"
    repeats: Annotated[
        int, _count("Calls for each point of a noisy objective, whose mean is used", 1, 10_000)
    ] = 1
    prefer: Annotated[
        list[list[float]] | None,
        Setting("Objectives to concentrate the search near", PreferredPoints()),
    ] = None
    priority: Annotated[
        float, Setting("Its weight in sharing cores with its owner's other runs", Number(0.01, 100))
    ] = 1.0
    keep_quota: Annotated[
        int | None, Setting("Room for the files that come back", Size(1000), "10GB")
    ] = None

    @property
    def n_migrants(self) -> int:
        """m_r as a number of individuals."""
        if 0 < self.migration_rate < 1:
            return max(1, int(self.migration_rate * self.population + 0.5))
        return int(self.migration_rate)

    def memory(self, problem: ProblemSpec) -> int:
        """Return how many numbers the algorithm keeps on an island, besides the population."""
        return algorithm_named(self.algorithm).memory(self.population, problem)

    def preference(self, problem: ProblemSpec) -> Preference | None:
        return Preference(self.prefer, problem) if self.prefer else None

    def own(self) -> OwnSettings:
        """Return those that belong to the run's algorithm."""
        kind = algorithm_named(self.algorithm).own_settings
        return kind(**{name: getattr(self, name) for name in kind.__struct_fields__})

    def edges(self, islands: int) -> Edges | None:
        """Return a new run's edges, or None for the complete graph."""
        return topology_of(self.topology).edges(islands, self.seed or 0)

    @property
    def timeout(self) -> float:
        return self.evaluation_timeout or 3600.0

    @property
    def is_points(self) -> bool:
        return self.work == "points"


_OF_EVERY_RUN = {*_annotations(_Archipelago), *inspect.get_annotations(Settings)}
for _name in _OF_EVERY_RUN.intersection(name for name, *_ in _ALGORITHMS_FIELDS):
    raise TypeError(f"an algorithm declares {_name}, which every run has")

_DEFAULTS = Settings()
SETTINGS: dict[str, Setting] = {
    name: hint.__metadata__[0] for name, hint in _annotations(Settings).items()
}

#: Algorithms add to these.
_PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": {
        "algorithm": "nsga2",
        "topology": "barabasi-albert",
        "migration": "crowding",
        "migration_interval": 5,
        "migration_rate": 0.2,
    },
}

#: What people bring along from pymoo and pygmo, or expect to find here.
_KNOWN_FROM_ELSEWHERE = {
    "pop_size": "did you mean 'population'?",
    "n_gen": "did you mean 'generations'?",
    "gen": "did you mean 'generations'?",
    "n_eval": "did you mean 'evaluations'?",
    "verbose": "in Python, there is progress=True",
    "repair": 'repair inside a pymoo problem, and give the new points as out["X"]',
    **dict.fromkeys(
        ("sampling", "crossover", "mutation"),
        "operators follow from the kinds of variable, such as Problem(permutations=...)",
    ),
    "params": "give a problem's parameters to get_problem",
}


def spelt(name: str) -> str:
    """Return a setting's name as flags and run files spell it."""
    return name.replace("_", "-")


@cache
def preset_values(preset: str) -> Mapping[str, Any]:
    values = dict(_PRESETS[preset])
    for algorithm in ALGORITHMS:
        values |= algorithm_named(algorithm).own_settings.presets.get(preset, {})
    return values


@cache
def ignored_by(algorithm: str) -> Mapping[str, str]:
    """Return the settings that an algorithm does not go by, each with an algorithm that does."""
    fields = {name: algorithm_named(name).own_settings.__struct_fields__ for name in ALGORITHMS}
    used = fields.get(algorithm, ())  # a newer server may know an algorithm that we do not
    return {name: other for other in reversed(fields) for name in fields[other] if name not in used}


def in_effect(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return a run's settings without those of other algorithms, or of the other way to work."""
    if settings["work"] == "points":
        return {name: value for name, value in settings.items() if name in OF_POINTS}
    ignored = {*ignored_by(settings["algorithm"]), "core_hours"}
    return {name: value for name, value in settings.items() if name not in ignored}


def check_settings(given: Mapping[str, object]) -> dict[str, Any]:
    """Check each setting by itself. Names may have hyphens or underscores; None means unset."""
    checked: dict[str, Any] = {}
    for key, value in given.items():
        name = key.lower().replace("-", "_")
        if name in _KNOWN_FROM_ELSEWHERE:
            raise InputError(f"unknown setting {key!r}; {_KNOWN_FROM_ELSEWHERE[name]}")
        if name not in SETTINGS:
            raise unknown_name("setting", key, (n if "_" in key else spelt(n) for n in SETTINGS))
        if name in checked:
            raise InputError(f"{spelt(name)} is given twice")
        if value is not None:
            checked[name] = SETTINGS[name].rule.check(spelt(name), value)
    return checked


def make_settings(given: Mapping[str, object]) -> Settings:
    """Lay the given settings over their preset, and check that they agree with each other."""
    values = check_settings(given)
    preset = values.get("preset", _DEFAULTS.preset)
    algorithm = algorithm_named(values.get("algorithm", _DEFAULTS.algorithm))
    if values.get("islands") == "auto":
        values["topology"] = values.get("topology") or _DEFAULTS.topology
        if not topology_of(values["topology"]).can_grow:
            growing = " or ".join(name for name in TOPOLOGIES if topology_of(name).can_grow)
            raise InputError(f"islands: auto grows a {growing} topology, and no other")
    values = {**preset_values(preset), **algorithm.archipelago.get(preset, {}), **values}
    edges = values.get("topology")
    if isinstance(edges, list) and edges:
        highest = max(b for _, b in edges)
        if highest >= values.setdefault("islands", highest + 1):
            raise InputError(
                f"topology: island {highest} is outside the allowed range 0 to "
                f"{values['islands'] - 1}; islands are numbered from 0"
            )
    settings = Settings(**values)
    rate = settings.migration_rate
    if rate > settings.population or (rate > 1 and not float(rate).is_integer()):
        raise InputError(
            f"migration-rate: {rate:g} is outside the allowed range: a share below 1, or a whole "
            f"number up to the population, {settings.population:,}"
        )
    return settings
