import math

import numba
import numpy as np
import pytest

import skerry
from skerry.shared.basics.tally import Tally
from skerry.shared.evolution.topologies.graph import draw_neighbour
from skerry.shared.problems import get_problem
from skerry.shared.protocol.messages import (
    Accusation,
    Assign,
    Checkpoint,
    Grant,
    Holding,
    Lease,
    MigrantList,
    Point,
    Pull,
    Recall,
    Release,
    Reply,
)
from skerry.shared.protocol.runspec import plan_run
from skerry.worker.island import Island, Method
from skerry.worker.processes.evaluators import evaluator_for
from skerry.worker.rules.core import Core
from skerry.worker.rules.shard import WARM_UP_SECONDS
from support.builders import random_rows, small_run

PROBLEM = get_problem("zdt1", n_var=3)


class Clock:
    now = 0.0

    def __call__(self):
        self.now += 1e-4
        return self.now


def core_with(neighbours, **settings):
    clock = Clock()
    core = Core(0, clock, lambda: None, evaluator_for)
    core.receive(grant(neighbours, **settings))
    return core, clock


def grant(neighbours, run=1, **settings):
    leases = [Lease(island, 7, others, Tally(), None) for island, others in neighbours.items()]
    return Grant(0, run, small_run(**{"islands": 4, "generations": 10**6, **settings}), leases)


def reports(core, **options):
    return {r.island: r for push in core.exchange(**options).pushes for r in push.reports}


def reply(*islands):
    lists = [MigrantList(i, 5, random_rows(PROBLEM, 2, i).tobytes()) for i in islands]
    return Reply([Pull(0, 1, lists)])


@pytest.mark.parametrize("migration", ["crowding", "random"])
def test_turns_are_algorithm_1(migration):
    graph = {0: [1, 2], 1: [0], 2: [0]}
    core, _ = core_with(graph, islands=3, generations=30, migration=migration)
    method = Method(PROBLEM.evaluator, small_run(islands=3, migration=migration).settings)
    islands = [Island(method, Lease(i, 7, graph[i], Tally(), None)) for i in graph]
    lists = dict.fromkeys(graph)
    for island in islands:
        island.populate()

    for epoch in range(6):
        for i, island in enumerate(islands):
            migrants = lists[draw_neighbour(1, i, epoch, graph[i], 3)]
            if migrants is not None:
                island.take_in(migrants)
            island.evolve(5)
            lists[i] = island.select()

    assert core.work(math.inf) == 18
    for i, report in reports(core).items():
        assert (report.final, report.checkpoint) == (True, islands[i].checkpoint())
        assert (report.migrants, report.tally) == (lists[i].tobytes(), islands[i].tally)


def test_overlap_computes_on_with_one_exchange_in_flight():
    core, clock = core_with({0: [1, 2]})
    clock.now += WARM_UP_SECONDS
    core.work(math.inf, 1)
    assert core.exchange().pushes[0].wanted == [(1, -1), (2, -1)]

    assert core.work(math.inf, 500) == 500
    assert not core.exchange_is_due()

    core.receive(reply(1, 2))
    core.work(math.inf, 3)
    assert core.exchange_is_due()
    push = core.exchange().pushes[0]
    assert push.wanted == [(1, 5), (2, 5)]
    assert (push.reports[0].generation, push.reports[0].tally.remote) == (2520, 3)


def test_wait_pulls_the_drawn_neighbour_before_every_epoch():
    core, clock = core_with({0: [1, 2, 3]}, exchange="wait")
    for epoch in range(5):
        clock.now += 100
        assert (core.work(math.inf), core.exchange_is_due()) == (0, True)
        [(wanted, _)] = core.exchange().pushes[0].wanted
        assert wanted == draw_neighbour(1, 0, epoch, [1, 2, 3], 4)
        core.receive(reply(wanted))
        assert core.work(math.inf) == 1
    assert reports(core)[0].tally.remote == 5


def test_a_new_run_exchanges_after_every_round_but_not_for_long():
    core, clock = core_with({0: [3], 1: [3]})
    core.exchange()
    core.receive(Reply())
    assert (core.work(math.inf), core.work(math.inf)) == (2, 0)
    clock.now += core.idle_seconds()
    assert core.work(math.inf, 50) == 50


def test_a_large_complete_graph_pulls_a_few_lists_and_uses_them():
    core, clock = core_with({0: None}, islands=5000, topology="complete")
    clock.now += WARM_UP_SECONDS
    wanted = [island for island, _ in core.exchange().pushes[0].wanted]
    core.work(math.inf, 100)
    core.receive(reply(*wanted))
    core.work(math.inf, 20)
    assert (len(wanted), reports(core)[0].tally.remote) == (8, 20)


def test_an_unchanged_list_is_not_sent_again():
    core, _ = core_with({0: [1], 1: [0]})
    core.work(math.inf, 2)
    assert all(report.migrants for report in reports(core).values())
    core.work(math.inf, 1)
    assert list(reports(core)) == [0]


def test_migrants_that_are_out_of_bounds_are_left_out():
    core, clock = core_with({0: [1]})
    clock.now += WARM_UP_SECONDS
    rows = np.array([[np.nan, 0, 0, -9, -9], [0, 0, 7, -9, -9.0]])
    core.receive(Reply([Pull(0, 1, [MigrantList(1, 5, rows.tobytes())])]))
    core.work(math.inf, 1)
    assert reports(core)[0].tally.accepted == 0


def test_recall_returns_a_checkpoint_and_release_nothing():
    core, _ = core_with({0: [], 1: [], 2: []})
    core.work(math.inf, 3)
    core.receive(Recall([Holding(0, 1, 0, 7), Holding(0, 1, 2, 6)]))
    core.receive(Release([Holding(0, 1, 1, 7)]))
    found = reports(core)
    assert {i: report.final for i, report in found.items()} == {0: True, 2: False}
    assert found[0].checkpoint.generation == 5


def test_meeting_the_target_hands_back_all_islands_with_the_winner_first():
    core, _ = core_with({0: [], 1: [], 2: []}, target=0.05)
    core.work(math.inf)
    winner, *others = reports(core).values()
    assert winner.convergence < 0.05 <= min(report.convergence for report in others)
    assert core.idle_seconds() == math.inf


def test_runs_get_equal_time():
    core, _ = core_with({0: []})
    core.work(5.0)
    core.receive(grant({0: [], 1: [], 2: []}, run=2))
    before = core.shards[1].busy
    for _ in range(100):
        core.work(0.002)
    assert core.shards[1].busy - before == pytest.approx(core.shards[2].busy - before, rel=0.05)


def sealed_reply(rows):
    return Reply([Pull(0, 1, [MigrantList(1, 5, rows.tobytes(), b"seal")])])


def test_a_list_with_a_false_value_is_dropped_and_quoted_to_the_server():
    core, clock = core_with({0: [1]})
    clock.now += WARM_UP_SECONDS
    rows = random_rows(PROBLEM, 2)
    rows[1, -1] = -9
    core.receive(sealed_reply(rows))
    core.work(math.inf, 3)

    [push] = core.exchange().pushes
    assert push.accusation == Accusation(rows.tobytes(), b"seal", 1)
    assert (push.reports[0].tally.accepted, push.reports[0].tally.reevaluations) == (0, 2)


def test_last_bit_differences_are_mended_and_not_passed_on():
    core, clock = core_with({0: [1]}, migration="random", generations=1)
    clock.now += WARM_UP_SECONDS
    rows = np.array([[0.25, 0, 0, 0.25, 0.5 - 1e-12], [1, 0, 0, 1, -1e-16]])
    core.receive(sealed_reply(rows))
    core.work(math.inf, 1)

    [push] = core.exchange().pushes
    kept = np.frombuffer(push.reports[0].checkpoint.rows).reshape(-1, 5)
    assert (push.accusation, push.reports[0].tally.accepted) == (None, 2)
    assert np.array_equal(kept[:, 3:], PROBLEM.evaluate(kept[:, :3]).F)


@pytest.mark.parametrize(("column", "value"), [(-1, -9), (0, np.nan)])
def test_a_false_checkpoint_is_mended_and_its_author_accused(column, value):
    rows, offer, core = (
        random_rows(PROBLEM, 8),
        grant({0: []}),
        Core(0, Clock(), lambda: None, evaluator_for),
    )
    rows[3, column] = value
    offer.leases[0].checkpoint = Checkpoint(5, rows.tobytes(), bytes(128), bytes(32))
    offer.leases[0].seal = b"seal"
    core.receive(offer)
    core.work(math.inf, 1)

    [push] = core.exchange(save_all=True).pushes
    kept = np.frombuffer(push.reports[0].checkpoint.rows).reshape(-1, 5)
    assert push.accusation.index == 3
    assert np.array_equal(kept[:, 3:], PROBLEM.evaluate(kept[:, :3]).F)


def test_a_recall_in_the_middle_of_a_generation_keeps_the_finished_ones(monkeypatch):
    monkeypatch.setattr("skerry.shared.evaluation.evaluator.PROGRESS_SECONDS", 0)
    problem = skerry.Problem(lambda x: x[:2], [0] * 3, [1] * 3, 2)

    def final_report(recall_at, generations):
        def poll():
            if problem.evaluator.tally.evaluations == recall_at:
                core.receive(Recall([Holding(0, 1, 0, 7)]))

        core = Core(0, Clock(), poll, lambda _: problem.evaluator)
        core.receive(grant({0: []}, generations=generations))
        core.work(math.inf)
        return reports(core)[0]

    cut, whole = final_report(8 * 3 + 5, 100), final_report(None, 2)
    assert (cut.checkpoint, cut.tally.evaluations) == (whole.checkpoint, 8 * 3 + 5)


def test_the_last_island_of_a_waiting_run_hands_in_its_checkpoint():
    core, _ = core_with({0: [1]}, exchange="wait", generations=5)
    core.exchange()
    core.receive(reply(1))
    core.work(math.inf)
    assert reports(core)[0].checkpoint.generation == 5


def core_for(problem, poll=lambda: None, **settings):
    core = Core(0, Clock(), poll, lambda _: problem.evaluator)
    spec = plan_run(problem.spec, {"islands": 1, "population": 8, "seed": 1, **settings})
    return core, spec


def cracks(x):
    if x[0] < 1e-3:
        raise ValueError("too thin")
    return x[0]


@pytest.mark.parametrize("fn", [cracks, numba.njit(cracks)])
def test_a_failure_after_the_first_population_is_told_once_with_its_exception(fn):
    core, spec = core_for(skerry.Problem(fn, [0], [1], 1), generations=10**6)
    core.receive(Grant(0, 1, spec, [Lease(0, 7, [], Tally(), None)]))
    told = []
    for _ in range(100):
        core.work(math.inf, 1)
        told += [push.failure for push in core.exchange().pushes]

    [failure] = filter(None, told)
    tally = core.shards[1].held[0].island.tally
    assert tally.failures > 1
    assert tally.reevaluations == (fn is not cracks)  # a kernel cannot see the exception
    assert failure.startswith("At x = [")
    assert failure.endswith("ValueError: too thin")


def test_a_failure_is_told_before_its_slow_batch_has_ended(monkeypatch):
    monkeypatch.setattr("skerry.shared.evaluation.evaluator.PROGRESS_SECONDS", 0)
    told = []
    problem = skerry.Problem(lambda x: 1 / 0, [0], [1], 1)
    core, spec = core_for(problem, lambda: told.append(core.exchange().pushes[0].failure))
    core.receive(Grant(0, 1, spec, [Lease(0, 7, [], Tally(), None)]))
    core.work(math.inf, 1)
    assert "ZeroDivisionError" in told[1]


def test_a_built_in_problem_tells_why_its_points_fail():
    core, spec = core_for(get_problem("mga-1dsm"))
    core.receive(Grant(0, 1, spec, [Lease(0, 7, [], Tally(), None)]))
    core.work(0.0)
    tally = core.shards[1].held[0].island.tally
    tally.failures = 0
    assert core.exchange().pushes[0].failure is None
    tally.failures = 1
    core.work(0.0)
    assert "a leg has no solution" in core.exchange().pushes[0].failure


def test_a_failed_point_comes_back_with_its_cause():
    core, spec = core_for(skerry.Problem(cracks, [0], [1], 1), work="points")
    points = [Point(k, np.array([x]).tobytes()) for k, x in enumerate([0.0, 0.5])]
    core.receive(Assign(0, 1, points, 0.0, spec))
    core.work(math.inf)
    assert [each.cause for each in core.results().outcomes] == ["ValueError: too thin", None]
