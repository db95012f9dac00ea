"""Taking a point's results from a simulator's files: only what this solve wrote, and whole."""

import os
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from skerry.shared.basics import limits
from skerry.shared.basics.errors import shorten
from skerry.shared.evaluation.functions import PointFailure
from skerry.shared.evaluation.launcher import is_at_size_limit
from skerry.shared.evaluation.printing import tail_of
from skerry.shared.evaluation.readings import read_json, read_value
from skerry.shared.evaluation.tables import stale
from skerry.shared.layout.problemspec import Case, ProblemSpec, Reading
from skerry.shared.parsing.decoding import decode

OUTPUT = "output.json"
_LONG_AGO = 10**18  # nanoseconds since 1970


class OldFile:
    """A file of results that was in a case before its solve, since it was copied there."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            self.data = file.read(limits.MAX_RESULT_BYTES)
        with suppress(OSError):  # so that any writing shows, however coarse the disk's clock
            os.utime(path, ns=(_LONG_AGO, _LONG_AGO))
        self._modified = path.stat().st_mtime_ns

    def is_untouched(self, path: Path) -> bool:
        return path.exists() and path.stat().st_mtime_ns == self._modified


def read_results(
    problem: ProblemSpec, folder: Path, stdout: Path, old: Mapping[str, OldFile]
) -> tuple[list[float | None], dict[str, Any]]:
    """Return a point's values and its other outputs, or raise `PointFailure`."""
    names, found = problem.objectives + problem.constraints, dict[str, Any]()
    readings = (problem.source.case or Case()).results
    if not readings.keys() >= set(names):
        found = read_json(decode(_fresh(folder, OUTPUT, old, limits.MIB)[0], names))
    for name, reading in readings.items():
        try:
            found[_normal(name)] = _read(name, reading, folder, stdout, old)
        except PointFailure:
            if name in names:
                raise
    values = []
    for name in names:
        if _normal(name) not in found:
            raise PointFailure(f"{OUTPUT} has no number for {name!r}: {shorten(found)}")
        value = found.pop(_normal(name))
        if value is not None and type(value) not in (int, float):
            raise PointFailure(f"the result {name!r} is {shorten(value)}, and not a number")
        values.append(value)
    return values, found


def read_what_is_there(
    problem: ProblemSpec, folder: Path, stdout: Path, old: Mapping[str, OldFile]
) -> dict[str, Any]:
    """Return the results whose files are there. One that is not in its file is None."""
    names, found = problem.objectives + problem.constraints, dict[str, Any]()
    readings = (problem.source.case or Case()).results

    def has(name: str) -> bool:
        return (folder / name).is_file() and not (
            name in old and old[name].is_untouched(folder / name)
        )

    if not readings.keys() >= set(names) and has(OUTPUT):
        found = read_json(decode(_fresh(folder, OUTPUT, old, limits.MIB)[0], names))
        found |= {name: found.pop(_normal(name), None) for name in names if name not in readings}
    for name, reading in readings.items():
        if has(reading.file) if reading.file else stdout.exists():
            found[name] = None
            with suppress(PointFailure):
                found[name] = _read(name, reading, folder, stdout, old)
    return found


def _read(
    name: str, reading: Reading, folder: Path, stdout: Path, old: Mapping[str, OldFile]
) -> float | str:
    if reading.file:
        data, old_lines = _fresh(folder, reading.file, old, limits.MAX_RESULT_BYTES)
    else:
        data, old_lines = tail_of(stdout, limits.MAX_RESULT_BYTES), 0
    known = [name, str(reading.column), *re.findall(r"\w+", reading.pattern)]
    return read_value(name, reading, decode(data, known), old_lines)


def line_with(texts: Sequence[str], files: Iterable[Path]) -> str | None:
    """Return the first line of some files that has one of some texts."""
    for path in files if texts else ():
        with suppress(OSError), path.open("rb") as file:
            rest = b""
            while block := file.read(limits.MAX_RESULT_BYTES // 4):
                printed, rest = decode(rest + block, texts), block[-1000:]
                for place in (each for each in map(printed.find, texts) if each >= 0):
                    start = max(printed.rfind("\n", 0, place) + 1, place - 100)
                    return printed[start : place + 300].partition("\n")[0].strip()
    return None


def head_of(path: Path, most: int, name: str) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except OSError:
        raise PointFailure(f"the command wrote no {name}") from None
    if len(data) > most:
        raise PointFailure(f"{name} is over the limit of {most >> 20} MiB")
    return data


def _fresh(folder: Path, name: str, old: Mapping[str, OldFile], most: int) -> tuple[bytes, int]:
    """Return a file, and how many of its lines are old, if the solver has added to a copied one."""
    data, before = head_of(folder / name, most, name), old.get(name)
    if is_at_size_limit(len(data)):
        raise PointFailure(f"{name} was cut short by the limit on a file's size", kind="machine")
    if before and before.is_untouched(folder / name):
        raise stale(name)
    if before and len(data) > len(before.data) > 0 and data.startswith(before.data):
        return data, decode(before.data).removesuffix("\n").count("\n") + 1
    return data, 0


def _normal(name: str) -> str:
    return unicodedata.normalize("NFC", name)
