"""Whose word an island's counters rest on, so that a liar's share can be taken out of them."""

from operator import sub

from msgspec.structs import astuple

from skerry.server.records import Claim, IslandRecord
from skerry.shared.tally import Tally

#: Of so many holders in a row. A liar is caught long before an island has moved so often.
REMEMBERED = 8


def begin_claim(record: IslandRecord, worker: str) -> bool:
    """Call this before a worker's report is counted. Return whether the last was another's."""
    if record.claims and record.claims[-1].worker == worker:
        return False
    claim = Claim(worker, record.generation, record.tally)
    record.claims = (*record.claims[1 - REMEMBERED :], claim)
    return True


def has_claim(record: IslandRecord, worker: str) -> bool:
    return any(claim.worker == worker for claim in record.claims)


def withdraw_claims(record: IslandRecord, worker: str) -> None:
    """Lower the counters by all that a worker has added. What others added stays."""
    marks = [*record.claims, Claim("", record.generation, record.tally)]
    for k in reversed(range(len(record.claims))):
        if marks[k].worker == worker:
            start, end = marks[k], marks[k + 1]
            generations, tally = end.generation - start.generation, _less(end.tally, start.tally)
            marks[k:] = [
                Claim(each.worker, each.generation - generations, _less(each.tally, tally))
                for each in marks[k + 1 :]
            ]
    record.claims = tuple(marks[:-1])
    record.generation, record.tally = marks[-1].generation, marks[-1].tally


def _less(tally: Tally, other: Tally) -> Tally:
    return Tally(*map(sub, astuple(tally), astuple(other)))
