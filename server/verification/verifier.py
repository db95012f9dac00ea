"""The server's own evaluations: of points before they enter the front, and to settle disputes.

The methods here block, so they are called from a thread.
"""

import numpy as np

from skerry.server.records import Candidates, StoredRun
from skerry.server.rules.islands.checks import Checks, Verdict
from skerry.shared.arrays import Flags, Floats
from skerry.shared.errors import InputError
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evaluation.trial_run import UNREPEATABLE, Trial, repeats
from skerry.shared.fronts.front import Front
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.rows import TOLERANCE, disagree, from_bytes, to_bytes, within_bounds
from skerry.shared.text import clipped

#: A false point may have hidden true ones, so candidates are looked through again, up to so often.
ROUNDS = 5


class Verifier:
    def __init__(self, stored: StoredRun, evaluator: Evaluator) -> None:
        self._problem, self.evaluator = stored.spec.problem, evaluator
        self._start = stored.start
        self._front = Front(self._problem, stored.spec.settings.front_limit)
        self._front.restore(stored.front.ids, from_bytes(stored.front.rows, self._problem.width))

    def check(self, checks: Checks, spec: RunSpec) -> Verdict:
        verdict, before = Verdict(), self.evaluator.tally.reevaluations
        try:
            if checks.try_problem:
                Trial(self.evaluator, self._start).check(must_repeat=False)
            for author, row in checks.accused.values():
                if author not in verdict.liars and self._false(self._rows(row)).any():
                    verdict.liars.add(author)
            for claim in checks.claims.values():
                if verdict.winner is None and claim.worker not in verdict.liars:
                    self._check_claim(claim, spec, verdict)
            self._check_candidates(list(checks.candidates.values()), verdict)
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
        sizes = [len(each.rows) // (8 * self._problem.width) for each in candidates]
        source = np.repeat(np.arange(len(candidates)), sizes)
        is_ours = np.zeros(len(rows), dtype=bool)
        for _ in range(ROUNDS):
            honest = np.array([each.worker not in verdict.liars for each in candidates], dtype=bool)
            believed = np.flatnonzero(honest[source])
            entrants = believed[self._front.entrants(rows[believed])]
            unchecked = entrants[~is_ours[entrants]]
            if len(unchecked) == 0:
                break
            batch = rows[unchecked]
            false = unchecked[self._false(batch)]
            verdict.liars.update(candidates[k].worker for k in source[false])
            is_unchanged = np.array_equal(batch, rows[unchecked])
            rows[unchecked], is_ours[unchecked] = batch, True
            if is_unchanged:
                break
        sound = entrants[is_ours[entrants]]
        self._front.merge(rows[sound])
        owners, starts = np.unique(source[sound], return_index=True)
        for k, part in zip(owners, np.split(rows[sound], starts[1:]), strict=False):
            verdict.sound.append(candidates[k]._replace(rows=to_bytes(part)))

    def _false(self, rows: Floats) -> Flags:
        """Put our own values into rows, and return which of theirs were false.

        Raise `InputError` in place of blaming anyone if our own values do not repeat.
        """
        if not (inside := within_bounds(rows, self.evaluator.box)).all():
            return ~inside
        reported = rows.copy()
        self.evaluator.fill_values(rows, repeat=True)
        false = disagree(reported, rows, self._problem)
        if false.any() and self._problem.source.kind != "built-in":
            self.evaluator.close()  # a fresh process: it may have drawn something as it loaded
            if not repeats(self.evaluator, rows[false][:8]):
                raise InputError(UNREPEATABLE)
        return false

    def _rows(self, blob: bytes) -> Floats:
        return from_bytes(blob, self._problem.width)
