"""Ask and tell: the search by points, for a loop, a scheduler or a laboratory of one's own."""

import os
import time
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from skerry.client.run import Run
from skerry.client.sources import Source
from skerry.inputs.known import evaluations_of
from skerry.results.result import Result
from skerry.server.records import front_points_of
from skerry.server.rules.points.told import summary_of
from skerry.shared.analysis.run import Unstored
from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, SkerryError, shorten
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import from_bytes, split
from skerry.shared.parsing.inputs import whole_number
from skerry.shared.problems import get_problem
from skerry.shared.problems.adapters import as_problem
from skerry.shared.protocol.control import (
    ASKED_MEANWHILE,
    Answer,
    Change,
    Evaluation,
    Evaluations,
    GetEvaluations,
    Query,
    RunFront,
    Submit,
    Tell,
    expect,
    status_in,
)
from skerry.shared.protocol.runspec import RunSpec, plan_run
from skerry.shared.protocol.work import most_points
from skerry.shared.search.engine import Engine

File = str | os.PathLike[str]

#: Another process that asks or tells has the database for a moment. We wait for up to so long.
BUSY_SECONDS = 60.0
#: Goes up when the engine's snapshot changes. One of another version is rebuilt from its points.
SNAPSHOT_VERSION = 1


class Search:
    """Proposes points, and learns from their values.

    Args:
        problem: A `Problem`, whose `fn` may be None; or anything else that `minimize` takes.
        evaluations: About how many you mean to make. It is a hint, and no limit.
        seed: The same seed and the same calls give the same points.
        db: A SQLite path or PostgreSQL URL, in which every call is stored at once.
        prefer: Objectives to concentrate the search near, as in `minimize`.

    Attributes:
        run: Its number, or 0 if it is not stored.

    It can be pickled. With a `db`, `Search.open` finds it again.
    """

    def __init__(
        self,
        problem: Any,
        evaluations: int | None = None,
        seed: int | None = None,
        *,
        db: File | None = None,
        prefer: Any = None,
    ) -> None:
        built = get_problem(problem) if isinstance(problem, str) else as_problem(problem)
        settings = {"work": "points", "evaluations": evaluations, "seed": seed, "prefer": prefer}
        if db is None:
            self._begin(plan_run(built.spec, settings))
        else:
            self._attach(_source(db), create_run(_source(db), plan_run(built.spec, settings)))

    @classmethod
    def open(cls, run: int | None = None, *, db: File = "skerry.db") -> "Search":
        """Go on with a stored run by points: by default the newest."""
        number = None if run is None else whole_number("run", run, 1, limits.MAX_RUN_NUMBER)
        return stored_search(_source(db), number)

    @property
    def pending(self) -> Floats:
        """The points that have been asked for and not yet told."""
        self._catch_up()
        return from_bytes(b"".join(self._engine.pending), self._spec.problem.n_var)

    def ask(self, count: int = 1) -> Floats:
        """Return new points, one in each row. Fewer come only if there are no more."""
        most = min(limits.MAX_ASKED, limits.MAX_TOLD_VALUES // self._spec.problem.width)
        count = whole_number("count", count, 0, most)
        while True:
            self._catch_up()
            proposals = (self._engine.propose_screened(count - 1 - k) for k in range(count))
            points = b"".join(filter(None, proposals))
            try:
                self._store(Tell(self.run, asked=points))
                return from_bytes(points, self._spec.problem.n_var)
            except SkerryError as error:
                if error.message != ASKED_MEANWHILE:
                    raise

    def tell(self, X: Any, F: Any, G: Any = None, H: Any = None) -> None:
        """Give the values of any points, in any order. NaN marks one that failed.

        `F` has the objectives with their own signs, and `G` the constraints as `Problem.evaluate`
        gives them; or `G` has only the inequalities, and `H` the equalities as they are. A data
        frame or a dict is matched by its names. Bad input raises `InputError`, and changes nothing.
        """
        self._tell(evaluations_of(self._spec.problem, X, F, G, H))

    def result(self, *, all: bool = False) -> Result:
        """Return the front, or with `all` every evaluation."""
        if self._source:
            return Run(self._source, self.run).result(all=all)
        change = summary_of(self._spec, self._told)
        front = RunFront(change.status, self._spec, front_points_of(change.entering))
        if all:
            return Result(front, change.evaluations)
        return Result(front, ask=Unstored.of(front, change.evaluations))

    def __repr__(self) -> str:
        counts = f"{len(self._told):,} told, {len(self._engine.pending):,} pending"
        return f"<Search of {self._spec.problem.name}: {counts}>"

    def __getstate__(self) -> dict[str, Any]:
        """Plain data only, which any later Skerry can read. The problem's function stays behind."""
        if self._source:
            return {"db": self._source.db, "run": self.run}
        return {
            "spec": msgspec.json.encode(self._spec),
            "told": msgspec.msgpack.encode(self._told),
            "pending": list(self._engine.pending),
            "engine": {SNAPSHOT_VERSION: self._engine.snapshot()},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "db" in state:
            return self._attach(Source(None, state["db"]), state["run"])
        self._begin(msgspec.json.decode(state["spec"], type=RunSpec))
        self._learn(msgspec.msgpack.decode(state["told"], type=list[Evaluation]))
        self._engine.set_pending(state["pending"])
        if SNAPSHOT_VERSION in state["engine"]:
            self._engine.restore(state["engine"][SNAPSHOT_VERSION])
        else:
            self._engine.restart_stream()

    def _begin(self, spec: RunSpec) -> None:
        self.run = 0
        self._source: Source | None = None
        self._spec, self._engine = spec, Engine(spec)
        self._told: list[Evaluation] = []
        self._rows: set[bytes] = set()

    def _attach(self, source: Source, run: int | None) -> None:
        found = expect(Evaluations, _ask(source, GetEvaluations(run)))
        self._begin(found.spec)
        self._source, self.run = source, found.status.run
        self._take(found)
        self._engine.restart_stream()

    def _catch_up(self) -> None:
        """Others may have asked and told meanwhile."""
        if self._source:
            first = self._told[-1].id + 1 if self._told else 0
            self._take(expect(Evaluations, _ask(self._source, GetEvaluations(self.run, first))))

    def _take(self, found: Evaluations) -> None:
        self._learn(found.evaluations)
        self._engine.set_pending(split(found.pending, self._spec.problem.n_var))

    def _learn(self, evaluations: list[Evaluation]) -> None:
        self._told += evaluations
        self._rows.update(each.row for each in evaluations)
        self._engine.add(from_bytes(b"".join(e.row for e in evaluations), self._spec.problem.width))

    def _store(self, told: Tell) -> None:
        if self._source:
            _ask(self._source, told)

    def _tell(self, evaluations: list[Evaluation]) -> None:
        problem = self._spec.problem
        self._catch_up()
        if len(self._told) + len(evaluations) > most_points(problem):
            raise InputError(f"this search can hold at most {most_points(problem):,} evaluations")
        points = [each.row[: 8 * problem.n_var] for each in evaluations]
        answered = self._engine.nearly_pending(points)
        if self._source:
            self._store(Tell(self.run, evaluations, b"".join(answered)))
            return self._catch_up()
        for point in answered:
            self._engine.abandon(point)
        self._learn(untold(self, evaluations))


# For the commands `ask` and `tell`. None of this is public.


def problem_of(search: Search) -> ProblemSpec:
    return search._spec.problem


def untold(search: Search, evaluations: list[Evaluation]) -> list[Evaluation]:
    """Return those that are news to a search, each once."""
    return list({each.row: each for each in evaluations if each.row not in search._rows}.values())


def tell_evaluations(search: Search, evaluations: list[Evaluation]) -> None:
    search._tell(evaluations)


def create_run(source: Source, spec: RunSpec, known: Sequence[Evaluation] = ()) -> int:
    """Store a run that no worker takes unless it is resumed."""
    settings = {name: getattr(spec.settings, name) for name in ("work", "evaluations", "seed")}
    request = Submit(spec.problem, settings, evaluations=list(known), is_manual=True)
    return status_in(_ask(source, request)).run


def stored_search(source: Source, run: int | None) -> Search:
    search = Search.__new__(Search)
    search._attach(source, run)
    return search


def _source(db: object) -> Source:
    if not isinstance(db, str | os.PathLike):
        raise InputError(f"db: {shorten(db)} is neither a path nor a URL")
    return Source.anchored(os.fspath(db))


def _ask(source: Source, request: Change | Query) -> Answer:
    from skerry.server.storage.lock import DatabaseBusyError

    deadline = time.monotonic() + BUSY_SECONDS
    while True:
        try:
            return source.ask(request)
        except DatabaseBusyError:
            if time.monotonic() > deadline:
                raise
            time.sleep(np.random.default_rng().uniform(0.02, 0.2))
