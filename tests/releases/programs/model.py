"""A user's problem in a file, with a helper beside it and every kind of variable."""

from loads import LOAD

import skerry


def beam(x):
    width, ribs, metal = x
    return width * ribs * (1 + metal), width**2 * (ribs + 3 * metal) / LOAD, ribs - 4 * width


problem = skerry.Problem(
    beam,
    [0.5, 1, 0],
    [3, 9, 0],
    2,
    n_constraints=1,
    integers=[1],
    categories={2: ["steel", "titanium"]},
    maximize=["stiffness"],
    objective_names=["mass", "stiffness"],
)
