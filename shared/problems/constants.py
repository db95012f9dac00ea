"""Constants that a script has changed in a person's own modules, as in `config.LIMIT = 3`.

A copy of the problem imports such a module afresh, and would go by the values in its file.
"""

import ast
import sys
import sysconfig
from collections import Counter
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

#: Sets the `changes` in those modules that have been imported. It must run on any Skerry.
APPLY = """
import sys
for module in changes.keys() & sys.modules.keys():
    names = vars(sys.modules[module])
    for name, value in changes[module].items():
        if type(names.get(name)) is type(value) is dict:  # others may have imported it by name
            names[name].clear(), names[name].update(value)
        elif type(names.get(name)) is type(value) is list:
            names[name][:] = value
        else:
            names[name] = value
"""
MOST_CHARACTERS = 100_000  # of one value


def own_file(name: str) -> Path | None:
    """Return the file of an imported module, unless that is installed or a part of Python."""
    module = sys.modules.get(name)
    file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
    if not isinstance(file, str) or name.partition(".")[0] in ("skerry", "__main__"):
        return None
    if "site-packages" in file or "dist-packages" in file:
        return None
    path = Path(file).resolve()
    return None if path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve()) else path


def changed_constants() -> dict[str, dict[str, Any]]:
    """Return them by module. Each is a literal in its file, and can be written as one now."""
    found = {}
    for name in list(sys.modules):
        if (path := own_file(name)) and path.suffix == ".py":
            with suppress(OSError, SyntaxError, ValueError, RecursionError):
                found[name] = _changed(ast.parse(path.read_bytes()), vars(sys.modules[name]))
    return {name: changes for name, changes in found.items() if changes}


def _changed(tree: ast.Module, names: dict[str, Any]) -> dict[str, Any]:
    """What the module itself assigns more than once is its own state, and is left to it."""
    stores, changes = Counter[str](), {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Global):
            stores.update(node.names)
        elif isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store):
            stores[getattr(node.value, "id", "")] += 1
    for node in tree.body:
        is_function = isinstance(node, ast.FunctionDef | ast.ClassDef)
        for each in () if is_function else ast.walk(node):
            if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Store):
                stores[each.id] += 1
    for node in (each for each in tree.body if isinstance(each, ast.Assign | ast.AnnAssign)):
        name = getattr(node.targets[0] if isinstance(node, ast.Assign) else node.target, "id", "_")
        if node.value and stores[name] == 1 and name in names and not name.startswith("_"):
            with suppress(ValueError, SyntaxError, TypeError, MemoryError):
                then, value = ast.literal_eval(node.value), names[name]
                text = repr(value.item() if isinstance(value, np.generic) else value)
                if text != repr(then) and then not in ([], {}) and len(text) < MOST_CHARACTERS:
                    changes[name] = ast.literal_eval(text)
    return changes
