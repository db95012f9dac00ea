import numpy as np
import pytest

from skerry.shared.fronts.front import Front
from skerry.shared.fronts.thinning import thin
from support import reference
from support.builders import as_set, problem_spec


@pytest.mark.parametrize("n_obj", [1, 2, 3, 5])
def test_front_is_the_distinct_non_dominated_points_of_all_it_was_given(n_obj):
    front, random, seen, members = (
        Front(problem_spec(1, n_obj), 1000),
        np.random.default_rng(0),
        [],
        {},
    )
    for _ in range(8):
        rows = np.hstack([random.random((15, 1)), random.integers(0, 6, (15, n_obj))])
        seen += rows[:, 1:].tolist()
        first_id = front.next_id
        entering, leaving = front.merge(rows)
        members |= {first_id + k: tuple(rows[i, 1:]) for k, i in enumerate(entering)}
        members = {key: value for key, value in members.items() if key not in leaving}

        best = as_set([a for a in seen if not any(reference.beats((0, b), (0, a)) for b in seen)])
        assert sorted(members.values()) == sorted(best)
        assert list(members) == front.ids.tolist()
        assert [len(part) for part in front.merge(rows)] == [0, 0]


def test_failed_and_out_of_bounds_points_never_enter():
    rows = [[0.5, np.nan, 0], [0.5, -np.inf, 0], [np.nan, 0, 0], [2, 0, 0], [0.5, 7, 7]]
    assert Front(problem_spec(), 10).merge(np.array(rows))[0].tolist() == [4]


def test_least_violating_points_stand_in_until_one_is_feasible():
    front = Front(problem_spec(1, 2, 1), 10)
    front.merge(np.array([[0, 1, 1, 5.0], [0, 2, 2, 3.0]]))
    assert (front.objectives.tolist(), front.violation) == ([[2, 2]], 3)
    front.merge(np.array([[0, 9, 9, -1.0]]))
    assert (front.objectives.tolist(), front.violation) == ([[9, 9]], 0)


def test_thinning_keeps_the_ends_and_evens_out_the_rest():
    f1 = np.sort(np.random.default_rng(0).random(3000) ** 3)
    kept = thin(np.column_stack([f1, 1 - f1]), 50)
    assert (len(kept), kept[0], kept[-1]) == (50, 0, 2999)
    assert np.diff(f1[kept]).max() < 3 / 50
