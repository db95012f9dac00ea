"""An external program as the objective. docs/simulators.md describes its input and output."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, MissingError, shorten
from skerry.shared.basics.text import clipped
from skerry.shared.evaluation.children import how_it_ended
from skerry.shared.evaluation.folders import CASE, PointFolder
from skerry.shared.evaluation.functions import PointFailure
from skerry.shared.evaluation.outputs import Extras, WithExtras, kind_of_ending, plain_outputs
from skerry.shared.evaluation.printing import tail_of
from skerry.shared.evaluation.readings import read_json, read_value
from skerry.shared.evaluation.restart import INPUT, STDERR, STDOUT
from skerry.shared.evaluation.templates import fill
from skerry.shared.layout.problemspec import Case, ProblemSpec
from skerry.shared.parsing.decoding import decode

OUTPUT = "output.json"
#: Which of the lines that a command printed says why it failed, and whether it missed a file.
_COMPLAINT = re.compile("error|fatal|fail|abort|diverg", re.IGNORECASE)
_NO_FILE = re.compile("No such file|FileNotFoundError")
_DISK_FULL = re.compile("No space left on device|Disk quota exceeded|not enough space on the disk")
#: The exit statuses with which a POSIX shell and cmd.exe say that they lack a program.
_NO_PROGRAM = (127, 9009)


class Simulator:
    """Runs the command for one point. It is called in an isolated process, which times it."""

    def __init__(self, spec: ProblemSpec) -> None:
        self._spec, self._case = spec, spec.source.case or Case()
        self._home, self._names = Path(spec.source.folder), spec.objectives + spec.constraints
        for name in (*self._case.templates.values(), *self._case.copy):
            if not os.path.exists(self._home / name):
                raise MissingError(f"{self._home / name}: no such file")
        try:
            self._templates = {
                name: _head(self._home / source, limits.MAX_CODE_BYTES, source)
                for name, source in self._case.templates.items()
            }
        except PointFailure:
            raise InputError("a template must be a file of at most 16 MiB") from None

    def __call__(self, x: Floats) -> WithExtras:
        given = inputs_of(self._spec, x)
        point = PointFolder.current()
        with self._folders(point) as (folder, logs):
            self._prepare(folder, given)
            point.begin(folder)
            point.logs = [logs / STDOUT, logs / STDERR]
            self._run(self._command(given), folder, logs)
            return self._results(folder, logs)

    def unused_variables(self, x: Floats) -> list[str]:
        """Return those that no template and no word of the command has a place for."""
        given, used = inputs_of(self._spec, x), set[str]()
        for text in (*self._templates.values(), *map(os.fsencode, self._spec.source.command)):
            fill(text, given, used)
        return [name for name in given if name not in used and name not in self._spec.params]

    @contextmanager
    def _folders(self, point: PointFolder) -> Iterator[tuple[Path, Path]]:
        """Yield where it runs, and where what it prints is put.

        A case runs where it would be kept, so that it is kept after a time-out too.
        """
        keeps = self._case.keep_failed and not self._spec.source.is_sent
        kept = self._home / self._case.keep_failed
        if keeps:
            kept.mkdir(parents=True, exist_ok=True)
            keeps = len(list(kept.glob("case-*"))) < limits.MAX_KEPT_CASES
        if not keeps:
            yield point.make() / CASE, point.make()
            return
        folder = Path(tempfile.mkdtemp(prefix="case-", dir=kept))
        try:
            yield folder, folder
        except PointFailure as error:
            again = shlex.join(
                ["skerry", "evaluate", str(self._home / self._spec.name), str(folder)]
            )
            details = clipped(f"Its files are kept. To run it again: {again}\n{error}")
            error.failure = replace(error.failure, details=details)
            raise
        point.clear()
        shutil.rmtree(folder, ignore_errors=True)

    def _prepare(self, folder: Path, given: dict[str, Any]) -> None:
        (folder / INPUT).write_text(json.dumps(given), "utf-8")
        for name in (*self._case.copy, *self._templates):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name in self._case.copy:
            copy = shutil.copytree if (self._home / name).is_dir() else shutil.copy
            copy(self._home / name, folder / name)
        for name, template in self._templates.items():
            (folder / name).write_bytes(fill(template, given))

    def _command(self, given: dict[str, Any]) -> list[str]:
        """With no `Case`, braces around a variable's name are not ours."""
        words = self._spec.source.command
        if self._case.templates or self._case.results:
            words = [os.fsdecode(fill(os.fsencode(word), given)) for word in words]
        folder = self._spec.source.folder
        return [word.replace("{python}", sys.executable).replace("{dir}", folder) for word in words]

    def _run(self, command: list[str], folder: Path, logs: Path) -> None:
        with (logs / STDOUT).open("wb") as stdout, (logs / STDERR).open("wb") as stderr:
            try:
                status = subprocess.call(
                    command, cwd=folder, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr
                )
            except OSError as error:
                raise PointFailure(
                    f"cannot run {command[0]}: {error.strerror}", kind="machine"
                ) from None
        if status != 0:
            printed = "\n".join(decode(tail_of(logs / f, 1000)).strip() for f in (STDOUT, STDERR))
            raise self._ending(status, printed.strip())

    def _ending(self, status: int, printed: str) -> PointFailure:
        """Its cause has the last line that complains, or else the last line of all."""
        how = f"the command ended with {how_it_ended(status)}"
        is_machines = status in _NO_PROGRAM or _DISK_FULL.search(printed)
        kind = "machine" if is_machines else kind_of_ending(status)
        if not printed:
            return PointFailure(how, kind=kind)
        lines, lacks_file = printed.splitlines(), bool(_NO_FILE.search(printed))
        gist = [lines[-1], *filter(_COMPLAINT.search, lines)][-1].strip()
        if lacks_file and "{dir}" not in "".join(self._spec.source.command):
            printed += "\n(It runs in an empty folder; write your files as {dir}/name.)"
        details = f"{how}, after printing:\n{printed}"
        return PointFailure(details, f"{how}: {gist}", kind, lacks_file)

    def _results(self, folder: Path, logs: Path) -> WithExtras:
        found: dict[str, Any] = {}
        readings = self._case.results
        if not readings.keys() >= set(self._names):
            found = read_json(decode(_head(folder / OUTPUT, limits.MIB, OUTPUT), self._names))
        for name, reading in readings.items():
            try:
                if reading.file:
                    data = _head(folder / reading.file, limits.MAX_RESULT_BYTES, reading.file)
                else:
                    data = tail_of(logs / STDOUT, limits.MAX_RESULT_BYTES)
                known = [name, str(reading.column), *re.findall(r"\w+", reading.pattern)]
                found[_normal(name)] = read_value(name, reading, decode(data, known))
            except PointFailure:
                if name in self._names:
                    raise
        values = []
        for name in self._names:
            if _normal(name) not in found:
                raise PointFailure(f"{OUTPUT} has no number for {name!r}: {shorten(found)}")
            value = found.pop(_normal(name))
            if value is not None and type(value) not in (int, float):
                raise PointFailure(f"the result {name!r} is {shorten(value)}, and not a number")
            values.append(value)
        return WithExtras(values, {0: Extras(plain_outputs(found))} if found else {})


def inputs_of(spec: ProblemSpec, x: Floats) -> dict[str, Any]:
    """Return the parameters and the variables by name. A permutation is one list."""
    return spec.params | spec.layout.values(x)


def _normal(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _head(path: Path, most: int, name: str) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except OSError:
        raise PointFailure(f"the command wrote no {name}") from None
    if len(data) > most:
        raise PointFailure(f"{name} is over the limit of {most >> 20} MiB")
    return data
