"""The settings of a run, defined once for flags, TOML keys and Python keywords."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import msgspec

from skerry.shared import limits
from skerry.shared.errors import InputError, shorten, unknown_name
from skerry.shared.inputs import Choice, Number, Text, whole_number

Edges = list[tuple[int, int]]

TOPOLOGIES = Choice(("barabasi-albert", "ring", "complete", "unconnected"))
ONE_OBJECTIVE = ("jde", "cmaes")  # the algorithms that take no more
#: The settings that only one algorithm goes by.
OWN_SETTINGS = {
    "nsga2": (
        *("crossover_probability", "crossover_eta", "mutation_probability", "mutation_eta"),
        *("probes", "survival", "duplicates"),
    ),
    "cmaes": ("step_size", "hold"),
}
STOPPING_RULES = ("generations", "evaluations", "seconds", "target", "stall")


class _TopologyRule:
    """A topology's name, or edges as pairs or as text such as "0-1,1-2"."""

    def check(self, name: str, value: object) -> str | Edges:
        if isinstance(value, str):
            if not re.match(r"\s*\d", value):
                return TOPOLOGIES.check(name, value)
            value = [edge.split("-") for edge in value.split(",")]
        if not isinstance(value, Iterable):
            raise InputError(f"{name}: {shorten(value)} is not one of {self}")
        edges: Edges = []
        for edge in value:
            ends = list(edge) if isinstance(edge, Iterable) and not isinstance(edge, str) else []
            if len(ends) != 2:
                raise InputError(f"{name}: the edge {shorten(edge)} is not a pair of islands")
            a, b = (whole_number(f"{name}, island", end, 0, limits.MAX_ISLANDS - 1) for end in ends)
            if a == b:
                raise InputError(f"{name}: the edge {a}-{b} joins an island to itself")
            if len(edges) == limits.MAX_EDGES:
                raise InputError(f"{name}: more than the limit of {limits.MAX_EDGES:,} edges")
            edges.append((min(a, b), max(a, b)))
        return sorted(set(edges))

    def __str__(self) -> str:
        return f"{TOPOLOGIES}, or edges such as 0-1,1-2"


class _IslandsRule(Number):
    def check(self, name: str, value: object) -> Any:
        return "auto" if str(value).strip().lower() == "auto" else super().check(name, value)

    def __str__(self) -> str:
        return f"{super().__str__()}, or auto"


@dataclass(frozen=True)
class Setting:
    """What a setting means, and which values it takes."""

    meaning: str
    rule: Number | Choice | Text | _TopologyRule


def _count(meaning: str, low: int, high: int) -> Setting:
    return Setting(meaning, Number(low, high, whole=True))


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    """The settings of a run. `plan_run` fills in those that depend on the problem."""

    preset: Annotated[
        str, Setting("Starting values for the other settings", Choice(("default", "paper")))
    ] = "default"
    islands: Annotated[
        int | Literal["auto"],
        Setting(
            "Number of islands; auto follows the number of cores",
            _IslandsRule(1, limits.MAX_ISLANDS, whole=True),
        ),
    ] = 16
    population: Annotated[int, _count("Individuals per island", 4, limits.MAX_POPULATION)] = 64
    topology: Annotated[str | Edges, Setting("Which islands are neighbours", _TopologyRule())] = (
        "barabasi-albert"
    )
    migration: Annotated[
        str, Setting("Who migrates, and whom they replace", Choice(("crowding", "random", "best")))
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
        str, Setting("Whether islands wait for the network", Choice(("overlap", "wait")))
    ] = "overlap"
    algorithm: Annotated[
        str, Setting("What each island runs", Choice(("nsga2", "jde", "cmaes")))
    ] = "nsga2"
    crossover_probability: Annotated[
        float, Setting("Chance that a pair of parents crosses, p_c", Number(0, 1))
    ] = 0.9
    crossover_eta: Annotated[float, Setting("Distribution index of SBX", Number(0, 1000))] = 15.0
    mutation_probability: Annotated[
        float | None, Setting("Chance that a gene mutates, p_m (default 1/n)", Number(0, 1))
    ] = None
    mutation_eta: Annotated[
        float, Setting("Distribution index of the mutation", Number(0, 1000))
    ] = 20.0
    probes: Annotated[
        float, Setting("Share of children made by a differential step or at a bound", Number(0, 1))
    ] = 0.2
    survival: Annotated[
        str,
        Setting(
            "How the last front is cut: a point at a time, or at once",
            Choice(("pruning", "textbook")),
        ),
    ] = "pruning"
    duplicates: Annotated[
        str, Setting("What becomes of a child that is not new", Choice(("mutate", "keep")))
    ] = "mutate"
    step_size: Annotated[
        float, Setting("CMA-ES's first steps, as a share of each range", Number(1e-9, 1))
    ] = 0.2
    hold: Annotated[
        str | None, Setting("A variable that CMA-ES leaves as it is on each island", Text())
    ] = None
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
            Choice(("auto", "on", "off")),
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

    @property
    def n_migrants(self) -> int:
        """m_r as a number of individuals."""
        if 0 < self.migration_rate < 1:
            return max(1, int(self.migration_rate * self.population + 0.5))
        return int(self.migration_rate)

    def memory(self, n_var: int) -> int:
        """Return how many numbers the algorithm keeps on an island, besides the population."""
        return {"jde": 2 * self.population, "cmaes": n_var * (n_var + 4)}.get(self.algorithm, 0)

    @property
    def timeout(self) -> float:
        return self.evaluation_timeout or 3600.0


SETTINGS: dict[str, Setting] = {
    name: hint.__metadata__[0] for name, hint in Settings.__annotations__.items()
}

PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": {
        "algorithm": "nsga2",
        "topology": "barabasi-albert",
        "migration": "crowding",
        "migration_interval": 5,
        "migration_rate": 0.2,
        "crossover_probability": 0.9,
        "crossover_eta": 10.0,
        "mutation_probability": 0.01,
        "mutation_eta": 10.0,
        "probes": 0.0,
        "survival": "textbook",
        "duplicates": "keep",
    },
}

#: What an algorithm for one objective changes in each preset.
_FOR_ONE_OBJECTIVE: dict[str, dict[str, Any]] = {
    "default": {"migration": "best", "migration_interval": 25, "migration_rate": 1.0},
    "paper": {
        "topology": "ring",
        "migration": "best",
        "migration_interval": 100,
        "migration_rate": 2.0,
    },
}


#: What people bring along from pymoo and pygmo, or expect to find here.
_KNOWN_FROM_ELSEWHERE = {
    "pop_size": "did you mean 'population'?",
    "n_gen": "did you mean 'generations'?",
    "gen": "did you mean 'generations'?",
    "n_eval": "did you mean 'evaluations'?",
    "verbose": "in Python, there is progress=True",
    "params": "give a problem's parameters to get_problem",
}


def spelt(name: str) -> str:
    """Return a setting's name as flags and run files spell it."""
    return name.replace("_", "-")


def in_effect(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return a run's settings without those of other algorithms."""
    others = (own for name, own in OWN_SETTINGS.items() if name != settings["algorithm"])
    idle = {name for own in others for name in own}
    return {name: value for name, value in settings.items() if name not in idle}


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
    preset, is_single = values.get("preset", "default"), values.get("algorithm") in ONE_OBJECTIVE
    values = PRESETS[preset] | (_FOR_ONE_OBJECTIVE[preset] if is_single else {}) | values
    if values.get("islands") == "auto" and not given.get("topology"):
        values["topology"] = "barabasi-albert"
    edges = values.get("topology")
    if values.get("islands") == "auto" and edges not in (None, "barabasi-albert"):
        raise InputError("islands: auto grows a barabasi-albert topology, and no other")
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
