"""What an island can run. An algorithm is one file in this folder, and one line here."""

from functools import cache
from pkgutil import resolve_name

from skerry.shared.basics.errors import unknown_name
from skerry.shared.evolution.algorithms.algorithm import Algorithm

ALGORITHMS = {
    "nsga2": f"{__name__}.nsga2:NSGA2",
    "nsga3": f"{__name__}.nsga3:NSGA3",
    "jde": f"{__name__}.jde:JDE",
    "cmaes": f"{__name__}.cmaes:CMAES",
    "auto": f"{__name__}.auto:Auto",
    "hopping": f"{__name__}.hopping:BasinHopping",
}


@cache
def algorithm_named(name: str) -> type[Algorithm]:
    if name not in ALGORITHMS:  # a newer Skerry may have stored the run
        raise unknown_name("algorithm", name, ALGORITHMS)
    algorithm: type[Algorithm] = resolve_name(ALGORITHMS[name])
    return algorithm
