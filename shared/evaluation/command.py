"""An external program as the objective. docs/simulators.md describes its input and output."""

import json
import os
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, MissingError
from skerry.shared.basics.text import clipped
from skerry.shared.evaluation.children import how_it_ended
from skerry.shared.evaluation.folders import PointFolder
from skerry.shared.evaluation.functions import PointFailure
from skerry.shared.evaluation.launcher import run_command
from skerry.shared.evaluation.outputs import Extras, WithExtras, kind_of_ending, plain_outputs
from skerry.shared.evaluation.printing import tail_of
from skerry.shared.evaluation.restart import CASE, INPUT, STDERR, STDOUT
from skerry.shared.evaluation.results import (
    OUTPUT,
    OldFile,
    head_of,
    line_with,
    read_results,
    read_what_is_there,
)
from skerry.shared.evaluation.sharing import copy_file, copy_or_share, is_shared
from skerry.shared.evaluation.templates import as_written, fill, styles_in, text_of
from skerry.shared.layout.problemspec import Case, ProblemSpec
from skerry.shared.layout.rows import to_bytes
from skerry.shared.parsing.decoding import decode

#: Which of the lines that a command printed says why it failed, and whether it missed a file.
_COMPLAINT = re.compile("error|fatal|fail|abort|diverg", re.IGNORECASE)
_NO_FILE = re.compile("No such file|FileNotFoundError")
_DISK_FULL = re.compile("No space left on device|Disk quota exceeded|not enough space on the disk")
_DENIED = re.compile("Permission denied|Read-only file|PermissionError")
#: The exit statuses with which a POSIX shell and cmd.exe say that they lack a program.
_NO_PROGRAM = (127, 9009)
#: Ends the kept errors of a point that has failed, but whose files are worth reading again.
SOLVED = b"skerry: the command itself has succeeded\n"


class Simulator:
    """Runs the command for one point. It is called in an isolated process, which times it."""

    def __init__(self, spec: ProblemSpec) -> None:
        self._spec, self._case = spec, spec.source.case or Case()
        self._home = Path(spec.source.folder)
        for name in (*self._case.templates.values(), *self._case.copy):
            if not os.path.exists(self._home / name):
                raise MissingError(f"{self._home / name}: no such file")
        try:
            self._templates = {
                name: head_of(self._home / source, limits.MAX_CODE_BYTES, source)
                for name, source in self._case.templates.items()
            }
        except PointFailure:
            raise InputError("a template must be a file of at most 16 MiB") from None
        self._commands = [each for each in (spec.source.command, self._case.post_process) if each]
        #: Without these, braces around a variable's name in a command are not ours.
        self._fills_words = bool(self._case.templates or self._case.results)
        words = [os.fsencode(word) for each in self._commands for word in each]
        texts = [*self._templates.values(), *(words if self._fills_words else ())]
        self._styles = styles_in(texts, inputs_of(spec, np.array(spec.lower)))
        self._copy: Callable[[str, str], None] = copy_or_share

    def __call__(self, x: Floats) -> WithExtras:
        """If a placeholder rounds a variable, the run records what the solver has read."""
        written = self._as_written(x)
        values, outputs = self._solve(written)
        repaired = None if np.array_equal(written, x) else to_bytes(written)
        extras = Extras(plain_outputs(outputs) if outputs else None, repaired)
        return WithExtras(values, {0: extras} if outputs or repaired else {})

    def read_again(self, x: Floats, kept: Path, passes: int = 1) -> dict[str, Any]:
        """Return what can be read from a point's kept files, or raise `PointFailure`.

        Only post-process is run, on a copy of them; and that so many times.
        """
        with tempfile.TemporaryDirectory(prefix="skerry-") as scratch:
            old, folder = self._prepare(Path(scratch), x), Path(scratch)
            shutil.copytree(kept, folder, copy_function=self._replace, dirs_exist_ok=True)
            words = [self._word(word, inputs_of(self._spec, x)) for word in self._case.post_process]
            for _ in range(passes if words else 0):
                self._run_one(words, "post-process", folder, folder)
                self._look_for_failure([folder / STDOUT, folder / STDERR])
            self._look_for_failure(folder / e.file for e in self._case.results.values() if e.file)
            return read_what_is_there(self._spec, folder, folder / STDOUT, old)

    def _replace(self, source: str, target: str) -> None:
        Path(target).unlink(missing_ok=True)  # it may be a link to a shared file
        shutil.copy(source, target)

    def check_placeholders(self) -> list[str]:
        """Return the variables that have none. Raise `InputError` if a format cannot hold one."""
        spec = self._spec
        points = [np.array(spec.lower), np.array(spec.upper)]
        given = [inputs_of(spec, x) for x in points]
        given += [{spec.variables[j]: e} for j, labels in spec.categories.items() for e in labels]
        for name, value in (item for each in given for item in each.items()):
            for style in self._styles.get(name, ()):
                text_of(name, value, style)
        return [name for name in given[0] if name not in self._styles and name not in spec.params]

    def _as_written(self, x: Floats) -> Floats:
        spec, written = self._spec, x.copy()
        given = inputs_of(spec, x)
        for j, name in enumerate(spec.variables):
            if name in self._styles and j not in spec.categories and type(given[name]) is not bool:
                written[j] = as_written(name, given[name], self._styles[name])
        return np.asarray(spec.layout.blanked(written[None])[0])

    def _solve(self, x: Floats) -> tuple[list[float | None], dict[str, Any]]:
        point, given = PointFolder.current(), inputs_of(self._spec, x)
        try:
            with self._folders(point) as (folder, logs):
                old = self._prepare(folder, x)
                point.begin(folder)
                point.logs = [logs / STDOUT, logs / STDERR]
                old = {name: e for name, e in old.items() if e.is_untouched(folder / name)}
                return self._run(given, folder, logs, old)
        except PointFailure as error:
            if self._copy is copy_file or not (_DENIED.search(str(error)) and self._shares_files):
                raise
        self._copy = copy_file  # it writes to a file that we have shared
        point.clear()
        return self._solve(x)

    @property
    def _shares_files(self) -> bool:
        roots = [self._home / name for name in self._case.copy]
        paths = (path for root in roots for path in (root, *root.rglob("*")))
        return any(path.is_file() and is_shared(str(path)) for path in paths)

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
            point.take_copy(folder)
            raise
        point.take_copy(folder)
        shutil.rmtree(folder, ignore_errors=True)

    def _prepare(self, folder: Path, x: Floats) -> dict[str, OldFile]:
        """Make a point's case. Return the files of results that were copied into it."""
        given, named = inputs_of(self._spec, x), self._spec.params | self._spec.layout.values(x)
        (folder / INPUT).write_text(json.dumps(named), "utf-8")
        for name in self._case.copy:
            source, target = self._home / name, folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            if source.is_dir():
                shutil.copytree(source, target, copy_function=self._put, dirs_exist_ok=True)
            else:
                self._put(str(source), str(target))
        names = {OUTPUT, *(each.file for each in self._case.results.values())}
        names -= {*self._templates, INPUT}
        old = {name: OldFile(folder / name) for name in names if (folder / name).is_file()}
        given = self._cores | given if self._spec.needs else given
        for name, template in self._templates.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).unlink(missing_ok=True)  # it may be a link to a shared file
            (folder / name).write_bytes(fill(template, given))
        return old

    def _put(self, source: str, target: str) -> None:
        Path(target).unlink(missing_ok=True)
        self._copy(source, target)

    @property
    def _cores(self) -> dict[str, Any]:
        return {"cores": self._spec.needs.cores if self._spec.needs else 1}

    def _word(self, word: str, given: dict[str, Any]) -> str:
        """Each placeholder is filled once, so no value is taken for another."""
        ours = {"python": sys.executable, "dir": self._spec.source.folder} | self._cores
        given = given if self._fills_words else {}
        names = "|".join(name for name in ours if name not in given) or "(?!)"
        parts = re.split(rf"\{{({names})\}}", word)
        return "".join(
            str(ours[part]) if k % 2 else os.fsdecode(fill(os.fsencode(part), given))
            for k, part in enumerate(parts)
        )

    def _run(
        self, given: dict[str, Any], folder: Path, logs: Path, old: dict[str, OldFile]
    ) -> tuple[list[float | None], dict[str, Any]]:
        printed, is_solved = [logs / STDOUT, logs / STDERR], False
        try:
            for words, what in zip(self._commands, ("the command", "post-process"), strict=False):
                self._run_one([self._word(word, given) for word in words], what, folder, logs)
                self._look_for_failure(printed)
                is_solved = True
            self._look_for_failure(folder / e.file for e in self._case.results.values() if e.file)
            return read_results(self._spec, folder, logs / STDOUT, old)
        except PointFailure as error:
            texts = [each for each in self._case.retry_on if isinstance(each, str)]
            if error.failure.kind != "retry" and (line := line_with(texts, printed)):
                raise PointFailure(f"the command printed: {line}", kind="retry") from None
            if is_solved and self._spec.keep:
                with suppress(OSError), printed[1].open("ab") as errors:
                    errors.write(SOLVED)
            raise

    def _look_for_failure(self, files: Iterable[Path]) -> None:
        if line := line_with(self._case.fail_on, files):
            raise PointFailure(f"the command wrote: {line}")

    def _run_one(self, command: list[str], what: str, folder: Path, logs: Path) -> None:
        try:
            status, is_cut_short = run_command(command, folder, logs / STDOUT, logs / STDERR)
        except OSError as error:
            why = f"cannot run {command[0]}: {error.strerror}"
            raise PointFailure(why, kind="machine") from None
        except InputError as error:
            raise PointFailure(str(error)) from None
        if is_cut_short:
            raise PointFailure(f"the disk was too full for all that {what} wrote", kind="machine")
        if status != 0:
            printed = "\n".join(decode(tail_of(logs / f, 1000)).strip() for f in (STDOUT, STDERR))
            raise self._ending(f"{what} ended with {how_it_ended(status)}", status, printed.strip())

    def _ending(self, how: str, status: int, printed: str) -> PointFailure:
        """Its cause has the last line that complains, or else the last line of all."""
        is_machines = status in _NO_PROGRAM or _DISK_FULL.search(printed)
        kind = "machine" if is_machines else kind_of_ending(status)
        kind = "retry" if status in self._case.retry_on else kind
        if not printed:
            return PointFailure(how, kind=kind)
        lines, lacks_file = printed.splitlines(), bool(_NO_FILE.search(printed))
        gist = [lines[-1], *filter(_COMPLAINT.search, lines)][-1].strip()
        if lacks_file and "{dir}" not in "".join(self._spec.source.command):
            printed += "\n(It runs in an empty folder; write your files as {dir}/name.)"
        details = f"{how}, after printing:\n{printed}"
        return PointFailure(details, f"{how}: {gist}", kind, lacks_file)


def inputs_of(spec: ProblemSpec, x: Floats) -> dict[str, Any]:
    """Return the parameters and the variables by name. A permutation is one list.

    One that does not apply has some value all the same, so that a template stays valid.
    """
    return spec.params | spec.layout.values(x, with_absent=True)
