"""Measures of a front's quality: Υ, Δ, hypervolume and IGD+."""

from skerry.shared.fronts.indicators import convergence, hypervolume, igd_plus, spread

__all__ = ["convergence", "hypervolume", "igd_plus", "spread"]
