import numpy as np
import pytest

import skerry
from skerry.server.rules.released import stand_in
from skerry.shared.basics.tally import Tally
from skerry.shared.layout.rows import from_bytes
from skerry.shared.protocol.messages import Lease
from skerry.shared.protocol.runspec import plan_run
from skerry.worker.island import Island, Method

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed")


def hop(evaluations, **params):
    problem = skerry.get_problem("mga-1dsm", **params)
    result = skerry.minimize(
        problem, algorithm="hopping", islands=1, evaluations=evaluations, seed=1
    )
    assert np.allclose(problem.evaluate(result.X).F, result.F)
    return result


def test_it_beats_nsga2_all_along_the_front_with_the_same_evaluations():
    ours = hop(400_000, sequence="EVEJ")
    theirs = skerry.minimize(
        skerry.get_problem("mga-1dsm", sequence="EVEJ"),
        algorithm="nsga2",
        evaluations=400_000,
        seed=1,
    )
    assert ours.evaluations == pytest.approx(400_000, rel=0.01)
    for days in (1300, 1600, 3000):
        assert ours.F[ours.F[:, 1] <= days, 0].min() < theirs.F[theirs.F[:, 1] <= days, 0].min(
            initial=1e9
        )


def test_it_finds_the_direct_transfer_that_hohmann_gives():
    """8.8 km/s at launch would do, and each planet's orbit is a few per cent from a circle."""
    assert (
        hop(100_000, sequence="EJ", launch_speed="9.3..9.5", goal="dv", days="800..1400").F[0, 0]
        < 1
    )


def test_among_sequences_the_hopeless_ones_get_no_place_on_the_front():
    result = hop(400_000, sequence="EYJ,EVEJ,EYYVJ", days="1300..2000")
    assert set(result.to_dict()["sequence"]) == {"EVEJ"}


def test_revolutions_let_a_manoeuvre_come_early_in_a_long_leg():
    params = {"sequence": "EM", "days": "1400..1500", "launch_speed": "0..0.5", "goal": "dv"}
    assert hop(200_000, revolutions=3, **params).F[0, 0] < hop(200_000, **params).F[0, 0] - 50


@pytest.mark.parametrize(
    "params",
    [
        {"days": "2000..2000", "launch": "7000..7000", "launch_speed": "3..3"},
        {"sequence": "EVJ", "arrival": "objective", "max_arrival_speed": 6},
        {"sequence": "EM,EVM", "days": "1..600", "arrival": "added"},
    ],
)
def test_its_front_keeps_to_the_missions_limits(params):
    result = hop(130_000, **params)
    assert result.feasible
    assert len(result.F) > 0
    assert np.all(result.F[:, 2:] <= 6)


def test_an_island_takes_its_archive_along_but_believes_nothing_in_it():
    problem = skerry.get_problem("mga-1dsm", sequence="EVEJ")
    method = Method(problem.evaluator, plan_run(problem.spec, {"algorithm": "hopping"}).settings)
    first, second = (Island(method, Lease(0, 1, None, Tally(), None)) for _ in range(2))
    first.populate()
    first.evolve(1000)
    known = first.population.view.archive.rows
    first.population.memory[-2 * problem.n_var :] = [np.nan, 1e300] * problem.n_var
    saved = first.checkpoint()

    second.restore(saved, from_bytes(saved.rows, problem.spec.width).copy())
    second.evolve(1)

    assert second.tally.reevaluations == len(known) > 50
    assert second.population.view.archive.costs.min() <= known[:, problem.n_var].min() + 1e-6


def test_an_older_worker_gets_settings_that_it_can_run():
    run = stand_in(plan_run(skerry.get_problem("mga-1dsm").spec, {"algorithm": "hopping"}))
    assert (run.settings.algorithm, run.settings.mutation_probability) == ("nsga2", 1 / 19)


@pytest.mark.parametrize(
    ("name", "params", "settings", "complaint"),
    [
        ("zdt1", {}, {}, "is for the problem mga-1dsm"),
        ("mga-1dsm", {"encoding": "legs"}, {}, "in its encoding alphas"),
        ("mga-1dsm", {}, {"prefer": [[0, 2000]]}, "covers the whole front"),
    ],
)
def test_what_it_cannot_do_is_refused(name, params, settings, complaint):
    with pytest.raises(skerry.InputError, match=complaint):
        skerry.minimize(skerry.get_problem(name, **params), algorithm="hopping", **settings)
