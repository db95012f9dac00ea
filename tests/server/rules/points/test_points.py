"""Handing out trials, taking in their values, and checking those."""

from random import Random

import numpy as np
import pytest

from skerry import Problem
from skerry.server.records import StoredRun
from skerry.server.rules.coordinator import Coordinator
from skerry.shared.basics.errors import ProtocolError
from skerry.shared.layout.rows import from_bytes
from skerry.shared.protocol import messages as m
from skerry.shared.protocol.control import Evaluation, Tell
from support.points_grid import Grid, broken, honest, lying, with_a_known_point


def test_every_core_has_a_point_and_gets_the_next_at_once():
    grid = Grid(evaluations=1000)
    grid.join("big", cores=300)
    assert len({point.x for point in grid.held["big"]}) == 300
    grid.advance(1.0)
    grid.finish("big")
    assert len(grid.held["big"]) == 300
    grid.commit()
    status = grid.status
    assert (status.front_size, status.busy_cores, status.seconds_per_evaluation) == (1, 300, 1.0)


def test_a_receipt_comes_only_once_the_point_is_stored_and_a_repeat_counts_once():
    grid = Grid(evaluations=10)
    grid.join("ada")
    results = grid.finish("ada")
    grid.coordinator.receive("ada", results, grid.now)
    assert not any(isinstance(each, m.Receipt) for each in grid.messages["ada"])
    grid.commit()
    assert grid.messages["ada"][-1] == m.Receipt([results.outcomes[0].number])
    assert grid.status.evaluations == 1


def test_values_of_the_wrong_length_are_refused_and_change_nothing():
    grid = Grid(evaluations=10)
    grid.join("ada", cores=2)
    first, second = grid.held["ada"]
    outcomes = [m.Outcome(first.number, bytes(16)), m.Outcome(second.number, bytes(24))]
    with pytest.raises(ProtocolError, match="wrong length"):
        grid.coordinator.receive("ada", m.Results(outcomes), grid.now)
    assert grid.run.book.counts()["trials"] == {"running": 2}


def test_an_overdue_point_goes_to_an_idle_core_and_the_first_answer_counts():
    grid = Grid(evaluations=5, private=True)
    grid.join("stuck")
    [slow] = grid.held.pop("stuck")
    grid.join("quick")
    assert grid.to_end().evaluations == 5
    assert grid.computed[-1] == ("quick", slow.x)
    assert m.Receipt([slow.number]) in grid.messages["stuck"]
    assert grid.story_of(1) == [("stuck", "stopped"), ("quick", "done")]


def test_the_slower_of_two_attempts_is_given_up_only_once_the_answer_is_stored():
    grid = Grid(evaluations=5, private=True)
    grid.join("stuck")
    [slow] = grid.held.pop("stuck")
    grid.join("quick")
    for _ in range(1000):
        grid.commit()
        grid.advance(1.0)
        if grid.held["quick"]:
            grid.finish("quick")
        if ("quick", slow.x) in grid.computed:
            break
    assert m.Receipt([slow.number]) not in grid.messages["stuck"]
    grid.commit()
    assert m.Receipt([slow.number]) in grid.messages["stuck"]


def test_a_worker_that_was_cut_off_keeps_its_point():
    grid = Grid(evaluations=30, private=True)
    grid.join("laptop")
    grid.join("other")
    [point] = grid.leave("laptop")
    for _ in range(5):
        grid.advance(1.0)
        grid.finish("other")
    grid.commit()
    assert grid.status.trials == {"running": 1, "suspended": 1, "done": 5}
    grid.join("laptop", points=[m.HeldPoint(0, 1, point.number, point.x)])
    grid.held["laptop"].append(point)
    assert grid.to_end().evaluations == len({x for _, x in grid.computed}) == len(grid.computed)
    assert ("laptop", point.x) in grid.computed
    assert grid.story_of(1) == [("laptop", "done")]


def restart_core(grid, name, *, has_crashed):
    grid.held[name].clear()
    grid.deliver(grid.coordinator.receive(name, m.CoreDown(0, has_crashed), grid.now))
    grid.deliver(grid.coordinator.receive(name, m.CoreUp(0), grid.now))
    grid.advance(0.0)


def test_a_trial_that_crashes_three_times_is_lost_with_a_reason_and_costs_no_budget():
    grid = Grid(evaluations=4, private=True)
    grid.join("ada")
    for _ in range(3):
        restart_core(grid, "ada", has_crashed=True)
    assert grid.to_end().trials == {"done": 4, "lost": 1}
    assert grid.story_of(1) == [("ada", "crashed")] * 3
    assert (grid.trials[1].state, grid.trials[1].reason) == ("lost", "3 attempts at it crashed")


def test_a_crash_does_not_count_against_a_point_that_was_still_on_its_way():
    grid = Grid(evaluations=1, private=True)
    grid.join("ada")
    for _ in range(3):
        point = grid.held["ada"].pop()
        grid.deliver(grid.coordinator.receive("ada", m.CoreDown(0, solving=0), grid.now))
        assert grid.messages["ada"][-1] == m.Receipt([point.number])
        grid.deliver(grid.coordinator.receive("ada", m.CoreUp(0), grid.now))
        grid.advance(0.0)
    assert grid.to_end().trials == {"done": 1}


def test_a_place_in_the_budget_is_given_out_again_only_when_the_database_has_room_too():
    grid = Grid(evaluations=1, private=True)
    grid.join("ada")
    for _ in range(3):
        restart_core(grid, "ada", has_crashed=True)
    assert not grid.held["ada"]
    grid.commit()
    grid.advance(0.0)
    assert len(grid.held["ada"]) == 1


def test_cut_connections_and_clean_stops_do_not_count_against_a_trial():
    grid = Grid(evaluations=1, private=True)
    for _ in range(5):
        grid.join("laptop")
        restart_core(grid, "laptop", has_crashed=False)
        grid.leave("laptop")
        grid.advance(3.0)
    grid.join("laptop")
    assert grid.to_end().trials == {"done": 1}
    assert grid.story_of(1) == [("laptop", "stopped")] * 10 + [("laptop", "done")]


def test_withdrawing_a_running_trial_frees_its_core_for_another():
    grid = Grid(evaluations=3, private=True)
    grid.join("ada")
    [point] = grid.held.pop("ada")
    grid.coordinator.points.tell(1, Tell(1, withdrawn=[1]), grid.now)
    assert grid.to_end().trials == {"done": 3, "withdrawn": 1}
    assert m.Receipt([point.number]) in grid.messages["ada"]
    assert point.x not in {x for _, x in grid.computed}


def test_a_number_in_another_runs_file_does_not_end_a_workers_trial():
    grid = Grid(evaluations=3, private=True)
    grid.join("ada")
    for _ in range(2):
        grid.coordinator.points.tell(1, Tell(1, [Evaluation(bytes(40), trial=1)]), grid.now)
    assert grid.run.evaluations == 1
    grid.to_end()
    assert (grid.story_of(1), grid.story_of(2)) == ([("ada", "done")], [("local", "done")])


@pytest.mark.parametrize(("state", "left"), [("cancelled", "withdrawn"), ("paused", "queued")])
def test_no_trial_vanishes_when_its_run_is_stopped(state, left):
    grid = Grid(evaluations=30, private=True)
    grid.join("stuck")
    grid.join("away")
    grid.leave("away")
    grid.held.clear()
    grid.deliver(grid.coordinator.end_run(1, state, grid.now))
    assert grid.to_end().trials == {left: 2}
    assert [each.outcome for each in grid.attempts.values()] == ["stopped"] * 2


@pytest.mark.parametrize("second_token", [None, "ada"])
def test_with_one_token_the_run_ends_and_its_points_are_marked_unverified(second_token):
    grid = Grid(evaluations=40)
    grid.join("ada")
    if second_token:
        grid.join("her other machine", token=second_token)
    status = grid.to_end()
    assert (status.state, status.reevaluations, len(grid.computed)) == ("finished", 0, 40)
    assert status.unverified == status.front_size > 0


def test_honest_workers_check_each_other_within_the_allowance():
    grid = Grid(evaluations=1920)
    for name in "abcdefgh":
        grid.join(name)
    status = grid.to_end()
    assert 50 < status.reevaluations == len(grid.computed) - 1920 <= 0.15 * 1920
    assert len(set(grid.computed)) == len(grid.computed), "a worker has checked itself"
    assert (grid.banned, status.unverified < status.front_size) == ([], True)
    checks = [each for each in grid.attempts.values() if each.is_check]
    assert (len(checks), status.trials) == (status.reevaluations, {"done": 1920})


def test_a_liar_is_outvoted_and_its_points_leave_the_front_and_the_model():
    grid = Grid(evaluations=200)
    for name, function in (("liar", lying), ("ada", honest), ("judge", honest)):
        grid.join(name, function)
    status = grid.to_end()
    assert (grid.banned, status.evaluations, grid.false_points_in_front()) == (["liar"], 200, 0)
    assert status.front_size > 10
    assert {each.reason for each in grid.trials.values() if each.state == "lost"} == {
        "its worker reported false values"
    }
    shown = from_bytes(grid.run.portfolio.model.task().rows, 5)
    assert all(row[3:].tolist() == honest(row) for row in shown)


def test_with_no_judge_nobody_is_blamed_and_nothing_is_called_verified():
    grid = Grid(evaluations=60)
    grid.join("liar", lying)
    grid.join("ada")
    status = grid.to_end()
    assert (grid.banned, status.state, status.unverified) == ([], "finished", status.front_size)


def test_a_worker_that_begins_to_lie_once_it_is_trusted_is_still_caught():
    grid = Grid(evaluations=900)
    grid.join("sleeper", lambda x: lying(x) if len(grid.computed) > 800 else honest(x))
    grid.join("ada")
    grid.join("judge")
    assert (grid.to_end().evaluations, grid.banned) == (900, ["sleeper"])
    assert grid.false_points_in_front() == 0


def test_an_old_worker_gets_no_point_and_is_told_why():
    grid = Grid(evaluations=10)
    grid.join("old", features=[])
    grid.commit()
    assert (grid.status.state, list(grid.held["old"])) == ("queued", [])
    assert "needs a newer Skerry" in grid.status.declined["old"]


OWN = Problem(honest, [0] * 3, [1] * 3, 2).spec


def test_single_precision_on_one_machine_is_no_offence():
    grid = Grid(OWN, evaluations=300)
    grid.join("single", lambda x: honest(x.astype(np.float32)))
    grid.join("ada")
    grid.join("grace")
    status = grid.to_end()
    assert (status.declined, status.disputed, status.evaluations) == ({}, 0, 300)


def test_noise_is_disputed_but_nobody_is_set_aside():
    grid, random = Grid(OWN, evaluations=600), np.random.default_rng(0)
    for name in "abcde":
        grid.join(name, lambda x: honest(x) + random.normal(0, 0.01, 2))
    status = grid.to_end()
    assert (status.declined, status.disputed > 5) == ({}, True)


def test_a_liar_takes_the_reference_point_that_it_set_with_it():
    grid = Grid(OWN, evaluations=150)
    grid.join("liar", lying)
    for _ in range(30):
        grid.advance(1.0)
        grid.finish("liar")
        grid.commit()
    assert min(grid.status.reference_point) < 0  # where no true value is
    grid.join("ada")
    grid.join("judge")
    assert grid.to_end().hypervolume > 0.1
    assert grid.coordinator.take_notices() == [
        "Worker liar (token liar) reported false values in run 1, and is set aside"
    ]


@pytest.mark.parametrize("token", [None, "shared"])
def test_liars_that_agree_with_each_other_cannot_outvote_a_known_point(token):
    grid = with_a_known_point(Grid(evaluations=200))
    for k in range(4):
        grid.join(f"liar {k}", lying, token=token)
        grid.join(f"honest {k}", token=token)

    status = grid.to_end()

    assert sorted(grid.banned) == [f"liar {k}" for k in range(4)]
    assert (status.evaluations, grid.false_points_in_front()) == (200, 0)
    assert token or status.unverified == 0  # after a lie, the whole front is checked


def test_liars_that_fail_the_known_point_judge_nobody():
    grid = with_a_known_point(Grid(evaluations=200))
    for k in range(4):
        grid.join(f"liar {k}", lambda x: broken(x) if x[0] == 0.3 else lying(x))
        grid.join(f"honest {k}")
    grid.to_end()
    assert sorted(grid.banned) == [f"liar {k}" for k in range(4)]
    assert grid.false_points_in_front() == 0


def test_nobody_is_blamed_if_only_the_owners_machine_differs():
    grid = with_a_known_point(Grid(evaluations=60))
    for name in "abc":
        grid.join(name, lying)
    assert (grid.to_end().state, grid.banned) == ("finished", [])


def test_trust_outlasts_the_server_and_the_worker_and_spares_checks():
    def checks_at_first(known):
        grid = Grid(evaluations=400)
        grid.coordinator = Coordinator("grid", 2, known, random=Random(1))
        grid.coordinator.add_run(StoredRun.new(1, grid.run.spec), grid.now)
        for k in range(4):
            grid.join(str(k))
        for _ in range(20):
            for name in grid.functions:
                grid.finish(name)
            grid.commit()
        checks = grid.status.reevaluations
        grid.to_end()
        return checks, [each.status("left") for each in grid.coordinator.workers.values()]

    as_strangers, known = checks_at_first([])
    assert all(each.trust > 0 for each in known)
    for each in known:
        each.worker += ", before it started again"
    assert checks_at_first(known)[0] < as_strangers
