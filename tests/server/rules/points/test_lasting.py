"""Solves of hours on machines that pause, sleep, restart and fail, on a simulated clock."""

import pytest

from skerry.server.records import StoredRun
from skerry.server.rules.coordinator import Coordinator
from skerry.shared.protocol.control import DRAINING
from skerry.shared.protocol.messages import HeldPoint
from support.office import HOUR, Office
from support.points_grid import Grid

MINUTE = 60.0
NO_LICENCE = {"failure": "no licence", "fault": "machine"}
TOO_LARGE = {"failure": "out of memory", "fault": "memory"}


def bases(machine):
    return [base for _, base in machine.begun]


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("absence", ["paused", "asleep"])
def test_a_solve_is_waited_for_while_others_have_other_work(absence, restarts):
    office = Office(verify="off")
    laptop, desktop = office.add("laptop"), office.add("desktop")
    office.wait(40 * MINUTE)
    laptop.pause() if absence == "paused" else setattr(laptop, "is_asleep", True)
    office.wait(2 * HOUR)
    assert office.story_of(1) == [("laptop", "suspended" if absence == "paused" else "away")]
    if restarts:
        office.kill_server()
        office.wait(5 * MINUTE)
        office.start_server()
    office.wait(2 * HOUR)
    laptop.resume() if absence == "paused" else setattr(laptop, "is_asleep", False)
    office.wait(21 * MINUTE)

    assert office.story_of(1) == [("laptop", "done")]
    assert office.evaluations[1, 5].seconds == HOUR
    assert laptop.begun[0] not in desktop.begun


def test_the_wait_ends_in_proportion_to_the_work_at_stake_even_if_the_server_restarts():
    office = Office(lambda _: 20 * MINUTE, verify="off")
    laptop, _ = office.add("laptop"), office.add("desktop")
    office.wait(14.5 * MINUTE)
    laptop.pause()
    for _ in range(3):
        office.wait(38 * MINUTE)
        assert office.story_of(1) == [("laptop", "suspended")]
        office.kill_server()
        office.start_server()
    office.wait(50 * MINUTE)
    assert office.story_of(1) == [("laptop", "stopped"), ("desktop", "done")]
    assert not laptop.solves


def test_when_nothing_else_is_left_another_gets_it_and_the_one_behind_gives_way():
    office = Office(evaluations=1)
    laptop, desktop = office.add("laptop"), office.add("desktop")
    office.wait(30 * MINUTE)
    laptop.pause()
    office.wait(10 * MINUTE)
    assert office.story_of(1) == [("laptop", "suspended"), ("desktop", "running")]
    laptop.resume()
    office.wait(MINUTE)
    assert not desktop.solves
    office.wait(30 * MINUTE)
    assert office.story_of(1) == [("laptop", "done"), ("desktop", "stopped")]


@pytest.mark.parametrize(
    ("token", "verify", "base"), [("ada", "on", 1800), ("bob", "off", 1800), ("bob", "on", 0)]
)
def test_restart_files_pass_to_another_token_only_without_verification(token, verify, base):
    office = Office(save_every=600, evaluations=1, verify=verify)
    first = office.add("first", "ada")
    office.wait(35 * MINUTE)
    first.lose_power()
    second = office.add("second", token)
    office.wait(5 * MINUTE)
    assert bases(second) == [base]


def test_a_check_starts_from_nothing_and_outlasts_its_workers_restart():
    office = Office(save_every=600, evaluations=40, step=60)
    machines = [office.add(name, name) for name in ("ada", "bob")]
    while office.status.state != "finished":
        office.wait(35 * MINUTE)
        for machine in machines:
            machine.shut_down()
            machine.switch_on()
    firsts = [dict(reversed(machine.begun)) for machine in machines]
    checks = [each for each in office.attempts.values() if each.is_check]
    assert any("went on from its files" in (each.reason or "") for each in checks)
    assert 0 < office.status.reevaluations <= 0.15 * 40
    assert {base for each in firsts for base in each.values()} == {0}


@pytest.mark.parametrize("how", ["shut_down", "lose_power"])
def test_a_machine_that_never_stays_long_enough_finishes_from_its_own_files(how):
    office = Office(save_every=300, evaluations=2)
    laptop = office.add("laptop")
    for _ in range(8):
        office.wait(21 * MINUTE)
        getattr(laptop, how)()
        office.wait(3 * HOUR)
        laptop.switch_on()
    assert (office.status.state, office.status.trials) == ("finished", {"done": 2})
    assert office.useful / office.spent > 0.9
    assert laptop.disk == {}


@pytest.mark.parametrize("failure", [{"failure": "corrupt"}, TOO_LARGE, NO_LICENCE])
def test_an_attempt_that_fails_from_a_set_falls_back_to_the_one_before_and_then_to_nothing(failure):
    office = Office(save_every=600, evaluations=1)
    first = office.add("first")
    office.wait(35 * MINUTE)
    first.lose_power()
    second = office.add("second", fails=lambda solve: solve.point.save and failure)
    office.wait(5 * HOUR)
    assert list(dict.fromkeys(bases(second))) == [1800, 1200, 0]
    assert (office.status.trials, office.status.failures) == ({"done": 1}, 0)


def test_a_design_that_fails_late_is_believed_though_no_machine_stays_to_the_end():
    office = Office(save_every=300, evaluations=1)
    laptop = office.add("laptop", fails=lambda solve: solve.seconds > 3000 and {"failure": "bad"})
    for _ in range(15):
        office.wait(21 * MINUTE)
        laptop.shut_down()
        laptop.switch_on()
    assert office.status.trials == {"failed": 1}


def test_finished_reports_outlast_a_full_disk_a_killed_server_and_a_reboot_however_many():
    office = Office(lambda _: 30.0, verify="off", evaluations=700)
    laptop = office.add("laptop")
    office.can_store = False
    office.wait(600 * 30)
    office.kill_server()
    office.wait(MINUTE)
    laptop.lose_power()
    assert len(laptop.disk) > 590
    office.start_server()
    laptop.switch_on()
    office.wait(150 * 30)
    assert (office.status.state, set(office.finished.values())) == ("finished", {1})
    assert {each.row[:24] for each in office.evaluations.values()} == office.finished.keys()


@pytest.mark.parametrize("restarts", [False, True])
def test_a_report_that_is_finished_while_its_run_is_paused_is_stored_on_resuming(restarts):
    office = Office(evaluations=1)
    laptop = office.add("laptop")
    office.wait(50 * MINUTE)
    laptop.is_asleep = True
    office.wait(MINUTE)
    office.deliver(office.coordinator.end_run(1, "paused", office.now))
    office.wait(MINUTE)
    office.kill_server()
    laptop.is_asleep = False
    office.wait(HOUR)
    office.start_server()
    office.wait(HOUR)
    if restarts:
        laptop.shut_down()
        laptop.switch_on()
    other = office.add("other")
    office.load()
    office.wait(2 * MINUTE)
    assert (office.status.state, len(laptop.begun), other.begun) == ("finished", 1, [])


@pytest.mark.parametrize(("state", "kept"), [("paused", 1), ("cancelled", 0)])
def test_a_stopped_run_parks_its_solves_unless_it_is_cancelled(state, kept):
    office = Office(save_every=600, evaluations=1)
    laptop = office.add("laptop")
    office.wait(25 * MINUTE)
    office.deliver(office.coordinator.end_run(1, state, office.now))
    office.wait(HOUR)
    assert (office.status.state, len(laptop.disk), len(laptop.solves)) == (state, kept, 0)
    if kept:
        office.load()
        office.wait(42 * MINUTE)
        assert (office.status.state, bases(laptop)) == ("finished", [0, 1200])


def test_a_draining_run_finishes_what_is_under_way_and_then_pauses():
    office = Office()
    office.add("desktop")
    laptop = office.add("laptop")
    office.wait(30 * MINUTE)
    office.coordinator.points.runs[1].drain()
    laptop.pause()
    office.wait(HOUR)
    office.kill_server()
    office.start_server()
    office.wait(MINUTE)
    assert office.status.reason == DRAINING
    laptop.resume()
    office.wait(HOUR)
    assert (office.status.state, office.status.trials) == ("paused", {"done": 2})


def test_a_draining_worker_finishes_its_solve_and_gets_no_other():
    office = Office()
    laptop = office.add("laptop")
    laptop.drain()
    office.wait(2 * HOUR)
    assert office.status.trials == {"done": 1}


@pytest.mark.parametrize(("save_every", "takes"), [(None, False), (600, True), (3000, False)])
def test_a_worker_that_is_to_leave_takes_only_what_it_can_finish_or_save(save_every, takes):
    office = Office(save_every=save_every)
    office.add("desktop")
    office.wait(1.5 * HOUR)
    job = office.add("job")
    job.shut_down()
    job.begun.clear()
    job.switch_on(stay=30 * MINUTE)
    office.wait(5 * MINUTE)
    assert bool(job.begun) == takes
    assert ("leaves too soon" in office.status.declined.get("job", "")) != takes


def test_a_machines_failures_cost_no_budget_and_their_trials_go_to_another():
    office = Office(evaluations=10, verify="off")
    unlicensed = office.add("unlicensed", fails=lambda _: NO_LICENCE)
    office.wait(HOUR)
    assert (office.status.evaluations, office.status.state) == (0, "running")
    assert "no licence" in office.status.declined["unlicensed"]
    assert len(unlicensed.begun) < 20
    office.add("licensed")
    office.wait(11 * HOUR)
    assert (office.status.state, office.status.trials) == ("finished", {"done": 10})


@pytest.mark.parametrize(("memory", "trials"), [(8, {"done": 6}), (4, {"done": 5, "failed": 1})])
def test_a_point_that_is_too_large_goes_to_a_larger_worker_or_fails(memory, trials):
    def fails(solve):
        return (
            solve.point.x == office.trials[1, 3].point and TOO_LARGE
            if (1, 3) in office.trials
            else None
        )

    office = Office(evaluations=6, verify="off")
    office.add("small", memory=4, fails=fails)
    office.wait(HOUR / 2)
    office.add("other", memory=memory, fails=fails if memory == 4 else lambda _: None)
    office.wait(6 * HOUR)
    assert (office.status.state, office.status.trials) == ("finished", trials)
    assert office.story_of(3)[0] == ("small", "stopped" if memory == 8 else "failed")


def test_cores_are_shared_among_owners_and_then_by_priority():
    office = Office(step=300, owner="ada", verify="off")
    office.submit(owner="bob", priority=3, verify="off")
    office.submit(owner="bob", verify="off")
    office.add("one"), office.add("two")
    office.wait(80 * HOUR)
    done = [each.status.evaluations for each in office.stored.values()]
    assert done == pytest.approx([80, 60, 20], abs=2)


def test_a_verified_run_ends_though_no_worker_has_time_for_a_check():
    office = Office(save_every=300, evaluations=20, step=60)
    machines = [office.add(name, name) for name in ("ada", "bob")]
    for k in range(80):
        machines[k % 2].shut_down()
        machines[k % 2].switch_on(stay=40 * MINUTE)
        office.wait(20 * MINUTE)
    assert office.status.state == "finished"


def test_a_trial_that_no_machine_can_do_ends_after_a_restart_too():
    office = Office(evaluations=2, verify="off")
    desktop = office.add("desktop")
    office.wait(1.5 * HOUR)
    office.kill_server()
    office.start_server()
    desktop.fails = lambda solve: solve.point.x == office.trials[1, 2].point and NO_LICENCE
    office.wait(2 * HOUR)
    assert (office.status.state, office.status.trials) == ("finished", {"done": 2, "lost": 1})


def test_a_copy_of_the_database_may_give_out_a_number_that_a_worker_has():
    office = Office()
    laptop = office.add("laptop")
    [solve] = laptop.solves
    office.kill_server()
    office.boot -= 1
    office.start_server()
    office.wait(MINUTE)
    office.coordinator.workers["laptop"].ready.add(1)
    [assign] = [each.message for each in office.coordinator.tick(office.now)]
    assert assign.points[0].number != solve.point.number


def test_a_pause_that_crosses_the_order_to_go_on_keeps_the_files():
    office = Office(save_every=600, evaluations=1)
    laptop = office.add("laptop")
    office.wait(25 * MINUTE)
    laptop.shut_down()
    laptop.switch_on()
    laptop.talk()
    on_their_way = office.coordinator.tick(office.now)
    laptop.pause()
    office.deliver(on_their_way)
    office.wait(MINUTE)
    assert [each.save.seconds for each in laptop.disk.values()] == [1200]


@pytest.mark.parametrize("budget", [2, 8, 40])
def test_a_worker_whose_failures_look_like_the_designs_is_found_out_by_another(budget):
    office = Office(evaluations=budget, step=20)
    office.add("licensed")
    office.add("unlicensed", fails=lambda _: {"failure": "exit status 1"})
    office.wait((budget + 1) * HOUR)
    assert (office.status.state, office.status.trials) == ("finished", {"done": budget})
    assert "unlicensed" in office.status.declined


def test_a_sound_newcomer_whose_first_design_fails_does_not_repeat_a_whole_solve():
    office = Office(evaluations=4, step=5)
    office.add("old")
    office.wait(HOUR + MINUTE)
    new = office.add("new", fails=lambda _: len(new.begun) == 1 and {"failure": "bad mesh"})
    office.wait(1.1 * HOUR)
    assert office.status.trials == {"done": 3, "failed": 1}
    assert office.spent - office.useful < 2 * MINUTE


def test_a_restarted_server_keeps_the_end_of_the_budget_for_solves_that_it_had_not_stored():
    grid = Grid(evaluations=2, verify="off")
    stored = StoredRun.new(1, grid.run.spec)
    grid.join("late")
    [point] = grid.leave("late")
    grid.coordinator = Coordinator("grid", 2)
    grid.coordinator.add_run(stored, grid.now, expect_holders=True)
    grid.join("early", cores=2)
    assert not grid.held["early"]
    grid.join("late", points=[HeldPoint(0, 1, point.number, point.x)])
    grid.held["late"].append(point)
    assert grid.to_end().trials == {"done": 2}
    assert ("late", point.x) in grid.computed
