"""What `PROBLEM` on a command line means: a name, file.py:name, or a TOML run file."""

import os
import re
import sys
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from skerry.inputs.edges import read_edges
from skerry.inputs.text import read_text
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, shorten, unknown_name
from skerry.shared.evolution.topologies import TOPOLOGIES
from skerry.shared.layout.needs import needs_of
from skerry.shared.layout.problemspec import ProblemSource
from skerry.shared.problems import get_problem
from skerry.shared.problems.building import BUILT_IN, plain_params, split_entry
from skerry.shared.problems.problem import Problem, amend
from skerry.shared.protocol.settings import SETTINGS, check_settings, spelt

_FILE_KEYS = ("problem", "params", "start-from", "known", "include", "packages", "needs", "note")
_KEY_PART = r"""\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(f"(?:{_KEY_PART}){{{limits.MAX_KEY_PARTS}}}")


@dataclass
class Loaded:
    problem: Problem
    settings: dict[str, Any] = field(default_factory=dict)
    start_from: list[str] | None = None
    include: list[Path] = field(default_factory=list)
    known: list[str] | None = None
    packages: list[str] = field(default_factory=list)
    note: str | None = None


def load(argument: str, params: Iterable[str], flags: Mapping[str, object]) -> Loaded:
    """Return a problem and checked settings. Flags and `--param` override a run file."""
    given = dict(map(parse_param, params))
    settings = check_settings(_with_edge_file(flags, Path()))
    if argument.lower() not in BUILT_IN:
        _keep_stdout_to_ourselves()
    with redirect_stdout(sys.stderr):
        if not argument.lower().endswith(".toml"):
            return Loaded(get_problem(argument, **given), settings)
        text = read_text(argument)
        try:
            loaded = _from_document(_parse(text), Path(argument), given)
        except (ValueError, RecursionError) as error:  # TOML's errors and ours
            raise InputError(f"{argument}: {error}") from None
    loaded.settings |= settings
    return loaded


def peek(argument: str, params: Iterable[str]) -> tuple[ProblemSource, dict[str, Any], list[Path]]:
    """Return a problem's source, parameters and included files, with none of its code run.

    Raise `InputError` if it is not in a file of this machine.
    """
    given, include, path = dict(map(parse_param, params)), list[Path](), Path(argument)
    if argument.lower().endswith(".toml"):
        try:
            own = _sections(_parse(read_text(argument)))[0]
        except RecursionError:
            raise InputError(f"{argument} is nested too deeply") from None
        given, include = _params_and_files(own, path, given)
        if isinstance(named := own.get("problem"), dict):
            from skerry.inputs.simulator import simulator_problem

            return simulator_problem(named, path, given).spec.source, plain_params(given), include
        argument = str(path.parent / str(named))
    if not (entry := split_entry(argument)) or not os.path.isfile(entry[0]):
        raise InputError(f"{argument}: no such file")
    source = ProblemSource("file", f"{entry[0].name}:{entry[1]}", folder=str(entry[0].parent))
    return source, plain_params(given), include


def anchored(argument: str) -> str:
    """Return what names the same problem from any folder."""
    is_file = argument.lower().endswith(".toml") or split_entry(argument)
    return os.path.abspath(os.path.expanduser(argument)) if is_file else argument


@cache
def _keep_stdout_to_ourselves() -> None:
    """What a person's code prints, in C or in a child too, must stay out of our JSON and CSV."""
    stdout = sys.__stdout__
    if stdout and sys.stdout is stdout:
        stdout.flush()
        own = os.dup(stdout.fileno())
        os.dup2(2, stdout.fileno())
        buffering = 1 if os.isatty(own) else -1
        sys.stdout = open(own, "w", buffering, stdout.encoding, stdout.errors)  # noqa: SIM115


def _parse(text: str) -> dict[str, Any]:
    if long := _LONG_KEY.search(text):
        line = text.count("\n", 0, long.start()) + 1
        raise InputError(f"line {line}: a key is over the limit of {limits.MAX_KEY_PARTS} parts")
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        quoted = text.split("\n")[int(place[1]) - 1] if place else text.rpartition("\n")[2]
        hints = {r"[“”‘’]": "use straight quotes", r"=\s*-?\d+,\d": "use a decimal point"}
        hints[r'"[^"]*\\'] = "write a path with / or in 'single quotes'"
        hint = next((f"; {hint}" for sign, hint in hints.items() if re.search(sign, quoted)), "")
        raise InputError(f"{error}, in {shorten(quoted.strip())}{hint}") from None
    if "\ufffd" in repr(document):
        raise InputError("a name or a value is not in UTF-8; save the file as UTF-8")
    return document


def _sections(document: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a run file's own keys, and its settings."""
    own, settings = {}, {}
    for key, value in document.items():
        name = spelt(key.lower())
        if name in own:
            raise InputError(f"{name} is given twice")
        if name in _FILE_KEYS:
            own[name] = value
        elif name in map(spelt, SETTINGS):
            settings[name if name not in settings else key] = value
        elif name in ("workers", "db", "server", "dask"):
            raise InputError(f"{name} says where to run, and is a flag only: --{name}")
        else:
            raise unknown_name("setting", key, [*map(spelt, SETTINGS), *_FILE_KEYS])
    return own, settings


def _params_and_files(
    own: dict[str, Any], path: Path, given: dict[str, Any]
) -> tuple[dict[str, Any], list[Path]]:
    params, include = own.get("params", {}), own.get("include", [])
    if not isinstance(params, dict):
        raise InputError("params must be a table: [params], then lines such as n_var = 10")
    if not (isinstance(include, list) and all(isinstance(file, str) for file in include)):
        raise InputError('include must be a list of files, such as ["data.csv"]')
    params = {key.replace("-", "_"): value for key, value in params.items()} | given
    return params, [path.parent / file for file in include]


def _from_document(document: dict[str, Any], path: Path, given: dict[str, Any]) -> Loaded:
    own, settings = _sections(document)
    settings = check_settings(_with_edge_file(settings, path.parent))
    named, (params, files), packages = own.get("problem"), _params_and_files(own, path, given), []
    if "packages" in own:
        from skerry.shared.parsing.requirements import checked

        packages = checked(own["packages"])
    if isinstance(named, dict):
        from skerry.inputs.simulator import simulator_problem

        problem = simulator_problem(named, path, params)
    elif isinstance(named, str):
        problem = get_problem(str(path.parent / named) if split_entry(named) else named, **params)
    else:
        raise InputError('name the problem in a line such as: problem = "zdt1"')
    if "needs" in own:
        amend(problem, {"needs": needs_of(own["needs"])})
    start, known = (_runs_or_files(name, own.get(name), path) for name in ("start-from", "known"))
    return Loaded(problem, settings, start, files, known, packages, own.get("note"))


def _runs_or_files(name: str, given: object, path: Path) -> list[str] | None:
    sources = [] if given is None else given if isinstance(given, list) else [given]
    if not all(isinstance(each, str | int) for each in sources):
        raise InputError(
            f"{name} must be the number of a run, a file of points, or a list of those"
        )
    return [str(e) if str(e).isdecimal() else str(path.parent / str(e)) for e in sources] or None


def parse_param(text: str, flag: str = "--param") -> tuple[str, Any]:
    """Read key=value. The value is a TOML value if it can be, and otherwise text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise InputError(f"{flag} {shorten(text)} is not of the form key=value")
    key = key.replace("-", "_") if flag == "--param" else key
    try:
        return key, _parse(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value


def _with_edge_file(settings: Mapping[str, object], folder: Path) -> Mapping[str, object]:
    """If `topology` names a file, put its edges in its place: one pair of islands to a line."""
    topology = settings.get("topology")
    if not isinstance(topology, str) or topology in TOPOLOGIES:
        return settings
    path = folder / topology
    if not path.suffix and not os.path.isfile(path):
        return settings
    return {**settings, "topology": read_edges(path)}
