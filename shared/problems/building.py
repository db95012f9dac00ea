"""Building a problem: from its name, from a person's file, or again in another process."""

import json
import math
import operator
import os
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from skerry.shared.basics.errors import (
    InputError,
    MissingError,
    MissingFileError,
    SkerryError,
    shorten,
    unknown_name,
)
from skerry.shared.evaluation.command import Simulator
from skerry.shared.evaluation.functions import FunctionEvaluator, one_line
from skerry.shared.evaluation.workspace import Workspace
from skerry.shared.layout.problemspec import ProblemSource, ProblemSpec
from skerry.shared.problems import tours
from skerry.shared.problems.adapters import as_problem, is_problem
from skerry.shared.problems.benchmarks import BENCHMARKS, Benchmark
from skerry.shared.problems.problem import Problem, amend, from_function, own_name

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

ENTRY_POINT_GROUP = "skerry.problems"
BUILT_IN = (*BENCHMARKS, tours.NAME)
#: A person's code may compute these, and another system's exp or sin may round the other way.
_COMPUTED, _ROUNDING = ("lower", "upper", "steps", "values", "allowed"), 1e-14


def installed_problems() -> "dict[str, EntryPoint]":
    from importlib.metadata import entry_points

    return {entry.name.lower(): entry for entry in entry_points(group=ENTRY_POINT_GROUP)}


def split_entry(text: str) -> tuple[Path, str] | None:
    """Return the file and the name of "file.py:name". The name is "" if it is left out."""
    match = re.fullmatch(r"(.+\.py)(?::(\w*))?", text, re.IGNORECASE)
    return (Path(match[1]).expanduser(), match[2] or "") if match else None


def from_name(name: str, params: Mapping[str, object]) -> Problem:
    if name.lower() in BENCHMARKS:
        return Benchmark(name.lower(), params)
    if name.lower() == tours.NAME:
        return tours.Tour(params)
    installed = installed_problems()
    if name.lower() not in installed:
        for file in (f"{name}.py", f"{name}.toml"):
            if os.path.isfile(file):
                raise MissingError(
                    f"unknown problem {shorten(name)}; did you mean {shorten(file)}?"
                )
        raise MissingError(
            str(unknown_name("problem", name, [*BENCHMARKS, tours.NAME, *installed]))
        )
    return _made_by(installed[name.lower()].load, name.lower(), params, ProblemSource("installed"))


def from_file(
    path: Path, name: str, params: Mapping[str, object], *, is_sent: bool = False
) -> Problem:
    """Import a file, and take the problem of that name from it, or else its only problem."""
    if not os.path.isfile(path):
        raise MissingError(f"{path}: no such file")
    workspace = Workspace(path.resolve().parent, is_sent=is_sent)

    def load() -> Any:
        things = {k: v for k, v in vars(workspace.load(path.name)).items() if k[:2] != "__"}
        problems = [key for key, value in things.items() if is_problem(value)]
        if name in things or (not name and len(problems) == 1):
            return things[name or problems[0]]
        if not name:
            raise InputError(f"say which problem: {path}:{' or :'.join(problems or ['name'])}")
        raise unknown_name("name", name, problems or things)

    source = ProblemSource("file", f"{path.name}:{name}", folder=str(workspace.folder))
    with workspace.entered():
        problem = _made_by(load, f"{path.name}:{name}".rstrip(":"), params, source, workspace.call)
    if isinstance(problem.evaluator, FunctionEvaluator):
        problem.evaluator.workspace = workspace
    return problem


def build_problem(spec: ProblemSpec) -> Problem:
    """Build a problem from its description, or raise `InputError`.

    For a source that `is_code`, the caller has made sure that it may be run.
    """
    source = spec.source
    match source.kind:
        case "file":
            file, _, name = source.entry.rpartition(":")
            problem = from_file(
                Path(source.folder, file), name, spec.params, is_sent=source.is_sent
            )
        case "command":
            problem = from_function(spec, Simulator(spec), vectorized=False)
        case "python":
            from skerry.shared.problems.session import load_private_copy

            problem = load_private_copy(source.entry)
        case _:
            problem = from_name(spec.name, spec.params)
    # Kernels check no bounds, so the shapes must be the very ones that the run was planned for.
    refuse_if_different(problem.spec, spec)
    amend(problem, {field: getattr(spec, field) for field in (*_COMPUTED, "keep", "noisy")})
    return problem


def refuse_if_different(now: ProblemSpec, then: ProblemSpec) -> None:
    """Raise `InputError` if a run's rows would mean something else to the problem as it is now."""
    places = {name: j for j, name in enumerate(then.variables)}
    for name in (name for j, name in enumerate(now.variables) if places.get(name, j) != j):
        raise InputError(f"{then.name} is not as it was when the run began: {name!r} has moved")
    shapes = ("objectives", "constraints", "integers", "categories", "maximize")
    kinds = ("logarithmic", "permutations", "require", "when", "fidelity")
    for field in (*_COMPUTED, *shapes, *kinds):
        is_same = _is_nearly if field in _COMPUTED else operator.eq
        if not is_same(getattr(now, field), getattr(then, field)):
            raise InputError(f"{then.name} is not as it was when the run began: its {field} differ")


def _is_nearly(ours: Any, theirs: Any) -> bool:
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=_ROUNDING)
    if isinstance(ours, dict) and ours.keys() == theirs.keys():
        return all(_is_nearly(value, theirs[key]) for key, value in ours.items())
    if isinstance(ours, list | tuple) and len(ours) == len(theirs):
        return all(map(_is_nearly, ours, theirs))
    return bool(ours == theirs)


def _made_by(
    load: Callable[[], Any],
    name: str,
    params: Mapping[str, object],
    source: ProblemSource,
    call: Callable[[Callable[[], Any]], Any] = operator.call,
) -> Problem:
    """Return the problem that `load` gives. A class or a function is called with the params."""
    try:
        thing, plain = call(load), plain_params(params)
        if not is_problem(thing) and callable(thing):
            _check_call(thing, params)
            thing = call(partial(thing, **plain))
        elif params:
            raise InputError("it takes no parameters; name a function that returns a problem")
        problem = as_problem(thing)
    except SkerryError as error:
        raise type(error)(f"{name}: {error}") from None
    except (Exception, SystemExit) as error:
        kind = MissingError if isinstance(error, ImportError) else InputError
        kind = MissingFileError if isinstance(error, FileNotFoundError) else kind
        raise kind(f"{name} cannot be loaded: {one_line(error)}") from None
    if not isinstance(problem.evaluator, FunctionEvaluator):
        return problem  # a built-in one, which every worker has
    if source.kind == "file":  # an installed one is found by its name
        name = own_name(thing) or name
    spec = msgspec.structs.replace(problem.spec, name=name, params=plain, source=source)
    return from_function(spec, problem.evaluator.fn, problem.evaluator.vectorized)


def plain_params(params: Mapping[str, object]) -> dict[str, Any]:
    """Return parameters as every process will get them: through JSON, so tuples become lists."""
    plain = {}
    for key, value in params.items():
        try:
            text = json.dumps(msgspec.to_builtins(value), allow_nan=False)
        except (TypeError, ValueError):
            raise InputError(
                f"{key}: {shorten(value)} is not text, a finite number or a list"
            ) from None
        plain[key] = json.loads(text)
    return plain


def _check_call(factory: Callable[..., Any], params: Mapping[str, object]) -> None:
    import inspect

    try:
        inspect.signature(factory).bind(**params)
    except ValueError:  # it has no signature to go by
        pass
    except TypeError as error:
        raise InputError(
            f"{error}. Name a problem, such as skerry.Problem(fn, lower, upper, n_obj), or a "
            "function that returns one and give its arguments with --param"
        ) from None
