"""A two-bar truss, written for pymoo and used unchanged. It needs `pip install pymoo`.

skerry run examples/pymoo_truss.py:Truss --param load=100
"""

import numpy as np
from pymoo.core.problem import Problem


class Truss(Problem):
    """Least volume (m³) and least stress (kPa), from two cross-sections (m²) and a height (m)."""

    def __init__(self, load=100.0):
        lower, upper = np.array([1e-5, 1e-5, 1]), np.array([0.01, 0.01, 3])
        super().__init__(n_var=3, n_obj=2, n_ieq_constr=1, xl=lower, xu=upper)
        self.load = load  # kN

    def _evaluate(self, X, out, *args, **kwargs):
        left, right, height = X.T
        lengths = np.hypot(4, height), np.hypot(1, height)
        forces = 0.2 * self.load * lengths[0] / height, 0.8 * self.load * lengths[1] / height
        stress = np.maximum(forces[0] / left, forces[1] / right)
        out["F"] = np.column_stack([left * lengths[0] + right * lengths[1], stress])
        out["G"] = stress / 1e5 - 1


if __name__ == "__main__":
    import skerry

    print(skerry.minimize(Truss(), islands=4, generations=100, seed=1))
