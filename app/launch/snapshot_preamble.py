"""A problem from a Python session, written out by Skerry."""

import builtins
import linecache
import sys
import types
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy


def namespace(name: str) -> dict[str, Any]:
    """Return the globals that the functions of one script share."""
    module = sys.modules[name] = types.ModuleType(name)
    # C code that imports, as numpy's does, looks for the builtins in its caller's globals.
    vars(module).update(__file__=__file__, __builtins__=builtins)
    return vars(module)


def define(name: str, source: str, names: dict[str, Any], cells: dict[str, Any]) -> Any:
    """Return the outermost function of that name in a source, with the cells of its closure."""
    file = f"<{name} {hash(source):x}>"
    linecache.cache[file] = (len(source), None, source.splitlines(True), file)
    codes = [compile(source, file, "exec")]
    for code in codes:
        if code.co_name == name.rpartition(".")[2]:
            closure = tuple(cells[each] for each in code.co_freevars)
            function = types.FunctionType(code, names, None, None, closure)
            function.__qualname__ = name
            return function
        codes += [each for each in code.co_consts if isinstance(each, types.CodeType)]
    raise NameError(name)


def array(file: str) -> Any:
    """All processes share its memory, until one of them writes to it."""
    return numpy.asarray(numpy.load(Path(__file__).with_name(file), mmap_mode="c"))


def module(name: str, *submodules: str) -> Any:
    for each in submodules:
        import_module(each)
    return import_module(name)


def set_state(thing: Any, state: Any) -> None:
    """Do as `pickle` does."""
    if hasattr(thing, "__setstate__"):
        thing.__setstate__(state)
        return
    attributes, slots = state if isinstance(state, tuple) else (state, None)
    if attributes:
        vars(thing).update(attributes)
    for name, value in (slots or {}).items():
        object.__setattr__(thing, name, value)
