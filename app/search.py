"""Ask and tell: the search by points, for a loop, a scheduler or a laboratory of one's own."""

import logging
import os
from collections import Counter
from collections.abc import Mapping
from typing import Any, Literal, overload

import msgspec
import numpy as np

from skerry.client.asktell import AskTell, StoredAskTell, check_numbers, patiently
from skerry.client.run import Run
from skerry.client.sources import Source
from skerry.inputs.known import as_told, values_of
from skerry.launch.draft import Inputs, draft_run
from skerry.released.trials import from_first_pickle
from skerry.results.result import Result
from skerry.server.records import StoredRun
from skerry.server.rules.points.changes import change_at_rest
from skerry.shared.analysis.run import Unstored
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats, Ints
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.basics.text import printable
from skerry.shared.layout.rows import from_bytes
from skerry.shared.parsing.inputs import whole_number
from skerry.shared.problems import get_problem
from skerry.shared.problems.adapters import as_problem
from skerry.shared.protocol.control import (
    ASK_AND_TELL,
    Evaluation,
    RunFront,
    RunStatus,
    Tell,
    Trial,
    status_in,
)
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.trials.book import Book
from skerry.shared.trials.entries import Entries

log = logging.getLogger("skerry")

File = str | os.PathLike[str]

#: Of what `__getstate__` gives. A change takes a new number, and a way to read each older one.
PICKLE_VERSION = 2
#: A loop may tell replicates on purpose, so a search remarks on only its first few.
SHOWN_REMARKS = 10


class Search:
    """Proposes points, and learns from their values.

    It can be pickled, and then goes on exactly. With a `db`, `Search.open` finds it again.

    Args:
        problem: A `Problem`, whose `fn` may be None; or anything else that `minimize` takes.
        evaluations: About how many you mean to make. It is a hint, and no limit.
        seed: The same seed and the same calls give the same points.
        db: A SQLite path or PostgreSQL URL, in which every call is stored at once.
        prefer: Objectives to concentrate the search near, as in `minimize`.
        known: Points whose values you have, as in `minimize`.
        revise: The number of a run in `db`, whose question this problem changes. This and the
            following are as in `minimize` too.
        fill: The values of variables that come or go.
        same_model: The earlier values still hold, whatever has changed.
        note: A few words on the run.

    Raises:
        InputError: The problem or a setting is refused.

    Example:
        >>> search = skerry.Search(skerry.Problem(None, [0, 0], [1, 1], 2), seed=1)
        >>> ids, X = search.ask(4, ids=True)
        >>> search.tell(X, X**2, ids=ids)
        >>> search.result().evaluations
        4
    """

    _n_remarks = 0

    def __init__(
        self,
        problem: Any,
        evaluations: int | None = None,
        seed: int | None = None,
        *,
        db: File | None = None,
        prefer: Any = None,
        known: Any = None,
        revise: int | None = None,
        fill: Mapping[str, Any] | None = None,
        same_model: bool = False,
        note: str | None = None,
    ) -> None:
        built = get_problem(problem) if isinstance(problem, str) else as_problem(problem)
        settings = {"evaluations": evaluations, "seed": seed, "prefer": prefer}
        if revise is not None and db is None:
            raise InputError("revise: give the db that has the run")
        parent = (
            None if revise is None else whole_number("revise", revise, 1, limits.MAX_RUN_NUMBER)
        )
        inputs = Inputs(
            known=known, revise=parent, fill=fill, same_model=same_model, note=note, is_manual=True
        )
        source = Source(None, None) if db is None else _source(db)
        draft = draft_run(built, settings, source, inputs)
        if db is None:
            self._search = AskTell(draft.spec, Book(draft.spec.problem))
            self._search.desk.take(Tell(None, draft.evaluations), 0.0)
        else:
            self._search = StoredAskTell(source, status_in(patiently(source, draft.request())).run)

    @classmethod
    def open(cls, run: int | None = None, *, db: File = "skerry.db") -> "Search":
        """Go on with a stored run by points.

        Args:
            run: Its number; by default the newest.
            db: The SQLite path or PostgreSQL URL that holds it.

        Returns:
            A search that shares the run with any others that have it open.

        Raises:
            InputError: There is no such run, or it has islands.
        """
        number = None if run is None else whole_number("run", run, 1, limits.MAX_RUN_NUMBER)
        search = cls.__new__(cls)
        search._search = StoredAskTell(_source(db), number)
        return search

    @property
    def run(self) -> int:
        """The number of its run, or 0 if it is not stored."""
        return self._search.run

    @property
    def pending(self) -> Floats:
        """The points that have been asked for, and neither told nor withdrawn; the oldest first."""
        return self._points(self._search.pending())

    @property
    def pending_ids(self) -> Ints:
        """The numbers of the trials in `pending`, in the same order."""
        check_numbers(self._search)
        return _numbers(self._search.pending())

    @overload
    def ask(self, count: int = 1, *, ids: Literal[False] = False) -> Floats: ...

    @overload
    def ask(self, count: int = 1, *, ids: Literal[True]) -> tuple[Ints, Floats]: ...

    def ask(self, count: int = 1, *, ids: bool = False) -> Floats | tuple[Ints, Floats]:
        """Begin new trials, also while others are pending.

        Args:
            count: How many. Fewer come only if the problem has no more points.
            ids: Whether to return the trials' numbers too.

        Returns:
            `X`, with one point in each row; or with `ids`, the pair `(ids, X)`.

        Raises:
            InputError: `count` is not a whole number within the limit, or workers have the run.
        """
        if ids:
            check_numbers(self._search)
        trials = self._search.ask(count)
        return (_numbers(trials), self._points(trials)) if ids else self._points(trials)

    def tell(
        self,
        X: Any,
        F: Any,
        G: Any = None,
        H: Any = None,
        *,
        ids: Any = None,
        partial: bool = False,
    ) -> None:
        """Give the values of any points, in any order, also of some that were never asked for.

        A data frame or a dict is matched by its names. NaN marks a point that failed.
        A second value for a point is a replicate; with its trial's id, it corrects the first.

        Args:
            X: The points as they were evaluated.
            F: Their objectives, with their own signs. Other columns of a table are outputs.
            G: Their constraints as `Problem.evaluate` gives them; with `H`, only the inequalities.
            H: Their equalities, as they are.
            ids: The trial that each point answers, however far it is from the one asked for.
                Without these, a point answers a pending trial that it equals but for rounding.
            partial: NaN marks a value that is still to come, and the trial stays pending.

        Raises:
            InputError: A point, a value or a number is refused. Nothing has changed.
        """
        problem = self._search.spec.problem
        evaluations = as_told(problem, values_of(problem, X, F, G, H, partial=partial))
        if ids is not None:
            numbers = _checked(ids)
            if len(numbers) != len(evaluations):
                counts = f"{len(numbers):,} and {len(evaluations):,}"
                raise InputError(f"ids and X must be of one length, and are of {counts}")
            for evaluation, number in zip(evaluations, numbers, strict=True):
                evaluation.trial = number
        remarks = self._search.tell(evaluations).remarks
        for place, remark in list(remarks.items())[: max(0, SHOWN_REMARKS - self._n_remarks)]:
            log.warning("Point %d: %s", place + 1, printable(remark))
        self._n_remarks += len(remarks)

    def withdraw(self, ids: Any) -> None:
        """Give up pending trials, or take back what was told of others.

        They are no failures, and their points are not proposed again.

        Args:
            ids: A trial's number, or several.

        Raises:
            InputError: One of them is neither pending nor told. Nothing has changed.
        """
        self._search.tell([], _checked(ids))

    def result(self, *, all: bool = False) -> Result:
        """Return what has been found so far.

        Args:
            all: Whether to give every evaluation, and not only the front.
        """
        search = self._search
        if isinstance(search, StoredAskTell):
            return Run(search.source, search.run).result(all=all)
        told = [each for each in search.book.evaluations if each.standing != "rejected"]
        stored = StoredRun.new(0, search.spec)
        stored.status.state, stored.status.reason = "paused", ASK_AND_TELL
        change = change_at_rest(stored, search.book, Entries(evaluations=told))
        front = RunFront(change.status, search.spec, change.entering.as_points())
        return Result(front, told) if all else Result(front, ask=Unstored.of(front, told))

    def __repr__(self) -> str:
        pending, book = self._search.pending(), self._search.book
        counts = f"{book.states['done'] + book.states['failed']:,} told, {len(pending):,} pending"
        return f"<Search of {book.problem.name}: {counts}>"

    def __getstate__(self) -> dict[str, Any]:
        """Plain data only, which any later Skerry can read. The problem's function stays behind."""
        search, book = self._search, self._search.book
        if isinstance(search, StoredAskTell):
            return {"db": search.source.db, "run": search.run}
        status = RunStatus(run=0, problem="", state="paused", **book.counts())
        return {
            "version": PICKLE_VERSION,
            "spec": msgspec.json.encode(search.spec),
            "book": msgspec.msgpack.encode((status, list(book.trials.values()), book.evaluations)),
            "proposers": search.portfolio.snapshot(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "db" in state:
            self._search = StoredAskTell(Source(None, state["db"]), state["run"])
            return
        if state.get("version", 1) > PICKLE_VERSION:
            raise InputError("this search was pickled by a newer Skerry; upgrade Skerry")
        spec = msgspec.json.decode(state["spec"], type=RunSpec)
        if "version" in state:
            parts = tuple[RunStatus, list[Trial], list[Evaluation]]
            status, trials, told = msgspec.msgpack.decode(state["book"], type=parts)
            book, proposers = (
                Book(spec.problem, Entries(trials, [], told), status),
                state["proposers"],
            )
        else:
            book, proposers = from_first_pickle(state)
        self._search = AskTell(spec, book)
        self._search.portfolio.restore(proposers)

    def _points(self, trials: list[Trial]) -> Floats:
        return from_bytes(b"".join(each.point for each in trials), self._search.spec.problem.n_var)


def _numbers(trials: list[Trial]) -> Ints:
    return np.array([each.number for each in trials], np.int64)


def _checked(ids: Any) -> list[int]:
    """Return the numbers of trials as a person has given them: one, or a sequence of them."""
    given = np.asarray(ids, dtype=object).ravel().tolist()
    numbers = [whole_number("ids", each, 1, limits.MAX_RUN_NUMBER) for each in given]
    for number, count in Counter(numbers).most_common(1):
        if count > 1:
            raise InputError(f"ids has trial {number} more than once")
    return numbers


def _source(db: object) -> Source:
    if not isinstance(db, str | os.PathLike):
        raise InputError(f"db: {shorten(db)} is neither a path nor a URL")
    return Source.anchored(os.fspath(db))
