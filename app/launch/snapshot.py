"""Writing a problem of this Python session as a module, so that it can be signed and sent.

A function from a script or a notebook cell is written as its source, with the values of the
globals that it uses; anything importable is imported. Unlike a pickle, the result can be read by
a volunteer, and works on other versions of Python.
"""

import collections
import copyreg
import dataclasses
import enum
import inspect
import io
import math
import sys
import uuid
from functools import cached_property
from pathlib import Path
from types import CellType, FunctionType, ModuleType
from typing import Any, Generic

import msgspec
import numpy as np

from skerry.launch import snapshot_preamble
from skerry.launch.snapshot_source import all_names, global_names, has_source, source_of
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.evaluation.functions import FunctionEvaluator
from skerry.shared.evaluation.workspace import SHARED_ENDING
from skerry.shared.problems.adapters import PygmoFunction, PymooFunction, is_pymoo_runner
from skerry.shared.problems.constants import APPLY, changed_constants, own_file
from skerry.shared.problems.keywords import REFUSE_IF_OLDER, KeywordFunction
from skerry.shared.problems.problem import Problem, from_function
from skerry.shared.problems.session import is_memoised
from skerry.shared.released.moved import released_name

ENTRY = "skerry_snapshot.py"
#: More numbers or bytes than this go into a file: as source they would take 100 times the memory.
MOST_IN_SOURCE = 2000
_CLASS_MAKERS = ("collections", "dataclasses", "enum", "typing")
LARGEST_BASE = 1 << 20  # bytes of an array that is sent for the sake of a view of it


class Snapshot:
    """Whatever is one object here is one object there, so functions go on sharing their state."""

    def __init__(self, problem: Problem) -> None:
        #: Imported modules that are the person's own files, as (folder, name).
        self.own_modules: set[tuple[Path, str]] = set()
        self.files: dict[str, bytes] = {}
        self._lines: list[str] = []
        self._written: dict[int, tuple[str, Any]] = {}
        self._globals: set[tuple[str, str]] = set()  # that are set, by their namespace
        try:
            expression = self._name(problem, self._problem(problem))
            if self.own_modules and (changes := changed_constants()):
                self._lines.append(f"exec({APPLY!r}, {{'changes': {changes!r}}})")
        except (TypeError, ValueError, OSError, RecursionError, SyntaxError, RuntimeError) as error:
            raise InputError(
                f'{problem.name} cannot be sent ({error}); put it in a file and give "file.py:name"'
            ) from None
        preamble = Path(snapshot_preamble.__file__).read_text("utf-8")
        self.files[ENTRY] = "\n".join(
            [preamble, "", *self._lines, f"problem = {expression}\n"]
        ).encode()

    def _problem(self, problem: Problem) -> str:
        evaluator = problem.evaluator
        assert isinstance(evaluator, FunctionEvaluator)
        if isinstance(evaluator.fn, PymooFunction | PygmoFunction):
            return self._write(evaluator.fn.problem)
        if isinstance(evaluator.fn, KeywordFunction):
            self._lines.append(REFUSE_IF_OLDER)
        arguments = self._write((problem.spec, evaluator.fn, evaluator.vectorized))
        return f"{self._write(from_function)}(*{arguments})"

    def _write(self, value: Any) -> str:
        """Return an expression for a value, after any statements that it needs."""
        kind = type(value)
        if id(value) in self._written:
            return self._written[id(value)][0]
        if kind is bytes and len(value) > MOST_IN_SOURCE:
            return f"{self._in_file(np.frombuffer(value, np.uint8))}.tobytes()"
        if value is None or kind in (bool, int, str, bytes):
            return repr(value)
        if kind is float:
            return repr(value) if math.isfinite(value) else f"float('{value}')"
        if kind in (tuple, frozenset):
            return f"{kind.__name__}({self._items(list(value))})"
        if kind in (list, set, dict):
            return self._container(value)
        if (kind is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
            return self._array(value)
        if isinstance(value, ModuleType):
            return self._import(value.__name__)
        if path := self._importable(value):
            return path
        if hasattr(value, "py_func") and hasattr(value, "targetoptions"):
            options = self._write(dict(value.targetoptions))
            return self._wrapper(value, f"module('numba').jit(**{options})", value.py_func)
        if is_memoised(value):
            memoise = f"module('functools').lru_cache(**{value.cache_parameters()})"
            return self._wrapper(value, memoise, value.__wrapped__)
        if kind is FunctionType:
            return self._function(value)
        if is_pymoo_runner(value):
            return "module('pymoo.core.problem').LoopedElementwiseEvaluation()"
        return self._class(value) if isinstance(value, type) else self._instance(value)

    def _name(self, value: Any, expression: str) -> str:
        if id(value) not in self._written:  # one of its parts may have led back to it
            self._written[id(value)] = f"_{len(self._lines)}", value
            self._lines.append(f"_{len(self._lines)} = {expression}")
        return self._written[id(value)][0]

    def _items(self, items: list[Any]) -> str:
        if len(items) > MOST_IN_SOURCE and all(type(item) is float for item in items):
            return f"{self._in_file(np.array(items))}.tolist()"
        return f"[{', '.join(map(self._write, items))}]"

    def _container(self, value: list[Any] | set[Any] | dict[Any, Any]) -> str:
        name = self._name(value, f"{type(value).__name__}()")
        if isinstance(value, dict):
            pairs = [f"{self._write(key)}: {self._write(item)}" for key, item in value.items()]
            self._lines.append(f"{name}.update({{{', '.join(pairs)}}})")
        else:
            method, items = (
                "extend" if isinstance(value, list) else "update",
                self._items(list(value)),
            )
            self._lines.append(f"{name}.{method}({items})")
        return name

    def _array(self, value: Any) -> str:
        """A view of another array stays one."""
        base: Any = value.base if type(value) is np.ndarray else None
        is_view = isinstance(base, np.ndarray) and base.flags.forc and base.dtype == value.dtype
        if is_view and (base.nbytes <= LARGEST_BASE or id(base) in self._written):
            offset = value.ctypes.data - base.ctypes.data
            buffer = f"{self._write(base)}.ravel('K')"
            layout = (
                f"{value.shape}, {self._write(value.dtype)}, {buffer}, {offset}, {value.strides}"
            )
            return self._name(value, f"numpy.ndarray({layout})")
        if value.size > MOST_IN_SOURCE or value.dtype.kind not in "biufU":
            return self._name(
                value, f"{self._in_file(value)}[()]" if value.ndim == 0 else self._in_file(value)
            )
        items, order = self._items(np.ravel(value).tolist()), "F" if np.isfortran(value) else "C"
        made = f"numpy.array({items}, {value.dtype.str!r}).reshape({value.shape}).copy({order!r})"
        return self._name(value, made if type(value) is np.ndarray else f"{made}[()]")

    def _in_file(self, array: Any) -> str:
        name, file = f"array-{len(self.files)}{SHARED_ENDING}", io.BytesIO()
        np.save(file, array, allow_pickle=False)
        self.files[name] = file.getvalue()
        return f"array({name!r})"

    def _wrapper(self, value: Any, decorator: str, function: Any) -> str:
        return self._name(value, f"{decorator}({self._write(function)})")

    def _import(self, name: str) -> str:
        top = name.partition(".")[0]
        if path := own_file(top):
            self.own_modules.add((path.parents[path.stem == "__init__"], top))
        return f"module({name!r})"

    def _importable(self, value: Any) -> str | None:
        name = getattr(value, "__qualname__", getattr(value, "__name__", None))
        module = getattr(value, "__module__", "numpy" if isinstance(value, np.ufunc) else None)
        if not isinstance(name, str) or module in (None, "__main__"):
            return None
        found = sys.modules.get(str(module))
        for part in name.split("."):
            found = getattr(found, part, None)
        if found is not value:
            return None
        module, name = released_name(str(module), name)
        return f"{self._import(module)}.{name}"

    def _namespace(self, names: dict[str, Any]) -> str:
        """Return the stand-in for a module's globals."""
        if id(names) not in self._written:
            title = f"skerry_script_{uuid.uuid4().hex[:8]}"
            # So that a pool's process that is spawned, and not forked, can import it.
            self.files[f"{title}.py"] = f"import {ENTRY.removesuffix('.py')}\n".encode()
            self._name(names, f"namespace({title!r})")
        return self._written[id(names)][0]

    def _function(self, function: FunctionType) -> str:
        code, names = function.__code__, function.__globals__
        space, cells = self._namespace(names), dict[str, str]()
        is_new = {id(cell): id(cell) not in self._written for cell in function.__closure__ or ()}
        for key, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            cells[key] = self._name(cell, "types.CellType()")
        closure = ", ".join(f"{key!r}: {cell}" for key, cell in cells.items())
        definition = f"{code.co_qualname!r}, {source_of(function)!r}, {space}, {{{closure}}}"
        name = self._name(function, f"define({definition})")
        used = {key: names[key] for key in global_names(code) if key in names}
        if names.get(code.co_name) is function:  # a process pool finds it by its name
            used[code.co_name] = function
        for key, value in used.items():
            self._import_submodules(value, all_names(code))
            if (space, key) not in self._globals and key not in ("__file__", "__name__"):
                self._globals.add((space, key))
                self._assign(f"{space}[{key!r}]", value)
        for cell in function.__closure__ or ():
            if is_new[id(cell)] and cell != CellType():
                self._import_submodules(cell.cell_contents, all_names(code))
                self._assign(f"{self._write(cell)}.cell_contents", cell.cell_contents)
        attributes = {key: each for key, each in vars(function).items() if key != "__wrapped__"}
        defaults = {key: getattr(function, key) for key in ("__defaults__", "__kwdefaults__")}
        for key, value in (attributes | {k: v for k, v in defaults.items() if v}).items():
            self._assign(f"{name}.{key}", value)
        return name

    def _assign(self, target: str, value: Any) -> None:
        expression = self._write(value)
        self._lines.append(f"{target} = {expression}")

    def _import_submodules(self, value: Any, names: set[str]) -> None:
        """After `import xml.etree.ElementTree`, a function's global is only `xml`."""
        if isinstance(value, ModuleType):
            prefix = f"{value.__name__}."
            inner = [name for name in list(sys.modules) if name.startswith(prefix)]
            used = [name for name in inner if names >= set(name.removeprefix(prefix).split("."))]
            if used:
                self._lines.append(f"module({value.__name__!r}, *{sorted(used)})")

    def _class(self, kind: Any) -> str:
        bases, made = tuple(each for each in kind.__bases__ if each is not Generic), {}
        if isinstance(kind, enum.EnumType):
            named: Any = kind.__members__
            members = {key: member.value for key, member in named.items()}
            mixin = f", type={self._write(bases[0])}" if len(bases) > 1 else ""
            arguments = f"{kind.__name__!r}, {self._write(members)}{mixin}"
            name = self._name(kind, f"{self._write(bases[-1])}({arguments})")
            made = vars(enum.Enum("Example", members))
            for key, member in named.items():
                for field in (field for field in vars(member) if not field.startswith("_")):
                    self._assign(f"vars({name}[{key!r}])[{field!r}]", vars(member)[field])
        elif bases == (tuple,) and hasattr(kind, "_fields"):
            defaults = self._write(list(kind._field_defaults.values()))
            arguments = f"{kind.__name__!r}, {kind._fields}, defaults={defaults}"
            name = self._name(kind, f"module('collections').namedtuple({arguments})")
            made = vars(collections.namedtuple("Example", kind._fields, rename=True))
        else:
            name = self._name(kind, f"types.new_class({kind.__name__!r}, {self._write(bases)})")
        for key, value in vars(kind).items():
            # Of the special members, those that the person wrote. A dataclass's are made again.
            inner = inspect.unwrap(getattr(value, "__func__", value))
            is_written = isinstance(inner, FunctionType) and has_source(inner)
            is_written = is_written and inner.__globals__.get("__name__") not in _CLASS_MAKERS
            is_slot = type(value).__name__ == "member_descriptor"
            if is_written or not (is_slot or key in made or key.startswith(("__", "_abc_"))):
                self._member(name, key, value)
        if "__dataclass_fields__" in vars(kind):
            self._dataclass(name, kind)
        script, title = sys.modules.get(kind.__module__), kind.__name__
        if getattr(script, title, None) is kind:  # a process pool finds it by its name
            space = self._namespace(vars(script))
            self._lines.append(
                f"{name}.__module__, {space}[{title!r}] = {space}['__name__'], {name}"
            )
        return name

    def _member(self, owner: str, key: str, value: Any) -> None:
        if isinstance(value, staticmethod | classmethod):
            expression = f"{type(value).__name__}({self._write(value.__func__)})"
        elif isinstance(value, property):
            expression = f"property(*{self._write((value.fget, value.fset, value.fdel))})"
        elif isinstance(value, cached_property):
            expression = f"module('functools').cached_property({self._write(value.func)})"
        else:
            expression = self._write(value)
        self._lines.append(f"{owner}.{key} = {expression}")
        if isinstance(value, cached_property):
            self._lines.append(f"{owner}.{key}.__set_name__({owner}, {key!r})")

    def _dataclass(self, name: str, kind: Any) -> None:
        own = dict.fromkeys(vars(kind).get("__annotations__", ()), "")
        fields = {field.name: field for field in dataclasses.fields(kind) if field.name in own}
        self._lines.append(f"{name}.__annotations__ = {dict.fromkeys(fields, '')}")
        for key, field in fields.items():
            options = ("default", "default_factory", "init", "compare", "kw_only")
            given = {k: v for k in options if (v := getattr(field, k)) is not dataclasses.MISSING}
            expression = f"module('dataclasses').field(**{self._write(given)})"
            self._lines.append(f"{name}.{key} = {expression}")
        flags = {
            k: getattr(kind.__dataclass_params__, k) for k in ("eq", "order", "frozen", "init")
        }
        self._lines.append(f"module('dataclasses').dataclass({name}, **{flags})")

    def _instance(self, value: Any) -> str:
        if isinstance(value, msgspec.Struct) and type(value).__module__.startswith("skerry."):
            # An older Skerry ignores the fields that it does not know only if they are converted.
            fields = {f.encode_name: getattr(value, f.name) for f in msgspec.structs.fields(value)}
            fields.pop("provenance", None)  # it names the owner's files, and releases lack it
            data = list(fields.values()) if value.__struct_config__.array_like else fields
            tag = value.__struct_config__.tag
            data = [tag, *data] if tag and isinstance(data, list) else data
            given = f"{self._write(data)}, {self._write(type(value))}"
            return self._name(value, f"module('msgspec').convert({given})")
        reducer = copyreg.dispatch_table.get(type(value))
        recipe: Any = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(recipe, str):
            raise TypeError(f"it uses {shorten(value)}")
        maker, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
        expression = f"{self._write(maker)}(*{self._write(arguments)})"
        if id(value) in self._written:
            return self._written[id(value)][0]
        name = self._name(value, expression)
        is_rebuilt = not self._importable(type(value))  # and then with no slots
        if is_rebuilt and dataclasses.is_dataclass(value) and not hasattr(value, "__dict__"):
            state = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        if state is not None:
            expression = self._write(state)
            self._lines.append(f"set_state({name}, {expression})")
        for method, parts in (("extend", items), ("update", pairs)):
            if parts is not None:
                expression = self._write(list(parts))
                self._lines.append(f"{name}.{method}({expression})")
        return name
