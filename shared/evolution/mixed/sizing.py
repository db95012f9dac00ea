"""How many islands a budget and some cores call for, and how large."""

import math
from collections.abc import Mapping
from typing import Any

#: An island needs so many evaluations to do as well as its share of one large one would. Where
#: those would take longer than these seconds, it may have as few as that, so that more cores help.
AMPLE_SHARE, SECONDS_WORTH_A_CORE, LEAST_SHARE = 25_000, 2.0, 2500
#: A server's run gets at most so many islands, unless its budget is this large: then it grows.
UNKNOWN_CORES, VAST_BUDGET = 16, 10_000_000
#: The population, from each share of the budget on. A larger one keeps a finer front.
POPULATIONS = {0: 48, 15_000: 96, 60_000: 192, 1_000_000: 384}
OPEN_ENDED_POPULATION = 96
#: Populations grow to hold so many start points in all, if that leaves so many generations.
START_POINTS, LEAST_GENERATIONS = 1024, 10


def sizes(
    given: Mapping[str, Any], cores: int | None, seconds: float, start_points: int = 0
) -> dict[str, Any]:
    """`seconds` is what an evaluation takes. With no `cores`, any number may turn up."""
    budget, edges = given.get("evaluations"), given.get("topology")
    islands = given.get("islands")
    if islands is None and isinstance(edges, list) and edges:
        islands = max(b for _, b in edges) + 1
    elif islands is None:
        islands = _islands(given, cores, seconds)
    if isinstance(islands, str):  # their number grows
        return {"islands": islands, "population": OPEN_ENDED_POPULATION}
    starting = math.ceil(min(start_points, START_POINTS) / islands)
    if budget is None:
        return {"islands": islands, "population": max(OPEN_ENDED_POPULATION, starting)}
    share = budget // islands
    population = max(size for least, size in POPULATIONS.items() if share >= least)
    population = max(min(population, share // 4), min(starting, share // LEAST_GENERATIONS), 4)
    return {"islands": islands, "population": population}


def _islands(given: Mapping[str, Any], cores: int | None, seconds: float) -> int | str:
    budget = given.get("evaluations")
    if cores is None and "topology" not in given and (budget or VAST_BUDGET) >= VAST_BUDGET:
        return "auto"
    most = cores or UNKNOWN_CORES
    if budget is None:
        return most
    share = min(max(SECONDS_WORTH_A_CORE / max(seconds, 1e-9), LEAST_SHARE), AMPLE_SHARE)
    return max(1, min(most, int(budget / max(share, given.get("population", 0)))))
