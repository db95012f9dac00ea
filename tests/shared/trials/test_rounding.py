"""Told points with no number, through `Search`."""

import numpy as np
import pytest

import skerry

#: Each kind of variable, how a person might round it, and a change that is no rounding.
KINDS = {
    "real": ({}, [0], [100], 1, 5),
    "logarithmic": ({"log": [0]}, [1e-3], [1], 3, 0.05),
    "integer": ({"integers": [0]}, [0], [10**6], 0, 1),
    "logarithmic integer": ({"integers": [0], "log": [0]}, [1000], [10**6], 0, 1),
    "stepped": ({"steps": {0: 0.25}}, [0], [10**4], 2, 0.25),
}


def search_of(options, lower, upper):
    return skerry.Search(skerry.Problem(None, [*lower, 0], [*upper, 1], 1, **options), seed=1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_rounded_point_answers_its_trial_and_a_changed_one_does_not(kind):
    *problem, decimals, change = KINDS[kind]
    search = search_of(*problem)
    X = search.ask(10)
    told = np.column_stack([X[:, 0].round(decimals), X[:, 1].round(2)])
    lowest = X[:, 0].argsort()[1]
    told[lowest, 0] += change
    search.tell(told[::-1], np.arange(10))
    assert search.pending.tolist() == [X[lowest].tolist()]


def test_two_neighbours_of_a_long_permutation_are_not_swapped_by_rounding():
    search = skerry.Search(
        skerry.Problem(None, [0] * 201, [199] * 200 + [1], 1, permutations={"p": range(200)})
    )
    X = search.ask(2)
    told = X.round(2)
    told[0, :200] = np.select([X[0, :200] == 7, X[0, :200] == 8], [8, 7], X[0, :200])
    search.tell(told, [1, 2])
    assert search.pending.tolist() == X[:1].tolist()


@pytest.mark.parametrize(("batch", "decimals"), [(1, 8), (7, 8), (600, 2)])
def test_crowded_points_each_answer_one_trial(batch, decimals):
    search = skerry.Search(skerry.Problem(None, [0], [1], 1), seed=1)
    X = search.ask(600)
    for first in range(0, 600, batch):
        told = X[first : first + batch].round(decimals)
        search.tell(told, np.arange(first, first + len(told)))
    assert (search.result().evaluations, len(search.pending)) == (600, 0)
