"""Writing a problem of this Python session as a module, so that it can be signed and sent.

A function from a script or a notebook cell is written as its source, with the values of the
globals that it uses; anything importable is imported. Unlike a pickle, the result can be read by
a volunteer, and works on other versions of Python.
"""

import ast
import builtins
import dataclasses
import dis
import linecache
import math
import sys
import sysconfig
from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import msgspec
import numpy as np

from skerry.shared.errors import InputError, shorten
from skerry.shared.evaluation.functions import FunctionEvaluator
from skerry.shared.moved import released_name
from skerry.shared.problems.adapters import PygmoFunction, PymooFunction
from skerry.shared.problems.problem import Problem

_PREAMBLE = '''"""A problem from a Python session, written out by Skerry."""

import linecache
from importlib import import_module

import numpy
import skerry


def define(name, source):
    file, names = f"<{name} {hash(source):x}>", {"__name__": __name__}
    linecache.cache[file] = (len(source), None, source.splitlines(True), file)
    exec(compile(source, file, "exec"), names)
    return names[name]

'''


class Snapshot:
    def __init__(self, problem: Problem) -> None:
        #: Imported modules that are the person's own files, as (folder, name).
        self.own_modules: set[tuple[Path, str]] = set()
        self._lines: list[str] = []
        self._written: dict[int, tuple[str, Any]] = {}
        try:
            expression = self._problem(problem)
        except (TypeError, OSError, RecursionError, SyntaxError) as error:
            raise InputError(
                f'{problem.name} cannot be sent ({error}); put it in a file and give "file.py:name"'
            ) from None
        self.text = "\n".join([_PREAMBLE, *self._lines, f"problem = {expression}\n"])

    def _problem(self, problem: Problem) -> str:
        spec, evaluator = problem.spec, problem.evaluator
        assert isinstance(evaluator, FunctionEvaluator)
        if isinstance(evaluator.fn, PymooFunction | PygmoFunction):
            return self._write(evaluator.fn.problem)
        shared = ["lower", "upper", "n_obj", "n_equalities", "tolerance", "integers", "categories"]
        arguments = {name: getattr(spec, name) for name in [*shared, "maximize"]}
        arguments |= {
            "fn": evaluator.fn,
            "vectorized": evaluator.vectorized,
            "n_constraints": len(spec.constraints) - spec.n_equalities,
            "variable_names": spec.variables,
            "objective_names": spec.objectives,
            "constraint_names": spec.constraints,
        }
        return f"skerry.Problem(**{self._write(arguments)})"

    def _write(self, value: Any) -> str:
        """Return an expression for a value, after any statements that it needs."""
        kind = type(value)
        if id(value) in self._written:
            return self._written[id(value)][0]
        if value is None or kind in (bool, int, str, bytes):
            return repr(value)
        if kind is float:
            return repr(value) if math.isfinite(value) else f"float('{value}')"
        if kind in (list, tuple, set, frozenset):
            items = f"[{', '.join(map(self._write, value))}]"
            return items if kind is list else f"{kind.__name__}({items})"
        if kind is dict:
            pairs = (f"{self._write(key)}: {self._write(item)}" for key, item in value.items())
            return f"{{{', '.join(pairs)}}}"
        if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biufU":
            items = self._write(np.ravel(value).tolist())
            return f"numpy.array({items}, {value.dtype.str!r}).reshape({value.shape})[()]"
        if isinstance(value, ModuleType):
            return self._import(value.__name__)
        if path := self._importable(value):
            return path
        if hasattr(value, "py_func") and hasattr(value, "targetoptions"):
            options = self._write(dict(value.targetoptions))
            jit = f"import_module('numba').jit(**{options})({self._write(value.py_func)})"
            return self._name(value, jit)
        if kind is FunctionType:
            return self._function(value)
        return self._class(value) if isinstance(value, type) else self._instance(value)

    def _name(self, value: Any, expression: str) -> str:
        name = f"_{len(self._lines)}"
        self._written[id(value)] = name, value
        self._lines.append(f"{name} = {expression}")
        return name

    def _import(self, name: str) -> str:
        top = name.partition(".")[0]
        file = getattr(sys.modules.get(top), "__file__", None)
        if file and top != "skerry":
            path = Path(file).resolve()
            is_installed = {"site-packages", "dist-packages"} & set(path.parts)
            if not is_installed and not path.is_relative_to(
                Path(sysconfig.get_path("stdlib")).resolve()
            ):
                self.own_modules.add((path.parents[path.stem == "__init__"], top))
        return f"import_module({name!r})"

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

    def _function(self, function: FunctionType) -> str:
        node = deepcopy(_definition(function.__code__))
        node.args.defaults, node.args.kw_defaults = [], [None] * len(node.args.kwonlyargs)
        if isinstance(node, ast.Lambda):
            title, source = "fn", f"fn = {ast.unparse(node)}"
        else:  # decorators have done their work, and annotations may name anything
            node.decorator_list, node.returns = [], None
            for argument in ast.walk(node.args):
                if isinstance(argument, ast.arg):
                    argument.annotation = None
            title, source = node.name, ast.unparse(node)
        code, cells = function.__code__, function.__closure__ or ()
        if "__class__" in code.co_freevars:  # outside its class, super() needs its arguments
            source = source.replace("super()", f"super(__class__, {code.co_varnames[0]})")
        name = self._name(function, f"define({title!r}, {source!r})")
        used = {k: function.__globals__[k] for k in _names(code) if k in function.__globals__}
        used |= {key: cell.cell_contents for key, cell in zip(code.co_freevars, cells, strict=True)}
        used = {key: each for key, each in used.items() if each is not vars(builtins).get(key, ...)}
        self._lines.append(f"{name}.__globals__.update({self._write(used)})")
        for attribute in ("__defaults__", "__kwdefaults__"):
            if defaults := getattr(function, attribute):
                self._lines.append(f"{name}.{attribute} = {self._write(defaults)}")
        return name

    def _class(self, kind: type) -> str:
        name = self._name(kind, f"type({kind.__name__!r}, {self._write(kind.__bases__)}, {{}})")
        for key, value in vars(kind).items():
            # Of the special members, those that the person wrote. A dataclass's are made again.
            is_written = isinstance(value, FunctionType) and _has_source(value)
            is_written = is_written and value.__module__ == kind.__module__
            if is_written or not key.startswith(("__", "_abc_")):
                if isinstance(value, staticmethod | classmethod | property):
                    inner = value.fget if isinstance(value, property) else value.__func__
                    expression = f"{type(value).__name__}({self._write(inner)})"
                else:
                    expression = self._write(value)
                self._lines.append(f"{name}.{key} = {expression}")
        if dataclasses.is_dataclass(kind):
            self._lines.append(
                f"{name}.__annotations__ = {dict.fromkeys(kind.__annotations__, '')}"
            )
            self._lines.append(f"import_module('dataclasses').dataclass({name})")
        return name

    def _instance(self, value: Any) -> str:
        if isinstance(value, msgspec.Struct) and type(value).__module__.startswith("skerry."):
            # An older Skerry ignores the fields that it does not know only if they are converted.
            fields = {f.encode_name: getattr(value, f.name) for f in msgspec.structs.fields(value)}
            data = list(fields.values()) if value.__struct_config__.array_like else fields
            given = f"{self._write(data)}, {self._write(type(value))}"
            return self._name(value, f"import_module('msgspec').convert({given})")
        recipe = value.__reduce_ex__(4)
        if isinstance(recipe, str):
            raise TypeError(f"it uses {shorten(value)}")
        maker, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
        name = self._name(value, f"{self._write(maker)}(*{self._write(arguments)})")
        if state is not None:
            setter = "__setstate__" if hasattr(value, "__setstate__") else "__dict__.update"
            self._lines.append(f"{name}.{setter}({self._write(state)})")
        for method, parts in (("extend", items), ("update", pairs)):
            if parts is not None:
                self._lines.append(f"{name}.{method}({self._write(list(parts))})")
        return name


def _has_source(function: FunctionType) -> bool:
    code = function.__code__
    return code.co_name == function.__name__ and bool(linecache.getlines(code.co_filename))


def _names(code: CodeType) -> Iterator[str]:
    """Yield the global names that a function, or one inside it, reads."""
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _definition(code: CodeType) -> ast.FunctionDef | ast.Lambda:
    """Find a function in the source of its file or its cell."""
    found: list[ast.FunctionDef | ast.Lambda] = []
    for node in ast.walk(ast.parse("".join(linecache.getlines(code.co_filename)))):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            first = min(each.lineno for each in [node, *getattr(node, "decorator_list", [])])
            if (getattr(node, "name", "<lambda>"), first) == (code.co_name, code.co_firstlineno):
                found.append(node)
    if len(found) != 1:
        why = "shares its line with another" if found else "has no source to be found"
        raise OSError(f"the function {code.co_name} {why}")
    return found[0]
