"""The searches behind ``lam="auto"``, on the `Tikhonov.curves` of a small problem.

Those are sampled from large parameters to small. A place is a position on that grid, with a
fraction.
"""

import math

from lowprec._backend import Doubles, inline, standalone_kernel

_RISE = 1.02  # of GCV above its least value so far, which ends the search
_SETTLED = 10.0**0.1  # of |x|**2 from place to place: |x| like the parameter to the power -1/4


@inline
def _vertex(before: float, here: float, after: float) -> float:
    """Return the offset of the lowest point of a parabola through three equally spaced values."""
    curvature = before - 2 * here + after
    return 0.5 * (before - after) / curvature if 0 < curvature < math.inf else 0.0


@standalone_kernel
def lowest(values: Doubles) -> float:
    """Return the place of the least value."""
    best = 0
    for i in range(len(values)):
        if values[i] < values[best]:
            best = i
    if 0 < best < len(values) - 1:
        return best + _vertex(values[best - 1], values[best], values[best + 1])
    return float(best)


@inline
def _gcv(curves: Doubles, rows: float, i: int) -> float:
    freedom = rows - curves[1, i]
    # With as many directions as data, a smaller difference is rounding error.
    return curves[0, i] / (freedom * freedom) if freedom > 1e-9 else math.inf


@standalone_kernel
def first_gcv_minimum(curves: Doubles, rows: float, start: int) -> float:
    """Return the place of GCV's least value from `start` on, before its first clear rise.

    A rise at the very start does not end the search, since that place is no true minimum.
    """
    best, count = start, curves.shape[1]
    least = _gcv(curves, rows, start)
    for i in range(start + 1, count):
        value = _gcv(curves, rows, i)
        if value < least:
            best, least = i, value
        elif (best > start or start == 0) and not value <= _RISE * least:
            break
    if start < best < count - 1:
        return best + _vertex(_gcv(curves, rows, best - 1), least, _gcv(curves, rows, best + 1))
    return float(best)


@standalone_kernel
def first_settled(curves: Doubles) -> int:
    """Return the first place where x no longer grows quickly, or grows least quickly.

    Before it the penalty still holds back the bulk of x, and a minimum of the projected GCV
    function only shows that a few directions stand for many degrees of freedom.
    """
    size = curves[2]
    for i in range(1, len(size) - 2):
        growth = size[i + 1] / size[i]
        if growth < _SETTLED or (growth < _SETTLED**2 and size[i + 2] / size[i + 1] > growth):
            return i
    return 0


@standalone_kernel
def crossing(curves: Doubles, target: float) -> float:
    """Return the place where the residual falls to `target`: -1 at once, or the last for never."""
    for i in range(curves.shape[1]):
        if curves[0, i] < target * target:
            if i == 0:
                return -1.0
            return i - (target * target - curves[0, i]) / (curves[0, i - 1] - curves[0, i])
    return curves.shape[1] - 1.0
