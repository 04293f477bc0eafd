"""Majorisation-minimisation on a few directions, with the weights as preconditioner.

It follows MM-GKS (Lanza, Morigi, Reichel and Sgallari, 2015) and its restarted form (Buccini and
Reichel, 2023). Any vector is a valid direction, so narrow storage spoils no relation.
"""

import functools
import itertools
from collections.abc import Iterator

from lowprec._backend import double_norm, peak

from ..._halt import at_rest
from ..._penalties.regularizers import states_its_penalty
from ..monitors.drift import Drift
from ..monitors.smoothness import Smoothness
from ..protocol import Iterate, Setup
from .gradient import Gradient
from .majorants import Majorant
from .moves import Cycling, Move
from .parameter import Parameter, best_lam
from .subspace import Subspace


def majorise(majorant: type[Majorant], setup: Setup) -> Iterator[Iterate]:
    """Return the steps of "mm", "ss-mm" or "sp-mm"."""
    lam, steps = setup.options.lam, functools.partial(_steps, majorant)
    assert lam is not None
    return steps(setup, best_lam(setup, steps) if lam == "optimal" else lam)


def _steps(majorant: type[Majorant], setup: Setup, lam: float | str) -> Iterator[Iterate]:
    x, r = setup.start()
    parameter, gradient, Z = (
        Parameter(setup, lam),
        Gradient(setup),
        Subspace(setup, majorant(setup)),
    )
    setup.monitors.append(parameter)
    if setup.options.bounds and not setup.options.method.takes_norms:
        setup.monitors.append(Cycling())
    if lam == "auto":
        setup.monitors.append(Smoothness(setup))
        if setup.options.weighted and states_its_penalty(setup.options.regularizer):
            setup.monitors.append(Drift(setup, lambda: parameter.fits))
    change, stale, idle = None, bool(x.any()), 0
    yield Iterate(x, 1.0)
    for count in itertools.count():
        at = gradient.point(x, r)
        descent, free = gradient.descent(x, at, parameter.lam)
        if not (count or descent.any()) and isinstance(lam, str):
            descent = at.push  # x0 fits b exactly, but the rule has yet to choose a penalty
        if not descent.any():
            raise at_rest(x, "the gradient is zero")
        if stale or len(Z) == setup.options.restart:
            Z.restart([x, change], free)
        Z.append(gradient.precondition(descent, at))
        del descent
        step, fitted = parameter.minimise(Z, at, x)
        moved, r, stale = Move(setup, Z, at, parameter.lam).take(x, r, step)
        with setup.parts.x as ar, ar.label("x"):
            x, change = moved, ar.subtract(moved, x)
        idle = idle + 1 if peak(change) <= 2.0**-53 * peak(x) else 0
        if idle > 2:
            raise at_rest(x)
        del at, step
        yield Iterate(x, double_norm(r) / setup.data.b_norm, parameter.lam, fitted)
