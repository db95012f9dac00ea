"""Turning what has changed in a book into what is stored, whether or not its run is active."""

from msgspec.structs import replace

from skerry.server.records import Candidates, Changes, RunChange, StoredRun
from skerry.server.rules.recorder import Recorder
from skerry.shared.evaluation.evaluator import failure_at
from skerry.shared.layout.rows import from_bytes
from skerry.shared.protocol.control import Evaluation, RunStatus
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.trials.book import Book
from skerry.shared.trials.entries import Entries


def change_of(book: Book, entries: Entries, spec: RunSpec, status: RunStatus) -> RunChange:
    """Return the change that stores some entries, and offers their evaluations to the front."""
    status = replace(status, generations=spec.generation_after(book.paid), **book.counts())
    for each in entries.evaluations if not status.first_failure else ():
        if each.failure is not None and each.standing not in ("given", "rejected"):
            row = from_bytes(each.row, spec.problem.width)[0]
            status.first_failure = failure_at(spec.problem, row, each.failure)
            break
    offered = entries.evaluations if entries.false_since is None else book.evaluations
    candidates = [_candidate(e) for e in offered if e.standing != "rejected" and e.failure is None]
    return RunChange(status, spec, False, candidates, book.paid, {}, entries=entries)


def change_at_rest(stored: StoredRun, book: Book, entries: Entries) -> RunChange:
    """Return such a change of a run that is not active, with what it does to the stored front."""
    change = change_of(book, entries, stored.spec, stored.status)
    if entries.evaluations:
        recorder = Recorder()
        recorder.open(stored)
        recorder.complete(Changes([change], []))
    return change


def _candidate(each: Evaluation) -> Candidates:
    extras = {0: each.extras} if each.extras else None
    return Candidates(0, each.worker, each.name, each.row, each.id, extras)
