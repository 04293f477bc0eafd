"""Measurements of a vector in double, which no simulation counts."""

import math

from .._base.float_mode import ieee
from .._base.inputs import Doubles
from .._kernels.elementwise import peak_index
from .._kernels.sums import native_dot


def peak(x: Doubles) -> float:
    """Return the largest magnitude, which is not finite if any entry is not."""
    return abs(x.item(peak_index(x)))


@ieee
def double_norm(x: Doubles) -> float:
    """Return the 2-norm in double, outside any simulation, safe from over- and underflow."""
    square = native_dot(x, x)
    if 1e-280 < square < 1e300:
        return math.sqrt(square)
    scale = peak(x)
    if not 0 < scale < math.inf:
        return scale
    scaled = x / scale
    return scale * math.sqrt(native_dot(scaled, scaled))
