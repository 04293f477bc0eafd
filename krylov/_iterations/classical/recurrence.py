"""What the classical methods share. They hold a few vectors, and their scalars are doubles.

A scalar is computed in double from simulated reductions, and rounded once when it is used.
"""

import math

import numpy as np

from lowprec._backend import Doubles, double_norm, peak

from ..._given.parts import Part
from ..._halt import NotFinite, Underflow, Vanished, finite
from ..protocol import Iterate, Setup

_SAMPLE = 64  # entries that usually show at once that x has changed


def axpy(
    part: Part, label: str, a: float, x: Doubles, y: Doubles, is_step: bool = False
) -> Doubles:
    """Return ``y + a x`` in a part, with `a` rounded."""
    with part as ar, ar.label(label):
        rounded = ar.round(a)
        if not abs(rounded) < math.inf:
            raise NotFinite(f"the coefficient of {label}")
        if is_step and a and not rounded:
            raise Underflow("the step length underflowed to zero", abs(a), of_norm=False)
        return ar.axpy(rounded, x, y)


def moved(setup: Setup, x: Doubles, length: float, z: Doubles) -> Doubles:
    """Return ``x + length z``, within the bounds."""
    part = setup.parts.x
    return finite(setup.clip(axpy(part, "x", length, part.take(z), x, is_step=True)), "x")


def are_equal(x: Doubles, y: Doubles) -> bool:
    """Tell whether a step has changed nothing."""
    stride = len(x) // _SAMPLE + 1
    return np.array_equal(x[::stride], y[::stride]) and np.array_equal(x, y)


def descent(setup: Setup, r: Doubles, x: Doubles, lam: float) -> Doubles:
    """Return ``A.T r - lam x``, times ``M.T`` if M is on the right, so that lam stays on x."""
    system, basis = setup.system, setup.parts.basis
    with system.ar.label("gradient"):
        if not lam:
            return system.backward(r)
        gradient = basis.take(system.transposed_product(r))
        gradient = axpy(basis, "gradient", -lam, basis.take(x), gradient)
        if setup.M is None:
            return gradient
        with setup.parts.M as ar:
            gradient = setup.M.apply(ar, setup.parts.M.take(gradient), transposed=True)
        return basis.take(gradient)


def nonzero(value: float, vector: Doubles, name: str) -> float:
    """Return a norm or an inner product of `vector`, or halt if it is useless."""
    if not abs(value) < math.inf:
        raise NotFinite(f"the size of {name}")
    if not value:
        if size := peak(vector):
            raise Underflow(f"the size of {name} underflowed to zero", size * size)
        raise Vanished(f"{name} is zero")
    return float(value)


def iterate(setup: Setup, x: Doubles, r: Doubles, magnified: float = 1.0) -> Iterate:
    """Return the outcome of a step whose residual is ``r / magnified``."""
    if not (size := double_norm(r)) < math.inf:
        raise NotFinite("the residual")
    return Iterate(x, size / magnified / setup.data.b_norm, setup.options.fixed_lam)
