"""The weights of each step."""

import numpy as np

from lowprec._arguments import as_vector
from lowprec._backend import Doubles

from .._given.data import Units
from .._halt import Halt, finite
from .._penalties.regularizers import Regularizer, Unweighted, smoothing
from .._spaces.ranges import power_of_two
from .._spaces.systems import System


class Reweighting:
    """Evaluates a regularizer, always in the caller's units.

    Tau stays as first found, since the objective has it.
    """

    def __init__(self, system: System, regularizer: Regularizer, units: Units) -> None:
        self._system, self._regularizer, self._of_x = system, regularizer, units.of_x
        self._scaled = units != Units()
        self.tau: float | None = None

    def weights(self, x: Doubles) -> Doubles | None:
        """Return the weights at `x` in double, or None for unit weights while ``L x`` is zero."""
        if isinstance(self._regularizer, Unweighted):
            return None
        return self.of_coefficients(self.coefficients(x))

    def coefficients(self, x: Doubles) -> Doubles:
        """Return ``L x``."""
        if not self._system.has_L:
            return x
        with self._system.ar.label("L x"):
            return finite(self._system.coefficients(x), "L x")

    def of_coefficients(self, z: Doubles) -> Doubles | None:
        """Return the weights at ``z = L x``."""
        if isinstance(self._regularizer, Unweighted) or (self.tau is None and not z.any()):
            return None
        z = z / self._of_x  # a copy too, since a user's code may write to it
        if self.tau is None:
            self.tau = smoothing(self._regularizer, z)
        weights = self._regularizer.weights(z, self.tau)
        weights = finite(as_vector(weights, "the regularizer's weights", len(z)), "a weight")
        if weights[weights.argmin()] <= 0:
            raise Halt("a weight of the regularizer is not positive")
        return weights

    def in_range(self, weights: Doubles | None) -> tuple[Doubles | None, float]:
        """With scaled data, bring the least weight near 1 by a power of two, and return that."""
        if weights is None or not self._scaled:
            return weights, 1.0
        factor = power_of_two(2.0, weights.min())
        return weights * factor, factor

    def measured_weights(self, z: Doubles, later: Doubles) -> Doubles:
        """Return the weights at `z` for a measurement; an unset tau comes from `later`."""
        return np.asarray(self._regularizer.weights(z / self._of_x, self._tau_for(later)))

    def penalty(self, z: Doubles) -> float:
        """Return the penalty at ``z = L x``, in the units of the scaled problem."""
        return self._regularizer.penalty(z / self._of_x, self._tau_for(z)) * self._of_x * self._of_x

    def _tau_for(self, z: Doubles) -> float:
        return self.tau or smoothing(self._regularizer, z / self._of_x) or 1e-300
