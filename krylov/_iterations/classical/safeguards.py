"""Ending a short recurrence once rounding errors alone drive it.

Each safeguard passes on the steps of a method, and halts in place of one that would do harm.
They only measure, in double, so the steps that they pass are the textbook's.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from lowprec._backend import FP64, Doubles, double_norm

from ..._halt import Singular, Stuck, Unsuitable, at_rest
from ..protocol import Iterate, Setup
from .recurrence import are_equal

Steps = Iterator[Iterate]
Safeguard = Callable[[Setup, Steps], Steps]
_LEAP = 4  # how much further x must move than before, to be suspected of drifting
_GATHERED = 8  # rounding errors that a residual gathers, in units of eps times its terms


def guarded(method: Callable[[Setup], Steps], *guards: Safeguard) -> Callable[[Setup], Steps]:
    """Return a method with safeguards, which ``safeguard=False`` takes off."""

    def steps(setup: Setup) -> Steps:
        taken = method(setup)
        for guard in guards if setup.options.safeguard else ():
            taken = guard(setup, taken)
        return taken

    return steps


def until_spent(setup: Setup, steps: Steps) -> Steps:
    """Halt when the recurrence has gone below anything that x can show."""
    restart, idle = setup.options.restart or 0, 0
    yield (last := next(steps))
    for iterate in steps:
        # Steps are not monotone in size, so one that is lost does not end the run.
        idle = idle + 1 if are_equal(iterate.x, last.x) else 0
        if idle > 2 + restart:
            break
        yield (last := iterate)
        if iterate.residual < 0.01 * setup.parts.eps and not restart:
            break
    raise at_rest(last.x)


def until_adrift(setup: Setup, steps: Steps) -> Steps:
    """Halt when x has solved a square system and begins to move along its null space.

    Rounding leaves a little of the residual outside the range of a singular A. The sign of a method
    that chases it is that x moves much further, for the size of the residual, than it did before.
    A small eigenvalue has that sign too, but its residual stands above the rounding errors.
    """
    eps, reach = _eps(setup), 0.0
    adrift = Stuck("the residual is as small as its rounding errors")
    yield (best := next(steps))
    try:
        for iterate in steps:
            if best.residual <= math.sqrt(eps):
                step = iterate.x - best.x
                distance = double_norm(step) / max(best.residual, eps)
                if distance > _LEAP * (reach := reach or double_norm(best.x)):
                    if _is_noise(setup, best, step):
                        raise adrift
                    reach = distance
            if iterate.residual < best.residual / 2:
                best = iterate
            yield iterate
    except Unsuitable:  # along the null space p' A p has either sign
        if best.residual <= math.sqrt(eps) and _is_noise(setup, best, None):
            raise adrift from None
        raise


def until_singular(setup: Setup, steps: Steps) -> Steps:
    """Halt when x doubles, and the residual changes by less than that step's rounding errors.

    A method that minimises the residual does so after it has solved an inconsistent system in the
    least-squares sense.
    """
    yield (anchor := next(steps))
    size = double_norm(anchor.x)
    for iterate in steps:
        if (grown := double_norm(iterate.x)) > 2 * size:
            terms = double_norm(_terms(setup, iterate.x - anchor.x)) / setup.data.b_norm
            if terms > 1 and abs(anchor.residual - iterate.residual) <= _eps(setup) * terms:
                raise Singular("x grows without lowering the residual")
            anchor, size = iterate, grown
        yield iterate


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
