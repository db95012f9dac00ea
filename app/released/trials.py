"""Ask and tell with what release b785b10 stored or serves, in which trials have no numbers."""

from typing import Any

import msgspec

from skerry.shared.basics.errors import InputError, SkerryError
from skerry.shared.layout.rows import split
from skerry.shared.protocol.control import ASKED, Evaluation, Evaluations, Tell, Trial
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.trials.book import Book
from skerry.shared.trials.desk import Desk

NO_NUMBERS = "this run's server is too old to give trials numbers; upgrade it, or do without ids"


def has_older_writer(db: str) -> bool:
    """Whether a database is in an older server's hands.

    We would then read an upgraded copy, whose trials have numbers that the server does not know.
    """
    from skerry.migrations import REVISIONS
    from skerry.server.storage.database import Database
    from skerry.server.storage.lock import has_writer

    database = Database(db)
    if not database.is_set_up():
        return False
    with database.connected() as connection:
        return database.revision(connection) != REVISIONS[-1] and has_writer(database)


def trials_in(found: Evaluations) -> list[Trial]:
    """Return pending points as trials, whose numbers mean nothing outside this process."""
    points = split(found.pending, found.spec.problem.n_var)
    return [Trial(number, point, ASKED, "running") for number, point in enumerate(points, 1)]


def by_points(told: Tell, book: Book) -> None:
    """Name the pending points that a request answers, since such a server does not seek them."""
    if told.partial or told.corrections:
        raise InputError("this run's server is too old for corrections and half-filled rows")
    if told.withdrawn or any(each.trial for each in told.evaluations):
        raise SkerryError(NO_NUMBERS)
    trials = Desk(book).trials_for(told.evaluations)  # a new desk, since the numbers are new
    told.answered = b"".join(each.point for each in trials if each)


def from_first_pickle(state: dict[str, Any]) -> tuple[Book, dict[str, Any]]:
    """Return the book and the proposers' snapshot of a pickled `Search` of version 1."""
    book = Book(msgspec.json.decode(state["spec"], type=RunSpec).problem)
    desk, snapshot = Desk(book), state["engine"][1]
    desk.take(Tell(None, msgspec.msgpack.decode(state["told"], type=list[Evaluation])), 0.0)
    # These came back rounded. They must not be asked for again.
    rounded = [
        book.propose(x, ASKED).number for x in snapshot["_abandoned"] if not book.has_seen(x)
    ]
    book.withdraw(rounded, "its values were told with a rounded point", 0.0)
    desk.hand_over([book.propose(point, ASKED) for point in state["pending"]], 0.0)
    names = {"start": "_wished", "design": "_design", "model": "_stock", "genetic": "_children"}
    queues = {new: [point or b"" for point in snapshot[old]] for new, old in names.items()}
    return book, snapshot | {"queues": queues}
