"""The loops that the compiler must turn into vector instructions. Those in lanes always are."""

import hashlib
import os
import re

import numba
from numba import float64, int32, int64

from skerry.shared.astro import batch, encounters, ephemeris, kepler, lambert
from skerry.shared.evolution.operators import paper, sorting
from skerry.shared.kernels.cache import cache_folder
from skerry.shared.problems import benchmark_kernels

FLOATS, MATRIX, INTS = float64[::1], float64[:, ::1], int64[::1]
BATCH = numba.from_dtype(batch.BATCH)

# As x86 and ARM spell them.
MULTIPLICATION = r"\b(v?mulpd|vfn?m(add|sub)\d+pd|fm(ul|la)(\.2d|\s+v\d+\.2d))"
COMPARISON = r"\b(v?pcmpgtd|vpcmp\w*d|cmgt(\.4s|\s+v\d+\.4s))"

HOT_LOOPS = {
    "the paper's SBX": (paper.spread_factors, (FLOATS, FLOATS, float64)),
    "sorting": (sorting._sort_block, (INTS, int64, *[int32[::1]] * 3, INTS, INTS)),
    "DTLZ2's sum": (benchmark_kernels._sum_squares, (MATRIX, int64, int64, FLOATS)),
    "planets": (ephemeris.locate_planet, (BATCH, FLOATS)),
    "fly-bys": (encounters.fly_by, (BATCH, float64)),
    "Kepler's iteration": (kepler._improve, (BATCH,)),
    "Lambert's iteration": (lambert._improve, (BATCH,)),
}


def vector_operations(name):
    """Return how many of a loop's main operations work on several numbers at once."""
    loop, signature = HOT_LOOPS[name]
    operation = COMPARISON if name == "sorting" else MULTIPLICATION
    return len(
        re.findall(
            operation, assembly(numba.jit(**loop.function.targetoptions)(loop.source), signature)
        )
    )


def assembly(function, signature):
    """It is kept beside the compiled kernels, in a folder that changes with their sources."""
    digest = hashlib.sha256(f"{function.__module__} {function.__name__} {signature}".encode())
    path = cache_folder() / f"{digest.hexdigest()[:16]}.asm"
    if not path.exists():
        function.compile(signature)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(function.inspect_asm(signature))
        draft.replace(path)
    return path.read_text()
