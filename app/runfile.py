"""What `PROBLEM` on a command line means: a built-in name, or a TOML run file."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from skerry.shared.errors import InputError, shorten, unknown_name
from skerry.shared.problems import get_problem
from skerry.shared.problems.problem import Problem
from skerry.shared.settings import SETTINGS, TOPOLOGIES, check_settings, spelt
from skerry.textfile import read_text

_FILE_KEYS = ("problem", "params")


def load(
    argument: str, params: Iterable[str], flags: Mapping[str, object]
) -> tuple[Problem, dict[str, Any]]:
    """Return the problem and the checked settings. Flags and `--param` override a run file."""
    is_file = argument.lower().endswith(".toml")
    name, file_params, settings = _read_run_file(Path(argument)) if is_file else (argument, {}, {})
    settings |= check_settings(_with_edge_file(flags, Path()))
    return get_problem(name, **(file_params | dict(map(_parse_param, params)))), settings


def _read_run_file(path: Path) -> tuple[str, dict[str, Any], dict[str, Any]]:
    text = read_text(path)
    try:
        document = tomllib.loads(text)
        name, params = document.pop("problem", None), document.pop("params", {})
        for key in document:
            if key.lower().replace("-", "_") not in SETTINGS:
                raise unknown_name("setting", key, [*map(spelt, SETTINGS), *_FILE_KEYS])
        if not isinstance(name, str):
            raise InputError('name the problem in a line such as: problem = "zdt1"')
        if not isinstance(params, dict):
            raise InputError("params must be a table: [params], then lines such as n_var = 10")
        params = {key.replace("-", "_"): value for key, value in params.items()}
        return name, params, check_settings(_with_edge_file(document, path.parent))
    except (ValueError, RecursionError) as error:  # TOML's errors and ours
        raise InputError(f"{path}: {error}") from None


def _parse_param(text: str) -> tuple[str, Any]:
    """Read key=value. The value is a TOML value if it can be, and otherwise text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise InputError(f"--param {shorten(text)} is not of the form key=value")
    try:
        return key.replace("-", "_"), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.replace("-", "_"), value


def _with_edge_file(settings: Mapping[str, object], folder: Path) -> Mapping[str, object]:
    """If `topology` names a file, put its edges in its place: one pair of islands to a line."""
    topology = settings.get("topology")
    if not isinstance(topology, str) or topology in TOPOLOGIES.names:
        return settings
    path = folder / topology
    if not path.suffix and not os.path.isfile(path):
        return settings
    edges = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        content = line.partition("#")[0].strip(" \t,;")
        if pair := re.fullmatch(r'"?(\d+)"?\s*[-,;\s]\s*"?(\d+)"?', content):
            edges.append(pair.groups())
        elif content and (edges or re.search(r"\d", content)):  # a header has no digits
            raise InputError(f"{path}, line {number}: {shorten(line)} is not a pair of islands")
    if not edges:
        raise InputError(f"{path} holds no edges")
    return {**settings, "topology": edges}
