"""The digests of a function of this Python session: its code, and all that it reads by name.

What the code itself changes, such as a counter or a cache, is its own state and no part of a model.
"""

import dis
import functools
import hashlib
import os
import sys
import tempfile
import time
from collections import defaultdict
from itertools import pairwise
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from skerry.launch.snapshot_source import all_names, global_names, with_inner
from skerry.shared.problems.constants import own_file
from skerry.shared.problems.keywords import KeywordFunction
from skerry.shared.problems.problem import Problem
from skerry.shared.protocol.provenance import Parts

MOST_OBJECTS, MOST_DEPTH = 200_000, 40
#: Of a larger array, evenly spaced entries of about this size are looked at.
MOST_BYTES = 1 << 26
_CHANGING = {"append", "add", "extend", "update", "setdefault", "pop", "put", "insert", "clear"}
_STORING = ("STORE_SUBSCR", "STORE_ATTR", "DELETE_SUBSCR")
_YEAR = 365 * 86_400


def parts_of_function(problem: Problem) -> Parts:
    walk, function = _Walk(), getattr(problem.evaluator, "fn", None)
    if not isinstance(function, KeywordFunction) or function.n_unnamed:
        # It gets positions, whose meaning must stay.
        walk.name("the order of the variables", [problem.spec.variables, problem.spec.categories])
    function = function.fn if isinstance(function, KeywordFunction) else function
    walk.name("the function", getattr(function, "problem", function))
    return {
        name: hashlib.sha256("".join(texts).encode(errors="replace")).hexdigest()[:16]
        for name, texts in walk.texts.items()
        if name not in walk.state
    }


class _Walk:
    """Describes things as text. Each global, closure variable or attribute is a part of its own."""

    def __init__(self) -> None:
        self.texts = defaultdict[str, list[str]](list)
        self.state: set[str] = set()
        self._named: dict[tuple[str, int], object] = {}  # which keeps their ids from being reused
        self._attributes: set[str] = set()  # that some code reads
        self._left, self._depth = MOST_OBJECTS, 0

    def name(self, name: str, value: object) -> None:
        if (name, id(value)) not in self._named and not name.startswith("__"):
            self._named[name, id(value)] = value
            self.texts[name].append(self._text(value))

    def _text(self, value: Any) -> str:
        self._left, self._depth = self._left - 1, self._depth + 1
        try:
            return self._described(value) if self._left > 0 and self._depth < MOST_DEPTH else ""
        except Exception:  # a person's objects may raise anything as they are looked at
            return type(value).__name__
        finally:
            self._depth -= 1

    def _described(self, value: Any) -> str:
        if isinstance(value, str | os.PathLike):  # a scratch folder is another one each time
            is_scratch = os.fspath(value).startswith(tempfile.gettempdir())
            return "" if is_scratch else repr(os.fspath(value))
        if isinstance(value, float) and abs(value - time.time()) < _YEAR:  # when the script began
            return ""
        if value is None or isinstance(value, int | float | complex | bytes | range | np.generic):
            return repr(value)
        if isinstance(value, list | tuple | set | frozenset | dict):
            texts = list(map(self._text, value.items() if isinstance(value, dict) else value))
            return f"[{','.join(texts if isinstance(value, list | tuple) else sorted(texts))}]"
        if isinstance(value, np.ndarray):
            some = value.flat[:: 1 + value.nbytes // MOST_BYTES]
            data = self._text(some.tolist()).encode() if value.dtype.hasobject else some.tobytes()
            return f"{value.shape}{hashlib.sha256(data).hexdigest()}"
        return self._of_code(value) or self._of_object(value)

    def _of_code(self, value: Any) -> str | None:
        if isinstance(value, CodeType):
            constants = [each for each in value.co_consts if not isinstance(each, str)]
            used = (e.argval for e in dis.get_instructions(value) if e.opname == "LOAD_CONST")
            texts = [each for each in used if isinstance(each, str)]  # which a docstring is not
            return value.co_code.hex() + self._text([constants, texts, value.co_names])
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, MethodType):
            return self._text([value.__func__, value.__self__])
        if isinstance(value, functools.partial):
            return self._text([value.func, value.args, value.keywords])
        if isinstance(value, ModuleType):
            for name in sorted(self._attributes & vars(value).keys()) if _is_own(value) else ():
                self.name(name, vars(value)[name])
            return value.__name__
        if isinstance(value, type):
            for kind in filter(_is_own, value.__mro__):
                for name, member in vars(kind).items():
                    inner = getattr(member, "fget", getattr(member, "__func__", member))
                    self.name(name.strip("_") if callable(inner) else name, inner)
            return value.__name__
        inner = getattr(value, "py_func", getattr(value, "__wrapped__", None))
        return self._text(inner) if isinstance(inner, FunctionType) else None

    def _of_function(self, function: FunctionType) -> str:
        code, is_own = function.__code__, _is_own(function)
        self.state |= _changed_by(code) if is_own else set()
        self._attributes |= all_names(code)
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if is_own or callable(cell.cell_contents):  # a library's decorator hides a function
                self.name(name, cell.cell_contents)
        if not is_own:
            return f"{function.__module__}.{function.__qualname__}"
        for name in dict.fromkeys(global_names(code)):
            if isinstance(value := function.__globals__.get(name), ModuleType):
                self._named.pop((name, id(value)), None)  # this code may read more of it
                self.texts.pop(name, None)
            if name in function.__globals__:
                self.name(name, value)
        return self._text([code, function.__defaults__, function.__kwdefaults__])

    def _of_object(self, value: Any) -> str:
        """A library's object may hold caches, so only its plain settings and arrays count."""
        if hasattr(value, "to_numpy"):
            return self._text(value.to_numpy())
        kind, attributes = self._text(type(value)), getattr(value, "__dict__", {})
        if not _is_own(type(value)):
            plain = (int, float, str, np.ndarray)
            own = {k: v for k, v in attributes.items() if isinstance(v, plain) and k[0] != "_"}
            return kind + self._text(own)
        slots = {name: getattr(value, name) for name in getattr(value, "__slots__", ())}
        for name, each in {**attributes, **slots}.items():
            self.name(name, each)
        return kind


def _is_own(thing: Any) -> bool:
    """Whether it is from a script, a cell, or a person's own module."""
    name = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__
    return name == "__main__" or name not in sys.modules or own_file(name) is not None


def _changed_by(code: CodeType) -> set[str]:
    """Return the names and attributes that some code assigns, or adds to."""
    changed = set[str]()
    for part in () if code.co_name in ("__init__", "__post_init__") else with_inner(code):
        steps = list(dis.get_instructions(part))
        stores = {_start(each) for each in steps if each.opname in _STORING}
        for step, after in pairwise(steps):
            is_outer = step.opname.endswith("_GLOBAL") or step.argval in code.co_freevars
            is_part = step.opname == "LOAD_ATTR" and _start(step) in stores
            is_target = is_outer and (step.opname.startswith("STORE") or _start(step) in stores)
            is_added_to = after.opname in ("LOAD_METHOD", "LOAD_ATTR") and after.argval in _CHANGING
            if is_target or is_part or is_added_to or step.opname == "STORE_ATTR":
                changed.add(str(step.argval))
    return changed


def _start(step: dis.Instruction) -> object:
    return step.positions and (step.positions.lineno, step.positions.col_offset)
