"""jDE and CMA-ES."""

import numba
import numpy as np
import pytest

import skerry
from skerry.shared.basics.tally import Tally
from skerry.shared.evolution.migration.best import BestMigration
from skerry.shared.evolution.population import Population
from skerry.shared.evolution.streams import island_stream
from skerry.shared.layout.rows import from_bytes
from skerry.shared.protocol.messages import Lease
from skerry.shared.protocol.runspec import plan_run
from skerry.shared.protocol.sizes import checkpoint_fits
from skerry.worker.island import Island, Method
from support import reference
from support.builders import as_set, random_rows

ALGORITHMS = pytest.mark.parametrize("algorithm", ["jde", "cmaes"])


def vectorised(fn, n_var, bound=5.0, **options):
    return skerry.Problem(fn, [-bound] * n_var, [bound] * n_var, 1, vectorized=True, **options)


def rosenbrock(X):
    return (100 * (X[:, 1:] - X[:, :-1] ** 2) ** 2 + (1 - X[:, :-1]) ** 2).sum(axis=1)


def test_each_generation_of_jde_is_that_of_the_reference():
    problem = vectorised(rosenbrock, 7)
    jde = Method(problem.evaluator, plan_run(problem.spec, {"algorithm": "jde"}).settings).algorithm
    population = Population.of(random_rows(problem, 9), problem.spec, 18)
    points, controls = population.rows[:, :7].tolist(), [(0.5, 0.9)] * 9
    stream, slow_stream = island_stream(3, 0), reference.Stream(3)
    for _ in range(30):
        jde.evolve(population, 1, stream)
        points, controls = reference.jde(slow_stream, points, controls, -5, 5, problem.evaluate)
        assert population.rows[:, :7] == pytest.approx(np.array(points), abs=1e-9)


def test_jde_finds_the_least_of_many_minima():
    rastrigin = vectorised(lambda X: (X**2 + 10 - 10 * np.cos(2 * np.pi * X)).sum(axis=1), 10)
    sizes = {"islands": 2, "population": 20, "generations": 2000}
    result = skerry.minimize(rastrigin, algorithm="jde", target=1e-8, seed=1, **sizes)
    assert (result.reason, result.settings["migration"]) == ("target", "best")
    assert skerry.minimize(rastrigin, **result.settings).X.tolist() == result.X.tolist()


def test_cmaes_follows_a_narrow_valley_that_lies_askew():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]
    ellipsoid = vectorised(lambda X: ((X - 1) @ turn) ** 2 @ np.geomspace(1, 1e8, 8), 8)
    sizes = {"islands": 1, "population": 12, "generations": 900}
    assert skerry.minimize(ellipsoid, algorithm="cmaes", seed=1, **sizes).F[0, 0] < 1e-10


def test_cmaes_leaves_a_held_variable_alone():
    sizes = {"islands": 1, "population": 8, "generations": 300, "start_from": [[0.5, 0.5, 0]]}
    result = skerry.minimize(
        vectorised(rosenbrock, 3), algorithm="cmaes", hold="x2", seed=1, **sizes
    )
    assert result.X[0, 1:] == pytest.approx([0.5, 0.25], abs=1e-6)


@ALGORITHMS
def test_constraints_integers_failures_and_maximising_work(algorithm):
    def fn(x):
        return np.nan if x[0] < -4 else (x[0] + x[1], x[0] ** 2 - 2)

    problem = skerry.Problem(fn, [-5, 0], [5, 7], 1, n_constraints=1, integers=[1], maximize=[0])
    with pytest.warns(UserWarning, match="evaluations failed"):
        result = skerry.minimize(
            problem, algorithm=algorithm, islands=2, population=16, generations=150, seed=1
        )
    assert result.X[0] == pytest.approx([2**0.5, 7], abs=1e-4)


def test_jde_chooses_among_categories():
    costs = [3, 9, 0, 7]
    problem = skerry.Problem(
        lambda x: costs[int(x[0])] + x[1] ** 2,
        [0, -1],
        [3, 1],
        1,
        categories={0: ["a", "b", "c", "d"]},
    )
    result = skerry.minimize(
        problem, algorithm="jde", islands=1, population=8, generations=60, seed=1
    )
    assert result.to_dict()["x1"] == ["c"]


@numba.njit
def bowl(x):
    return (x[0] - 1) ** 2 + 3 * x[1] ** 2 + x[0] * x[2] + x[2] ** 2


@ALGORITHMS
def test_an_island_goes_on_from_a_checkpoint_as_if_unbroken(algorithm):
    problem = skerry.Problem(bowl, [-3] * 3, [3] * 3, 1)
    spec = plan_run(problem.spec, {"algorithm": algorithm, "population": 6, "seed": 1})
    first, second = (
        Island(Method(problem.evaluator, spec.settings), Lease(0, 1, [], Tally(), None, start))
        for start in (0, 7)
    )
    first.populate()
    first.evolve(7)
    saved = first.checkpoint()
    second.restore(saved, from_bytes(saved.rows, 4))
    first.evolve(9)
    second.evolve(9)
    assert checkpoint_fits(saved, spec)
    assert first.checkpoint() == second.checkpoint() != saved


@ALGORITHMS
@pytest.mark.parametrize("junk", [np.nan, np.inf, -1e300, 1e300])
def test_a_liars_memory_puts_no_point_out_of_bounds(algorithm, junk):
    problem = vectorised(rosenbrock, 4)
    settings = plan_run(problem.spec, {"algorithm": algorithm, "population": 6}).settings
    population = Population.of(random_rows(problem, 6), problem.spec, settings.memory(problem.spec))
    population.memory[:] = junk
    for _ in range(5):
        Method(problem.evaluator, settings).algorithm.evolve(population, 1, island_stream(1, 0))
    assert np.all(np.abs(population.rows[:, :4]) <= 5)


def test_the_best_replace_the_worst_whether_or_not_they_are_better():
    problem = vectorised(rosenbrock, 2)
    rows = random_rows(problem, 12)
    rows = rows[rows[:, 2].argsort()]
    population, stream = Population.of(rows[9::-1].copy(), problem.spec), island_stream(1, 0)

    assert as_set(BestMigration().select(population, 2, stream)) == as_set(rows[:2])
    assert BestMigration().replace(population, rows[10:].copy(), stream) == 2
    assert as_set(population.rows) == as_set(rows[:8]) | as_set(rows[10:])


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"algorithm": "jde"}, "jde takes one objective, and zdt1 has 2"),
        ({"stall_gain": 1}, "needs a single objective"),
        ({"hold": "x1"}, "needs the algorithm cmaes"),
    ],
)
def test_settings_for_one_objective_are_refused_for_two(settings, complaint):
    with pytest.raises(skerry.InputError, match=complaint):
        skerry.minimize("zdt1", **settings)


def test_a_run_stalls_when_it_gains_less_than_is_asked():
    settings = {"algorithm": "jde", "islands": 1, "population": 20, "stall": 50, "seed": 1}
    coarse, fine = (
        skerry.minimize(vectorised(rosenbrock, 5), stall_gain=gain, generations=1000, **settings)
        for gain in (10, 0)
    )
    assert (coarse.reason, coarse.generations < fine.generations) == ("stall", True)
