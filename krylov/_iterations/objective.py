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
    """``|A x - b|**2 + lam R(x)``. An h- method's R is the size of the step from `start`."""

    def __init__(self, setup: Setup, start: Doubles) -> None:
        self._setup, self._start, self._method = setup, start, setup.options.method
        self._kind = self._method.penalty

    def misfit(self, residual: Doubles) -> float:
        """Return the first term, as the method's left preconditioner sees it."""
        return square(self._setup.in_double.left(residual))

    def penalised(self, step: Doubles) -> Doubles:
        """Return the vector whose size an h- method stands in for: L times the step."""
        return self._setup.in_double.coefficients(step)

    def penalty(self, x: Doubles) -> float:
        """Return ``R(x)``."""
        if self._kind is None or (self._method.own and "regularizer" in self._method.takes):
            return math.nan  # a user's method has not said what it penalises
        if self._kind == "h":
            return square(self.penalised(x - self._start))
        if self._kind == "l2":
            return square(x)
        z = self._setup.in_double.coefficients(x)
        if self._kind == "l1":
            return 2 * np.abs(z).sum() * self._setup.data.units.of_x
        return self._setup.reweighting.penalty(z)

    def gradient(self, x: Doubles, residual: Doubles, lam: float) -> Doubles:
        """Return half the negative gradient over ``|b|``, less what bounds and kinks absorb."""
        setup, size = self._setup, self._setup.data.b_norm
        if self._kind == "l1":  # its conditions are stated in L x
            s, bound = setup.in_double.coefficients(x), lam * setup.data.units.of_x / size
            pull = setup.in_double.backward(residual / size)
            s = np.where(np.abs(s) > _ROUNDED_ZERO * peak(s), s, 0.0) if setup.system.has_L else s
            pull = pull - np.where(s, bound * np.sign(s), np.clip(pull, -bound, bound))
        else:
            pull = setup.data.in_double.rmatvec(residual / size)
            if lam:
                pull = pull - lam * (self._push(x) / size)
        if setup.options.bounds:
            low, high = setup.bounds
            pull = np.where(((x <= low) & (pull < 0)) | ((x >= high) & (pull > 0)), 0.0, pull)
        return pull

    def _push(self, x: Doubles) -> Doubles:
        if self._kind == "l2":
            return x
        system = self._setup.in_double
        if self._kind == "h":
            step = self.penalised(x - self._start)
            return system.from_coefficients(step)
        z = system.coefficients(x)
        weights = self._setup.reweighting.measured_weights(z, z)
        return system.from_coefficients(weights * (weights * z))
