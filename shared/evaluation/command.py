"""An external program as the objective. docs/problems.md describes its input and output."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO

from skerry.shared import limits
from skerry.shared.arrays import Floats
from skerry.shared.errors import shorten
from skerry.shared.evaluation.children import how_it_ended
from skerry.shared.evaluation.functions import PointFailure
from skerry.shared.evaluation.outputs import WithOutputs, plain_outputs
from skerry.shared.problemspec import ProblemSpec


class Simulator:
    """Runs the command for one point. It is called in an isolated process, which times it."""

    def __init__(self, spec: ProblemSpec) -> None:
        self._spec = spec
        self._command = [
            word.replace("{python}", sys.executable).replace("{dir}", spec.source.folder)
            for word in spec.source.command
        ]

    def __call__(self, x: Floats) -> WithOutputs:
        with (
            tempfile.TemporaryDirectory(prefix="point-", ignore_cleanup_errors=True) as scratch,
            tempfile.TemporaryFile() as printed,
        ):
            Path(scratch, "input.json").write_text(json.dumps(self._input(x)), "utf-8")
            try:
                status = subprocess.call(
                    self._command,
                    cwd=scratch,
                    stdin=subprocess.DEVNULL,
                    stdout=printed,
                    stderr=printed,
                )
            except OSError as error:
                raise PointFailure(f"cannot run {self._command[0]}: {error.strerror}") from None
            if status != 0:
                tail, hint = _tail(printed), ""
                if "No such file" in tail and "{dir}" not in "".join(self._spec.source.command):
                    hint = "\n(It runs in an empty folder; write your files as {dir}/name.)"
                raise PointFailure(f"the command ended with {how_it_ended(status)}{tail}{hint}")
            return self._output(Path(scratch, "output.json"))

    def _input(self, x: Floats) -> dict[str, object]:
        spec = self._spec
        values: list[object] = list(x.tolist())
        for j in spec.integers:
            values[j] = int(x[j])
        for j, labels in spec.categories.items():
            values[j] = labels[int(x[j])]
        return {**spec.params, **dict(zip(spec.variables, values, strict=True))}

    def _output(self, path: Path) -> WithOutputs:
        try:
            with path.open("rb") as file:
                found = json.loads(file.read(limits.MIB))
        except OSError:
            raise PointFailure("the command wrote no output.json") from None
        except (ValueError, RecursionError) as error:
            raise PointFailure(f"output.json is not JSON of at most 1 MiB: {error}") from None
        names = self._spec.objectives + self._spec.constraints
        for name in names:
            if not isinstance(found, dict) or type(found.get(name)) not in (int, float):
                raise PointFailure(f"output.json has no number for {name!r}: {shorten(found)}")
        values = [float(found.pop(name)) for name in names]
        return WithOutputs(values, plain_outputs(found))


def _tail(printed: IO[bytes]) -> str:
    printed.seek(max(0, printed.seek(0, os.SEEK_END) - 2000))
    text = printed.read().decode(errors="replace").strip()
    return f", after printing:\n{text}" if text else ""
