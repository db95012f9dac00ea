"""Whether two workers' evaluations of a point agree, and whether a difference shows a lie."""

from collections import defaultdict, deque
from functools import partial
from itertools import combinations

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.criteria.agreement import OWN_TOLERANCE, disagree, gaps, margin_by_size
from skerry.shared.evaluation.probing import NOISY, SAFETY
from skerry.shared.layout.coding import MISSING
from skerry.shared.layout.rows import from_bytes
from skerry.shared.protocol.control import Evaluation
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.trials.book import Book

#: The usual size of each value is taken from so many evaluations, from all over the run.
SAMPLE = 16
#: Two means agree within so many of their standard errors, which are only estimates.
STANDARD_ERRORS = 8.0
#: Two values of a noisy problem agree within so many of the usual gap between two. That is taken to
#: be this share of their size, until two tokens have been compared so many times.
USUAL_GAPS, FIRST_GAP, LEAST_COMPARED = 7.0, 0.1, 5


class Agreement:
    """No single worker can widen what counts as agreement."""

    def __init__(self, spec: RunSpec, book: Book) -> None:
        self._problem, self._book, self._is_mean = spec.problem, book, spec.settings.repeats > 1
        self._learnt = np.array(spec.margins or 0.0)
        self._noise: deque[Floats] = deque(maxlen=20)  # the least gap in each dispute of three
        #: Of a noisy problem, by pairs of tokens: their gaps, as shares of the values' sizes.
        self._gaps = defaultdict[frozenset[str], deque[Floats]](partial(deque, maxlen=40))

    def agree(self, one: Evaluation, other: Evaluation) -> bool:
        if one.failure is not None or other.failure is not None:
            return one.failure is not None and other.failure is not None
        if self._problem.noisy:
            gap = gaps(self._row(one), self._row(other), self._problem)[0] / self._sizes(one, other)
            self._gaps[frozenset([one.party, other.party])].append(gap)
        points = (np.frombuffer(each.shown_row)[: self._problem.n_var] for each in (one, other))
        return np.allclose(next(points), next(points), 1e-4) and self._is_within(
            one, other, self._margin(one, other)
        )

    def shows_lie(self, outvoted: Evaluation, agreed: Evaluation) -> bool:
        """A failure, on either side, may be bad luck, and a small difference another processor."""
        if outvoted.failure is not None or agreed.failure is not None:
            return False
        noise = np.median(self._noise, axis=0) if self._noise else 0.0
        margin = (2 if self._problem.noisy else NOISY) * self._margin(
            outvoted, agreed
        ) + SAFETY * noise
        return not self._is_within(outvoted, agreed, margin)

    def note_dispute(self, opinions: list[Evaluation]) -> None:
        """Where three differ, the problem is likely to be noisy."""
        rows = [self._row(each) for each in opinions if each.failure is None]
        if len(rows) >= 3:
            pairs = [gaps(a, b, self._problem)[0] for a, b in combinations(rows, 2)]
            self._noise.append(np.minimum(np.min(pairs, axis=0), 1e300))

    def _is_within(self, one: Evaluation, other: Evaluation, margin: Floats) -> bool:
        return not disagree(self._row(one), self._row(other), self._problem, margin)[0]

    def _margin(self, one: Evaluation, other: Evaluation) -> Floats:
        problem = self._problem
        if problem.source.kind == "built-in":
            return np.zeros(1)
        margin = self._learnt + margin_by_size(self._sample(one, other), problem)
        if problem.noisy:  # the two tokens that agree best set the measure
            seen = [np.median(e, axis=0) for e in self._gaps.values() if len(e) >= LEAST_COMPARED]
            usual = np.min(seen, axis=0) if seen else FIRST_GAP
            return np.asarray(margin + USUAL_GAPS * usual * self._sizes(one, other))
        if self._is_mean:
            margin = margin + STANDARD_ERRORS * np.minimum(self._errors(one), self._errors(other))
        return np.asarray(margin)

    def _sample(self, one: Evaluation, other: Evaluation) -> Floats:
        book = self._book
        numbers = np.linspace(1, book.newest_evaluation, SAMPLE).astype(int)
        sample = [book[n] for n in numbers if book[n].party != one.party] or [other]
        return np.vstack([self._row(each) for each in sample])

    def _sizes(self, one: Evaluation, other: Evaluation) -> Floats:
        """Noise may grow with a value, or be the same for all. This allows for both."""
        usual = margin_by_size(self._sample(one, other), self._problem) / OWN_TOLERANCE
        own = np.minimum(
            *(np.abs(self._row(each)[0, self._problem.n_var :]) for each in (one, other))
        )
        return np.asarray(np.where(own < MISSING, own, 0) + usual + 1e-300)

    def _errors(self, evaluation: Evaluation) -> Floats:
        names = self._problem.objectives + self._problem.constraints
        errors = (evaluation.outputs.get(f"{name}_error") for name in names)
        return np.array([abs(each) if isinstance(each, float) else 0.0 for each in errors])

    def _row(self, evaluation: Evaluation) -> Floats:
        return from_bytes(evaluation.row, self._problem.width)
