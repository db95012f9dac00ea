"""The [problem] table of a run file, which describes a simulator or an experiment."""

import math
import os
import re
from pathlib import Path, PureWindowsPath
from typing import Any, TypeVar

import msgspec
import numpy as np

from skerry.inputs.text import read_text
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, shorten, unknown_name
from skerry.shared.evaluation.command import Simulator
from skerry.shared.evaluation.restart import INPUT
from skerry.shared.layout.layout import Layout
from skerry.shared.layout.problemspec import Case, ProblemSource, ProblemSpec, Reading
from skerry.shared.layout.variables import Choice, Integer, Permutation, Real, Variable
from skerry.shared.problems.building import build_problem, plain_params
from skerry.shared.problems.describe import describe
from skerry.shared.problems.problem import Problem, from_function, no_function

Part = TypeVar("Part", bound=msgspec.Struct)


class _Variable(msgspec.Struct):
    lower: float | None = None
    upper: float | None = None
    integer: bool = False
    log: bool = False
    step: float | None = None
    values: list[str | float | bool] | None = None
    boolean: bool = False
    permutation: int | list[str] | None = None  # of so many numbers from 0, or of these
    when: str | None = None


class _Table(msgspec.Struct, rename="kebab"):
    variables: dict[str, Any]
    objectives: list[str]
    command: list[str] = []  # with none, the problem is for ask and tell
    maximize: list[str] = []
    constraints: list[str] | dict[str, Any] = []
    equalities: list[str] = []
    tolerance: float = 1e-4
    reference_point: list[float] | dict[str, float] | None = None
    templates: dict[str, str] = {}
    copy: list[str] = []
    results: dict[str, Any] = {}
    keep_failed: str = ""
    restart: list[str] = []
    keep: list[str] = []
    keep_for: str = "all"
    post_process: list[str] = []
    retry_on: list[int | str] = []
    fail_on: list[str] = []
    require: list[str] = []
    noisy: bool = False
    fidelity: dict[str, Any] | None = None


def simulator_problem(table: dict[str, Any], path: Path, params: dict[str, Any]) -> Problem:
    if "command" in table and not (isinstance(table["command"], list) and table["command"]):
        raise InputError(
            'command must be a list of words, as in ["./sim", "-q"]; there is no shell'
        )
    found = _convert(table, _Table, "[problem]")
    source = ProblemSource("python", folder=str(path.resolve().parent))
    spec = describe(
        path.name,
        _source(found, path) if found.command else source,
        Layout.named({name: _variable(name, each) for name, each in found.variables.items()}),
        found.objectives,
        found.constraints,
        found.equalities,
        tolerance=found.tolerance,
        maximize=found.maximize,
        reference_point=found.reference_point,
        restart=found.restart,
        keep=found.keep,
        keep_for=found.keep_for,
        require=found.require,
        noisy=found.noisy,
        fidelity=found.fidelity,
    )
    spec = msgspec.structs.replace(spec, params=plain_params(params))
    for name in params.keys() & (found.fidelity or {}).keys():
        raise InputError(f"the search sets the fidelity {name!r}, so it cannot be among the params")
    if not found.command:
        return from_function(spec, no_function, False)
    unused = Simulator(spec).check_placeholders()
    for name in unused if found.templates else ():  # or each case would be the same
        raise InputError(f"neither a template nor the command has a {{{name}}}")
    return build_problem(spec)


def _convert(table: object, kind: type[Part], place: str) -> Part:
    known = [field.encode_name for field in msgspec.structs.fields(kind)]
    if not isinstance(table, dict):
        raise InputError(f"{place}: {shorten(table)} is not a table such as {{ {known[0]} = … }}")
    for key in sorted(table.keys() - set(known)):
        raise InputError(f"{place}: {unknown_name('key', key, known)}")
    try:
        return msgspec.convert(table, kind)
    except msgspec.ValidationError as error:
        raise InputError(f"{place}: {str(error).replace('$.', '')}") from None


def _variable(name: str, table: dict[str, Any]) -> Variable:
    place = f"variable {name!r}"
    found = _convert(table, _Variable, place)
    is_range = found.lower is not None and found.upper is not None
    if is_range + (found.values is not None) + found.boolean + (found.permutation is not None) != 1:
        raise InputError(f"{place} needs either lower and upper, or values, boolean or permutation")
    if is_range:
        is_whole = found.integer or all(type(table.get(key)) is int for key in ("lower", "step"))
        kind = Integer if is_whole else Real
        return kind(table["lower"], table["upper"], log=found.log, step=found.step, when=found.when)
    if found.log or found.step is not None:
        raise InputError(f"{place}: log and step go with lower and upper")
    if found.boolean:
        return Choice([False, True], when=found.when)
    if found.values is None:
        return Permutation(found.permutation, when=found.when)
    are_numbers = all(type(each) is float and math.isfinite(each) for each in found.values)
    if not (are_numbers or all(type(each) is str for each in found.values)):
        raise InputError(f"{place}: give only numbers or only text; or boolean = true")
    return Choice(found.values, when=found.when)


def _source(table: _Table, path: Path) -> ProblemSource:
    """Names get forward slashes, which every system takes."""
    folder = path.resolve().parent
    templates = {_slashed(name): _slashed(source) for name, source in table.templates.items()}
    copy = [_slashed(name) for name in table.copy]
    results = {name: _reading(name, each) for name, each in table.results.items()}
    for name in (*templates, *copy, *(each.file for each in results.values())):
        if not _is_relative(name) or ".." in Path(name).parts:
            raise InputError(f"{shorten(name)} must be a file inside a point's own folder")
    for key, given in (("retry-on", table.retry_on), ("fail-on", table.fail_on)):
        if len(given) > limits.MAX_PATTERNS or not all(e and len(str(e)) <= 200 for e in given):
            raise InputError(f"{key}: give at most 100, none empty, 0, or over 200 characters")
    after, signs = _words(table.post_process, folder), (table.retry_on, table.fail_on)
    case = Case(templates, copy, results, _slashed(table.keep_failed), after, *signs)
    command = _words(table.command, folder)
    return ProblemSource("command", "", command, str(folder), case=None if case == Case() else case)


def _words(command: list[str], folder: Path) -> list[str]:
    words = [_with_slashes(word, folder) for word in command]
    program = words[0] if words else ""
    if re.search(r"[/\\]", program) and not program.startswith("{") and _is_relative(program):
        words[0] = "{dir}/" + _slashed(program).removeprefix("./")  # it runs in a scratch folder
    return words


def _with_slashes(word: str, folder: Path) -> str:
    """A backslash after {dir} may also be a part of some code, so the file has to be there."""
    before, mark, name = word.partition("{dir}")
    is_a_file = mark and name[:1] in ("/", "\\") and os.path.exists(f"{folder}{_slashed(name)}")
    return before + mark + _slashed(name) if is_a_file else word


def _slashed(name: str) -> str:
    return name.replace("\\", "/")


def _is_relative(name: str) -> bool:
    """On any system."""
    return not PureWindowsPath(name).anchor


def _reading(name: str, table: object) -> Reading:
    place = f"result {name!r}"
    reading = _convert(table, Reading, place)
    if reading.pattern and reading.column is not None:
        raise InputError(f"{place}: give a pattern or a column, not both")
    if reading.row == 0 or (isinstance(reading.column, int) and reading.column < 1):
        raise InputError(f"{place}: rows and columns are counted from 1")
    try:
        if reading.pattern and re.compile(reading.pattern).groups != 1:
            raise InputError(
                f"{place}: its pattern needs one group, in brackets, around the number"
            )
    except (re.error, OverflowError) as error:
        raise InputError(f"{place}: its pattern is not a regular expression: {error}") from None
    return msgspec.structs.replace(reading, file=_slashed(reading.file))


def read_case(folder: str, spec: ProblemSpec) -> tuple[ProblemSpec, dict[str, Any]]:
    """Return the problem with the parameters that a kept case had, and the case's point."""
    path = Path(folder, INPUT)
    try:
        given = msgspec.json.decode(read_text(path), type=dict[str, Any])
    except (msgspec.DecodeError, RecursionError):
        raise InputError(f"{path} is not the input of a case of {spec.name}") from None
    variables = spec.layout.values(np.array(spec.lower))
    params = {name: value for name, value in given.items() if name not in variables}
    return msgspec.structs.replace(spec, params=params), given
