"""Planning a run needs no function, clock or process: it follows from the facts alone."""

import math

import msgspec
import pytest

import skerry
from skerry.launch.plan import Facts, plan
from skerry.shared.protocol.runspec import plan_run
from skerry.shared.protocol.settings import check_settings

PROBLEM = skerry.Problem(sum, [0, 0], [1, 1], 2).spec


def planned(given, **facts):
    return plan(Facts(PROBLEM, check_settings(given), 7, **facts))


@pytest.mark.parametrize(
    ("given", "facts", "way"),
    [
        ({"evaluations": 5000}, {}, "islands"),
        ({"evaluations": 5000}, {"seconds": 0.1}, "points"),
        ({"evaluations": 5000}, {"seconds": math.inf}, "points"),
        ({"evaluations": 5000}, {"has_values": True}, "points"),
        ({"evaluations": 50}, {}, "points"),
        ({"evaluations": 10**6}, {"seconds": 0.1}, "islands"),
        ({"evaluations": 5000, "work": "islands"}, {"seconds": 0.1}, "islands"),
        ({"islands": 2}, {"seconds": 0.1}, "islands"),
    ],
)
def test_the_facts_decide_between_islands_and_points(given, facts, way):
    assert planned(given, **facts).spec.settings.work == way


def test_only_a_bare_budget_gets_the_mixed_search():
    assert planned({"evaluations": 5000}).spec.settings.algorithm == "auto"
    assert planned({"evaluations": 5000, "islands": 2}).spec.settings.algorithm == "nsga2"


def test_slower_points_are_spread_over_more_of_the_cores():
    def islands(**facts):
        return planned({"evaluations": 50_000}, **facts).spec.islands

    assert islands(cores=1, seconds=0.001) == 1
    assert islands(cores=8) == 2
    assert islands(cores=8, seconds=0.001) == 8


@pytest.mark.parametrize(
    ("given", "facts", "timeout"),
    [
        ({"islands": 2}, {"seconds": 1.0, "works_in_child": True}, 3600),
        ({"islands": 2, "evaluation_timeout": 9}, {"seconds": 1.0, "works_in_child": True}, 9),
        ({"islands": 2}, {"seconds": 1.0}, None),
        ({"islands": 2}, {"seconds": 0.01, "works_in_child": True}, None),
        ({"work": "points"}, {"seconds": 1.0, "works_in_child": True}, None),
    ],
)
def test_slow_islands_get_a_time_limit_and_so_a_child_process(given, facts, timeout):
    assert planned(given, **facts).spec.settings.evaluation_timeout == timeout


def test_start_points_are_cut_to_the_room_that_the_run_has():
    assert planned({"islands": 2, "population": 8}, start_points=100).start_points == 16
    assert planned({"islands": 2, "population": 8}, start_points=5).start_points == 5
    assert planned({"work": "points", "evaluations": 30}, start_points=100).start_points == 30


@pytest.mark.parametrize("given", [{}, {"evaluations": 5000}, {"islands": 3}, {"seconds": 60}])
@pytest.mark.parametrize("seconds", [0.0, 0.001, 1.0])
def test_a_server_makes_the_same_run_from_the_settings(given, seconds):
    facts = Facts(PROBLEM, check_settings(given), 7, cores=4, seconds=seconds, works_in_child=True)
    before = msgspec.json.encode(facts)
    spec, settings, _ = plan(facts)
    assert plan_run(PROBLEM, settings, spec.work_reason) == spec == plan(facts).spec
    assert (spec.settings.seed, msgspec.json.encode(facts)) == (7, before)


def test_settings_that_do_not_suit_each_other_are_refused():
    with pytest.raises(skerry.InputError, match="evaluations: 10 is outside"):
        planned({"islands": 4, "population": 8, "evaluations": 10})
