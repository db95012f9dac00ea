import json
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.parallelization.starmap import StarmapParallelization
from pymoo.problems import get_problem
from pymoo.problems.functional import FunctionalProblem
from pymoo.problems.many.dtlz import ScaledProblem
from pymoo.problems.single.flowshop_scheduling import create_random_flowshop_problem
from pymoo.problems.single.knapsack import create_random_knapsack_problem
from pymoo.problems.single.traveling_salesman import create_random_tsp_problem
from pymoo.problems.static import StaticProblem
from pymoo.problems.zero_to_one import ZeroToOne

import skerry
from skerry import minimize

SMALL = {"islands": 2, "population": 24, "generations": 40, "seed": 1}


@pytest.mark.parametrize("name", ["bnh", "osy", "zdt1"])
def test_pymoo_problems_keep_their_values_and_constraints(name):
    problem = get_problem(name)
    result = minimize(problem, **SMALL)
    out = problem.evaluate(result.X, return_as_dictionary=True)
    assert np.array_equal(out["F"], result.F)
    assert (out.get("G", np.zeros(1)) <= 0).all()


class Whole(ElementwiseProblem):
    def __init__(self):
        super().__init__(n_var=2, n_obj=2, n_eq_constr=1, xl=0, xu=4, vtype=int)

    def _evaluate(self, x, out):
        out["F"], out["H"] = [range(5)[x[0]], x[1]], [x[0] + x[1] - 4]


class Mixed(ElementwiseProblem):
    def __init__(self):
        variables = {"on": Binary(), "how": Choice(options=["a", "b"])}
        variables |= {"n": Integer(bounds=(1, 3)), "r": Real(bounds=(0, 1))}
        super().__init__(vars=variables, n_obj=2)

    def _evaluate(self, x, out):
        out["F"] = [x["n"] + (x["how"] != "b"), -x["n"] - x["on"]]


def test_pymoo_integers_and_equalities():
    assert minimize(Whole(), **SMALL).X.tolist() == [[k, 4 - k] for k in range(5)]


def test_pymoo_mixed_variables():
    found = minimize(Mixed(), **SMALL).to_dict()
    assert (found["n"], set(found["how"]), set(found["on"])) == ([1, 2, 3], {"b"}, {1})


class PygmoStyle:
    def fitness(self, x):
        return [x[0], x[1] - x[0], x[1] - 2, x[0] - 0.5]

    def get_bounds(self):
        return [0, 0], [1, 5]

    def get_nobj(self):
        return 2

    def get_nec(self):
        return 1

    def get_nic(self):
        return 1

    def get_nix(self):
        return 1


def test_a_pygmo_style_class_needs_no_pygmo():
    result = minimize(PygmoStyle(), **SMALL)
    assert set(result.X[:, 1]) == {2}
    assert result.X[:, 0].max() == pytest.approx(0.5, abs=0.01)


def test_pygmo_problems_wrapped_or_not():
    pygmo = pytest.importorskip("pygmo")
    result, zdt = minimize(pygmo.zdt(1, 5), **SMALL), pygmo.problem(pygmo.zdt(1, 5))
    assert np.array_equal([zdt.fitness(x) for x in result.X], result.F)

    wrapped = pygmo.problem(PygmoStyle())
    wrapped.c_tol = [0, 0.25]
    result = minimize(wrapped, **SMALL)
    assert all(wrapped.feasibility_x(x) for x in result.X)
    assert result.X[:, 0].max() == pytest.approx(0.75, abs=0.01)


class Blend(Problem):
    def __init__(self):
        super().__init__(n_var=3, n_obj=2, xl=0.01, xu=1)

    def _evaluate(self, X, out, *args, **kwargs):
        out["X"] = X = X / X.sum(axis=1, keepdims=True)
        out["F"], out["purity"], out["shares"] = np.c_[X @ [1, 2, 3], X**2 @ [3, 2, 1]], X[:, 0], X


@pytest.mark.parametrize("way", [SMALL, {"evaluations": 40}])
def test_a_repaired_point_and_extra_outputs_reach_the_result_and_the_database(way, db):
    result = minimize(Blend(), db=db, **way)
    stored = skerry.open_run(db=db)
    assert stored.result().to_dict() == result.to_dict()
    for found in [result] if "islands" in way else [result, stored.result(all=True)]:
        assert np.allclose(found.X.sum(axis=1), 1)
        assert np.allclose(Blend().evaluate(found.X), found.F)
        assert found.to_dict()["purity"] == found.X[:, 0].tolist()
        assert json.loads(found.to_dict()["shares"][0]) == found.X[0].tolist()
    assert minimize(Blend(), start_from=result, evaluations=2).evaluations == 2
    assert 0 < len(result.where("purity>0.5").X) == sum(result.X[:, 0] > 0.5)


class Masked(Problem):
    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = np.ma.sqrt(X - 0.5)


def test_a_masked_value_of_a_pymoo_problem_is_a_failed_point():
    with pytest.warns(UserWarning, match="evaluations failed"):
        assert minimize(Masked(n_var=1, n_obj=1, xl=0, xu=1), **SMALL).X.min() >= 0.5


class Pooled(ElementwiseProblem):
    def __init__(self, pool):
        runner = StarmapParallelization(pool.starmap)
        super().__init__(n_var=2, n_obj=2, xl=0, xu=1, elementwise_runner=runner)

    def _evaluate(self, x, out):
        out["F"] = x[0], 1 - x[0] + x[1]


def pymoo_ways():
    functions = [lambda x: x[0], lambda x: x[1] - x[0]]
    constraints = {"constr_ieq": [lambda x: 0.2 - x[0]], "constr_eq": [lambda x: 1e-5 * x[1]]}
    bnh = get_problem("bnh")
    yield FunctionalProblem(2, functions, xl=0, xu=1, **constraints)
    yield from (
        ConstraintsAsPenalty(get_problem("g1"), penalty=10.0),
        ConstraintsAsObjective(bnh),
        ZeroToOne(bnh),
    )
    yield from (
        ScaledProblem(get_problem("dtlz1"), 10),
        get_problem("g5"),
        get_problem("wfg1", 6, 2),
    )
    yield create_random_knapsack_problem(10)
    yield from (create_random_tsp_problem(8), create_random_flowshop_problem(3, 6))


@pytest.mark.filterwarnings("ignore:No point is feasible")
@pytest.mark.parametrize("problem", list(pymoo_ways()), ids=lambda each: type(each).__name__)
def test_each_way_to_define_a_pymoo_problem_gives_its_own_values(problem):
    result = minimize(problem, **SMALL | {"generations": 3})
    out = problem.evaluate(
        result.X.astype(problem.vtype or float),
        return_values_of=list("FGH"),
        return_as_dictionary=True,
    )
    assert (result.failures, np.allclose(out["F"], result.F)) == (0, True)
    if problem.n_constr:
        none = np.empty((len(result.X), 0))
        assert np.allclose(np.c_[out.get("G", none), np.abs(out.get("H", none)) - 1e-4], result.G)
    if type(problem).__name__ in ("TravelingSalesman", "FlowshopScheduling"):
        assert sorted(result.X[0]) == list(range(problem.n_var))


@pytest.mark.processes
@pytest.mark.parametrize("workers", [0, 1])
def test_a_runner_is_used_in_this_process_and_left_behind_for_workers(workers):
    with ThreadPool(2) as pool:
        result = minimize(Pooled(pool), workers=workers, **SMALL | {"generations": 2})
    assert np.array_equal(result.F[:, 1], 1 - result.X[:, 0] + result.X[:, 1])


@pytest.mark.parametrize(
    ("problem", "name"),
    [
        (get_problem("df1"), "DynamicProblem"),
        (StaticProblem(get_problem("bnh")), "StaticProblem"),
        (ElementwiseProblem(n_var=1, n_obj=1, xl=0, xu=1, requires_kwargs=True), "requires_kwargs"),
        (ElementwiseProblem(n_var=1, n_obj=1, vtype=object), "objects"),
        (ElementwiseProblem(n_var=1, n_obj=1), "needs bounds"),
    ],
)
def test_what_pymoo_can_do_and_we_cannot_is_refused_by_name(problem, name):
    with pytest.raises(skerry.InputError, match=name):
        minimize(problem)


class Batched(PygmoStyle):
    def batch_fitness(self, flat):
        self.batches = getattr(self, "batches", 0) + 1
        return np.ravel([self.fitness(x) for x in flat.reshape(-1, 2)])


def test_pygmos_batch_fitness_is_used_and_gives_the_same_run():
    batched = Batched()
    assert minimize(batched, **SMALL).to_dict() == minimize(PygmoStyle(), **SMALL).to_dict()
    assert batched.batches > 80


@pytest.mark.filterwarnings("ignore:No point is feasible")
def test_pygmos_meta_problems_and_integers_give_its_own_values():
    pg = pytest.importorskip("pygmo")
    problems = [
        pg.translate(pg.zdt(1, 3), [1, 2, 3]),
        pg.decompose(pg.zdt(1, 3), [0.5] * 2, [0] * 2),
    ]
    problems += [pg.unconstrain(pg.hock_schittkowski_71(), "kuri"), pg.minlp_rastrigin(2, 2)]
    problems += [pg.decorator_problem(pg.dtlz(2, 5, 3)), pg.zdt(5, 2), Batched()]
    for problem in map(pg.problem, problems):
        result = minimize(problem, **SMALL | {"generations": 3})
        own = np.array([problem.fitness(x) for x in result.X])[:, : problem.get_nobj()]
        assert (result.failures, own.tolist()) == (0, result.F.tolist())
        whole = result.X[:, problem.get_ncx() :]
        assert (whole == whole.round()).all()
