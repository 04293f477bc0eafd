"""Rules that choose the parameter of the small problem. Each returns `Tikhonov`'s ``mu``."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy

from lowprec._backend import Doubles

from . import curves
from .banded import Banded
from .tikhonov import Mu, Tikhonov

SAFETY = 1.01  # the discrepancy principle aims this far above the noise
Function = Callable[[Doubles], Doubles]
TOO_LARGE = 1e16  # a parameter that leaves y = 0


@dataclass
class Known:
    """What a rule may know besides the small problem.

    Attributes
    ----------
    data_count, data_size : int, float
        The length and the norm of b.
    noise : float or None
        The discrepancy principle's target, on the scale of the small problem's residual.
    weight : float, str or None
        Of weighted GCV.
    error : callable or None
        Returns ``R``, ``t`` and a scale, for which the error grows with ``|R y / scale - t|``.
    """

    data_count: int
    data_size: float
    noise: float | None
    weight: float | str | None = None
    error: Callable[[], tuple[Doubles, Doubles, float]] | None = None
    weights_so_far: list[float] = field(default_factory=list)


def _minimiser(function: Function, problem: Tikhonov) -> float:
    """Search a grid over every scale on which a filter factor changes, then zoom in."""
    grid = np.arange(-20, problem.top, 0.1)
    for _ in range(5):
        best = int(np.argmin(np.nan_to_num(function(10.0**grid), nan=np.inf)))
        exponent = grid[best]
        grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 41)
    return float(10.0**exponent)


def _root(problem: Tikhonov, target: float) -> float:
    """Return the root of ``|M y - c| = target``, or 0 while the residual is above that."""

    def excess(exponent: Mu) -> Doubles:
        return np.sqrt(problem.squared_residual(10.0**exponent)) - target / problem.scale

    decades = np.arange(-40.0, 17.0)
    below = np.count_nonzero(excess(decades) < 0)
    if below == 0:
        return 0.0
    if below == len(decades):  # even y = 0 fits the data well enough
        return TOO_LARGE
    low, high = decades[below - 1 : below + 1]
    # One entry and a whole array may be summed in another order, and so differ at the root.
    if excess(low) * excess(high) >= 0:
        return 10.0 ** min(low, high, key=lambda exponent: float(abs(excess(exponent))))
    return 10.0 ** scipy.optimize.brentq(excess, low, high, xtol=1e-13)


def _gcv_function(problem: Tikhonov, rows: int, omega: float = 1.0) -> Function:
    def function(mu: Doubles) -> Doubles:
        # With as many directions as data, a smaller difference is rounding error.
        freedom = rows - omega * problem.trace(mu)
        return np.where(freedom > 1e-9, problem.squared_residual(mu) / freedom**2, np.inf)

    return function


def _rows(problem: Tikhonov | Banded, known: Known) -> int:
    return min(problem.rows, known.data_count)


def _stationary_weight(problem: Tikhonov) -> float:
    """Return the weight, at most 1, that makes GCV stationary at the smallest singular value.

    This is the estimate of Chung, Nagy and O'Leary (2008).
    """
    mu = max(problem.squared_singular_values().min(), 1e-32)
    rise, fall = problem.slopes(mu)
    denominator = rise * problem.trace(mu) - 2 * problem.squared_residual(mu) * fall
    return min(problem.rows * rise / float(denominator), 1.0) if denominator > 0 else 1.0


def discrepancy(problem: Tikhonov, known: Known) -> float:
    """Match the residual to the noise."""
    assert known.noise is not None
    return _root(problem, known.noise)


def gcv(problem: Tikhonov, known: Known) -> float:
    """Minimise the GCV function of the small problem."""
    return _minimiser(_gcv_function(problem, _rows(problem, known)), problem)


def weighted_gcv(problem: Tikhonov, known: Known) -> float:
    """Minimise the weighted GCV function."""
    omega = known.weight
    if problem.rows > known.data_count:  # any smaller weight would reward a perfect fit
        omega = 1.0
    elif omega == "dimension":
        omega = problem.rows / known.data_count
    elif omega == "adaptive":
        known.weights_so_far.append(_stationary_weight(problem))
        omega = float(np.mean(known.weights_so_far))
    assert isinstance(omega, float)
    return _minimiser(_gcv_function(problem, _rows(problem, known), omega), problem)


def optimal(problem: Tikhonov, known: Known) -> float:
    """Minimise the true error."""
    assert known.error is not None
    R, target, scale = known.error()
    RX = R @ problem.X / scale
    return _minimiser(
        lambda mu: np.sum((problem.coordinates(mu) @ RX.T - target) ** 2, axis=-1), problem
    )


def at_place(problem: Tikhonov | Banded, place: float) -> float:
    """Return the parameter at a place on the problem's grid."""
    return float(problem.grid[0]) * 10.0 ** (-0.2 * place)


def first_fit(
    problem: Tikhonov | Banded, sampled: Doubles, noise: float | None, known: Known
) -> float:
    """Return the place where the residual meets the noise, or else GCV's first minimum.

    `sampled` is the problem's curves. The place is -1 if even the largest parameter fits that well.
    """
    if noise is not None:
        return curves.crossing(sampled, noise / problem.scale)
    start = curves.first_settled(sampled)
    return curves.first_gcv_minimum(sampled, float(_rows(problem, known)), start)


RULES: dict[str, Callable[[Tikhonov, Known], float]] = {
    "discrepancy": discrepancy,
    "gcv": gcv,
    "wgcv": weighted_gcv,
    "optimal": optimal,
}
