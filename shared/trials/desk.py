"""Ask and tell: a person as the holder of trials, whose leases never expire."""

from collections.abc import Container, Iterable
from itertools import zip_longest

import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.errors import AskedMeanwhileError, InputError
from skerry.shared.basics.text import printable
from skerry.shared.layout.rows import (
    box_of,
    from_bytes,
    placed,
    rows_for,
    split,
    within_bounds,
)
from skerry.shared.protocol.control import (
    ASK_AND_TELL,
    ASKED,
    ASKED_MEANWHILE,
    ENQUEUED,
    Evaluation,
    Tell,
    Trial,
)
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.protocol.work import most_points
from skerry.shared.trials.book import Book
from skerry.shared.trials.entries import is_partial, laid_over, normalise
from skerry.shared.trials.rounding import Neighbours


def check_told(spec: RunSpec, told: Tell, most: int = limits.MAX_TOLD_VALUES) -> None:
    """Raise `InputError` unless what has come over the network fits a run's problem.

    It may have `most` numbers. The evaluations get their stored form.
    """
    problem, whole = spec.problem, [*told.evaluations, *told.corrections]
    if not spec.is_points:
        raise InputError("only a run by points can be told values; this one has islands")
    size, evaluations = problem.point_bytes, [*whole, *told.partial]
    rows_fit = all(len(each.row) == problem.row_bytes for each in evaluations)
    if not rows_fit or len(told.asked) % size or len(told.enqueued) % size:
        raise InputError("the points do not fit the problem")
    if len(evaluations) * problem.width + len(told.enqueued) // 8 > most:
        raise InputError(f"at most {most:,} numbers can be told at one time")
    inside = (e.row[:size] for e in evaluations if not (e.is_outside and e.standing == "given"))
    rows_for(problem, from_bytes(b"".join(inside) + told.asked + told.enqueued, problem.n_var))
    if not placed(problem, from_bytes(told.enqueued, problem.n_var))[1].all():
        raise InputError("a point does not meet what the problem requires")
    points = from_bytes(b"".join(each.row[:size] for each in evaluations), problem.n_var)
    categories, box = list(problem.categories), box_of(problem)
    if not (
        np.isfinite(points).all() and within_bounds(points[:, categories], box[:, categories]).all()
    ):
        raise InputError("the points do not fit the problem")
    for evaluation, is_inside in zip(evaluations, placed(problem, points)[1], strict=True):
        if evaluation.extras and not evaluation.extras.fit(problem):
            raise InputError("a repaired point does not fit the problem")
        evaluation.name = printable(evaluation.name)[: limits.MAX_NAME_LENGTH]
        evaluation.worker = evaluation.party = ""
        evaluation.standing = "given" if evaluation.standing == "given" else "own"
        evaluation.is_outside |= not is_inside
    for evaluation in whole:
        normalise(evaluation, problem)


class Desk:
    """Enters in a book what a person asks for, tells and withdraws."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._neighbours: Neighbours | None = None
        self._indexed: set[int] = set()  # the trials that `_neighbours` has

    def take(self, told: Tell, now: float, run_seconds: float = 0.0) -> None:
        """Enter all of a request that has passed `check_told`, or raise and change nothing."""
        book, asked = self._book, split(told.asked, self._book.problem.n_var)
        enqueued = book.enqueued() if asked else {}
        if not all(point in enqueued or book.may_propose(point) for point in asked):
            raise AskedMeanwhileError(ASKED_MEANWHILE)
        ended = [e.trial for e in told.corrections] + sorted(
            set(told.withdrawn) - book.pending.keys()
        )
        earlier = self._told_before(ended)
        news, places = self.news(told.evaluations), set(told.familiar)
        familiar = {book.point_of(each) for i, each in enumerate(told.evaluations) if i in places}
        rows = news + told.partial
        if book.newest_evaluation + len(rows) + len(ended) > (most := most_points(book.problem)):
            raise InputError(f"this run can hold at most {most:,} evaluations")
        for evaluation, trial in zip(rows, self.trials_for(rows, familiar), strict=True):
            evaluation.finished = run_seconds
            self._record(evaluation, trial, now)
        for old, better in zip_longest(earlier, told.corrections):
            if better:
                better.finished, better.standing = run_seconds, old.standing
            book.retract(old, better, now)
        book.withdraw(book.pending.keys() & told.withdrawn, "its owner withdrew it", now)
        trials = [enqueued.get(x) or book.propose(x, ASKED) for x in dict.fromkeys(asked)]
        self.hand_over([each for each in trials if each.number in book.pending], now)
        for point in filter(book.is_wanted, split(told.enqueued, book.problem.n_var)):
            book.propose(point, ENQUEUED)

    def _told_before(self, numbers: list[int]) -> list[Evaluation]:
        """Return what a person has told of some trials, or raise `InputError`."""
        told = self._book.told_by_trial() if numbers else {}
        for number in numbers:
            self._check_number(number)
            if number not in told:
                raise InputError(f"trial {number} has ended, and has no values that were told")
        if len(set(numbers)) < len(numbers):
            raise InputError("a trial can be corrected or withdrawn only once at a time")
        return [told[number] for number in numbers]

    def hand_over(self, trials: Iterable[Trial], now: float) -> None:
        for trial in trials:
            self._book.begin(trial.number, "", ASK_AND_TELL, now)

    def news(self, evaluations: list[Evaluation]) -> list[Evaluation]:
        """Leave out each exact repeat of a row, unless it has the number of a pending trial."""
        book, news = self._book, []
        rows: set[bytes] = set()
        answered: set[int] = set()
        for each in evaluations:
            is_answer = self._has_its_trial(each) and each.trial not in answered
            is_known = (
                each.is_outside or book.has_seen(book.point_of(each))
            ) and each.row in book.rows
            if is_answer or not (is_known or each.row in rows):
                news.append(each)
                rows.add(each.row)
                answered.add(each.trial)
        return news

    def trials_for(
        self, evaluations: list[Evaluation], familiar: Container[bytes] = ()
    ) -> list[Trial | None]:
        """Return the pending trial that each evaluation answers, if any.

        That is the trial with its number, or else with its point. Only if it has no number, and its
        point is new to the book and not `familiar`, is that taken for a rounded one.
        """
        book, points = self._book, list(map(self._book.point_of, evaluations))
        places: dict[int, int] = {}  # by trial: of the evaluation that answers it
        for i, each in enumerate(evaluations):
            if each.trial:
                self._check_number(each.trial, book.pending_at(points[i]))
                if self._has_its_trial(each):
                    places.setdefault(each.trial, i)
        for i in sorted(set(range(len(points))) - set(places.values())):
            if not evaluations[i].is_outside and (trial := book.pending_at(points[i])):
                places.setdefault(trial.number, i)
        is_new = [not (x in familiar or book.has_seen(x)) for x in points]
        loose = [i for i, each in enumerate(evaluations) if is_new[i] and not each.trial]
        loose = [i for i in loose if evaluations[i].standing != "given"]
        if loose and len(places) < len(book.pending):
            rounded = self._rounded([points[i] for i in loose], set(places))
            places |= {trial.number: loose[k] for k, trial in rounded.items()}
        answered = {i: book.pending[number] for number, i in places.items()}
        return [answered.get(i) for i in range(len(points))]

    def _check_number(self, number: int, at_point: Trial | None = None) -> None:
        book = self._book
        if not 0 < number <= book.newest_trial:
            raise InputError(f"there is no trial {number}; the newest is {book.newest_trial}")
        if at_point and (other := at_point.number) != number and number in book.pending:
            raise InputError(
                f"the point with id {number} is that of trial {other}; correct the id, or give none"
            )

    def _has_its_trial(self, told: Evaluation) -> bool:
        """Only its very point ends a worker's trial: a number may come from another run's file."""
        trial = self._book.pending.get(told.trial)
        is_exact = trial is not None and trial.point == self._book.point_of(told)
        return is_exact or (trial is not None and not self._is_with_worker(trial.number))

    def _is_with_worker(self, number: int) -> bool:
        return any(each.worker and each.is_running for each in self._book.attempts_at(number))

    def _rounded(self, points: list[bytes], taken: set[int]) -> dict[int, Trial]:
        def is_open(trial: Trial) -> bool:
            number = trial.number
            return number in book.pending and not (number in taken or self._is_with_worker(number))

        book = self._book
        if self._neighbours is None or next(reversed(book.pending)) not in self._indexed:
            self._neighbours = Neighbours(book.problem, list(book.pending.values()))
            self._indexed = set(book.pending)
        return self._neighbours.match(from_bytes(b"".join(points), book.problem.n_var), is_open)

    def _record(self, evaluation: Evaluation, trial: Trial | None, now: float) -> None:
        """A row that is half filled waits with its trial, which the person then holds."""
        book = self._book
        if trial and trial.told:
            evaluation = laid_over(evaluation, trial.told, book.problem)
        if is_partial(evaluation):
            if trial is None:
                self.hand_over([trial := book.propose(book.point_of(evaluation), ASKED)], now)
            return book.set_told(trial, evaluation)
        if trial is None:
            return book.add(evaluation, now)
        normalise(evaluation, book.problem)
        own = next((each for each in book.attempts_at(trial.number) if not each.worker), None)
        book.record(own or book.begin(trial.number, "", evaluation.name, None), evaluation, now)
