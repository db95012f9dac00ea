"""The verifier on true and false rows, and what the coordinator makes of its verdicts."""

import numpy as np
import pytest

from skerry import Problem, get_problem
from skerry.server.records import Candidates, StoredRun
from skerry.server.rules.effects import Disconnect
from skerry.server.rules.extension import extended
from skerry.server.rules.islands.checks import Checks, Verdict
from skerry.server.verification.verifier import Verifier
from skerry.shared.protocol.messages import Accusation, Decline, Exchange, Push, Reply
from skerry.shared.protocol.runspec import plan_run
from support.builders import as_set, random_rows
from support.story import Story, sent

ZDT = get_problem("zdt1", n_var=3)


def verdict_on(checks, problem=ZDT, **settings):
    spec = plan_run(problem.spec, settings)
    return Verifier(StoredRun.new(1, spec), problem.evaluator).check(checks, spec)


def candidates(**rows_by_worker):
    return {
        (k, "all"): Candidates(k, name, name, rows.tobytes())
        for k, (name, rows) in enumerate(rows_by_worker.items())
    }


def test_false_points_stay_out_and_do_not_hide_true_ones():
    true, false = random_rows(ZDT, 30), random_rows(ZDT, 30, 1) - [0, 0, 0, 0, 50]
    alone = verdict_on(Checks(candidates(honest=true)))
    verdict = verdict_on(Checks(candidates(liar=false, honest=true)))
    assert (verdict.liars, verdict.sound[0].rows) == ({"liar"}, alone.sound[0].rows)
    assert alone.reevaluations == len(alone.sound[0].rows) // 40 < 30


def test_last_bits_are_no_offence_and_the_front_gets_the_servers_own():
    true = random_rows(ZDT, 30)
    verdict = verdict_on(Checks(candidates(other_cpu=true * [1, 1, 1, 1, 1 - 1e-13])))
    assert verdict.liars == set()
    assert as_set(np.frombuffer(verdict.sound[0].rows).reshape(-1, 5)) <= as_set(true)


def test_an_accusation_is_settled_by_evaluating_the_point():
    row = random_rows(ZDT, 1)
    accused = {"a": ("honest", row.tobytes()), "b": ("liar", (row * [1, 1, 1, 1, 2]).tobytes())}
    assert verdict_on(Checks(accused=accused)).liars == {"liar"}


@pytest.mark.parametrize(("target", "winner", "liars"), [(100, 0, set()), (0.01, None, {"w"})])
def test_a_claim_to_the_target_is_checked(target, winner, liars):
    claim = Candidates(0, "w", "w", random_rows(ZDT, 8).tobytes())
    verdict = verdict_on(Checks(claims={0: claim}), target=target)
    assert (verdict.winner, verdict.liars) == (winner, liars)


def test_a_noisy_problem_is_reported_and_nobody_is_blamed():
    random = np.random.default_rng(0)
    noisy = Problem(lambda x: x + random.random(2), [0, 0], [1, 1], 2)
    verdict = verdict_on(Checks(candidates(honest=random_rows(noisy, 8))), noisy)
    assert "does not repeat its own values" in verdict.failure
    assert verdict.liars == set()


def cancelling(X, dtype=np.float64):
    """Its second objective is a small difference of large numbers."""
    X = X.astype(dtype)
    return np.column_stack([X[:, 0], (X[:, 1] + 1000) - X[:, 0] - 1000])


def test_a_tolerance_is_learnt_from_the_problem_and_a_lie_is_still_seen():
    single = Problem(lambda X: cancelling(X, np.float32), [0, 0], [1, 1], 2, vectorized=True)
    double = Problem(cancelling, [0, 0], [1, 1], 2, vectorized=True)
    rows = random_rows(double, 200)
    rows[:, 1] = rows[:, 0] * (1 + 1e-5)  # so that all are near zero there
    double.evaluator.fill_values(rows)
    rows = np.vstack([rows, random_rows(double, 8, seed=1)])
    assert verdict_on(Checks(candidates(other_precision=rows)), single).liars == set()
    lies = random_rows(double, 8) - [0, 0, 0, 0.05]
    assert verdict_on(Checks(candidates(liar=lies)), single).liars == {"liar"}


def test_with_repeats_noise_is_no_offence_and_a_lie_is():
    random = np.random.default_rng(0)
    noisy = Problem(lambda x: x + random.normal(0, 0.01, 2), [0, 0], [1, 1], 2)
    reported = candidates(honest=random_rows(noisy, 30), liar=random_rows(noisy, 8) - [0, 0, 5, 0])
    noisy.evaluator.repeats = 4
    verdict = verdict_on(Checks(reported), noisy, repeats=4)
    assert (verdict.failure, verdict.liars) == (None, {"liar"})


def test_a_run_whose_workers_are_all_set_aside_ends_and_says_why():
    story = Story(private=False)
    spec = plan_run(Problem(list, [0, 0], [1, 1], 2).spec, {"islands": 1, "population": 8})
    story.specs[1] = spec
    story.coordinator.add_run(StoredRun.new(1, spec), story.now)
    story.join("ada")
    story.advance()
    story.report(story.lease(), 5)
    judge(story, liars={"ada"})
    story.advance(15)
    assert (story.status().state, story.status().reason[:31]) == (
        "failed",
        "every worker has been set aside",
    )


@pytest.fixture
def grid():
    return Story(private=False)


def judge(grid, **verdict):
    assert grid.coordinator.take_checks(1)
    return grid.coordinator.checked(1, Verdict(**verdict), grid.now)


def test_a_liar_is_quarantined_and_its_island_goes_back_to_what_it_was_given(grid):
    grid.join("honest")
    grid.submit(generations=100)
    grid.advance()
    grid.report(grid.lease(), 20, final=True)
    grid.coordinator.disconnect("honest", grid.now)
    grid.join("liar")
    grid.advance()
    assert grid.lease()[2].seal
    grid.report(grid.lease(), 100, final=True)
    assert grid.status().state == "running"

    [effect] = judge(grid, liars={"liar"})

    assert (type(effect), effect.for_good, grid.join("liar")) == (Disconnect, True, [effect])
    grid.join("honest")
    grid.advance()
    assert grid.lease()[2].checkpoint.generation == 20
    assert grid.coordinator.runs[1].archipelago.islands[0].migrants is None


def test_only_what_the_server_has_sealed_can_be_held_against_a_worker(grid):
    grid.join("a")
    grid.join("b")
    grid.submit(islands=2)
    grid.advance()
    grid.report(grid.lease(1), 5)
    [pulled] = sent(grid.report(grid.lease(0), 5, wanted=[(1, -1)]), Reply)[0].pulls[0].lists

    def accuse(rows):
        push = Push(0, 1, [], [], Accusation(rows, pulled.seal, 1))
        grid.coordinator.receive("a", Exchange([push]), grid.now)
        return grid.coordinator.runs[1].checks.waiting.accused

    assert accuse(bytes(80)) == {}
    assert accuse(pulled.rows) == {"a": ("b", pulled.rows[40:])}


def test_no_workers_word_ends_a_run(grid):
    for name in "abcd":
        grid.join(name)
    grid.submit(target=0.1)
    grid.advance()
    grid.report(grid.lease(), 0, final=True, convergence=0.0, tally=grid.lease()[2].tally)
    for name in "abcd":
        grid.coordinator.receive(name, Decline(1, "it is broken", broken=True), grid.now)
    assert grid.coordinator.runs[1].checks.waiting.try_problem

    judge(grid)
    assert (grid.status().state, grid.status().declined["d"]) == ("queued", "it is broken")


def test_an_unverified_problem_that_is_broken_on_two_workers_fails_with_its_traceback(grid):
    grid.submit(verify="off")
    for name in "ab":
        assert grid.status().state == "queued"
        grid.join(name)
        grid.coordinator.receive(name, Decline(1, "all failed\nTraceback", broken=True), grid.now)
        grid.advance()
    status = grid.status()
    assert (status.state, status.reason, status.first_failure) == (
        "failed",
        "all failed",
        "Traceback",
    )


def test_a_claim_under_an_old_target_neither_wins_nor_is_held_against_its_worker(grid):
    grid.join("honest")
    grid.submit(target=0.1)
    grid.advance()
    grid.report(grid.lease(), 5, final=True, convergence=0.09)
    assert grid.coordinator.take_checks(1).claims
    grid.coordinator.change_rules(
        1, extended(grid.specs[1], grid.status(), {"target": 0.01}), grid.now
    )
    grid.coordinator.checked(1, Verdict(winner=0), grid.now)
    grid.advance()
    assert grid.held_by("honest") == [0]


def test_a_run_can_be_cancelled_while_its_last_points_are_being_checked(grid):
    grid.join("honest")
    grid.submit(seconds=1)
    grid.obey(grid.advance(2))
    grid.coordinator.take_checks(1)
    grid.advance(60)
    grid.coordinator.end_run(1, "cancelled", grid.now)
    assert grid.status().state == "cancelled"


def test_a_workers_text_cannot_hold_what_a_database_would_refuse(grid):
    grid.join("w")
    grid.submit()
    grid.advance()
    push = Push(0, 1, [grid.make_report(grid.lease(), 5)], [], failure="a\0b")
    grid.coordinator.receive("w", Exchange([push]), grid.now)
    assert grid.status().first_failure == "ab"
