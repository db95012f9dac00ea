"""Gives each registry its one line, in every Python that has this folder on its path."""

from skerry.shared.evolution.algorithms import ALGORITHMS
from skerry.shared.evolution.migration import POLICIES
from skerry.shared.evolution.topologies import TOPOLOGIES

ALGORITHMS["counting"] = "toy_methods:Counting"
POLICIES["closed"] = "toy_methods:ClosedBorders"
TOPOLOGIES["star"] = "toy_methods:Star"
