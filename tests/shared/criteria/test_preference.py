import numpy as np
import pandas
import pytest

import skerry
from skerry.shared.evolution.migration import policy_named
from skerry.shared.evolution.population import Population
from skerry.shared.evolution.streams import island_stream
from skerry.shared.protocol.runspec import plan_run


def arc(**options):
    """Its front is a quarter circle, 1 high and 1,000 wide."""

    def fn(X):
        radius, angle = 1 + ((X[:, 1:] - 0.3) ** 2).sum(axis=1), X[:, 0] * np.pi / 2
        sign = -1 if options else 1
        return np.column_stack([1000 * radius * np.cos(angle), sign * radius * np.sin(angle)])

    return skerry.Problem(
        fn, [0] * 6, [1] * 6, 2, objective_names=["cost", "mass"], vectorized=True, **options
    )


def share_near(F, point):
    return np.mean((np.abs(F - point) / [1000, 1]).max(axis=1) < 0.15)


@pytest.mark.parametrize(
    "settings",
    [
        {"evaluations": 10_000},
        {"evaluations": 10_000, "algorithm": "nsga2", "islands": 2},
        {"evaluations": 10_000, "algorithm": "nsga3", "islands": 1},
        {"evaluations": 500, "work": "points"},
    ],
)
def test_the_search_concentrates_near_the_point(settings):
    focused, plain = (
        skerry.minimize(arc(), seed=1, prefer=prefer, **settings).F for prefer in ([500, 0.7], None)
    )
    assert share_near(focused, [600, 0.8]) > max(0.6, 1.7 * share_near(plain, [600, 0.8]))


def test_each_of_two_points_gets_a_share_in_the_users_signs():
    prefer = [{"mass": -0.3, "cost": 950}, {"cost": 300, "mass": -0.95}]
    F = skerry.minimize(arc(maximize=["mass"]), evaluations=10_000, seed=1, prefer=prefer).F
    assert min(share_near(F, [950, -0.3]), share_near(F, [300, -0.95])) > 0.25


@pytest.mark.parametrize("policy", ["crowding", "niching"])
def test_migrants_from_elsewhere_on_the_front_displace_no_preferred_point(policy):
    def on_arc(angles):
        problem, X = arc(), np.full((len(angles), 6), 0.3)
        X[:, 0] = angles
        return np.hstack([X, problem.evaluate(X).F])

    spec = plan_run(arc().spec, {"prefer": [700, 0.7]})
    population = Population.of(on_arc([0, 1, *np.linspace(0.48, 0.52, 10)]), spec.problem)
    population.preference = spec.settings.preference(spec.problem)
    migrants = on_arc([0.15, 0.25, 0.8])
    assert policy_named(policy).replace(population, migrants, island_stream(1, 0)) == 0


def test_a_run_cannot_be_resumed_with_a_new_preference(tmp_path):
    call = {"db": tmp_path / "runs.db", "evaluations": 2000, "workers": 0}
    skerry.minimize(arc(), **call)
    with pytest.raises(skerry.InputError, match="run 1 has prefer None"):
        skerry.minimize(arc(), resume=1, prefer=[500, 0.7], **call)


def test_it_works_with_many_objectives():
    point, problem = np.array([0.2, 0.2, 0.3, 0.5, 0.75]), skerry.get_problem("dtlz2", n_obj=5)
    F = skerry.minimize(problem, evaluations=20_000, seed=1, prefer=point).F
    is_near = np.abs(F - point).max(axis=1) < 0.2
    assert is_near.mean() > 0.7
    assert np.median(np.linalg.norm(F[is_near], axis=1)) < 1.02


@pytest.mark.parametrize(
    "given",
    [
        "5,2",
        " mass = 2, cost=5",
        ["cost=5,mass=2"],
        (5, 2),
        np.array([[5, 2]]),
        {"mass": 2, "cost": 5},
        pandas.Series({"mass": 2, "cost": 5}),
        pandas.DataFrame({"mass": [2], "cost": [5]}),
    ],
)
def test_a_point_is_read_by_position_or_by_name(given):
    assert plan_run(arc().spec, {"prefer": given}).settings.prefer == [[5, 2]]


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ("1", "give a value for each of cost, mass"),
        (3, "is not a point"),
        ([], "give a value for each"),
        ("cost=1,2", "name all"),
        ("cost=1,cost=2", "named twice"),
        ("cost=1,mas=2", "did you mean 'mass'"),
        ([1, float("nan")], "is not a number"),
        ([[1, 2]] * 11, "range 1 to 10"),
    ],
)
def test_a_bad_point_is_refused(given, complaint):
    with pytest.raises(skerry.InputError, match=f"prefer: .*{complaint}"):
        skerry.minimize(arc(), prefer=given)
