"""FISTA and SpaRSA for ``min |A x - b|**2 + 2 lam |L x|_1``, in the variable ``s = L x``."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from lowprec._backend import Doubles, double_norm, length

from .._given.parts import Part
from .._halt import Exhausted, NotFinite, Underflow, Vanished, finite
from .._spaces.spectrum import power_norm
from .protocol import Iterate, Setup, Start

_MEMORY, _DECREASE = 5, 0.01  # of SpaRSA's line search


def fista(setup: Setup, start: Start) -> Iterator[Iterate]:
    """Beck and Teboulle's method (2009), with a constant step."""
    problem, parts = _Lasso(setup, start), setup.parts
    s, r = s_before, r_before = problem.start
    t, momentum = 1.0, 0.0
    while True:
        ahead = _extrapolated(parts.x, momentum, s, s_before)
        # The residual is affine in s, so extrapolating it saves a product with A.
        gradient = problem.gradient(_extrapolated(parts.basis, momentum, r, r_before))
        s_before, r_before = s, r
        s, r, iterate = problem.step(ahead, gradient, problem.safe_length)
        if np.array_equal(s, s_before) and np.array_equal(s, ahead):
            raise _fixed_point(s)
        t_before, t = t, (1 + math.sqrt(1 + 4 * t**2)) / 2
        momentum = (t_before - 1) / t
        yield iterate


def sparsa(setup: Setup, start: Start) -> Iterator[Iterate]:
    """Wright, Nowak and Figueiredo's method (2008), with Barzilai-Borwein steps."""
    problem, basis = _Lasso(setup, start), setup.parts.basis
    (s, r), size, safe = problem.start, problem.safe_length, problem.safe_length
    recent: deque[float] = deque(maxlen=_MEMORY)
    while True:
        s_before, r_before, gradient = s, r, problem.gradient(r)
        if not recent:
            recent.append(problem.objective(s, r))
        while True:  # halve the step until the objective is below the largest recent one
            s, r, iterate = problem.step(s_before, gradient, size)
            if np.array_equal(s, s_before):
                raise _fixed_point(s)
            moved = _distance(setup, basis.take(s), basis.take(s_before))
            objective, relative = problem.objective(s, r), moved / setup.data.b_norm
            # The safe step lowers the objective in exact arithmetic, so it needs no test.
            if objective <= max(recent) - _DECREASE * relative / size * relative or size <= safe:
                break
            size = max(size / 2, safe)
        recent.append(objective)
        changed = _distance(setup, r, r_before)
        if not max(moved, changed) < math.inf:
            raise NotFinite("the step length")
        ratio = moved / changed if changed else 0.0
        size = min(max(ratio * ratio, safe), 1e30 * safe)
        yield iterate


class _Lasso:
    """The objective, its gradient, and a gradient step followed by soft thresholding."""

    def __init__(self, setup: Setup, start: Start) -> None:
        self._setup, parts, system = setup, setup.parts, setup.system
        assert isinstance(setup.options.lam, float)
        self._lam, self._threshold = setup.options.lam, setup.options.lam * setup.data.units.of_x
        with system.ar.label("set-up", 0):
            s = parts.x.take(system.coefficients(start.x))
            self.start = s, parts.basis.take(start.residual)
        if setup.data.x0 is not None:
            with parts.residual as ar, ar.label("b", 0):
                system.b = ar.round(setup.data.b)
        # The step length is a parameter like lam, so it is found in double and rounded.
        double = setup.in_double
        forward = lambda s: double.forward(double.direction(s))  # noqa: E731
        norm = 1.02 * power_norm(forward, double.backward, setup.data.n) or 1.0
        self.safe_length = 1 / norm / norm

    def gradient(self, residual: Doubles) -> Doubles:
        """Return half the negative gradient of the misfit."""
        with self._setup.system.ar.label("gradient"):
            return finite(self._setup.system.backward(residual), "the gradient")

    def step(self, s: Doubles, gradient: Doubles, size: float) -> tuple[Doubles, Doubles, Iterate]:
        """Return the next ``s``, its residual and its ``x``."""
        setup, system, part = self._setup, self._setup.system, self._setup.parts.x
        with part as ar, ar.label("x"):
            rounded, threshold = ar.round([size, size * self._threshold])
            if rounded == 0:
                raise Underflow("the step length underflowed to zero", size, of_norm=False)
            moved = ar.axpy(rounded, part.take(gradient), s)
            s = setup.clip(ar.subtract(moved, np.clip(moved, -threshold, threshold)))
            x = finite(part.take(system.direction(s)), "x")
        with ar.label("residual"):
            r = finite(system.left(system.step_residual(x)), "the residual")
        return s, r, Iterate(x, double_norm(r) / setup.data.b_norm, self._lam)

    def objective(self, s: Doubles, residual: Doubles) -> float:
        """Return the objective relative to ``|b|**2``. Only the two reductions are simulated."""
        scale, ar = self._setup.data.b_norm, self._setup.system.ar
        with ar.label("objective"):
            misfit = length(ar, residual) / scale
            size = ar.sum(np.abs(self._setup.parts.basis.take(s))) / scale
        if not misfit + size < math.inf:
            raise NotFinite("the objective")
        return misfit * misfit + 2 * self._threshold / scale * size


def _extrapolated(part: Part, momentum: float, new: Doubles, old: Doubles) -> Doubles:
    with part as ar, ar.label("extrapolation"):
        return ar.axpy(ar.round(momentum), ar.subtract(new, old), new)


def _distance(setup: Setup, new: Doubles, old: Doubles) -> float:
    with setup.parts.basis as ar, ar.label("step length"):
        return length(ar, ar.subtract(new, old))


def _fixed_point(s: Doubles) -> Exhausted:
    return (Exhausted if s.any() else Vanished)("a step no longer changes x")
