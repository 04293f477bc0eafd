"""Iterations that take no inner product. Each computes its residual afresh."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from lowprec._backend import Doubles

from ..._halt import Vanished, at_rest, finite
from ..._spaces.ranges import with_peak
from ..._spaces.spectrum import Bidiagonal, Product, power_norm, rough_norm
from ..protocol import Iterate, Setup, Start
from .recurrence import are_equal, axpy, descent, iterate, moved

_LANCZOS_STEPS = 60
_WELL_CONDITIONED = 30  # beyond it, so few steps do not find the least singular value
_WIDEST_INTERVAL = 2500  # on which 100 of Chebyshev's steps still gain a digit and a half
Coefficients = Iterator[tuple[float | None, float]]  # any momentum, and the length of each step


def richardson(setup: Setup, start: Start) -> Iterator[Iterate]:
    """``x += M r``, which is iterative refinement. Without M, ``x += r / |A|``."""
    parts, x, r = setup.parts, start.x, start.residual
    norm = 1.0 if setup.M is not None else rough_norm(setup.data, 30)
    if not norm:
        raise Vanished("A is zero")
    while True:
        # A small residual is magnified, exactly, or it would underflow in a narrower part.
        with parts.residual as ar, ar.label("residual"):
            r, magnified = with_peak(ar, r, min(setup.data.b_peak, 1.0))
        with parts.x as ar, ar.label("correction"):
            z = ar.divide(parts.x.take(setup.system.direction(r)), magnified)
        x, r = _step(setup, x, 1 / norm if norm < math.inf else 1.0, z)
        yield iterate(setup, x, r)


def landweber(setup: Setup, start: Start) -> Iterator[Iterate]:
    """``x += (A.T r - lam x) / (|A|**2 + lam)``, projected onto the bounds."""
    forward, backward, lam = _least_squares(setup)
    norm = 1.02 * power_norm(forward, backward, setup.data.n) or 1.0
    return _descend(setup, start, itertools.repeat((None, 1 / (norm * norm + lam))))


def chebyshev(setup: Setup, start: Start) -> Iterator[Iterate]:
    """Chebyshev's semi-iteration for the normal equations, on ``[lam + s_min**2, lam + |A|**2]``.

    On a wide interval his polynomials damp nothing for a long time. It then takes the Jacobi
    polynomials of Brakhage's nu-method (1987) with nu = 1, which damp the upper part at once.
    """
    low, high = _interval(setup)
    polynomials = _chebyshev if high <= _WIDEST_INTERVAL * low else _jacobi
    return _descend(setup, start, polynomials(low, high))


def _descend(setup: Setup, start: Start, coefficients: Coefficients) -> Iterator[Iterate]:
    x, r, update, before = start.x, start.residual, None, 0.0
    for momentum, length in coefficients:
        residual = setup.system.left(r)
        gradient = finite(descent(setup, residual, x, setup.options.fixed_lam), "the gradient")
        if update is not None and momentum is not None:
            carried = momentum * before / length
            gradient = axpy(setup.parts.basis, "update", carried, update, gradient)
        # The update is held in the units of the gradient, and scaled as it moves x.
        update, before = gradient, length
        x, r = _step(setup, x, length, setup.system.direction(update))
        yield iterate(setup, x, r)


def _step(setup: Setup, x: Doubles, length: float, z: Doubles) -> tuple[Doubles, Doubles]:
    """Return ``x + length z`` and its residual."""
    if are_equal(new := moved(setup, x, length, z), x):
        raise at_rest(x)
    with setup.system.ar.label("residual"):
        return new, finite(setup.system.step_residual(new), "the residual")


def _least_squares(setup: Setup) -> tuple[Product, Product, float]:
    """Return, in double, products with B and B.T, and c, where the normal matrix is B.T B + c I."""
    system, lam, m = setup.in_double, setup.options.fixed_lam, setup.data.m
    if not lam or setup.M is None:
        return lambda s: system.forward(system.direction(s)), system.backward, lam
    M, root = setup.M, math.sqrt(lam)

    def forward(s: Doubles) -> Doubles:
        z = system.direction(s)
        return np.append(system.product(z), root * z)

    def backward(u: Doubles) -> Doubles:
        return M.apply(system.ar, system.transposed_product(u[:m]) + root * u[m:], transposed=True)

    return forward, backward, 0.0


def _interval(setup: Setup) -> tuple[float, float]:
    """Estimate the interval that holds the eigenvalues of the normal matrix."""
    forward, backward, lam = _least_squares(setup)
    random, n = np.random.default_rng(0), setup.data.n
    start = random.standard_normal(len(forward(np.zeros(n))))
    nodes = Bidiagonal(forward, backward, start).rule(_LANCZOS_STEPS)[0]
    top = 1.02 * nodes[0] or 1.0
    bottom = nodes[nodes > 1e-12 * top].min(initial=top) / 1.02
    if lam and setup.data.x0 is not None:  # its part in the null space of A must go too
        nodes, weights = Bidiagonal(backward, forward, random.standard_normal(n)).rule(
            _LANCZOS_STEPS
        )
        bottom = 0.0 if weights[nodes < bottom / 2].sum() > 1e-8 else bottom
    bottom = bottom if _WELL_CONDITIONED * bottom > top else 0.0
    return lam + bottom * bottom, lam + top * top


def _chebyshev(low: float, high: float) -> Coefficients:
    centre, radius = (high + low) / 2, (high - low) / 2
    ratio = radius / centre
    yield 0.0, 1 / centre
    while radius:
        before, ratio = ratio, 1 / (2 * centre / radius - ratio)
        yield ratio * before, 2 * ratio / radius
    yield from itertools.repeat((0.0, 1 / centre))


def _jacobi(low: float, high: float) -> Coefficients:
    """Move the nu-method's polynomials from ``[0, high - low]`` up by `low`, and keep 1 at 0."""
    ratio = 1.0  # of one polynomial to the next, at -low
    for k in itertools.count(1):
        momentum = (k - 1) * (2 * k - 3) * (2 * k + 1) / ((k + 1) * (2 * k + 3) * (2 * k - 1))
        length = 4 * (2 * k + 1) * k / ((k + 1) * (2 * k + 3)) / (high - low)
        before, ratio = ratio, 1 / (1 + length * low + momentum * (1 - ratio))
        yield momentum * before * ratio, length * ratio
