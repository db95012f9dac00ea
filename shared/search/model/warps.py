"""Rising transformations of one output, among which a Gaussian process chooses by likelihood.

Stresses and costs often span orders of magnitude, and only their logarithms are smooth.
asinh((y − centre) / scale) is linear near its centre and logarithmic far from it, on both sides.
"""

from typing import NamedTuple

import numpy as np

from skerry.shared.basics.arrays import Floats

#: Scales, as shares of the distance from the median to an end of the values, or to 0.
SCALES = 4.0 ** np.arange(-2, 3)


class Warp(NamedTuple):
    centre: float
    scale: float

    def forward(self, values: Floats) -> Floats:
        return np.asarray(np.arcsinh((values - self.centre) / self.scale))

    def back(self, warped: Floats) -> Floats:
        return np.asarray(self.centre + self.scale * np.sinh(np.clip(warped, -350, 350)))

    def log_slope(self, values: Floats) -> Floats:
        return np.asarray(-np.log(np.hypot(values - self.centre, self.scale)))


def warps_for(values: Floats, *, has_floor: bool = False) -> list[Warp]:
    """Return the candidates for some values. The first is nearly linear."""
    distinct = np.unique(values)
    least, middle, most = float(distinct[0]), float(np.median(distinct)), float(distinct[-1])
    warps = [Warp(middle, 10 * (most - least) or abs(middle) or 1.0)]
    if not least < middle < most:
        return warps
    if has_floor:
        return warps + [Warp(0.0, middle * share) for share in SCALES]
    for end in (least, most):
        reach = abs(middle - end)
        warps += [Warp(end - (middle - end) * share, reach * share / 4) for share in SCALES[1:]]
    warps += [Warp(least, (middle - least) * share) for share in SCALES[:3]]
    sizes = np.abs(distinct[distinct != 0])
    if least > 0 or most < 0:  # the logarithm itself
        return [*warps, Warp(0.0, sizes.min() / 10)]
    return warps + [Warp(0.0, float(np.median(sizes)) * share) for share in SCALES[1:4]]
