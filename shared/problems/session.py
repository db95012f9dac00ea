"""Handing an object of this Python session to our own child processes.

A function from a notebook cell has no file, so it is pickled. The pickle goes through a private
temporary file, and never through a socket or the database: unpickling runs code.
"""

import io
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from pkgutil import resolve_name
from types import FunctionType
from typing import Any, NamedTuple

import cloudpickle

from skerry.shared.errors import InputError
from skerry.shared.evaluation.functions import one_line
from skerry.shared.moved import released_name
from skerry.shared.problems.problem import Problem
from skerry.shared.problemspec import ProblemSpec


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Gives our classes their released names, which an older Skerry on a Dask cluster knows too."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, type | FunctionType):
            name = thing.__module__, thing.__qualname__
            if (released := released_name(*name)) != name:
                return resolve_name, (":".join(released),)
        return super().reducer_override(thing)


class _Call(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


def _dumps(thing: object) -> bytes:
    with io.BytesIO() as file:
        _Pickler(file).dump(thing)
        return file.getvalue()


def reduced(maker: Callable[..., Any], *arguments: Any) -> tuple[Any, ...]:
    """Return what `__reduce__` must, for others' picklers to use the released names as well."""
    return cloudpickle.loads, (_dumps(_Call(maker, arguments)),)


def pickled(problem: Problem) -> bytes:
    try:
        search_path = [os.path.abspath(folder) for folder in sys.path]
        return _dumps(search_path) + _dumps(problem)
    except Exception as error:
        raise InputError(
            f"{problem.name} cannot be copied to another process ({error}); "
            'put it in a file and give "file.py:name"'
        ) from None


@contextmanager
def for_own_processes(problem: Problem) -> Iterator[ProblemSpec]:
    """Yield a description from which our child processes can build the problem."""
    if problem.spec.source.kind != "python":
        yield problem.spec
        return
    with tempfile.TemporaryDirectory(prefix="skerry-") as folder:
        path = Path(folder, "problem.pickle")
        path.write_bytes(pickled(problem))
        yield problem.spec.with_source(entry=str(path))


def load_private_copy(path: str) -> Problem:
    try:
        with open(path, "rb") as file:
            sys.path += [folder for folder in cloudpickle.load(file) if folder not in sys.path]
            problem: Problem = cloudpickle.load(file)
    except Exception as error:
        raise InputError(f"the problem cannot be rebuilt here: {one_line(error)}") from None
    return problem
