"""Points that fail, and workers that fail."""

import zlib
from random import Random

import pytest

from skerry import Problem
from skerry.shared.layout.coding import MISSING
from support.points_grid import Grid, broken, honest, with_a_known_point


def test_a_broken_worker_is_set_aside_and_its_failures_cost_nothing():
    grid = Grid(evaluations=100, private=True)
    grid.join("no licence", broken)
    grid.join("ada")
    status = grid.to_end()
    assert (status.evaluations, status.failures, status.first_failure) == (100, 0, None)
    assert "failed here, and not on other workers" in status.declined["no licence"]
    assert (status.trials, grid.story_of(1)[-1]) == ({"done": 100}, ("ada", "done"))


def test_a_trial_keeps_its_asker_if_it_is_rejected_before_it_is_stored():
    grid = Grid(evaluations=100, private=True)
    grid.join("ada")
    grid.join("no licence", broken)
    for name in ["ada"] * 20 + ["no licence"] * 10:
        grid.finish(name)
    grid.commit()
    assert "no licence" in grid.status.declined
    assert all(each.asker for each in grid.trials.values())


def test_a_run_in_which_all_fails_has_failed():
    grid = Grid(evaluations=10_000, private=True)
    grid.join("ada", broken)
    status = grid.to_end()
    assert (status.state, status.reason) == ("failed", "200 evaluations in a row failed")


def test_a_broken_worker_spends_nothing_while_the_sound_one_is_slow_or_absent():
    grid = with_a_known_point(Grid(evaluations=20, verify="off"))
    grid.join("no licence", broken)
    while grid.held["no licence"] and len(grid.computed) < 100:
        grid.finish("no licence")
    grid.commit()
    assert "has given values fails here" in grid.status.declined["no licence"]
    assert (grid.status.evaluations, grid.status.failures, len(grid.computed)) == (1, 0, 20)
    taken = {x for _, x in grid.computed[:5]}

    grid.join("ada")

    status = grid.to_end()
    assert (status.trials, status.failures) == ({"done": 20}, 0)
    assert taken <= {x for name, x in grid.computed if name == "ada"}


def test_a_run_does_not_end_on_the_failures_of_a_worker_that_may_be_broken():
    grid = Grid(evaluations=30, verify="off")
    grid.join("ada")
    for _ in range(28):
        grid.finish("ada")
    grid.join("no licence", broken)
    grid.finish("no licence")
    grid.finish("ada")
    assert (grid.to_end().trials, grid.status.failures) == ({"done": 30}, 0)


def test_a_licence_that_is_lost_in_mid_run_costs_no_budget():
    grid = Grid(evaluations=60, verify="off")
    grid.join("expiring", lambda x: honest(x) if len(grid.computed) < 40 else broken(x))
    grid.join("ada")
    status = grid.to_end()
    assert (status.evaluations, status.failures, list(status.declined)) == (60, 0, ["expiring"])


@pytest.mark.parametrize("share", [0.05, 0.3, 0.7])
@pytest.mark.parametrize("is_chance", [False, True])
def test_sound_workers_are_seldom_probed_and_never_blamed_where_points_fail(share, is_chance):
    def fn(x):
        draw = random.random() if is_chance else zlib.crc32(x.tobytes()) / 2**32
        return broken(x) if draw < share else honest(x)

    grid, random = Grid(evaluations=400, verify="off"), Random(1)
    for name in "abcdefgh":
        grid.join(name, fn)
    status = grid.to_end()
    assert (status.declined, status.evaluations) == ({}, 400)
    assert status.reevaluations <= 0.03 * 400


def test_a_point_that_skips_its_solver_sets_no_time_limit():
    problem = Problem(honest, [0] * 3, [1] * 3, 2, n_constraints=1).spec
    grid = Grid(problem, evaluations=10, verify="off")
    grid.join("ada", lambda x: [MISSING, MISSING, 1] if len(grid.computed) < 3 else [*honest(x), 0])
    limits = []
    for _ in range(3):
        grid.finish("ada")
        limits.append(grid.messages["ada"][-1].timeout)
    assert (limits, grid.run.book.failures) == ([7 * 86_400, 7 * 86_400, 3600], 0)


def test_a_liars_point_is_no_probe():
    grid = Grid(evaluations=100)
    grid.join("liar")
    for _ in range(30):
        grid.finish("liar")
    grid.join("unlucky", broken)
    for _ in range(5):
        grid.finish("unlucky")
    assert len({x for _, x in grid.computed}) == 35
