"""Whose word an island's counters rest on, so that a liar's share can be taken out of them."""

from operator import sub

from msgspec.structs import astuple

from skerry.server.records import Claim, IslandRecord
from skerry.shared.basics.tally import Tally

#: Of so many holders in a row. A liar is caught long before an island has moved so often.
REMEMBERED = 8


def begin_claim(record: IslandRecord, worker: str) -> bool:
    """Call this before a worker's report is counted. Return whether the last was another's."""
    if record.claims and record.claims[-1].worker == worker:
        return False
    claim = Claim(worker, record.tally)
    record.claims = (*record.claims[1 - REMEMBERED :], claim)
    return True


def has_claim(record: IslandRecord, worker: str) -> bool:
    return any(claim.worker == worker for claim in record.claims)


def withdraw_claims(record: IslandRecord, worker: str) -> None:
    """Lower the tally by all that a worker has added. What others added stays."""
    marks = [*record.claims, Claim("", record.tally)]
    for k in reversed(range(len(record.claims))):
        if marks[k].worker == worker:
            added = _less(marks[k + 1].tally, marks[k].tally)
            marks[k:] = [Claim(each.worker, _less(each.tally, added)) for each in marks[k + 1 :]]
    record.claims, record.tally = tuple(marks[:-1]), marks[-1].tally


def _less(tally: Tally, other: Tally) -> Tally:
    return Tally(*map(sub, astuple(tally), astuple(other)))
