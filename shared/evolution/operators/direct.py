"""Calling a compiled objective from Python, at a tenth of what ctypes takes for that."""

from skerry.shared.basics.arrays import Floats, Matrix
from skerry.shared.kernels.intrinsics import call_objective
from skerry.shared.kernels.jit import kernel


@kernel
def evaluate(rows: Matrix, box: Matrix, objective: int, parameters: Floats) -> None:
    if objective != 0:
        call_objective(objective, rows, box.shape[1], parameters)
