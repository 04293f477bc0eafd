"""The function that a method aims to lower, in double, outside the simulation."""

import math

import numpy as np

from lowprec._backend import Doubles, double_norm, peak

from .protocol import Setup

_ROUNDED_ZERO = 1e-12  # of the largest entry: what the way from L x to x and back makes of a zero


def square(x: Doubles) -> float:
    """Return the squared norm."""
    return float(np.square(double_norm(np.ascontiguousarray(x))))


class Objective:
    """``|A x - b|**2``, to which a subclass adds ``lam R(x)``. The run began at `start`."""

    name = "none"  # of the penalty
    quadratic = False
    of_coefficients = False  # whether R is evaluated in a basis, which must then be orthonormal
    known = True  # whether the run knows R well enough to carry lam into other units

    def __init__(self, setup: Setup, start: Doubles) -> None:
        self._setup, self._start = setup, start

    def misfit(self, residual: Doubles) -> float:
        """Return the first term, as the method's left preconditioner sees it."""
        return square(self._setup.in_double.left(residual))

    def penalty(self, x: Doubles) -> float:
        """Return ``R(x)``."""
        return math.nan

    def pull(self, residual: Doubles) -> Doubles:
        """Return half the negative gradient of the first term, over ``|b|``."""
        return self._setup.data.in_double.rmatvec(residual / self._setup.data.b_norm)

    def gradient(self, x: Doubles, residual: Doubles, lam: float) -> Doubles:
        """Return half the negative gradient over ``|b|``, less what bounds and kinks absorb."""
        pull = self.pull(residual)
        if lam:
            pull = pull - self._push(x, pull, lam / self._setup.data.b_norm)
        if self._setup.options.bounds:
            low, high = self._setup.bounds
            pull = np.where(((x <= low) & (pull < 0)) | ((x >= high) & (pull > 0)), 0.0, pull)
        return pull

    def _push(self, x: Doubles, pull: Doubles, lam: float) -> Doubles | float:
        """Return half the gradient of ``lam R``; at a kink, the subgradient nearest to `pull`."""
        return 0.0


class Ridge(Objective):
    """R is ``|x|**2``."""

    name, quadratic = "fixed Tikhonov", True

    def penalty(self, x: Doubles) -> float:
        """Return ``R(x)``."""
        return square(x)

    def _push(self, x: Doubles, pull: Doubles, lam: float) -> Doubles:
        return lam * x


class Hybrid(Objective):
    """R is ``|L (x - start)|**2``."""

    name, quadratic, of_coefficients = "Tikhonov", True, True

    def penalty(self, x: Doubles) -> float:
        """Return ``R(x)``."""
        return square(self._setup.in_double.coefficients(x - self._start))

    def _push(self, x: Doubles, pull: Doubles, lam: float) -> Doubles:
        system = self._setup.in_double
        return lam * system.from_coefficients(system.coefficients(x - self._start))


class Reweighted(Objective):
    """R is the regularizer's penalty, which its weights majorise."""

    name = "reweighted"

    def penalty(self, x: Doubles) -> float:
        """Return ``R(x)``."""
        return self._setup.reweighting.penalty(self._setup.in_double.coefficients(x))

    def _push(self, x: Doubles, pull: Doubles, lam: float) -> Doubles:
        z = self._setup.in_double.coefficients(x)
        weights = self._setup.reweighting.measured_weights(z, z)
        return lam * self._setup.in_double.from_coefficients(weights * (weights * z))


class Lasso(Objective):
    """R is ``2 |L x|_1``. Its gradient is taken in the variable ``L x``."""

    name = "l1"

    def penalty(self, x: Doubles) -> float:
        """Return ``R(x)``."""
        return 2 * np.abs(self._setup.in_double.coefficients(x)).sum() * self._setup.data.units.of_x

    def pull(self, residual: Doubles) -> Doubles:
        """Return half the negative gradient of the first term, over ``|b|``."""
        return self._setup.in_double.backward(residual / self._setup.data.b_norm)

    def _push(self, x: Doubles, pull: Doubles, lam: float) -> Doubles:
        s, bound = self._setup.in_double.coefficients(x), lam * self._setup.data.units.of_x
        if self._setup.system.has_L:
            s = np.where(np.abs(s) > _ROUNDED_ZERO * peak(s), s, 0.0)
        return np.where(s, bound * np.sign(s), np.clip(pull, -bound, bound))
