"""The server's own evaluations: of points before they enter the front, and to settle disputes.

The methods here block, so they are called from a thread.
"""

import numpy as np

from skerry.server.records import Candidates, StoredRun
from skerry.server.rules.islands.checks import Checks, Verdict
from skerry.shared.basics.arrays import Flags, Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.basics.text import clipped
from skerry.shared.criteria.agreement import TOLERANCE, disagree, margin_by_size
from skerry.shared.evaluation.evaluator import Evaluator, Notes
from skerry.shared.evaluation.outputs import Extras
from skerry.shared.evaluation.probing import UNREPEATABLE, again, is_noisy, margins_of
from skerry.shared.evaluation.trial_run import TrialRun
from skerry.shared.fronts.front import Front
from skerry.shared.layout.rows import from_bytes, is_allowed, to_bytes
from skerry.shared.protocol.runspec import RunSpec

#: A false point may have hidden true ones, so candidates are looked through again, up to so often.
ROUNDS = 5
#: Of the rows that differ, so many are probed at one time. The others are not held against anyone.
PROBED = 4


class Verifier:
    """Owns a run's front as the server has confirmed it, and how far honest values may differ."""

    def __init__(self, stored: StoredRun, evaluator: Evaluator) -> None:
        self._problem, self.evaluator = stored.spec.problem, evaluator
        self._start, evaluator.repeats = stored.start, stored.spec.settings.repeats
        self._margin: Floats = np.array(stored.spec.margins or 0.0)  # it grows as we learn
        self._front = Front.for_run(self._problem, stored.spec.settings)
        self._front.restore(stored.front.ids, from_bytes(stored.front.rows, self._problem.width))

    def check(self, checks: Checks, spec: RunSpec) -> Verdict:
        verdict, before = Verdict(), self.evaluator.tally.reevaluations
        try:
            if checks.try_problem:
                TrialRun(self.evaluator, self._start).check(must_repeat=False)
            for author, row in (*checks.accused.values(), *checks.samples.items()):
                if author not in verdict.liars and self._false(self._rows(row)).any():
                    verdict.liars.add(author)
            for claim in checks.claims.values():
                if verdict.winner is None and claim.worker not in verdict.liars:
                    self._check_claim(claim, spec, verdict)
            self._check_candidates(checks.for_front(), verdict)
        except InputError as error:
            verdict.failure, verdict.liars = clipped(str(error)), set()
        verdict.reevaluations = self.evaluator.tally.reevaluations - before
        return verdict

    def _check_claim(self, claim: Candidates, spec: RunSpec, verdict: Verdict) -> None:
        reported = self._rows(claim.rows)
        rows = reported.copy()
        if self._false(rows).any():
            verdict.liars.add(claim.worker)
        elif spec.meets_target(self.evaluator.measure(rows), slack=TOLERANCE):
            verdict.winner = claim.island
        elif not spec.meets_target(self.evaluator.measure(reported), slack=TOLERANCE):
            verdict.liars.add(claim.worker)  # not even its own values bear it out

    def _check_candidates(self, candidates: list[Candidates], verdict: Verdict) -> None:
        """Evaluate only the points that would enter the front."""
        rows = self._rows(b"".join(each.rows for each in candidates))
        sizes = [len(each.rows) // self._problem.row_bytes for each in candidates]
        source = np.repeat(np.arange(len(candidates)), sizes)
        is_ours, extras = np.zeros(len(rows), dtype=bool), dict[int, Extras]()
        for _ in range(ROUNDS):
            honest = np.array([each.worker not in verdict.liars for each in candidates], dtype=bool)
            believed = np.flatnonzero(honest[source])
            entrants = believed[self._front.entrants(rows if honest.all() else rows[believed])]
            unchecked = entrants[~is_ours[entrants]]
            if len(unchecked) == 0:
                break
            batch, notes = rows[unchecked], Notes(most_failures=0)
            false = unchecked[self._false(batch, notes)]
            extras |= {unchecked[place]: each for place, each in notes.extras.items()}
            verdict.liars.update(candidates[k].worker for k in source[false])
            is_unchanged = np.array_equal(batch, rows[unchecked])
            rows[unchecked], is_ours[unchecked] = batch, True
            if is_unchanged:
                break
        sound = entrants[is_ours[entrants]]
        self._front.merge(rows[sound])
        owners, starts = np.unique(source[sound], return_index=True)
        for k, part in zip(owners, np.split(sound, starts[1:]), strict=False):
            own = {place: extras[index] for place, index in enumerate(part) if index in extras}
            verdict.sound.append(candidates[k]._replace(rows=to_bytes(rows[part]), extras=own))

    def _false(self, rows: Floats, notes: Notes | None = None) -> Flags:
        """Put our own values into rows, and extras into notes. Return which of theirs are false.

        Raise `InputError` in place of blaming anyone if our own values do not repeat.
        """
        if not (inside := is_allowed(rows, self._problem, self.evaluator.box)).all():
            return ~inside
        reported = rows.copy()
        self.evaluator.fill_values(rows, repeat=True, notes=notes)
        is_own = self._problem.source.kind != "built-in"
        margin = self._margin + (margin_by_size(rows, self._problem) if is_own else 0.0)
        false = disagree(reported, rows, self._problem, margin)
        if false.any() and is_own:
            doubted, false[:] = np.flatnonzero(false)[:PROBED], False
            false[doubted] = self._is_beyond_doubt(reported[doubted], rows[doubted])
        return false

    def _is_beyond_doubt(self, reported: Floats, ours: Floats) -> Flags:
        """Find out how far the problem's values move by themselves at these very points."""
        evaluator, is_mean = self.evaluator, self.evaluator.repeats > 1
        before = again(evaluator, ours)
        evaluator.close()  # a fresh process: it may have drawn something as it loaded
        if not is_mean and is_noisy(evaluator, before):
            raise InputError(UNREPEATABLE)
        margins = margins_of(evaluator, ours, repeats=3 if is_mean else 1)
        if len(margins) > 2:  # one point may lie at a step
            self._margin = np.maximum(self._margin, np.quantile(margins, 0.5, 0, method="lower"))
        return disagree(reported, ours, self._problem, margins)

    def _rows(self, blob: bytes) -> Floats:
        return from_bytes(blob, self._problem.width)
