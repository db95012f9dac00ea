"""What the operators on genes share."""

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.kernels.jit import loop, scalar
from skerry.shared.kernels.vectormath import exp2, log2, whole_power

#: Kinds of variable, as `Evaluator.box` numbers them. A real one is 0.
INTEGER, CATEGORICAL = 1.0, 2.0


@scalar
def smaller(a: float, b: float) -> float:
    return a if a < b else b


@scalar
def larger(a: float, b: float) -> float:
    return a if a > b else b


@scalar
def clip(value: float, lower: float, upper: float) -> float:
    """Bring a value within bounds. NaN becomes the lower bound."""
    return smaller(larger(value, lower), upper)


@scalar
def allowed(value: float, box: Floats, j: int) -> float:
    """Return the nearest value that variable j can have."""
    return clip(float(np.rint(value)) if box[2, j] != 0.0 else value, box[0, j], box[1, j])


@loop
def raise_all(bases: Floats, exponent: float) -> None:
    """Raise each of a vector of positive numbers to a power, in place.

    Short loops let the processor overlap more of their long chains of arithmetic.
    """
    whole = int(exponent)
    if whole == exponent and whole < 32:
        for k in range(len(bases)):
            bases[k] = whole_power(bases[k], whole)
        return
    for k in range(len(bases)):
        bases[k] = exponent * log2(bases[k])
    for k in range(len(bases)):
        bases[k] = exp2(bases[k])
