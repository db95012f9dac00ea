"""Turning what has changed in a book into what is stored, whether or not its run is active."""

from copy import copy

from msgspec.structs import replace

from skerry.server.records import Candidates, Changes, RunChange, StoredRun
from skerry.server.rules.recorder import Recorder
from skerry.shared.evaluation.evaluator import failure_at
from skerry.shared.layout.rows import from_bytes, split
from skerry.shared.protocol.control import ASK_AND_TELL, RunStatus, Submit, Tell
from skerry.shared.protocol.provenance import digest_of_model
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.trials.book import Book
from skerry.shared.trials.desk import Desk
from skerry.shared.trials.entries import Entries
from skerry.shared.trials.inheriting import GIVEN


def change_of(book: Book, entries: Entries, spec: RunSpec, status: RunStatus) -> RunChange:
    """Return the change that stores some entries, and offers their evaluations to the front."""
    status = replace(status, generations=spec.generation_after(book.paid), **book.counts())
    if entries.false_since is not None and not book.failures:
        status.first_failure = None
    for each in entries.evaluations if not status.first_failure else ():
        if each.failure is not None and each.standing not in ("given", "rejected"):
            row = from_bytes(each.row, spec.problem.width)[0]
            status.first_failure = failure_at(spec.problem, row, each.failure)
            break
    offered = entries.evaluations if entries.false_since is None else book.evaluations
    sound = (each for each in offered if each.standing != "rejected" and each.failure is None)
    candidates = [Candidates.of(each) for each in sound if each.competes_in(spec.problem)]
    return RunChange(status, spec, False, candidates, book.paid, {}, entries=entries)


def change_at_rest(stored: StoredRun, book: Book, entries: Entries) -> RunChange:
    """Return such a change of a run that is not active, with what it does to the stored front."""
    change = change_of(book, entries, stored.spec, stored.status)
    if entries.evaluations:
        recorder = Recorder()
        recorder.open(stored)
        recorder.complete(Changes([change], []))
    return change


def begin(
    run: int, spec: RunSpec, request: Submit, now: float
) -> tuple[StoredRun, RunChange | None]:
    """Return a new run for a checked request, and the change that stores its first book."""
    stored = StoredRun.new(run, spec, request.start, request.code)
    stored.provenance, status = request.provenance, stored.status
    status.owner, status.note, status.parent = request.owner, request.note, request.parent
    status.model = digest_of_model(request.provenance.parts, spec.problem.params)
    status.inherited = request.inherited
    if request.is_manual:
        status.state, status.reason = "paused", ASK_AND_TELL
    if place := request.place:
        status.series, status.stage = place.series, place.stage
        status.series_seconds, status.is_step = place.seconds, place.is_step
    if not (spec.is_points and (request.evaluations or request.awaited)):
        return stored, None
    book = Book(spec.problem)
    Desk(book).take(Tell(run, request.evaluations), now)
    for point in filter(book.is_wanted, dict.fromkeys(split(request.awaited, spec.problem.n_var))):
        why = f"run {request.parent} was at work on it, and passes its values on"
        book.withdraw([book.propose(point, GIVEN).number], why, now)
    change = change_at_rest(stored, book, entries := book.take_unsaved())
    stored.status, stored.front = replace(change.status), change.entering.as_points()
    kept = [copy(each) for each in entries.trials if each.point]
    stored.entries = Entries(kept, entries.attempts[-1:], entries.evaluations)
    return stored, change
