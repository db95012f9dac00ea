"""Ask and tell behind `Search` and the commands: in memory, or on a stored run."""

import random
import time
from collections.abc import Sequence

from skerry.client.sources import Source
from skerry.released import trials as released
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import AskedMeanwhileError, InputError, SkerryError
from skerry.shared.layout.rows import split, to_bytes
from skerry.shared.parsing.inputs import whole_number
from skerry.shared.protocol.control import (
    ASKED,
    Answer,
    Change,
    Evaluation,
    Evaluations,
    GetEvaluations,
    Query,
    Tell,
    Trial,
    expect,
)
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.search.portfolio import Portfolio
from skerry.shared.trials.book import Book
from skerry.shared.trials.desk import Desk
from skerry.shared.trials.entries import Entries
from skerry.shared.trials.telling import Telling, sort_out

#: Another process that asks or tells has the database for a moment. We wait for up to so long.
BUSY_SECONDS = 60.0


class AskTell:
    """Owns a book, and the proposers that follow it. Nothing is stored."""

    run, has_numbers = 0, True

    def __init__(self, spec: RunSpec, book: Book) -> None:
        self.spec, self.book, self.desk = spec, book, Desk(book)
        self.portfolio = Portfolio(spec, book)

    def pending(self) -> list[Trial]:
        return sorted(self.book.pending.values(), key=lambda trial: trial.number)

    def ask(self, count: object) -> list[Trial]:
        trials = self._propose(count)
        self.desk.hand_over(trials, 0.0)
        return trials

    def tell(self, rows: list[Evaluation], withdrawn: Sequence[int] = ()) -> Telling:
        telling = sort_out(self.book, rows)
        self.desk.take(_request(None, telling, withdrawn), 0.0)
        return telling

    def _propose(self, count: object) -> list[Trial]:
        """Designs that were enqueued come first."""
        most = min(limits.MAX_ASKED, limits.MAX_TOLD_VALUES // self.spec.problem.width)
        self.book.take_unsaved()  # or it would pile up, since nobody stores it
        wanted = whole_number("count", count, 0, most)
        first = list(self.book.enqueued().values())[:wanted]
        return first + self.portfolio.propose(wanted - len(first), may_wait=True, asker=ASKED)


class StoredAskTell(AskTell):
    """Keeps a copy of a stored book, and sends each step to whoever writes the database.

    Opening it reads the whole run. After that, a step reads only what is new.
    """

    def __init__(self, source: Source, run: int | None) -> None:
        self.source = source
        self.has_numbers = source.server is not None or not released.has_older_writer(source.db)
        self._open(run)

    def _open(self, run: int | None) -> None:
        found = self._read(run, 0, 0)
        self.run, book = found.status.run, Book(found.spec.problem)
        self._take(book, found)
        super().__init__(found.spec, book)

    def pending(self) -> list[Trial]:
        self._catch_up()
        return super().pending()

    def ask(self, count: object) -> list[Trial]:
        while True:
            self._catch_up()
            points = [trial.point for trial in self._propose(count)]
            try:
                self._send(Tell(self.run, asked=b"".join(points)))
            except SkerryError as error:
                self._open(self.run)  # or the points that were refused could never be asked for
                if not isinstance(error, AskedMeanwhileError):
                    raise
            else:
                self._catch_up()  # for the numbers, which the writer gives
                return [trial for trial in map(self.book.trial_at, points) if trial]

    def tell(self, rows: list[Evaluation], withdrawn: Sequence[int] = ()) -> Telling:
        self._catch_up()
        told = _request(self.run, telling := sort_out(self.book, rows), withdrawn)
        points = map(self.book.point_of, told.evaluations)
        told.familiar = [i for i, point in enumerate(points) if self.book.has_seen(point)]
        if not self.has_numbers:
            released.by_points(told, self.book)
        self._send(told)
        return telling

    def enqueue(self, points: Floats) -> int:
        """Queue trials for workers. Return how many, since the run may have some already."""
        if not self.has_numbers:
            raise InputError("this server's Skerry is too old to enqueue; upgrade it")
        wanted = list(filter(self.book.is_wanted, split(to_bytes(points), points.shape[1])))
        self._send(Tell(self.run, enqueued=b"".join(wanted)))
        return len(wanted)

    def _send(self, told: Tell) -> None:
        told.first = self.book.newest_evaluation + 1
        patiently(self.source, told)

    def _catch_up(self) -> None:
        """Others may have asked and told meanwhile. After a correction, all is read anew."""
        book, first = self.book, self.book.newest_evaluation + 1
        self._take(book, self._read(self.run, first, self._first_trial))
        if (
            self.has_numbers
            and len(book.evaluations) != book.states["done"] + book.states["failed"]
        ):
            self._open(self.run)

    def _read(self, run: int | None, first: int, first_trial: int) -> Evaluations:
        query = GetEvaluations(run, first, first_trial=first_trial if self.has_numbers else None)
        return expect(Evaluations, patiently(self.source, query))

    def _take(self, book: Book, found: Evaluations) -> None:
        self.has_numbers, self.status = found.trials is not None, found.status
        trials = released.trials_in(found) if found.trials is None else found.trials
        book.catch_up(Entries(trials, [], found.evaluations), found.status)
        self._first_trial = book.newest_trial + 1


def _request(run: int | None, telling: Telling, withdrawn: Sequence[int]) -> Tell:
    told = Tell(run, telling.new, withdrawn=list(withdrawn))
    told.partial, told.corrections = telling.partial, telling.corrections
    return told


def check_numbers(search: AskTell) -> None:
    if not search.has_numbers:
        raise SkerryError(released.NO_NUMBERS)


def patiently(source: Source, request: Change | Query) -> Answer:
    """Return the answer to a request, once no other command has the database."""
    from skerry.server.storage.lock import DatabaseBusyError

    deadline = time.monotonic() + BUSY_SECONDS
    while True:
        try:
            return source.ask(request)
        except DatabaseBusyError:
            if time.monotonic() > deadline:
                raise
            time.sleep(random.SystemRandom().uniform(0.02, 0.2))
