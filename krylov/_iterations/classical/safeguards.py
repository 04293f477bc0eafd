"""The monitors that end a short recurrence once rounding errors alone drive it.

They only measure, in double, so the steps that they admit are the textbook's.
"""

import math

import numpy as np

from lowprec._backend import FP64, Doubles, double_norm

from ..._halt import Halt, Singular, Stuck, Unsuitable, at_rest
from ..protocol import Iterate, Monitor, Setup
from .recurrence import are_equal

_LEAP = 4  # how much further x must move than before, to be suspected of drifting
_GATHERED = 8  # rounding errors that a residual gathers, in units of eps times its terms
_AT_NOISE = "the residual is as small as its rounding errors"


class LostSteps(Monitor):
    """Halts when the recurrence has gone below anything that x can show."""

    def __init__(self, setup: Setup, first: Iterate) -> None:
        self._restart, self._eps = setup.options.restart or 0, setup.parts.eps
        self._x, self._lost = first.x, 0

    def admit(self, iterate: Iterate) -> None:
        """Steps are not monotone in size, so one that is lost does not end the run."""
        self._lost = self._lost + 1 if are_equal(iterate.x, self._x) else 0
        if self._lost > 2 + self._restart:
            raise at_rest(self._x)
        self._x = iterate.x

    def watch(self, step: int, iterate: Iterate) -> None:
        """Only a restart could lift the residual again."""
        if iterate.residual < 0.01 * self._eps and not self._restart:
            raise at_rest(iterate.x)


class NullSpace(Monitor):
    """Halts when x has solved a square system and begins to move along its null space.

    Rounding leaves a little of the residual outside the range of a singular A. The sign of a method
    that chases it is that x moves much further, for the size of the residual, than it did before.
    A small eigenvalue has that sign too, but its residual stands above the rounding errors.
    """

    def __init__(self, setup: Setup, first: Iterate) -> None:
        self._setup, self._eps, self._best, self._reach = setup, _eps(setup), first, 0.0

    def admit(self, iterate: Iterate) -> None:
        """Compare a step with the last that halved the residual."""
        if (best := self._best).residual <= math.sqrt(self._eps):
            step = iterate.x - best.x
            distance = double_norm(step) / max(best.residual, self._eps)
            self._reach = self._reach or double_norm(best.x)
            if distance > _LEAP * self._reach:
                if _is_noise(self._setup, best, step):
                    raise Stuck(_AT_NOISE)
                self._reach = distance
        if iterate.residual < best.residual / 2:
            self._best = iterate

    def explain(self, halt: Halt) -> Halt:
        """Along the null space ``p' A p`` has either sign."""
        suspect = isinstance(halt, Unsuitable) and self._best.residual <= math.sqrt(self._eps)
        return Stuck(_AT_NOISE) if suspect and _is_noise(self._setup, self._best, None) else halt


class Inconsistency(Monitor):
    """Halts when x doubles, and the residual changes by less than that step's rounding errors.

    A method that minimises the residual does so after it has solved an inconsistent system in the
    least-squares sense.
    """

    def __init__(self, setup: Setup, first: Iterate) -> None:
        self._setup, self._anchor, self._size = setup, first, double_norm(first.x)

    def admit(self, iterate: Iterate) -> None:
        """Compare a step with the last that doubled x."""
        setup, anchor = self._setup, self._anchor
        if (grown := double_norm(iterate.x)) > 2 * self._size:
            terms = double_norm(_terms(setup, iterate.x - anchor.x)) / setup.data.b_norm
            if terms > 1 and abs(anchor.residual - iterate.residual) <= _eps(setup) * terms:
                raise Singular("x grows without lowering the residual")
            self._anchor, self._size = iterate, grown


def _eps(setup: Setup) -> float:
    """Return the precision that limits the residual. A restart undoes the errors of the steps."""
    parts = setup.parts
    limiting = [parts.x, parts.residual] + ([] if setup.options.restart else [parts.A, parts.basis])
    return max(part.ar.format.eps for part in limiting)


def _terms(setup: Setup, x: Doubles) -> Doubles:
    """Estimate the size of the terms in each row of ``A x``. Random signs stop them cancelling."""
    signs = np.random.default_rng(0).integers(0, 2, len(x), np.int8) * 2 - 1
    return np.abs(setup.data.in_double.matvec(signs * x))


def _is_noise(setup: Setup, iterate: Iterate, step: Doubles | None) -> bool:
    """Tell whether rounding errors explain a residual, and its component along a `step`."""
    data, true = setup.data, setup.data.residual(iterate.x)
    errors = _eps(setup) * (_terms(setup, iterate.x) + np.abs(data.b))
    weights = np.ones(len(true)) if step is None else np.abs(step)
    if step is not None and _eps(setup) > FP64.eps:
        # Double precision then shows whether the step truly lowers x' A x / 2 - b' x.
        gain = abs(step @ true) - abs(step @ data.in_double.matvec(step)) / 2
        if gain > double_norm(step * errors) / 2:
            return False
    if weights @ np.abs(true) <= _GATHERED * weights @ errors:
        return True
    # A recurrence may gather more, and so leave the true residual. A restart would mend that.
    astray = max(2 * iterate.residual * data.b_norm, _GATHERED * double_norm(errors))
    return double_norm(true) > astray and not setup.options.restart
