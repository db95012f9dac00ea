"""Sorting the rows of a person's sheet: new values, half-filled rows, corrections, repeats."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from msgspec.structs import replace

from skerry.shared.basics.errors import InputError
from skerry.shared.basics.text import counted
from skerry.shared.criteria.agreement import disagree
from skerry.shared.layout.rows import constraints_of, from_bytes, objectives_of, placed
from skerry.shared.layout.space import Space
from skerry.shared.protocol.control import Evaluation
from skerry.shared.trials.book import RETRACTED, Book
from skerry.shared.trials.entries import is_partial, laid_over
from skerry.shared.trials.rounding import ROUNDING


@dataclass
class Telling:
    """What some rows come to. Those in none of its lists tell nothing new."""

    new: list[Evaluation] = field(default_factory=list)
    partial: list[Evaluation] = field(default_factory=list)
    corrections: list[Evaluation] = field(default_factory=list)
    #: What the teller must hear of some rows, by their places.
    remarks: dict[int, str] = field(default_factory=dict)

    def summary(self, n_rows: int) -> str:
        n_known = n_rows - len(self.new) - len(self.partial) - len(self.corrections)
        n_failed = sum(each.failure is not None for each in self.new)
        text = counted(len(self.new), "new evaluation")
        text += f" ({n_known:,} known already)" if n_known else ""
        text += f", {n_failed:,} of them as failed" if n_failed else ""
        text += f", {counted(len(self.corrections), 'correction')}" if self.corrections else ""
        return text + (f", {counted(len(self.partial), 'half-filled row')}" if self.partial else "")


def sort_out(book: Book, rows: Sequence[Evaluation]) -> Telling:
    """Change nothing. Raise `InputError` if a row cannot mean anything."""
    sorter = _Sorter(book, rows)
    points = from_bytes(b"".join(map(book.point_of, rows)), book.problem.n_var)
    is_inside = placed(book.problem, points)[1] if book.problem.require else np.ones(len(rows))
    for place, row in enumerate(rows):
        row.is_outside = not is_inside[place]
        if remark := sorter.take(row):
            sorter.telling.remarks[place] = remark
    return sorter.telling


class _Sorter:
    """It looks through the whole book only for a row whose trial or point has values already."""

    def __init__(self, book: Book, rows: Sequence[Evaluation]) -> None:
        self._book, self._problem, self.telling = book, book.problem, Telling()
        self._rows_of = defaultdict[int, list[bytes]](list)  # by their ids
        for row in rows:
            self._rows_of[row.trial].append(row.row)
        self._used = Counter[int]()  # the ids that have answered or corrected their trials
        self._new: dict[bytes, set[bytes]] = {}  # rows, by their points

    @cached_property
    def _told(self) -> dict[int, Evaluation]:
        return self._book.told_by_trial()

    @cached_property
    def _at_point(self) -> dict[bytes, list[Evaluation]]:
        found = defaultdict(list)
        for each in (e for e in self._book.evaluations if e.standing != "rejected"):
            found[self._book.point_of(each)].append(each)
        return found

    @cached_property
    def _retracted(self) -> dict[bytes, int]:
        trials = self._book.trials.values()
        return {e.told.row: e.number for e in trials if e.told and e.reason == RETRACTED}

    def take(self, row: Evaluation) -> str | None:
        """Put a row where it belongs, and return any remark on it."""
        book, point = self._book, self._book.point_of(row)
        if row.trial in book.pending and not self._used[row.trial]:
            self._used[row.trial] += 1
            return self._add(row)
        old = self._told.get(row.trial) if row.trial else None
        if old and self._may_correct(row, old):
            if self._is_of_trial(row, old):
                return self._correct(row, old)
            if row.row not in book.rows:
                self._add(row)
                return f"trial {old.trial} has another point, and stays; this is a new one"
        if row.row in self._new.get(point, ()):
            return None
        is_familiar = (row.is_outside or book.has_seen(point)) and not book.pending_at(point)
        earlier = self._at_point.get(point, []) if is_familiar else []
        for same in (e for e in earlier if laid_over(row, e, self._problem).row == e.row):
            return self._correct(row, same) if same.name == row.name and not same.worker else None
        if is_familiar and row.row in self._retracted:
            return f"passed over, since trial {self._retracted[row.row]} was withdrawn"
        is_second, remark = point in self._new, self._add(row)
        if self._problem.noisy or not (earlier or is_second):
            return remark
        rows = [each.row for each in earlier] or [e for e in self._new[point] if e != row.row]
        first, second = from_bytes(rows[0] + row.row, self._problem.width)[:, None]
        is_off = disagree(first, second, self._problem)[0]
        advice = "; they differ, so if the problem is noisy, say noisy = true" if is_off else ""
        if earlier and earlier[0].trial in self._told:
            return (
                f"a second value for trial {earlier[0].trial}, kept as a replicate; to correct "
                f"a value instead, tell it with its id{advice}"
            )
        return f"a second value for its point, kept as a replicate{advice}"

    def _add(self, row: Evaluation) -> str | None:
        self._new.setdefault(self._book.point_of(row), set()).add(row.row)
        trial = self._book.pending.get(row.trial) or self._book.pending_at(self._book.point_of(row))
        whole = laid_over(row, trial.told, self._problem) if trial and trial.told else row
        self.telling.partial += [row] * is_partial(whole)
        self.telling.new += [whole] * (not is_partial(whole))
        return "it breaks `require`, so it stays off the front" if row.is_outside else None

    def _may_correct(self, row: Evaluation, old: Evaluation) -> bool:
        """A copied row has its id twice. Then the one that the run knows is no correction."""
        rows = self._rows_of[row.trial]
        is_open = old.row not in rows and row.row not in self._book.rows
        return not self._used[row.trial] and (len(rows) == 1 or is_open)

    def _is_of_trial(self, row: Evaluation, old: Evaluation) -> bool:
        """An id may come from another run's sheet, so the point or else the values must agree."""
        size, space = self._problem.point_bytes, Space(self._problem)
        ours, theirs = space.to_unit(from_bytes(row.row[:size] + old.row[:size], space.n_var))
        has_same_values = row.row[size:] == old.row[size:] and row.failure is None
        return has_same_values or bool((np.abs(ours - theirs) <= ROUNDING).all())

    def _correct(self, row: Evaluation, old: Evaluation) -> str | None:
        better = replace(laid_over(row, old, self._problem), trial=old.trial)
        if (better.row, better.outputs) == (old.row, old.outputs) or self._used[old.trial]:
            return None
        if is_partial(better):
            raise InputError(f"trial {old.trial} was told as failed; give all of its values")
        self._used[old.trial] += 1
        self.telling.corrections.append(better)
        before, after = self._named(old), self._named(better)
        changed = [name for name in after if before.get(name) != after[name]]
        texts = (f"{name} from {before.get(name)!r} to {after[name]!r}" for name in changed[:5])
        return f"corrects trial {old.trial}: {', '.join(texts)}"

    def _named(self, evaluation: Evaluation) -> dict[str, object]:
        problem, row = self._problem, from_bytes(evaluation.row, self._problem.width)
        values = np.append(objectives_of(row, problem), constraints_of(row, problem)).tolist()
        named: dict[str, object] = {
            name: each[0] for name, each in problem.layout.table(row[:, : problem.n_var]).items()
        }
        for name, value in zip(problem.objectives + problem.constraints, values, strict=True):
            named[name] = None if np.isnan(value) else value
        return {**evaluation.outputs, **named}
