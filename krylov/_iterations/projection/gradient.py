"""Directions from the gradient, where the Krylov subspace would miss a penalised minimiser.

This is the generalized Krylov subspace of Lampe, Reichel and Voss (2012).
"""

from lowprec._backend import Doubles, Vectors, peak

from ..._halt import Exhausted, Vanished, finite
from ..._spaces.process import Process
from ..._spaces.ranges import with_peak

_COARSEST = 1e-2  # working accuracy, however narrow the format


class Gradient:
    """Lets ``A.T r - lam L.T W**2 L (x - origin)`` join a basis of the directions so far."""

    def __init__(self, process: Process, Z: Vectors, origin: Doubles | None) -> None:
        self._system, self._process, self._origin = process.system, process, origin
        self._basis = process.new_basis("search vector", Z.size)
        with self._system.ar.label("direction z"):
            for j in range(len(Z)):
                self._join(Z[j])

    def direction(self, x: Doubles, y: Doubles, lam: float, weights: Doubles | None) -> Doubles:
        """Return the next direction at ``x = start + Z y``, or halt if there is none."""
        if len(self._basis.vectors) >= len(x):
            raise Exhausted("the basis spans the whole space")
        ar = self._system.ar
        with ar.label("direction z"):
            (pull, a), (push, b) = self._pull(y), self._push(x, weights)
            if not (size := max(a, lam * b)):
                raise self._process.halt or Vanished("the gradient is zero")
            gradient = ar.axpy(
                ar.round(-lam * b / size), push, ar.multiply(pull, ar.round(a / size))
            )
            if peak(finite(gradient, "the gradient")) <= min(4 * ar.format.eps, _COARSEST):
                raise Exhausted("the gradient is zero to working precision")
            self._join(self._system.preconditioned_gradient(with_peak(ar, gradient)[0]))
            if self._basis.stuck:  # a nearly singular M has removed all that was new
                self._join(gradient)
        if self._basis.stuck:
            raise self._basis.stuck
        return self._basis.newest

    def _join(self, z: Doubles) -> None:
        self._basis.join(self._unit(z)[0])

    def _pull(self, y: Doubles) -> tuple[Doubles, float]:
        """Return ``A.T r`` as a vector and its factor, with r from ``A Z = U H``."""
        system, coefficients = self._system, self._process.residual_coefficients(y)
        size = peak(coefficients) if len(coefficients) else 0.0
        r = self._process.U.vectors.combine(system.ar.round(coefficients / (size or 1.0)))
        with system.ar.label("A' u"):
            return self._unit(system.transposed_product(r), size)

    def _push(self, x: Doubles, weights: Doubles | None) -> tuple[Doubles, float]:
        """Return the penalty's half of the gradient, as a vector and its factor."""
        system, ar = self._system, self._system.ar
        if self._origin is not None:
            with system.parts.x as of_x:
                x = of_x.subtract(x, self._origin)
        x, size = self._unit(x)
        s = system.parts.basis.take(system.coefficients(x))
        if weights is not None:
            weights = ar.round(weights)
            s = ar.multiply(weights, ar.multiply(weights, s))
        return self._unit(system.from_coefficients(s), size)

    def _unit(self, x: Doubles, size: float = 1.0) -> tuple[Doubles, float]:
        """Write ``size x`` as a vector whose largest entry is near 1, times a double."""
        x, factor = with_peak(self._system.ar, x)
        return self._system.parts.basis.take(x), size / factor * x.any()
