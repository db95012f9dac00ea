"""Problems in pymoo's and pygmo's forms."""

from pymoo.problems import get_problem


class Sphere:
    def fitness(self, x):
        return [x @ x]

    def get_bounds(self):
        return [-1, -1], [1, 1]


def of_pymoo():
    return get_problem("bnh")


def of_pygmo():
    return Sphere()
