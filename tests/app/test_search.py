import pickle

import numpy as np
import pandas as pd
import pytest

import skerry
from skerry.client import asktell
from skerry.search import PICKLE_VERSION
from skerry.shared.protocol.control import Tell
from support.builders import as_set
from support.checkout import ROOT

DATA = ROOT / "tests/data"


def design(x):
    return x[0] + x[2], x[1] - x[0], 2 - x[1]


OPTIONS = {
    "n_constraints": 1,
    "integers": ["n"],
    "categories": {"metal": ["iron", "tin"]},
    "maximize": ["gain"],
    "variable_names": ["w", "n", "metal"],
    "objective_names": ["cost", "gain"],
}
LAB = skerry.Problem(None, [0, 0, 0], [1, 9, 1], 2, **OPTIONS)


def advance(search, count=8):
    X = search.ask(count)
    values = np.array([design(x) for x in X])
    search.tell(X, values[:, :2], values[:, 2:])
    return X


@pytest.fixture(params=["memory", "stored"])
def search(request, tmp_path):
    db = tmp_path / "lab.db" if request.param == "stored" else None
    return skerry.Search(LAB, evaluations=100, seed=1, db=db)


def test_points_are_told_in_any_order_and_others_stay_pending(search):
    X = np.vstack([search.ask(5), search.ask(0), search.ask(3)])
    assert (X.shape, len(search.result().F)) == ((8, 3), 0)
    search.tell(X[6], [1.0, 5.0], [-1])
    search.tell([[0.5, 3, 1], X[0], X[1]], [[0, 4], [2, 4], [np.nan, 9]], [0, 0, 0])

    result, everything = search.result(), search.result(all=True).to_dict()
    assert (result.F.tolist(), result.evaluations, result.failures) == ([[0, 4], [1, 5]], 4, 1)
    assert result.to_dict()["metal"][0] == "tin"
    assert everything["gain"] == [5, 4, 4, None]
    assert as_set(search.pending) == as_set(X[[2, 3, 4, 5, 7]])


def test_tables_are_matched_by_name_and_a_repeat_counts_once(search):
    points = pd.DataFrame({"metal": ["tin"], "n": [4], "w": [0.25]})
    for _ in range(2):
        search.tell(points, {"gain": [7], "cost": [3]}, pd.Series({"g1": -2}))
    result = search.result()
    assert (result.X.tolist(), result.F.tolist()) == ([[0.25, 4, 1]], [[3, 7]])
    assert result.evaluations == 1


GOOD, F, G = [0.5, 3, 1], [[1, 2], [3, 4]], [0, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([GOOD, [7.2, 3, 1]], F, G), "7.2 is outside the bounds 0 to 1"),
        (([GOOD, [0.5, 3.5, 1]], F, G), "3.5 is not a whole number"),
        (([GOOD, [np.nan, 3, 1]], F, G), "nan is outside"),
        (([[0.5, 3]] * 2, F, G), r"the points have shape \(2, 2\)"),
        (([GOOD] * 3, np.ones((2, 3)), [0] * 3), r"F has shape \(2, 3\), but needs 3 rows"),
        (([GOOD] * 2, F), "G is missing"),
        (([GOOD] * 2, F, [True, False]), "G has True or False"),
        (([GOOD] * 2, [[1, 2], [3]], G), "F has parts of different lengths"),
        (([GOOD, [0.5]], F, G), "X has parts of different lengths"),
        (([GOOD] * 2, [[1, 2], [3, 10**400]], G), "not a real number"),
        (([GOOD] * 2, {"cost": [1, 2], "gian": [1, 2]}, G), "F has no 'gain'"),
        (({"w": [0], "n": [1], "metal": ["zinc"]}, [1, 2], [0]), "zinc"),
    ],
)
def test_bad_input_to_tell_is_named_and_changes_nothing(search, arguments, message):
    X = search.ask(2)
    with pytest.raises(skerry.InputError, match=message):
        search.tell(*arguments)
    assert (search.result().evaluations, as_set(search.pending)) == (0, as_set(X))


def test_a_pickled_search_goes_on_exactly_as_the_original_does():
    search = skerry.Search(LAB, seed=3)
    for _ in range(4):
        advance(search)
    search.ask(3)
    copy = pickle.loads(pickle.dumps(search))
    for _ in range(3):
        assert advance(copy).tolist() == advance(search).tolist()
    assert copy.result().F.tolist() == search.result().F.tolist()


def test_two_handles_of_a_stored_search_share_it_and_never_ask_for_the_same_point(db):
    first = skerry.Search(LAB, seed=1, db=db)
    asked = [advance(first)]
    second = pickle.loads(pickle.dumps(skerry.Search.open(db=db)))
    asked += [advance(each, 4) for each in (second, first, second, first)]
    result = skerry.open_run(db=db).result(all=True)
    assert result.X.tolist() == np.vstack(asked).tolist()
    assert len(as_set(result.X)) == 24


def test_a_point_that_was_rounded_on_its_way_is_no_longer_pending(search):
    X = search.ask(4)
    search.tell(X[:3].round(3), np.ones((3, 2)), np.zeros(3))
    assert search.pending.tolist() == X[3:].tolist()


def test_a_search_that_was_told_rounded_points_does_not_ask_for_them_again(search):
    X = search.ask(4)
    search.tell(X.round(3), np.ones((4, 2)), np.zeros(4))
    again = pickle.loads(pickle.dumps(search)).ask(4)
    unbroken = skerry.Search(LAB, evaluations=100, seed=1).ask(8)
    assert np.vstack([X, again]).tolist() == unbroken.tolist()


def test_a_number_ends_its_trial_however_far_the_told_point_is_and_nothing_is_guessed(search):
    ids, X = search.ask(3, ids=True)
    assert ids.tolist() == [1, 2, 3]
    search.tell(X[2].round(3), [1, 2], [0], ids=1)  # by its point, this would answer trial 3
    assert (search.pending_ids.tolist(), search.pending.tolist()) == ([2, 3], X[1:].tolist())
    assert search.result().X.tolist() == [X[2].round(3).tolist()]
    copy = pickle.loads(pickle.dumps(search))
    more, again = copy.ask(9, ids=True)
    assert (more.tolist(), as_set(again) & as_set(X)) == (list(range(4, 13)), set())


def test_two_trials_that_were_run_alike_count_twice_and_telling_them_again_adds_nothing(search):
    ids, _ = search.ask(2, ids=True)
    for _ in range(2):
        search.tell([GOOD] * 2, [[1, 2]] * 2, G, ids=ids)
    assert (search.result().evaluations, len(search.pending)) == (2, 0)


def test_a_withdrawn_trial_is_no_failure_and_values_that_come_for_it_are_kept(search):
    ids, X = search.ask(3, ids=True)
    search.withdraw(ids[:2])
    result = search.result()
    assert (search.pending_ids.tolist(), result.evaluations, result.failures) == ([3], 0, 0)
    assert not as_set(pickle.loads(pickle.dumps(search)).ask(12)) & as_set(X)
    search.tell(X[0], [1, 2], [0], ids=1)
    assert search.result().X.tolist() == X[:1].tolist()


@pytest.mark.parametrize(
    ("ids", "message"),
    [
        ([1, 9], "there is no trial 9; the newest is 2"),
        ([2, 1], "the point with id 2 is that of trial 1"),
        ([1, 1], "trial 1 more than once"),
        ([1], "ids and X must be of one length, and are of 1 and 2"),
        ([1, 2.5], "ids.*2.5"),
        ([0, 1], "ids.*0"),
        ([True, 2], "ids"),
        ([1, None], "ids"),
    ],
)
def test_wrong_numbers_are_named_and_change_nothing(search, ids, message):
    X = search.ask(2)
    with pytest.raises(skerry.InputError, match=message):
        search.tell(X, F, G, ids=ids)
    assert (search.result().evaluations, search.pending_ids.tolist()) == (0, [1, 2])


def test_nothing_is_withdrawn_if_one_of_the_trials_has_ended(search):
    search.tell(search.ask(2)[0], [1, 2], [0])
    search.withdraw(1)
    with pytest.raises(skerry.InputError, match="trial 1 has ended"):
        search.withdraw([2, 1])
    assert search.pending_ids.tolist() == [2]


def test_a_stored_search_keeps_its_preferred_point_and_proposes_by_it(tmp_path):
    def points(**options):
        search = skerry.Search(LAB, 100, 1, **options)
        return np.vstack([advance(search) for _ in range(5)]).tolist(), search.result().settings

    stored, settings = points(db=tmp_path / "lab.db", prefer=[0.2, 8])
    assert settings["prefer"] == [[0.2, 8]]
    assert stored == points(prefer=[0.2, 8])[0] != points()[0]


@pytest.mark.parametrize("version", range(1, PICKLE_VERSION + 1))
def test_a_search_that_was_pickled_in_any_format_goes_on_exactly(version):
    """tests/data/make_search.py has stored it beside the points that it gave next."""
    search, told, pending, following = pickle.loads(
        (DATA / f"search-{version}.pickle").read_bytes()
    )
    assert (search.result(all=True).X.tolist(), search.pending.tolist()) == (told, pending)
    asked = search.ask(len(following))
    assert asked == pytest.approx(np.array(following))
    search.tell(pending, np.ones((len(pending), 2)), ids=search.pending_ids[: len(pending)])
    assert search.pending.tolist() == asked.tolist()


def test_minimize_refuses_a_problem_with_no_function():
    with pytest.raises(skerry.InputError, match="use ask and tell"):
        skerry.minimize(LAB, evaluations=10)


def counting(calls, interrupt_at=None):
    def fn(x):
        if len(calls) == interrupt_at:
            raise KeyboardInterrupt
        calls.append(tuple(x))
        return design(x)

    return skerry.Problem(fn, [0, 0, 0], [1, 9, 1], 2, **OPTIONS)


def test_a_run_in_this_process_makes_exactly_its_evaluations_and_repeats_for_a_seed():
    first, second = [], []
    result = skerry.minimize(counting(first), evaluations=60, seed=1)
    skerry.minimize(counting(second), evaluations=60, seed=1)
    assert first == second
    assert (result.settings["work"], result.evaluations, len(set(first))) == ("points", 60, 60)
    assert len(first) == 60
    assert result.F.tolist() == [list(design(x)[:2]) for x in result.X]


def test_an_interrupt_loses_only_the_point_under_way_and_known_points_cost_nothing(tmp_path):
    db, before, after = tmp_path / "runs.db", [], []
    paused = skerry.minimize(counting(before, 25), evaluations=60, seed=1, db=db)
    assert (paused.state, paused.evaluations) == ("paused", 25)

    result = skerry.minimize(
        counting(after), evaluations=35, seed=1, db=db, known=1, same_model=True
    )

    assert (result.evaluations, len(after), len(set(before + after))) == (35, 35, 60)
    assert as_set(skerry.open_run(db=db).result(all=True).X) == set(before + after)


def test_known_values_are_believed_and_enter_the_front():
    known = [[0.5, 3, 1]], [[-9, 99]], [[-1]]
    assert skerry.minimize(counting([]), evaluations=5, known=known).F.tolist() == [[-9, 99]]


def test_a_run_ends_when_it_has_tried_every_point():
    problem = skerry.Problem(lambda x: (x[0], -x[0]), [0], [6], 2, integers=[0])
    result = skerry.minimize(problem, evaluations=100)
    assert (result.reason, result.evaluations, len(result.F)) == ("exhausted", 7, 7)


@pytest.mark.parametrize("is_feasible", [True, False])
def test_a_stored_front_is_the_same_as_one_in_memory_after_many_tells(db, is_feasible):
    random, fronts = np.random.default_rng(1), []
    X, F = skerry.Search(LAB, seed=1).ask(40), random.random((40, 2))
    G = random.integers(2, size=40) + (0 if is_feasible else 1)
    for search in (skerry.Search(LAB, db=db), skerry.Search(LAB)):
        for rows in np.split(np.arange(40), 8):
            search.tell(X[rows], F[rows], G[rows])
        fronts.append(as_set(np.hstack([search.result().X, search.result().F])))
    assert fronts[0] == fronts[1]
    assert len(fronts[0]) > 1


@pytest.mark.parametrize("is_stored", [False, True])
def test_a_point_that_was_met_before_answers_no_trial_beside_it(is_stored, tmp_path):
    db = tmp_path / "lab.db" if is_stored else None
    search = skerry.Search(skerry.Problem(None, [0], [1], 1), seed=1, db=db)
    X = search.ask(600)
    search.withdraw(1)
    for point in X[1:4]:
        search.tell(point, [1])
    search.tell(X[:2], [2, 3])
    assert (search.result().evaluations, len(search.pending)) == (5, 596)


def test_points_of_an_ask_that_another_overtook_can_still_be_asked_for(db, monkeypatch):
    problem = skerry.Problem(None, [0], [19], 1, integers=[0])
    first, second = skerry.Search(problem, seed=1, db=db), skerry.Search.open(db=db)
    send, asked = asktell.patiently, []

    def overtaken(source, request):
        if isinstance(request, Tell) and not asked:
            asked.append(None)
            asked[:] = second.ask(1)
        return send(source, request)

    monkeypatch.setattr(asktell, "patiently", overtaken)
    rest = first.ask(20)
    assert sorted(np.ravel([*asked, *rest])) == list(range(20))
