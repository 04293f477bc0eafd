"""The majorant's gradient, from which "mm" makes its next direction."""

import numpy as np

from lowprec._arguments import is_operator
from lowprec._backend import Doubles, peak

from ..._halt import finite
from ..._spaces.ranges import power_of_two, with_peak
from ..protocol import Setup
from .majorants import Point
from .subspace import Free


class Gradient:
    """``A.T r - lam L.T W**2 L x``, with each term moved into the format's range."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._system, self._ar = setup, setup.system, setup.system.ar
        L = getattr(setup.system, "L", None)
        self._squares = None if L is None or is_operator(L) else (L * L).T

    def point(self, x: Doubles, r: Doubles) -> Point:
        """Evaluate the majorant's terms at `x`, whose residual is `r`."""
        system, parts, reweighting = self._system, self._setup.parts, self._setup.reweighting
        with parts.residual as ar, ar.label("gradient"):
            r, of_r = with_peak(ar, finite(r, "the residual"))
            pull = finite(system.backward(r), "the gradient")
        z, take = reweighting.coefficients(x), parts.basis.take
        weights, of_W = reweighting.of_coefficients(z), 1.0
        with self._ar.label("W L x"):
            z, of_z = with_peak(self._ar, take(z))
            weighted = twice = z
            if weights is not None:
                of_W = power_of_two(1.0, weights.min())
                weights = finite(self._ar.round(weights * of_W), "a weight")
                weighted = self._ar.multiply(weights, z)
                twice = self._ar.multiply(weights, weighted)
            push = finite(take(system.from_coefficients(twice)), "the gradient")
        return Point(take(r), pull, of_r, weights, of_W, weighted, push, of_z * of_W)

    def descent(self, x: Doubles, at: Point, lam: float) -> tuple[Doubles, Free]:
        """Return a multiple of the negative gradient, and where the bounds leave x free."""
        ar, gradient = self._ar, at.pull
        if lam:
            ratio = lam * at.of_r / at.of_weighted / at.of_W
            shrink = min(power_of_two(max(peak(at.pull), 1.0), ratio * peak(at.push)), 1.0)
            with ar.label("gradient"):
                pull = at.pull if shrink == 1 else ar.multiply(at.pull, shrink)
                gradient = finite(ar.axpy(-ratio * shrink, at.push, pull), "the gradient")
        if not self._setup.options.bounds:
            return gradient, None
        low, high = self._setup.bounds
        free = ~(((x <= low) & (gradient <= 0)) | ((x >= high) & (gradient >= 0)))
        return gradient * free, free

    def precondition(self, gradient: Doubles, at: Point) -> Doubles:
        """Divide by the root of the diagonal of ``L.T W**2 L``, which for ``L = I`` is W."""
        weights, part = at.weights, self._setup.parts.M
        if weights is None or (self._system.has_L and self._squares is None):
            return gradient
        if self._squares is not None:
            weights = np.sqrt(self._squares @ weights**2)
            unseen = weights == 0
            weights[unseen] = 1 if unseen.all() else weights[~unseen].min()
        with part as ar, ar.label("direction z"):
            gradient = with_peak(ar, part.take(gradient))[0]
            return ar.multiply(ar.round(weights.min() / weights), gradient)
