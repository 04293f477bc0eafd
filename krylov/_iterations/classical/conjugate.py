"""Conjugate gradients, for a positive definite matrix and for least squares."""

import math
from collections.abc import Callable, Iterator

from lowprec._backend import Doubles, double_norm, length, native_dot

from ..._halt import Stuck, Underflow, Vanished, at_rest
from ..._spaces.ranges import power_of_two
from ..protocol import Iterate, Setup, Start
from .recurrence import axpy, descent, iterate, moved, nonzero
from .requirements import explain


class _Uphill(Stuck):
    """A restart mends this, since its first direction is the gradient."""


class Point:
    """An iterate and its residual, as a `recurrence` updates them.

    Attributes
    ----------
    x, r : ndarray
        `r` is the residual times `magnified`, in the part `basis`.
    size : float
        The norm of `r`, in double.
    gain : float
        CGLS's first ``|A.T r| / |r|``, a lower bound on the norm of A.
    """

    def __init__(
        self, recurrence: Callable[[Setup, "Point"], Iterator[Iterate]], setup: Setup
    ) -> None:
        self._recurrence, self._setup, self.magnified, self.gain = recurrence, setup, 1.0, 0.0

    def __call__(self, start: Start) -> Iterator[Iterate]:
        """Begin a cycle. A small residual is magnified, exactly, or it would underflow."""
        setup, self.x, residual = self._setup, start.x, start.residual
        if start.is_restart:
            self.magnified = max(power_of_two(setup.data.b_norm, double_norm(residual)), 1.0)
        if self.magnified != 1:
            with setup.parts.residual as ar, ar.label("residual at a restart"):
                residual = ar.multiply(residual, self.magnified)
        self.r = setup.system.left(residual)
        self.size = double_norm(self.r)
        return self._cycle(start.x)

    def _cycle(self, start: Doubles) -> Iterator[Iterate]:
        """Run the recurrence. If it ends early, a restart may follow once it has taken a step."""
        try:
            yield from self._recurrence(self._setup, self)
        except (_Uphill, Underflow, Vanished) as halt:
            if not self._setup.options.restart or self.x is start:
                raise at_rest(self.x, str(halt)) if isinstance(halt, Vanished) else halt from None

    def step(self, alpha: float, z: Doubles, image: Doubles) -> Iterate:
        """Move along `z`, whose product with A is `image`."""
        setup, parts = self._setup, self._setup.parts
        if self.magnified != 1:
            with parts.x as ar, ar.label("x"):
                z = ar.divide(parts.x.take(z), self.magnified)
        self.x = moved(setup, self.x, alpha, z)
        self.r = axpy(parts.basis, "residual", -alpha, image, self.r)
        outcome = iterate(setup, self.x, self.r, self.magnified)
        self.size = outcome.residual * self.magnified * setup.data.b_norm
        return outcome


def cg(setup: Setup, point: Point) -> Iterator[Iterate]:
    """Hestenes and Stiefel's method (1952), preconditioned by M."""
    system, ar, basis = setup.system, setup.system.ar, setup.parts.basis
    p, before = None, 1.0
    while True:
        z = basis.take(system.direction(point.r))
        with ar.label("r' z"):
            size = float(ar.dot(point.r, z))
        if size <= 0:
            explain(setup, "M", point.r, size)
        size = nonzero(size, point.r, "the residual")
        p = z if p is None else axpy(basis, "search direction", size / before, p, z)
        with ar.label("A p"):
            image = system.forward(p)
            curvature = float(ar.dot(p, image))
        if curvature <= 0:
            explain(setup, "A", p, curvature)
        yield point.step(size / nonzero(curvature, p, "p' A p"), p, image)
        before = size


def cgls(setup: Setup, point: Point) -> Iterator[Iterate]:
    """CG on the normal equations of ``min |A x - b|**2 + lam |x|**2``, which it never forms."""
    system, ar, basis = setup.system, setup.system.ar, setup.parts.basis
    lam, p, before = setup.options.fixed_lam, None, math.inf
    while True:
        s = descent(setup, point.r, point.x, lam * point.magnified)
        with ar.label("gradient"):
            size = nonzero(length(ar, s), s, "the gradient")
        point.gain = point.gain or size / (point.size or math.inf)
        if setup.options.safeguard and size <= ar.format.unit_roundoff * point.gain * point.size:
            raise Stuck("the gradient is as small as its rounding errors")
        p = s if p is None else axpy(basis, "search direction", (size / before) ** 2, p, s)
        # The step length assumes p' s = s' s. Once rounding has halved that, every step ascends.
        if setup.options.safeguard and size > before and 2 * native_dot(p, s) < size * size:
            raise _Uphill("rounding errors would make the next step harmful")
        z = system.direction(p)
        with ar.label("A p"):
            image = system.forward(z)
            damping = math.sqrt(lam) * length(ar, z if z is p else basis.take(z)) if lam else 0.0
            stretched = nonzero(math.hypot(length(ar, image), damping), image, "A p")
        yield point.step((size / stretched) ** 2, z, image)
        before = size
