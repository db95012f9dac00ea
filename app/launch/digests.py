"""A digest of each thing that makes a problem's values, so that a change to it can be named.

What only describes the question, such as a bound or a limit, is no part of the model.
"""

import ast
import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import msgspec

from skerry.launch.packing import named_in, solver_files, with_imports
from skerry.shared.basics import limits
from skerry.shared.files.shelf import digest_of
from skerry.shared.layout.problemspec import Case, ProblemSource
from skerry.shared.problems.problem import Problem, has_function
from skerry.shared.protocol.provenance import Parts

#: How the names of the parts begin that only read what a solver has written.
RESULT, POST_PROCESS = "the result ", "post-process"
#: The arguments of `Problem` that do not change what its function gives.
_DESCRIPTION = {
    *("objectives", "constraints", "equalities", "maximize", "require", "tolerance"),
    *("reference_point", "name", "keep", "keep_for", "restart", "needs", "noisy", "fidelity"),
}
_DOMAIN = {"lower", "upper", "log", "step", "values"}


def parts_of(problem: Problem, include: Sequence[Path] = ()) -> Parts:
    """Return none for a problem whose values come from a person."""
    source = problem.spec.source
    if not has_function(problem):
        return {}
    if not source.is_code:
        return {"the problem": short(problem.name)}
    if source.kind != "python":
        return parts_in(source, include)
    from skerry.launch.session_digests import parts_of_function

    return _within_limit(parts_of_function(problem) | _of_files(include, Path.cwd()))


def parts_in(source: ProblemSource, include: Sequence[Path]) -> Parts:
    """Return those of a file or a command, with none of its code run."""
    folder, case = Path(source.folder).resolve(), source.case or Case()
    parts = _of_files(files_of(source, include), folder)
    if source.kind == "file":
        return _within_limit({"the name of the problem": short(source.entry)} | parts)
    settings: dict[str, object] = {"the command": source.command, "templates": case.templates}
    settings |= {
        POST_PROCESS: case.post_process,
        "copy": sorted(case.copy),
        "fail-on": case.fail_on,
    }
    settings |= {f"{RESULT}{name!r}": each for name, each in case.results.items()}
    readers = _of_files(with_imports(named_in(case.post_process, folder), folder), folder)
    readers = {f"{POST_PROCESS}'s {name}": e for name, e in readers.items() if name not in parts}
    return _within_limit({n: short(each) for n, each in settings.items() if each} | readers | parts)


def files_of(source: ProblemSource, include: Sequence[Path]) -> list[Path]:
    """Return the files of a problem's solver. A program that is found on the path is not one."""
    words = (Path(word) for word in source.command[1:])
    elsewhere = [path for path in words if path.is_absolute() and os.path.isfile(path)]
    folder = Path(source.folder).resolve()
    return with_imports([*solver_files(source), *elsewhere, *map(Path.resolve, include)], folder)


def is_reader(part: str) -> bool:
    return part.startswith((RESULT, POST_PROCESS))


def short(thing: object) -> str:
    data = thing if isinstance(thing, bytes) else msgspec.json.encode(thing, order="sorted")
    return hashlib.sha256(data).hexdigest()[:16]


def _of_files(paths: Sequence[Path], folder: Path) -> Parts:
    parts = {}
    for path in with_imports(map(Path.absolute, paths), folder):
        with suppress(OSError):
            status = path.stat()
            name = path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name
            name = name.encode(errors="replace").decode()
            parts[name] = _of_file(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return parts


@lru_cache(limits.MAX_MODEL_PARTS)
def _of_large_file(path: Path, *stamp: int) -> str:
    return digest_of(path)[:16]


def _of_file(path: Path, size: int, *times: int) -> str:
    if size > limits.MAX_CODE_BYTES:
        return _of_large_file(path, size, *times)
    data = path.read_bytes()
    with suppress(SyntaxError, ValueError, RecursionError, MemoryError):
        data = _code_alone(data).encode(errors="replace") if path.suffix == ".py" else data
    return short(data)


def _within_limit(parts: Parts) -> Parts:
    items = list(parts.items())
    first, rest = items[: limits.MAX_MODEL_PARTS], items[limits.MAX_MODEL_PARTS :]
    return dict(first) | ({"some other file": short(rest)} if rest else {})


def _code_alone(source: bytes) -> str:
    """Leave out comments, layout, docstrings, and the description in a call of `Problem`."""
    tree = ast.parse(source)
    nodes = list(ast.walk(tree))
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    read = {e.attr for e in nodes if isinstance(e, ast.Attribute) and id(e) not in called}
    domain = set() if read & _DOMAIN - {"log"} else _DOMAIN  # the function may go by its bounds
    for node in nodes:
        if isinstance(node, ast.Module | ast.FunctionDef | ast.ClassDef):
            node.body = node.body[ast.get_docstring(node) is not None :]
        name = getattr(getattr(node, "func", None), "attr", None)
        name = name or getattr(getattr(node, "func", None), "id", None)
        if isinstance(node, ast.Call) and name == "Problem":
            _leave_out(node, _DESCRIPTION | domain, slice(1, 3 if domain else 1))
        elif isinstance(node, ast.Call) and name in ("Real", "Integer", "Choice") and domain:
            _leave_out(node, domain | {"when"}, slice(0, 2))
    return ast.unparse(tree)


def _leave_out(call: ast.Call, keywords: set[str], places: slice) -> None:
    call.keywords = [e for e in call.keywords if not (e.arg in keywords and _is_literal(e.value))]
    call.args[places] = [ast.Constant(...) if _is_literal(e) else e for e in call.args[places]]


def _is_literal(node: ast.expr) -> bool:
    return not any(isinstance(each, ast.Name) for each in ast.walk(node))
