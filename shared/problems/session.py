"""Handing an object of this Python session to our own child processes.

A function from a notebook cell has no file, so it is pickled. The pickle goes through a private
temporary file, and never through a socket or the database: unpickling runs code.
"""

import functools
import io
import operator
import os
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.reduction import ForkingPickler
from pathlib import Path
from pkgutil import resolve_name
from types import FunctionType
from typing import Any, NamedTuple

import cloudpickle
import msgspec
import numpy as np

from skerry.shared.basics.errors import InputError
from skerry.shared.evaluation.functions import one_line
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.problems.adapters import is_pymoo_runner
from skerry.shared.problems.constants import APPLY, changed_constants
from skerry.shared.problems.keywords import REFUSE_IF_OLDER, KeywordFunction
from skerry.shared.problems.problem import Problem
from skerry.shared.released.moved import released_name

#: An array of this size goes into a file of its own, which all our processes map.
LARGE_BYTES = 1 << 20


class _ScriptNames:
    """Puts what has been pickled of a script into `__main__`, where a process pool looks for it."""


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Gives our classes their released names, which an older Skerry on a Dask cluster knows too."""

    def __init__(self, file: io.BytesIO, arrays: Path | None) -> None:
        super().__init__(file)
        self._arrays = arrays
        self._of_script: list[Any] = []  # functions and classes of `__main__`

    def reducer_override(self, thing: Any) -> Any:
        kind = type(thing)
        if isinstance(thing, type | FunctionType):
            name = thing.__module__, thing.__qualname__
            if (released := released_name(*name)) != name:
                return resolve_name, (":".join(released),)
            if name[0] == "__main__" and getattr(sys.modules["__main__"], name[1], None) is thing:
                self._of_script.append(thing)
        elif isinstance(thing, msgspec.Struct) and kind.__module__.startswith("skerry."):
            # An older Skerry ignores the fields that it does not know only if they are converted.
            return _Call(msgspec.convert, (msgspec.to_builtins(thing), kind)).__reduce__()
        elif kind is _ScriptNames:
            names = {each.__name__: each for each in self._of_script}
            return operator.ior, (_Call(vars, (_Call(resolve_name, ("__main__",)),)), names)
        elif is_memoised(thing) and thing.__module__ == "__main__":
            memoise = functools.partial(functools.lru_cache, **thing.cache_parameters())
            return operator.call, (_Call(memoise, ()), thing.__wrapped__)
        elif kind is np.ndarray and self._arrays and is_large(thing):
            path = self._arrays / f"{uuid.uuid4().hex}.npy"
            np.save(path, thing)
            return np.asarray, (_Call(np.load, (str(path), "c")),)
        elif kind is KeywordFunction:
            parts = _Call(exec, (REFUSE_IF_OLDER, {})), _Call(*thing.__reduce__())
            return operator.getitem, (parts, 1)
        elif is_pymoo_runner(thing):
            return resolve_name("pymoo.core.problem:LoopedElementwiseEvaluation"), ()
        return super().reducer_override(thing)


def is_memoised(thing: Any) -> bool:
    return isinstance(thing, functools._lru_cache_wrapper)


def is_large(array: Any) -> bool:
    return bool(array.nbytes >= LARGE_BYTES and not array.dtype.hasobject)


class _Call(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


def _dumps(thing: object) -> bytes:
    with io.BytesIO() as file:
        _Pickler(file, None).dump(thing)
        return file.getvalue()


def reduced(maker: Callable[..., Any], *arguments: Any) -> tuple[Any, ...]:
    """Return what `__reduce__` must, for others' picklers to use the released names as well."""
    return cloudpickle.loads, (_dumps(_Call(maker, arguments)),)


def pickled(problem: Problem, arrays: Path | None = None) -> bytes:
    """Return the search path, and then the problem."""
    try:
        with io.BytesIO() as file:
            pickler, constants = (
                _Pickler(file, arrays),
                _Call(exec, (APPLY, {"changes": changed_constants()})),
            )
            pickler.dump(_Call(operator.getitem, ((problem, _ScriptNames(), constants), 0)))
            return _dumps([os.path.abspath(folder) for folder in sys.path]) + file.getvalue()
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
        path.write_bytes(pickled(problem, Path(folder)))
        yield problem.spec.with_source(entry=str(path))


def load_private_copy(path: str) -> Problem:
    try:
        with open(path, "rb") as file:
            sys.path += [folder for folder in cloudpickle.load(file) if folder not in sys.path]
            problem: Problem = cloudpickle.load(file)
    except Exception as error:
        raise InputError(f"the problem cannot be rebuilt here: {one_line(error)}") from None
    _let_pools_load(path)
    return problem


def _let_pools_load(path: str) -> None:
    """A pool's process that is spawned, and not forked, has no script. It loads our copy too."""

    def reducer_override(_: object, thing: Any) -> Any:
        if isinstance(thing, type | FunctionType) and thing.__module__ == "__main__":
            return _of_script, (path, thing.__qualname__)
        return NotImplemented

    ForkingPickler.reducer_override = reducer_override  # type: ignore[method-assign]


def _of_script(path: str, name: str) -> Any:
    if not hasattr(sys.modules["__main__"], name.partition(".")[0]):
        load_private_copy(path)
    return resolve_name(f"__main__:{name}")
