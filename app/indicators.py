"""Measures of a front's quality: Υ, Δ, hypervolume and IGD+.

All take objectives to be minimised, so negate any column that is maximised. Only `hypervolume` can
do without the true front, which `Problem.pareto_front` gives for the ZDT and DTLZ problems.
"""

from skerry.shared.fronts.indicators import convergence, hypervolume, igd_plus, spread

__all__ = ["convergence", "hypervolume", "igd_plus", "spread"]
