"""The mixed search. Each problem here needs one of its kinds."""

import numba
import numpy as np
import pytest

import skerry
from skerry.shared.basics.tally import Tally
from skerry.shared.evolution.algorithms.algorithm import Resources
from skerry.shared.evolution.mixed.effort import Effort
from skerry.shared.evolution.mixed.memory import Memory
from skerry.shared.evolution.mixed.mixture import yields_of
from skerry.shared.evolution.mixed.shape import Shape
from skerry.shared.evolution.mixed.sizing import sizes
from skerry.shared.layout.rows import from_bytes, is_allowed
from skerry.shared.protocol.messages import Lease
from skerry.shared.protocol.runspec import plan_run, sizes_for
from skerry.shared.protocol.sizes import checkpoint_fits
from skerry.worker.island import Island, Method
from support.builders import problem_spec

TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]


def vectorised(fn, n_var, n_obj, bounds=(0, 1), **options):
    lower, upper = ([bound] * n_var for bound in bounds)
    return skerry.Problem(fn, lower, upper, n_obj, vectorized=True, **options)


def valley(X, centre=1):
    return ((X - centre) @ TURN) ** 2 @ np.geomspace(1, 1e5, 8)


def ripples(X):
    """Its least, 0, is at 0.37 in each variable, among a dozen valleys."""
    return (30 * (X - 0.37) ** 2 + 10 - 10 * np.cos(75 * (X - 0.37))).sum(axis=1)


def simplex(X, n_obj):
    shares = X[:, :n_obj] + 1e-9
    return shares / shares.sum(axis=1, keepdims=True) * (1 + ripples(X[:, n_obj:]))[:, None]


def test_only_a_budget_gets_it_and_anything_more_gets_nsga2():
    def chosen(**settings):
        found = skerry.minimize("zdt1", evaluations=2000, **settings).settings
        return found["algorithm"], found["islands"], found["population"]

    assert chosen() == chosen(seed=1, seconds=60, work="islands") == ("auto", 1, 48)
    assert chosen(algorithm="auto", islands=3) == ("auto", 3, 48)
    for settings in ({"preset": "paper"}, {"probes": 0.2}, {"generations": 9}, {"islands": 16}):
        assert chosen(**settings) == ("nsga2", 16, 64)


@pytest.mark.parametrize(
    ("given", "cores", "seconds", "expected"),
    [
        ({"evaluations": 10_000}, 64, 1e-6, (1, 48)),
        ({"evaluations": 100_000}, 64, 1e-6, (4, 96)),
        ({"evaluations": 100_000}, 1, 1e-6, (1, 192)),
        ({"evaluations": 100_000}, 32, 0.004, (32, 48)),
        ({"evaluations": 1_000_000}, None, 0, (16, 192)),
        ({"evaluations": 10**9}, None, 0, ("auto", 96)),
        ({"seconds": 5}, 8, 0, (8, 96)),
        ({"topology": "ring"}, None, 0, (16, 96)),
        ({"topology": [(0, 1), (1, 2)], "evaluations": 60}, 8, 0, (3, 5)),
    ],
)
def test_the_archipelago_suits_the_budget_and_the_cores(given, cores, seconds, expected):
    assert tuple(sizes(given, cores, seconds).values()) == expected


def test_the_islands_of_a_large_problem_stay_within_the_limits():
    spec = plan_run(problem_spec(5000, 2), {"algorithm": "auto", "evaluations": 10**6})
    many = sizes_for(spec.problem, {"algorithm": "auto", "evaluations": 10**9}, Resources(1024))
    spec = plan_run(spec.problem, {"algorithm": "auto", "evaluations": 10**9, **many})
    assert spec.islands == spec.most_islands < 1024


def test_the_populations_hold_the_start_points():
    front = skerry.minimize("zdt1", evaluations=30_000, seed=1).thin(600)
    assert len(front.F) > 400
    again = skerry.minimize("zdt1", evaluations=6000, seed=1, start_from=front)
    assert again.settings["population"] == len(front.F)
    assert skerry.indicators.igd_plus(again.F, front.F) == 0


def test_a_seed_repeats_and_the_kinds_account_for_every_evaluation():
    first = skerry.minimize("zdt3", evaluations=9600, seed=4)
    assert skerry.minimize("zdt3", **first.settings).X.tolist() == first.X.tolist()
    assert sum(kind["evaluations"] for kind in first.kinds.values()) == first.evaluations == 9600
    assert len(first.F) > first.settings["population"]


def test_it_follows_two_narrow_valleys_far_better_than_nsga2():
    problem = vectorised(lambda X: np.sqrt([valley(X), valley(X, -1)]).T, 8, 2, (-5, 5))
    length = np.sqrt(valley(np.full((1, 8), -1)))[0]  # the front is f1 + f2 = this
    mixed, plain = (
        skerry.minimize(problem, evaluations=60_000, seed=1, **settings).F.sum(axis=1) / length
        for settings in ({}, {"islands": 1})
    )
    assert np.median(mixed) - 1 < min(0.0005, (np.median(plain) - 1) / 5)


@pytest.mark.parametrize(("fn", "bounds"), [(valley, (-5, 5)), (ripples, (0, 1))])
def test_one_objective_is_solved_to_many_digits(fn, bounds):
    result = skerry.minimize(vectorised(fn, 8, 1, bounds), evaluations=60_000, target=1e-9, seed=1)
    assert (result.reason, result.F[0, 0] <= 1e-9) == ("target", True)


@pytest.mark.parametrize("n_obj", [5, 15])
def test_many_objectives_converge_through_many_valleys(n_obj):
    problem = vectorised(lambda X: simplex(X, n_obj), n_obj + 6, n_obj)
    result = skerry.minimize(problem, evaluations=40_000, seed=1)
    assert np.median(result.F.sum(axis=1)) < 1.05  # in the next valley it is 1.2
    assert result.hypervolume > 0
    assert np.median(result.thin(50).F.sum(axis=1)) < 1.05


def test_it_crosses_a_barrier_that_stops_nsga2():
    def fn(X):
        g = 10 * np.abs(X[:, 1:] - 0.13).sum(axis=1)
        return np.column_stack([X[:, 0] + g, 1 - X[:, 0] + g, (g - 1) * (25 - g)])

    problem = vectorised(fn, 12, 2, n_constraints=1)
    mixed, plain = (
        skerry.minimize(problem, evaluations=30_000, seed=1, **settings).F.sum(axis=1)
        for settings in ({}, {"islands": 1})
    )
    assert (np.median(mixed) < 1.1, plain.min() > 50) == (True, True)


def test_effort_goes_to_the_kind_that_gains_and_moves_when_that_changes():
    shape = Shape(8, 2, 2, 4, True, True)
    effort, turns = Effort([1.0, 1.0, 1.0], shape, Memory()), []
    for turn in range(600):
        turns.append(effort.choose([True] * 3))
        effort.reward(turns[-1], 0.99**turn if turns[-1] == (1 if turn < 200 else 2) else 0.0)
    early, late = (np.bincount(part) / 100 for part in (turns[100:200], turns[500:]))
    assert (early[1] > 0.7, late[2] > 0.7, late.min() > 0.05) == (True, True, True)


def untidy(n_obj, **options):
    """It has each kind of variable, a constraint, failures and a huge penalty."""

    def fn(X):
        F = np.column_stack([np.cos(k + X * (1 + k)).sum(axis=1) for k in range(n_obj)])
        F[X[:, 0] > 0.9], F[X[:, 0] < 0.05] = np.nan, 1.7e308
        return np.column_stack([F, X[:, 1] - X[:, 2]])

    lower, upper = [0, 0, 0, 0, 2, 1e-3, 0], [1, 1, 9, 2, 2, 1, 1]
    kinds = {"integers": [2], "categories": {3: list("abc")}, "n_constraints": 1}
    return skerry.Problem(fn, lower, upper, n_obj, vectorized=True, **kinds, **options)


def island_of(problem, generation=0, **settings):
    spec = plan_run(problem.spec, {"algorithm": "auto", "population": 12, "seed": 1, **settings})
    lease = Lease(0, 1, [], Tally(), None, generation)
    return Island(Method(problem.evaluator, spec.settings), lease), spec


@numba.njit
def bowls(x):
    return (x[0] - 1) ** 2 + 3 * x[1] ** 2 + x[2], x[0] ** 2 + x[2] ** 2


@pytest.mark.parametrize("n_obj", [None, 1, 2, 3, 5])
def test_an_island_goes_on_from_a_checkpoint_as_if_unbroken(n_obj):
    problem = untidy(n_obj) if n_obj else skerry.Problem(bowls, [-3] * 3, [3] * 3, 2)
    (first, spec), (second, _) = island_of(problem), island_of(problem, 70)
    first.populate()
    first.evolve(70)
    saved = first.checkpoint()
    second.restore(saved, from_bytes(saved.rows, problem.spec.width))
    first.evolve(60)
    second.evolve(60)
    assert checkpoint_fits(saved, spec)
    assert first.checkpoint() == second.checkpoint() != saved


def test_a_checkpoint_in_the_middle_of_a_generation_is_that_of_its_start():
    seen = {}

    def fn(X):
        if island.is_populated:
            seen.setdefault(island.generation, []).append(island.checkpoint().state)
        return np.column_stack([valley(X), valley(X, -1)])

    island, _ = island_of(vectorised(fn, 8, 2), population=40)
    island.populate()
    island.evolve(40)
    assert max(map(len, seen.values())) > 1
    assert all(len(set(states)) == 1 for states in seen.values())


def test_checkpoints_fit_a_problem_whose_rows_are_coded():
    def fn(x):
        return x[0], 1 - x[0] + x[1], x[0] + x[2]

    problem = skerry.Problem(fn, [0] * 3, [1] * 3, 2, constraints={"gap": (0.5, 1.5)})
    island, spec = island_of(problem)
    island.populate()
    island.evolve(20)
    assert checkpoint_fits(island.checkpoint(), spec)
    X = skerry.minimize(problem, evaluations=3000, seed=1).X
    assert (X[:, 0] + X[:, 2]).min() >= 0.5


def test_an_interrupted_generation_is_as_if_it_had_not_begun():
    calls = []

    def fn(X):
        calls.append(len(X))
        if len(calls) % 7 == 0 and is_interrupting:
            raise KeyboardInterrupt
        return np.column_stack([valley(X), valley(X, -1)])

    ends = []
    for is_interrupting in (False, True):  # noqa: B007
        calls.clear()
        island, _ = island_of(vectorised(fn, 8, 2), population=40)
        island.populate()
        while island.generation < 40:
            try:
                island.evolve(1)
            except KeyboardInterrupt:
                continue
        ends.append(island.checkpoint())
    assert ends[0] == ends[1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_obj", [1, 2, 5])
def test_a_liars_memory_does_no_harm(n_obj):
    problem, random = untidy(n_obj), np.random.default_rng(n_obj)
    fill_values = problem.evaluator.fill_values

    def checked(rows, **options):
        assert is_allowed(rows, problem.spec, problem.evaluator.box).all()
        fill_values(rows, **options)

    problem.evaluator.fill_values = checked
    junk = [np.nan, np.inf, -np.inf, 1e300, -1e300, 1.7e308, -1, 0, 0.5, 1, 3, 1e6, 1e-320]
    for trial in range(60):
        island, _ = island_of(problem, seed=trial)
        island.populate()
        island.evolve(trial)
        memory, island.population.view = island.population.memory, None
        is_spoilt = random.random(len(memory)) < (1, 0.3, 0.03)[trial % 3]
        memory[is_spoilt] = random.choice(junk, is_spoilt.sum()) if trial >= 13 else junk[trial]
        island.evolve(40)
        assert island.tally.evaluations == 12 * (trial + 41)
        assert all(each.improvements >= 0 for each in yields_of([memory]).values())


@pytest.mark.filterwarnings("ignore:.*evaluations failed", "error::RuntimeWarning")
@pytest.mark.parametrize("population", [4, 5, 33])
@pytest.mark.parametrize("n_obj", [1, 2, 6])
def test_any_population_serves_an_untidy_problem(n_obj, population):
    problem = untidy(n_obj, log=[5], maximize=[0] if n_obj > 1 else [])
    settings = {"algorithm": "auto", "islands": 2, "population": population, "seed": 1}
    result = skerry.minimize(problem, generations=150, **settings)
    assert result.feasible
    assert pytest.approx(result.F) == problem.evaluate(result.X).F


def test_permutations_and_a_single_variable_are_solved():
    order = skerry.Problem(
        lambda x: np.abs(x - np.arange(8)).sum(), [0] * 8, [7] * 8, 1, permutations={"p": range(8)}
    )
    assert skerry.minimize(order, evaluations=5000, seed=1).X.tolist() == [list(range(8))]
    line = vectorised(lambda X: np.hstack([X**2, (X - 2) ** 2]), 1, 2, (-9, 9))
    X = skerry.minimize(line, evaluations=3000, seed=1).X
    assert (X.min(), X.max()) == pytest.approx((0, 2), abs=0.01)
