"""Reading values again from the files that solves have kept, when only the reading has changed."""

import ast
import tempfile
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from skerry.client.downloads import download
from skerry.client.sources import Source
from skerry.launch.digests import POST_PROCESS, RESULT
from skerry.shared.evaluation.command import SOLVED, Simulator
from skerry.shared.evaluation.functions import PointFailure
from skerry.shared.evaluation.outputs import Extras, plain_outputs
from skerry.shared.evaluation.printing import tail_of
from skerry.shared.evaluation.restart import STDERR
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.protocol.control import Evaluation, FileEntry
from skerry.shared.trials.inheriting import Points


class Rereading:
    """Puts what a changed problem reads from an earlier run's files into that run's points."""

    def __init__(
        self, old: ProblemSpec, new: ProblemSpec, source: Source, changes: Collection[str]
    ) -> None:
        """`changes` are the parts that differ, all of which only read."""
        self._new, self._source, self._size = new, source, old.point_bytes
        goals = {"objectives": new.objectives, "constraints": new.constraints}
        self._simulator = Simulator(replace(old, source=new.source, needs=new.needs, **goals))
        results = (name.removeprefix(RESULT) for name in changes if name.startswith(RESULT))
        self._stale = set(map(ast.literal_eval, results))
        self._is_processed_anew = any(name.startswith(POST_PROCESS) for name in changes)
        self._is_repeatable: bool | None = None

    def fill(
        self, points: Points, evaluations: Sequence[Evaluation], files: dict[int, list[FileEntry]]
    ) -> int:
        """Return how many were read. A value that the change may touch, and is not read, goes."""
        goals, count = self._new.objectives + self._new.constraints, 0
        for i, (each, notes) in enumerate(zip(evaluations, points.notes, strict=True)):
            found, fault = dict.fromkeys(self._stale), "have no kept files to read again"
            try:
                read = self._read(each, files.get(each.id, []))
            except PointFailure as error:
                read, fault = None, f"have files that cannot be read again: {error.failure.cause}"
            if read is None and each.failure is not None:
                continue
            if read is None and self._is_processed_anew:
                found = dict.fromkeys(goals)
                points.faults[i, self._new.n_var] = fault
            found, count, notes.failure = found | (read or {}), count + bool(read), None
            self._put(points.rows[i], found)
            others = notes.outputs | {name: found[name] for name in found if name not in goals}
            outputs = plain_outputs({k: v for k, v in others.items() if v is not None})
            notes.extras = Extras(outputs) if outputs else None
        return count

    def _put(self, row: Any, found: dict[str, Any]) -> None:
        new = self._new
        for j, name in enumerate(new.objectives + new.constraints, new.n_var):
            if name in found:
                value = found[name] if type(found[name]) in (int, float) else np.nan
                row[j] = value if j < new.width - new.n_equalities else abs(value) - new.tolerance

    def _read(self, evaluation: Evaluation, files: list[FileEntry]) -> dict[str, Any] | None:
        """Return None if it has no files, or its solver has failed."""
        if not files or any(each.state != "stored" for each in files):
            return None
        with tempfile.TemporaryDirectory(prefix="skerry-") as scratch:
            download(self._source, files, kept := Path(scratch))
            is_solved = (kept / STDERR).exists() and tail_of(kept / STDERR, 100).endswith(SOLVED)
            if evaluation.failure is not None and not is_solved:
                return None
            point = np.frombuffer(evaluation.shown_row[: self._size])
            found = self._simulator.read_again(point, kept)
            if self._is_repeatable is None:  # the files have been through a post-process before
                twice = self._simulator.read_again(point, kept, passes=2)
                goals = self._new.objectives + self._new.constraints
                self._is_repeatable = all(repr(found.get(e)) == repr(twice.get(e)) for e in goals)
        if not self._is_repeatable:
            raise PointFailure("post-process changes the files that it reads")
        return found
