"""A person's own gest-api generator, which proposes a run's points from this process.

Its points are enqueued, and the run's own search holds back while it keeps asking for that.
So the run goes on if the generator fails or hangs, and also if this process is gone.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from skerry.client.asktell import StoredAskTell
from skerry.client.sources import Source
from skerry.shared.basics.errors import InputError, SkerryError, shorten
from skerry.shared.basics.text import printable
from skerry.shared.layout.rows import (
    constraints_of,
    from_bytes,
    matrix_of,
    objectives_of,
    placed,
    to_bytes,
)
from skerry.shared.protocol.control import ACTIVE, Evaluation, Tell
from skerry.shared.protocol.runspec import HOLD_SECONDS, RunSpec
from skerry.shared.trials.book import Book

log = logging.getLogger("skerry")

#: The run's own search fills in when a call has taken this long, and as long as an evaluation.
PATIENCE_SECONDS = 120.0
#: A generator is given up after so many points in a row that are repeats, or none of the problem's.
MOST_USELESS = 200
POLL_SECONDS = 0.05

Point = dict[str, Any]


class Guest:
    """Owns the generator, which is called on a thread of its own, one call at a time."""

    def __init__(self, generator: Any) -> None:
        if not all(callable(getattr(generator, name, None)) for name in ("suggest", "ingest")):
            raise InputError(f"proposer: {shorten(generator)} has no `suggest` and `ingest`")
        self._generator, self._has_failed = generator, False
        self._call: Future[list[Point] | Exception] | None = None
        self._began, self._is_overdue = 0.0, False
        self._suggested: dict[bytes, list[Point]] = {}  # that await values, by their points
        self._answers: list[Point] = []  # that it has yet to be given
        self._n_seen = self._n_useless = 0  # evaluations; and suggestions in a row
        self._wants_answers = False  # before it can suggest more

    def step(self, spec: RunSpec, book: Book, *, is_wanted: bool) -> tuple[bytes, bool]:
        """Return any new points, and whether the run's own search should go on holding back."""
        self._take_answers(book)
        if self._has_failed:
            return b"", False
        if self._call is None and is_wanted and (self._answers or not self._wants_answers):
            answers, self._answers = self._answers, []
            self._call, self._began = _on_thread(lambda: self._ask(answers)), time.monotonic()
        if self._call is None:
            return b"", True
        if not wait([self._call], POLL_SECONDS).done:
            return b"", not self._has_kept_us_waiting(book)
        call, self._call, self._is_overdue = self._call, None, False
        try:
            found = call.result()
            self._wants_answers = isinstance(found, Exception)
            if isinstance(found, Exception):
                if not (self._suggested or self._answers):
                    raise found
                return b"", True
            return self._new_points(spec, book, found), True
        except (Exception, SystemExit) as error:
            self._has_failed, why = True, printable(f"{type(error).__name__}: {error}")
            log.warning("The proposer has failed, so Skerry's search goes on in its place. %s", why)
            return b"", False

    def finish(self, book: Book) -> None:
        """Give it the last values, and let it close."""

        def close() -> None:
            self._ingest(self._answers)
            getattr(self._generator, "finalize", lambda: None)()

        self._take_answers(book)
        if self._call and not self._is_overdue:
            wait([self._call], PATIENCE_SECONDS)
        if not self._has_failed and (self._call is None or self._call.done()):
            try:
                _on_thread(close).result(PATIENCE_SECONDS)
            except (Exception, SystemExit) as error:
                log.warning("The proposer has failed to close: %s", printable(repr(error)))

    def _ask(self, answers: list[Point]) -> list[Point] | Exception:
        """One that cannot suggest a point may only be waiting for values, so that is not raised."""
        self._ingest(answers)
        try:
            with suppress(ValueError):  # it has batches of a size of its own
                return list(self._generator.suggest(1)) or ValueError("it suggests no point")
            return list(self._generator.suggest(None)) or ValueError("it suggests no point")
        except Exception as error:
            return error

    def _ingest(self, answers: list[Point]) -> None:
        """Some of Xopt's generators read two columns that only its own evaluator would add."""
        is_xopts = any(e.__module__.startswith("xopt.") for e in type(self._generator).__mro__)
        more = {"xopt_runtime": 0.0, "xopt_error": False} if is_xopts else {}
        if answers:
            self._generator.ingest([more | each for each in answers])

    def _has_kept_us_waiting(self, book: Book) -> bool:
        patience = max(PATIENCE_SECONDS, book.seconds / max(1, book.paid))
        if not self._is_overdue and time.monotonic() - self._began > patience:
            self._is_overdue = True
            log.warning("The proposer does not answer, so Skerry's search goes on until it does")
        return self._is_overdue

    def _new_points(self, spec: RunSpec, book: Book, found: list[Point]) -> bytes:
        """A repeat is answered from the book, and a point that the problem lacks as a failure."""
        problem, new = spec.problem, b""
        points, is_inside = placed(problem, matrix_of(problem, found))
        for suggestion, x, is_design in zip(found, map(to_bytes, points), is_inside, strict=True):
            self._n_useless += 1
            if is_design and (x in self._suggested or book.is_wanted(x) or book.pending_at(x)):
                self._n_useless *= x in self._suggested
                new += b"" if x in self._suggested else x
                self._suggested.setdefault(x, []).append(suggestion)
            else:
                earlier = (e for e in reversed(book.evaluations) if book.point_of(e) == x)
                self._answers.append(suggestion | _values(book, next(earlier, None)))
        if self._n_useless > MOST_USELESS:
            raise ValueError("it keeps suggesting points that are known, or outside the problem")
        return new

    def _take_answers(self, book: Book) -> None:
        """A trial that has ended with no values is answered as a failure."""
        new, self._n_seen = book.evaluations[self._n_seen :], len(book.evaluations)
        for each in (each for each in new if each.standing != "rejected" and not each.is_outside):
            point = book.point_of(each)
            own = book.problem.layout.values(np.frombuffer(point), with_absent=True)
            self._answers += [e | _values(book, each) for e in self._suggested.pop(point, [own])]
        for point in list(self._suggested):
            if (trial := book.trial_at(point)) and trial.state in ("lost", "withdrawn"):
                self._answers += [e | _values(book, None) for e in self._suggested.pop(point)]


def _values(book: Book, evaluation: Evaluation | None) -> Point:
    problem = book.problem
    names = problem.objectives + problem.constraints
    if evaluation is None:
        return dict.fromkeys(names, np.nan)
    row = from_bytes(evaluation.row, problem.width)[0]
    values = np.append(objectives_of(row, problem), constraints_of(row, problem)).tolist()
    outputs = {n: each for n, each in evaluation.outputs.items() if n not in problem.variables}
    return outputs | dict(zip(names, values, strict=True))


def _on_thread(work: Callable[[], Any]) -> Future[Any]:
    """An executor's thread would keep this program from ending if the work hung."""

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    future: Future[Any] = Future()
    threading.Thread(target=run, daemon=True).start()
    return future


@contextmanager
def leading(guest: Guest | None, source: Source, run: Callable[[], int | None]) -> Iterator[None]:
    """Keep a server's run supplied during the block. `run` returns its number, once it has one."""
    if guest is None:
        yield
        return
    has_ended = threading.Event()
    supplying = _on_thread(lambda: _supply(guest, source, run, has_ended))
    try:
        yield
    finally:
        has_ended.set()
    if (book := supplying.result()) is not None:
        guest.finish(book)


def _supply(
    guest: Guest, source: Source, run: Callable[[], int | None], has_ended: threading.Event
) -> Book | None:
    """One point is always kept waiting, so that a core that falls free need not wait for it."""
    search, unsent, told_at, was_held = None, b"", 0.0, True
    while True:
        is_last = has_ended.is_set()
        try:
            if number := run():
                search = search or StoredAskTell(source, number)
                pending = search.pending()
            if is_last:
                return search.book if search else None
            if search and search.status.state in ACTIVE:
                has_room = search.book.paid + len(pending) < search.spec.budget
                is_wanted = has_room and not unsent and all(e.state != "queued" for e in pending)
                points, holds = guest.step(search.spec, search.book, is_wanted=is_wanted)
                unsent += points
                if unsent or holds != was_held or time.monotonic() > told_at + HOLD_SECONDS / 3:
                    source.ask(Tell(search.run, enqueued=unsent, hold=HOLD_SECONDS * holds))
                    unsent, told_at, was_held = b"", time.monotonic(), holds
                    continue
        except SkerryError:  # its server is away, which whoever follows the run reports
            if is_last:
                return search.book if search else None
        has_ended.wait(POLL_SECONDS)
