import moocore
import numpy as np
import pytest

import skerry
from skerry.shared.layout.rows import from_bytes
from skerry.shared.protocol.control import Evaluation, Tell
from skerry.shared.protocol.runspec import plan_run
from skerry.shared.search.evidence import Evidence
from skerry.shared.search.portfolio import Portfolio
from skerry.shared.search.proposers import PROPOSERS
from skerry.shared.search.proposers.proposer import Proposer
from skerry.shared.search.record import shares
from skerry.shared.search.screening import screen
from skerry.shared.search.selection import best_first, most_novel
from skerry.shared.search.task import WAYS
from skerry.shared.trials.book import Book
from skerry.shared.trials.desk import Desk
from skerry.shared.trials.entries import normalise


class Engine:
    """A book and its proposers."""

    def __init__(self, problem, seed=1, start=b""):
        spec = plan_run(problem.spec, {"work": "points", "seed": seed})
        self.book = Book(spec.problem)
        self.portfolio = Portfolio(spec, self.book, start)

    def propose(self, screened=False):
        return next((each.point for each in self.portfolio.propose(1, may_wait=screened)), None)

    def add(self, row):
        normalise(evaluation := Evaluation(row.tobytes()), self.book.problem)
        Desk(self.book).take(Tell(None, [evaluation]), 0.0)

    def task(self, least=1):
        return self.portfolio.model.task(least)


def drive(engine, problem, count, *, screened=True):
    """Return the rows of some more points."""
    rows = []
    for _ in range(count):
        x = np.frombuffer(engine.propose(screened))
        found = problem.evaluate(x)
        rows.append(np.concatenate([x, np.ravel(found.F), np.ravel(found.G)]))
        engine.add(rows[-1])
    return np.array(rows)


def bowls(x):
    return ((x - 0.3) ** 2).sum(), ((x - 0.7) ** 2).sum()


BOWLS = skerry.Problem(bowls, [0] * 8, [1] * 8, 2)


def test_the_first_points_have_one_in_each_part_of_every_range():
    engine = Engine(BOWLS)
    design = from_bytes(b"".join(engine.propose() for _ in range(14)), 8)
    assert (np.sort((design * 14).astype(int), axis=0) == np.arange(14)[:, None]).all()


def test_start_points_go_first_and_only_once():
    start = np.array([[0.1] * 8, [0.1] * 8, [0.2] * 8])
    engine = Engine(BOWLS, start=start.tobytes())
    first, second, third = (np.frombuffer(engine.propose()) for _ in range(3))
    assert (first[0], second[0], len(set(third))) == (0.1, 0.2, 8)


def test_a_small_space_is_proposed_whole_with_no_repeat_and_then_runs_out():
    options = {"integers": [0], "categories": {1: list("abc")}}
    problem = skerry.Problem(lambda x: (x[0], x[1] - x[0]), [-3, 0, 2], [16, 0, 2], 2, **options)
    engine = Engine(problem)
    points = {tuple(row[:3]) for row in drive(engine, problem, 60)}
    assert points == {(a, b, 2) for a in range(-3, 17) for b in range(3)}
    assert (engine.propose(), engine.portfolio.is_exhausted) == (None, True)


def test_screening_gets_closer_than_the_same_children_without_it():
    def gap(screened, seed):
        rows = drive(Engine(BOWLS, seed), BOWLS, 120, screened=screened)
        return np.sqrt(moocore.filter_dominated(rows[:, 8:])).sum(axis=1).mean() - 0.4 * 8**0.5

    assert all(gap(True, seed) < gap(False, seed) / 2 for seed in (1, 2))


def test_a_ways_share_follows_its_record():
    engine = Engine(BOWLS)
    rows = drive(engine, BOWLS, 200, screened=False)
    task, near = engine.task(), WAYS.index("near")
    has_gained = [not (rows[:k, 8:] <= rows[k, 8:]).all(axis=1).any() for k in range(200)]

    def share(is_its_point):
        task.ways = np.where(is_its_point, near, WAYS.index("genetic")).astype(np.int8).tobytes()
        return shares(Evidence(task))[near]

    usual = share(np.arange(200) % 2)
    assert share(has_gained) > 2 * usual > 4 * share(np.logical_not(has_gained))


@pytest.mark.filterwarnings("ignore:An evaluation failed")
@pytest.mark.parametrize("penalty", [lambda x: (1e12, 1e12), lambda x: (x[0], 1e6 + x[1])])
def test_a_penalty_does_no_more_harm_than_a_failure(penalty):
    def volume(instead):
        problem = skerry.Problem(
            lambda x: instead(x) if x[1] > 0.8 else bowls(x), [0] * 4, [1] * 4, 2
        )
        values = drive(Engine(problem), problem, 50)[:, 4:]
        return moocore.hypervolume(np.nan_to_num(values, nan=9), ref=0.7)

    assert volume(penalty) > 0.97 * volume(lambda x: (np.nan, np.nan))


def test_with_many_variables_trust_regions_take_over_and_keep_to_what_is_required():
    variables = {f"x{j}": skerry.Real(0, 1) for j in range(40)}
    problem = skerry.Problem(
        lambda **x: bowls(np.array(list(x.values()))),
        variables=variables,
        objectives=["a", "b"],
        require=["x0 + x1 <= 0.5"],
    )
    engine = Engine(problem)
    rows = drive(engine, problem, 100)
    assert (rows[:, :2].sum(axis=1) <= 0.5 + 1e-9).all()
    used = {WAYS[each] for each in screen(engine.task(least=32)).ways}
    assert len(used & {"wide", "near", "close"}) > 1
    assert rows[62:, 40:].sum(axis=1).min() < 0.7 * rows[:62, 40:].sum(axis=1).min()


@pytest.mark.filterwarnings("ignore:An evaluation failed")
@pytest.mark.parametrize("bad", ["fails", "is infeasible"])
def test_the_model_steers_clear_of_where_a_point(bad):
    def fn(x):  # the best values lie beyond the line
        is_beyond = x[0] + x[1] < 0.8
        if bad == "fails":
            return (np.nan,) * 3 if is_beyond else (x[0], x[1], -1)
        return x[0], x[1], 0.8 - x[0] - x[1]

    problem = skerry.Problem(fn, [0, 0], [1, 1], 2, n_constraints=1)
    engine = Engine(problem)
    drive(engine, problem, 200, screened=False)
    points = from_bytes(screen(engine.task(least=32)).points, 2)
    assert len(points) > 10
    assert np.median(points.sum(axis=1)) > 0.78


@pytest.mark.parametrize(
    "fn",
    [
        lambda x: (1.0, 1.0),
        lambda x: (x[0], 1e308 * (x[1] > 0.5)),
        lambda x: (1e-300 * x[0], -1e300),
    ],
)
def test_values_that_suit_no_model_still_give_new_points(fn):
    problem = skerry.Problem(fn, [0, 0], [1, 1], 2)
    points = drive(Engine(problem), problem, 40)[:, :2]
    assert len(np.unique(points, axis=0)) == 40
    assert ((points >= 0) & (points <= 1)).all()


def test_discarded_evaluations_leave_the_parents_and_the_model():
    engine = Engine(BOWLS)
    drive(engine, BOWLS, 30, screened=False)
    engine.add(np.array([0.9] * 8 + [-5, -5]))
    assert from_bytes(engine.task().front, 2).tolist() == [[-5, -5]]
    engine.book.reject([engine.book[31]], "it is false", retry=False)
    task = engine.task()
    assert min(from_bytes(task.front, 2).min(), from_bytes(task.rows, 10).min()) >= 0


def test_a_new_proposer_needs_only_its_class_and_its_line(monkeypatch):
    class Halver(Proposer):
        last = None

        def ingest(self, done):
            self.last = done[-1, :8]

        def suggest(self, count, pending):
            return [] if self.last is None else [(self.last / 2).tobytes()]

    monkeypatch.setattr("skerry.shared.search.portfolio.PROPOSERS", {"half": Halver} | PROPOSERS)
    engine = Engine(BOWLS)
    first, second, third = drive(engine, BOWLS, 3)[:, :8]
    assert (second.tolist(), third.tolist()) == ((first / 2).tolist(), (first / 4).tolist())
    trials = engine.portfolio.propose(2, may_wait=False)  # its second suggestion is a repeat
    assert [each.asker for each in trials] == ["half", "design"]


def test_points_are_ordered_by_violation_then_rank_then_novelty():
    objectives = np.array(
        [[0, 0], [0, 0], [2, 2], [0, 1], [1, 0], [0.02, 0.97], [0.5, 0.4], [0, 0]]
    )
    violation = np.array([2, 1, 0, 0, 0, 0, 0, np.inf])
    assert sorted(best_first(objectives, violation, 3)[0]) == [3, 4, 6]
    assert best_first(objectives, violation, 8)[0][4:].tolist() == [2, 1, 0, 7]
    assert most_novel(objectives[5:7], 1, known=objectives[3:5]).tolist() == [1]
