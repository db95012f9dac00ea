"""Skerry: multi-objective optimisation on whatever computers turn up.

The public interface is the names in `__all__`, and `Generator`, which needs an extra. They load on
first use, so that the command line and the worker start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from skerry.shared.released.moved import keep_released_names

if TYPE_CHECKING:
    from skerry import indicators
    from skerry.api import minimize, open_run, sample, submit
    from skerry.client.run import Run
    from skerry.generator import Generator as Generator
    from skerry.results.result import Result
    from skerry.search import Search
    from skerry.shared.basics.errors import InputError, Retry, SkerryError
    from skerry.shared.evaluation.folders import folder
    from skerry.shared.layout.variables import Choice, Integer, Permutation, Real
    from skerry.shared.problems import get_problem
    from skerry.shared.problems.problem import Problem

__all__ = [
    "Choice",
    "InputError",
    "Integer",
    "Permutation",
    "Problem",
    "Real",
    "Result",
    "Retry",
    "Run",
    "Search",
    "SkerryError",
    "folder",
    "get_problem",
    "indicators",
    "minimize",
    "open_run",
    "sample",
    "submit",
]

_HOMES = {
    "api": ("minimize", "open_run", "sample", "submit"),
    "client.run": ("Run",),
    "generator": ("Generator",),
    "results.result": ("Result",),
    "search": ("Search",),
    "shared.basics.errors": ("InputError", "Retry", "SkerryError"),
    "shared.evaluation.folders": ("folder",),
    "shared.layout.variables": ("Choice", "Integer", "Permutation", "Real"),
    "shared.problems": ("get_problem",),
    "shared.problems.problem": ("Problem",),
}


keep_released_names()


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"skerry.{home}"), name)
    if name == "indicators":
        return import_module("skerry.indicators")
    if name == "__version__":
        from importlib.metadata import version

        return version("skerry")
    raise AttributeError(f"module 'skerry' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
