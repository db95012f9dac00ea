"""Verification by workers, after BOINC's adaptive replication.

An evaluation is repeated by another *party*, which is whoever holds one token. If the two differ, a
third decides. A check looks like any other point, so a worker cannot tell when it is watched.
"""

import heapq
import math
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from random import Random
from typing import NamedTuple

from skerry.server.records import StoredRun
from skerry.server.rules.points.agreement import Agreement
from skerry.server.rules.points.references import References
from skerry.shared.protocol.control import Evaluation
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.trials.book import Book

#: Checks may come to this share of a run's evaluations, and so many more. The share is that for a
#: worker that has had no check, for one that has had a few, and for the others. The rest, up to the
#: last share, is kept for the final front.
FIRST_SHARE, EARLY_SHARE, USUAL_SHARE, FINAL_SHARE = 0.11, 0.09, 0.07, 0.135
FREE_CHECKS, FEW_CHECKS = 16, 3
#: Whatever those allow, checks and known points together stay within this share of a whole run,
#: unless workers disagree. Known points take at most half of it.
MOST_SHARE = 0.15
#: Known points count against that only up to this share, or a short run would have no checks left.
REFERENCE_SHARE = 0.035
#: The least chance of a check, for a point that enters the front and for any other.
LEAST_FRONT_RATE, LEAST_SAMPLE_RATE = 0.1, 0.01
MOST_OPINIONS = 5
#: A party that has begun a check so often, and not finished it, is excused.
MOST_BEGINNINGS = 3
#: Checks passed in other runs count up to so many: each problem has its own faults.
MOST_EARLIER_TRUST = 8


class Finding(NamedTuple):
    confirmed: Collection[str] = ()  # workers
    liars: Collection[str] = ()


@dataclass
class _Check:
    opinions: list[Evaluation]  # the first is the one that is stored
    excused: set[str] = field(default_factory=set)  # parties that took too long
    begun: Counter[str] = field(default_factory=Counter)  # by party

    def suits(self, party: str) -> bool:
        return party not in self.excused and all(each.party != party for each in self.opinions)


class Audit:
    """An evaluation has at most one check open, and no party has two opinions in it."""

    def __init__(self, stored: StoredRun, book: Book, random: Random) -> None:
        self._book, self._random = book, random
        self._agreement = Agreement(stored.spec, book)
        own = (each for each in book.evaluations if each.standing == "own" and not each.is_outside)
        known = [*stored.references, *own]
        self.references = References(known, self._agreement)
        self._earlier_trust: dict[str, int] = {}
        #: Once a liar has been at work, every point of the final front is checked.
        self.is_wary = bool(stored.set_aside)
        self._checks: dict[int, _Check] = {}
        # Those that no core has: with one opinion, by its party; and the others.
        self._fresh: defaultdict[str, deque[int]] = defaultdict(deque)
        self._again: dict[int, None] = {}
        self._chosen = Counter(
            e.worker for e in book.evaluations if e.standing in ("verified", "disputed")
        )
        self._spent = self._chosen.total()
        self._given_up: set[int] = set()
        self.lent = stored.status.reevaluations  # those that are made or under way
        self._budget = 0
        self.follow(stored.spec)

    def follow(self, spec: RunSpec) -> None:
        """Go by a run's stopping rules. Only if it has no others is it sure to spend its budget."""
        others = spec.settings.seconds, spec.settings.target, spec.settings.stall
        self._budget = spec.budget if all(each is None for each in others) else 0

    def meet(self, worker: str, trust: int) -> None:
        self._earlier_trust.setdefault(worker, min(trust, MOST_EARLIER_TRUST))

    def consider(self, evaluation: Evaluation, has_entered: bool) -> None:
        """Perhaps check a new evaluation: less often, the more of its worker's have been."""
        trust = max(self._chosen[evaluation.worker], self._earlier_trust.get(evaluation.worker, 0))
        if has_entered:
            rate = max(LEAST_FRONT_RATE, 2 / (2 + trust))
        else:
            rate = max(LEAST_SAMPLE_RATE, 0.25 / (1 + trust) ** 2)
        share = FIRST_SHARE if trust == 0 else EARLY_SHARE if trust < FEW_CHECKS else USUAL_SHARE
        if self._random.random() < rate and self._room(share) > 0:
            self._open(evaluation)

    def sweep(self, front: Iterable[Evaluation], keep: float = 0) -> None:
        """Spend all but `keep` checks on a front: on the least trusted workers' newest points."""
        keep = -math.inf if self.is_wary and not keep else keep
        if self._room(FINAL_SHARE) <= keep:
            return
        by_worker = defaultdict(list)
        for evaluation in sorted(filter(self._may_open, front), key=lambda each: each.id):
            by_worker[evaluation.worker].append(evaluation)
        turns = [(self._chosen[worker], worker) for worker in by_worker]
        heapq.heapify(turns)
        while turns and self._room(FINAL_SHARE) > keep:
            _, worker = heapq.heappop(turns)
            self._open(by_worker[worker].pop())
            if by_worker[worker]:
                heapq.heappush(turns, (self._chosen[worker], worker))

    def _may_open(self, evaluation: Evaluation) -> bool:
        is_new = evaluation.id not in self._checks and evaluation.id not in self._given_up
        return is_new and evaluation.verified is False

    def _open(self, evaluation: Evaluation) -> None:
        if self._may_open(evaluation):
            self._checks[evaluation.id] = _Check([evaluation])
            self._fresh[evaluation.party].append(evaluation.id)
            self._chosen[evaluation.worker] += 1
            self._spent += 1

    @property
    def has_waiting(self) -> bool:
        return bool(self._again or self._fresh)

    def has_work_for(self, parties: Mapping[str, str]) -> bool:
        """Whether any of some workers, each with its party, could still be given a check."""
        references = self.references
        may_try = self._may_try_one
        judges = {
            party
            for worker, party in parties.items()
            if references.may_judge(worker) or (may_try and references.is_on_trial(worker))
        }
        return any(self._next_for(party) for party in judges)

    def reference_for(self, worker: str, party: str, *, has_company: bool) -> Evaluation | None:
        """Return a known point for a worker on trial, if there is room or it has to judge."""
        has_room = has_company and self.references.spent < FREE_CHECKS + self._share_of_references
        is_needed = self._may_try_one and (has_room or self._next_for(party))
        return self.references.take_for(worker) if is_needed else None

    @property
    def _may_try_one(self) -> bool:
        """Whether a known point can be afforded, and then a check."""
        if self.is_wary or any(len(self._checks[each].opinions) > 1 for each in self._again):
            return True
        return self.lent + 2 <= self._most and self.references.spent < self._most / 2

    @property
    def _most(self) -> int:
        return int(MOST_SHARE * max(self._budget, self._book.paid + len(self._book.pending)))

    @property
    def _share_of_references(self) -> int:
        return int(REFERENCE_SHARE * self._book.paid)

    def _next_for(self, party: str) -> int | None:
        """Disputes come first."""
        has_room = self.is_wary or self.lent < self._most
        for number in self._again:
            check = self._checks[number]
            if check.suits(party) and (has_room or len(check.opinions) > 1):
                return number
        others = (numbers[0] for author, numbers in self._fresh.items() if author != party)
        return next(others, None) if has_room else None

    def take_for(self, party: str) -> int | None:
        """Return the number of an evaluation for a party to repeat."""
        if number := self._next_for(party):
            self._take(number, party)
        return number

    def take_again(self, evaluation: Evaluation, party: str) -> bool:
        """Return whether a party may go on with a check that it had before an absence."""
        self._open(evaluation)
        check = self._checks.get(evaluation.id)
        is_free = evaluation.id in self._again or evaluation.id in self._fresh.get(
            evaluation.party, ()
        )
        if is_taken := bool(check and is_free and check.suits(party)):
            self._take(evaluation.id, party)
        return is_taken

    def returned_at(self, point: bytes) -> Evaluation | None:
        """Return the evaluation of a point whose check has been put back."""
        found = (self._book[number] for number in self._again)
        return next((each for each in found if self._book.point_of(each) == point), None)

    def _take(self, number: int, party: str) -> None:
        check = self._checks[number]
        check.begun[party] += 1
        if number in self._again:
            del self._again[number]
        else:
            self._fresh[author := check.opinions[0].party].remove(number)
            if not self._fresh[author]:
                del self._fresh[author]

    def put_back(self, number: int, excused: str | None = None) -> None:
        if number in self._checks:
            self._again[number] = None
            check = self._checks[number]
            check.excused.update([excused] if excused else [])
            check.excused.update(p for p, count in check.begun.items() if count >= MOST_BEGINNINGS)

    def answer(self, number: int, newest: Evaluation) -> Finding:
        """Take in another opinion."""
        check = self._checks.get(number)
        if check is None or not check.suits(newest.party):
            self.put_back(number)
            return Finding()
        others, agree = check.opinions, self._agreement.agree
        if not any(agree(each, newest) for each in others):
            self._dispute(number, check, newest)
            return Finding()
        del self._checks[number]
        if not agree(others[0], newest):
            self._book.correct(number, newest)
        self._book.set_standing(number, "verified")
        return Finding(
            {newest.worker, *(each.worker for each in others if agree(each, newest))},
            {each.worker for each in others if self._agreement.shows_lie(each, newest)},
        )

    def forget(self, worker: str) -> None:
        """A worker is no longer believed. What was spent on it may be spent again."""
        self._spent -= self._chosen.pop(worker, 0)
        for number, check in list(self._checks.items()):
            if self._book[number].standing == "rejected":
                del self._checks[number]
                self._again.pop(number, None)
            elif any(each.worker == worker for each in check.opinions[1:]):
                first, *others = check.opinions
                check.opinions = [first, *(e for e in others if e.worker != worker)]
                if len(check.opinions) == 1:
                    self._book.set_standing(number, "unverified")
        for author, numbers in list(self._fresh.items()):
            self._fresh[author] = deque(number for number in numbers if number in self._checks)
            if not self._fresh[author]:
                del self._fresh[author]

    def _dispute(self, number: int, check: _Check, opinion: Evaluation) -> None:
        check.opinions.append(opinion)
        self._agreement.note_dispute(check.opinions)
        self._book.set_standing(number, "disputed")
        if len(check.opinions) < MOST_OPINIONS:
            self._again[number] = None
            self._spent += 1
        else:  # the problem is noisy
            del self._checks[number]
            self._given_up.add(number)

    def _room(self, share: float) -> float:
        spent = self._spent + min(self.references.spent, self._share_of_references)
        room = int(share * self._book.paid) + FREE_CHECKS - spent
        if self.is_wary:
            return room
        return min(
            room, int(self._most * share / FINAL_SHARE) - self._spent - self.references.spent
        )
