"""Carrying evaluations over to a changed problem, by the names of their variables and values."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.evaluation.keeping import KeptFile, KeptFiles
from skerry.shared.evaluation.outputs import Extras, Outputs, plain_outputs
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import (
    as_stored,
    constraints_of,
    from_bytes,
    from_shown,
    objectives_of,
    placed,
    split,
    to_bytes,
)
from skerry.shared.parsing.decoding import number_in
from skerry.shared.protocol.control import Evaluation, FileEntry
from skerry.shared.protocol.provenance import Values

GIVEN = "given"
SHOWN_CAUSES = 5


@dataclass
class Heritage:
    """The evaluations that a run begins with, and why others were left out.

    Attributes:
        left_out: How many for each cause, which is a verb and its object: "lack 'cost'".
    """

    evaluations: list[Evaluation] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    n_read_again: int = 0

    def add(self, other: "Heritage") -> None:
        """A row that is here already counts once."""
        rows = {each.row for each in self.evaluations}
        for each in other.evaluations:
            self.evaluations += [each] * (each.row not in rows)
            rows.add(each.row)
        self.left_out += other.left_out
        self.n_read_again += other.n_read_again

    def summary(self) -> str:
        n_outside = sum(each.is_outside for each in self.evaluations)
        text = f"{len(self.evaluations):,} inherited"
        text += f", {n_outside:,} of them outside the new bounds" if n_outside else ""
        text += f"; {self.n_read_again:,} read again from kept files" if self.n_read_again else ""
        return text + causes_text(self.left_out)


def causes_text(left_out: Counter[str]) -> str:
    """Return "; 3 lack 'cost'" and the like."""
    common = left_out.most_common(SHOWN_CAUSES)
    rest = left_out.total() - sum(count for _, count in common)
    text = ""
    for cause, count in [*common, *[("have other faults", rest)] * bool(rest)]:
        verb, _, thing = cause.partition(" ")
        verb = {"lack": "lacks", "have": "has"}[verb] if count == 1 else verb
        text += f"; {count:,} {verb} {thing}"
    return text


@dataclass
class Points:
    """Points in a problem's columns, which it need not have, with what else is known of each.

    Attributes:
        rows: With values as people see them. What is unknown is NaN.
        notes: An evaluation for each that has all but its row. Its failure counts only if the row
            lacks values.
        faults: Why some are NaN, as in `Heritage.left_out`; by their rows and columns.
    """

    rows: Floats
    notes: list[Evaluation]
    faults: dict[tuple[int, int], str] = field(default_factory=dict)

    def admitted(self, problem: ProblemSpec, fixed: Mapping[str, Any]) -> Heritage:
        """Return those that a run can begin with.

        One is outside if it has an output for a `fixed` variable, and that has another value.
        """
        rows, heritage = self.rows.copy(), Heritage()
        names = problem.variables + problem.objectives + problem.constraints
        rows[:, : problem.n_var], is_inside = placed(problem, rows[:, : problem.n_var])
        from_shown(rows, problem)
        first_lacking = (~np.isfinite(rows)).argmax(axis=1).tolist()
        has_point = np.asarray(np.isfinite(rows[:, : problem.n_var]).all(axis=1)).tolist()
        has_failed = as_stored(rows, problem).tolist()
        for i, (row, each) in enumerate(
            zip(split(to_bytes(rows), len(names)), self.notes, strict=True)
        ):
            if not has_point[i] or (has_failed[i] and each.failure is None):
                j = first_lacking[i]
                heritage.left_out[self.faults.get((i, j)) or f"lack {shorten(names[j])}"] += 1
                continue
            each.row, each.name, each.standing = row, GIVEN, "given"
            each.failure = each.failure if has_failed[i] else None
            had = (_is_same(each.outputs.get(name), value) for name, value in fixed.items())
            each.is_outside |= not (is_inside[i] and all(had))
            heritage.evaluations.append(each)
        return heritage


@dataclass(frozen=True)
class Bridge:
    """The way from one problem's evaluations to another's.

    A variable or a goal that goes becomes an output, so that a later problem can have it back.

    Attributes:
        had: What the old problem had for variables that it lacked.
        gone: Those of them that had gone from it, for which an output may say otherwise.
        fixed: What the new problem has for variables that it lacks.
    """

    old: ProblemSpec
    new: ProblemSpec
    had: Values
    gone: frozenset[str]
    fixed: Values

    def inherit(self, evaluations: Sequence[Evaluation]) -> Heritage:
        return self.points(evaluations).admitted(self.new, self.fixed)

    def points(self, evaluations: Sequence[Evaluation]) -> Points:
        """Raise `InputError` if a new variable applies, and nothing says which value it had."""
        old, new, outputs = self.old, self.new, [each.outputs for each in evaluations]
        before = from_bytes(b"".join(each.shown_row for each in evaluations), old.width)
        found = Points(np.full((len(before), new.width), np.nan), [])
        table = old.layout.table(before[:, : old.n_var])
        for name in (self.had.keys() & {*new.variables, *self.fixed}) - table.keys():
            own = outputs if name in self.gone else [{}] * len(outputs)
            table[name] = [each.get(name, self.had[name]) for each in own]
        for j, name in enumerate(new.variables):
            fill_column(found, new, j, table.get(name, ()))
        applies = ~new.layout.absent(found.rows[:, : new.n_var])
        for j, name in enumerate(new.variables):
            if name not in table and applies[:, j].any():
                raise InputError(
                    f"variable {name!r} is new; say which value it had until now, with "
                    f"--fill {name}=VALUE"
                )
        spare = {name: table[name] for name in table if name not in set(new.variables)}
        spare |= self._fill_values(found.rows, before, outputs)
        taken = {*new.variables, *new.objectives, *new.constraints}
        for i, each in enumerate(evaluations):
            kept = {name: column[i] for name, column in spare.items() if column[i] is not None}
            kept |= {k: v for k, v in outputs[i].items() if k not in taken and k not in kept}
            extras = Extras(plain_outputs(kept)) if kept else None
            notes = Evaluation(b"", each.seconds, each.failure, extras, cause=each.cause)
            notes.files, notes.origin = each.files, each.origin
            found.notes.append(notes)
        return found

    def _fill_values(
        self, rows: Floats, before: Floats, outputs: list[Outputs]
    ) -> dict[str, list[Any]]:
        """Return the old values that are no longer goals. Of an equality, only |h| is known."""
        old, new = self.old, self.new
        names, goals = old.objectives + old.constraints, new.objectives + new.constraints
        values = np.hstack([objectives_of(before, old), constraints_of(before, old)]).T
        n_signed, n_new_signed = len(names) - old.n_equalities, len(goals) - new.n_equalities
        signed = dict(zip(names[:n_signed], values, strict=False))
        sizes = dict(zip(names[n_signed:], values[n_signed:] + old.tolerance, strict=True))
        for k, name in enumerate(goals):
            column = signed.get(name, sizes.get(name) if k >= n_new_signed else None)
            if column is None:
                column = np.array([_number(each.get(name)) for each in outputs], dtype=np.float64)
            rows[:, new.n_var + k] = column if k < n_new_signed else np.abs(column) - new.tolerance
        spare = ((name, column.tolist()) for name, column in signed.items() if name not in goals)
        return {name: [None if math.isnan(x) else x for x in column] for name, column in spare}


def fill_column(points: Points, problem: ProblemSpec, j: int, cells: Sequence[Any]) -> None:
    """Put a variable's values, as a table shows them, into some points."""
    name = problem.variables[j]
    labels = {label: k for k, label in enumerate(problem.layout.labels.get(name, ()))}
    if not labels and all(type(cell) is float for cell in cells):
        points.rows[: len(cells), j] = cells
        return
    by_number = {number_in(label): k for label, k in labels.items()}
    for i, cell in enumerate(cells):
        number = number_in(cell) if isinstance(cell, str) else cell
        if labels and cell is not None:
            number = labels.get(str(cell), None if number is None else by_number.get(number))
        if number is not None:
            points.rows[i, j] = number
        elif cell is not None:
            points.faults[i, j] = f"have {name} {shorten(cell)}, which is gone"


def _number(value: object) -> float:
    return float(value) if type(value) in (int, float) else math.nan  # type: ignore[arg-type]


def _is_same(had: Any, value: Any) -> bool:
    """None stands for a variable that did not apply, or that has not varied."""
    if isinstance(had, float) and isinstance(value, int | float):
        return math.isclose(had, value, rel_tol=1e-12)
    return had is None or had == value or str(had) == str(value)


def as_kept(entries: Iterable[FileEntry]) -> dict[int, KeptFiles]:
    """Return the files of some evaluations as their workers named them, for an heir to have too."""
    found = defaultdict[int, list[KeptFile]](list)
    for each in entries:
        digest = "" if each.state == "left out" else each.sha256 or ""
        found[each.evaluation_id].append(
            KeptFile(each.name, each.size, digest, (each.reason or "")[:200])
        )
    return {number: tuple(files) for number, files in found.items()}
