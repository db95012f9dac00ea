"""Named values become rows, and come back, for every kind of variable."""

import pickle
import re

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skerry import Choice, InputError, Integer, Permutation, Problem, Real
from skerry.shared.layout.coding import Coding
from skerry.shared.layout.layout import Layout
from skerry.shared.layout.problemspec import ProblemSpec, check_problem
from skerry.shared.layout.rows import rows_for

sizes, counts = st.floats(1e-3, 1e3), st.integers(1, 50)
words = st.lists(
    st.text("abc é", min_size=1).map(lambda text: f"x{text}y"), min_size=2, max_size=5, unique=True
)
kinds = st.one_of(
    st.builds(lambda a, b, log: Real(a, a + b, log=log), sizes, sizes, st.booleans()),
    st.builds(lambda a, b, n: Real(-a, -a + b * n, step=b), sizes, sizes, counts),
    st.builds(lambda a, b, log: Integer(a, a + b, log=log), counts, counts, st.booleans()),
    st.builds(lambda a, b, n: Integer(-a, b, step=n), counts, counts, counts),
    st.builds(Choice, st.lists(counts, min_size=1, max_size=6, unique=True)),
    st.builds(Choice, st.lists(st.integers(-99, 99).map(lambda n: n / 7), min_size=1, unique=True)),
    st.builds(Choice, words),
    st.sampled_from([Choice([True, False]), Choice([4, None, 1]), Choice([(1, 2), (3, 4), abs])]),
    st.builds(
        Permutation, st.integers(2, 6) | words | st.just([3, 1, 2]) | st.just([(0, 1), (1, 0)])
    ),
)
layouts = st.lists(kinds, min_size=1, max_size=6).map(
    lambda found: {f"v{k}": each for k, each in enumerate(found)}
)


def drawn(variables, seed):
    """Return a problem's description, and some of its points."""
    spec = Problem(None, variables=variables, objectives=["f"]).spec
    coding = Coding(spec)
    lower, upper, kind = coding.plain.layout.box
    plain = np.random.default_rng(seed).uniform(lower, upper, (7, spec.n_var))
    return spec, coding.real_points(np.where(kind == 0, plain, plain.round()))


@given(layouts, st.integers(0, 99))
def test_a_point_comes_back_from_its_values_its_table_its_text_and_its_plain_form(variables, seed):
    spec, points = drawn(variables, seed)
    layout, own = spec.layout, Layout.named(variables)
    records, table = [own.values(point) for point in points], layout.table(points)

    for data in (records, table, own.arrays(points)):
        assert rows_for(spec, data)[:, :-1].tolist() == points.tolist()
    assert rows_for(spec, records[0])[:, :-1].tolist() == points[:1].tolist()
    texts = [[layout.read(j, str(each)) for each in table[name]] for j, name in enumerate(table)]
    assert texts == points.T.tolist()
    assert layout.real_points(layout.plain_points(points)).tolist() == points.tolist()


@given(layouts, st.integers(0, 99))
def test_each_value_is_in_the_domain_that_was_declared(variables, seed):
    for point in drawn(variables, seed)[1]:
        values = Layout.named(variables).values(point)
        assert list(values) == list(variables)
        for variable, value in zip(variables.values(), values.values(), strict=True):
            if isinstance(variable, Permutation):
                items = range(variable.items) if type(variable.items) is int else variable.items
                assert sorted(value) == sorted(items)
            elif isinstance(variable, Choice):
                assert any(value is each for each in variable.values)
            else:
                assert type(value) is (int if isinstance(variable, Integer) else float)
                assert variable.lower <= value <= variable.upper + 1e-9


@given(layouts)
def test_the_stored_form_describes_the_same_variables(variables):
    spec = Problem(None, variables=variables, objectives=["f"]).spec
    for copy in (
        msgspec.json.decode(msgspec.json.encode(spec), type=ProblemSpec),
        pickle.loads(pickle.dumps(spec)),
    ):
        assert check_problem(copy) == spec
        assert copy.layout.fields() == Layout.named(variables).fields()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"integers": [3]}, "does not exist"),
        ({"permutations": {"p": [0, -1]}}, "does not exist"),
        ({"categories": {0: ["a"]}}, "'x1': the bounds [0.0, 1.0] are not those of its values"),
        ({"values": {1: [1.0, 0.0]}}, "'x2': needs 1 to 10,000 different values"),
        ({"values": {1: []}}, "'x2': needs 1 to 10,000 different values"),
        ({"steps": {0: 0.0}}, "'x1': its step must be"),
        ({"steps": {0: 0.5}, "booleans": [0]}, "'x1': it is given as two kinds"),
        ({"permutations": {"p": [0, 1]}}, "a permutation needs"),
        ({"permutations": {"p": []}}, "a permutation needs"),
        ({"permutations": {"p": [0, 1], "q": [1, 0]}, "integers": [0, 1]}, "two kinds"),
        ({"integers": [0], "upper": [1.5, 1.0]}, "must be whole numbers"),
    ],
)
def test_a_description_that_contradicts_itself_is_refused(changes, message):
    spec = Problem(None, [0, 0], [1, 1], 1).spec
    with pytest.raises(InputError, match=re.escape(message)):
        check_problem(msgspec.structs.replace(spec, **changes))
