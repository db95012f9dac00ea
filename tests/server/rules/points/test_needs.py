"""Trials with needs: packing them, counting licences, and trying again."""

import pytest

from skerry.shared.layout.needs import Needs
from support.farm import Farm
from support.office import HOUR, Office

TWO = Needs(licences={"abaqus": 2})


def test_a_wide_run_is_not_starved_and_few_cores_idle():
    farm = Farm()
    farm.join(16)
    farm.submit()
    farm.wait(HOUR)
    wide = farm.submit(cores=16)
    farm.wait(900)
    assert farm.core_seconds[wide] > 0
    farm.wait(12 * HOUR)
    assert farm.core_seconds[wide] / farm.core_seconds.total() == pytest.approx(0.46, abs=0.06)
    assert farm.busy_share > 0.9


def test_memory_and_gpus_limit_how_many_a_worker_has_at_once():
    farm = Farm()
    farm.join(16, memory=10 * 10**9, gpus=2)
    large, graphic = farm.submit(memory="3GB"), farm.submit(gpus=1)
    farm.wait(HOUR)
    assert farm.core_seconds == {large: 3 * HOUR, graphic: 2 * HOUR}


@pytest.mark.parametrize(
    ("needs", "why"),
    [
        ({"programs": ["ccx"]}, "needs ccx; none of 3 workers has it"),
        ({"cores": 16, "tags": ["lab"]}, "needs 16 cores; none of 3 workers has it"),
        ({"gpus": 1, "tags": ["lab"]}, "none of 3 workers has all of those"),
    ],
)
def test_a_run_that_waits_says_why_until_a_worker_has_it_all(needs, why):
    farm = Farm()
    farm.join(4, tags=["lab"]), farm.join(8, gpus=1), farm.join(2)
    farm.submit(**needs)
    farm.wait(60)
    assert (farm.status[1].state, farm.status[1].waiting[-len(why) :]) == ("queued", why)
    farm.join(16, gpus=1, tags=["lab"], programs=["ccx"])
    farm.wait(60)
    assert (farm.status[1].state, farm.status[1].waiting) == ("running", None)


def test_a_released_worker_gets_no_run_with_needs():
    farm = Farm()
    farm.submit(cores=1)
    farm.join(4, features=())
    farm.wait(60)
    assert (farm.solves, list(farm.status[1].declined)) == ([], ["worker-0"])


def in_use(office):
    return sum(len(each.solves) for each in office.machines.values())


def watch(office, seconds):
    """Return the most solves that machines had at one time, suspended and asleep ones too."""
    return max(
        office.wait(office.step) or in_use(office) for _ in range(round(seconds / office.step))
    )


def test_licences_are_counted_across_runs_restarts_suspensions_and_checks():
    office = Office(needs=TWO, evaluations=20)
    office.submit(needs=TWO, evaluations=20)
    first, second, *_ = (office.add(name, name) for name in "abcde")
    most = watch(office, HOUR / 2)
    first.pause()
    second.is_asleep = True
    most = max(most, watch(office, HOUR))
    assert office.status.waiting == "needs a licence for abaqus; all are in use"
    office.kill_server()
    office.start_server()
    most = max(most, watch(office, HOUR))
    first.resume()
    second.is_asleep = False
    assert max(most, watch(office, 25 * HOUR)) == 2
    assert [each.status.state for each in office.stored.values()] == ["finished"] * 2
    assert office.status.reevaluations > 0


def test_a_machine_that_is_gone_gives_up_its_licence_and_stops_if_it_returns():
    office = Office(needs=Needs(licences={"abaqus": 1}), verify="off")
    laptop, desktop = office.add("laptop"), office.add("desktop")
    office.wait(600)
    laptop.is_asleep = True
    office.wait(1.6 * HOUR)
    assert len(desktop.solves) == 1
    office.wait(HOUR)
    laptop.is_asleep = False
    office.wait(120)
    assert in_use(office) == 1


def test_a_trial_that_asks_to_be_tried_again_waits_longer_each_time_and_is_then_given_up():
    def fails(solve):
        if solve.point.x == desktop.begun[0][0]:
            times.append(office.now)
            return {"failure": "no licence", "fault": "retry"}
        return None

    office, times = Office(lambda _: 20.0, step=1, evaluations=60, verify="off"), []
    desktop = office.add("desktop")
    desktop.fails = fails
    office.wait(1500)
    assert (office.status.trials, office.status.failures) == ({"done": 60, "lost": 1}, 0)
    assert (len(times), times[-1] - times[-2] >= 256) == (10, True)
    assert "no licence" in office.trials[1, 1].reason


def test_the_wait_before_another_try_holds_however_many_workers_are_idle():
    office = Office(lambda _: 1.0, step=1, evaluations=1, verify="off")
    failure = {"failure": "no licence", "fault": "retry"}
    machines = [office.add(f"desktop-{k}", fails=lambda _: failure) for k in range(12)]
    office.wait(120)
    assert 4 <= sum(len(each.begun) for each in machines) <= 7


def test_a_run_that_counts_fewer_licences_stops_no_solve_of_another():
    office = Office(lambda _: 20 * HOUR, needs=Needs(licences={"abaqus": 3}), verify="off")
    machines = [office.add(name) for name in "abc"]
    office.wait(HOUR)
    office.kill_server()
    office.start_server()
    office.wait(600)
    office.submit(needs=TWO)
    office.wait(HOUR)
    assert (in_use(office), [len(each.begun) for each in machines]) == (3, [1, 1, 1])
