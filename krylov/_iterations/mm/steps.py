"""Majorisation-minimisation on a few directions, with the weights as preconditioner.

It follows MM-GKS (Lanza, Morigi, Reichel and Sgallari, 2015) and its restarted form (Buccini and
Reichel, 2023). Any vector is a valid direction, so narrow storage spoils no relation.
"""

import functools
import itertools
from collections.abc import Iterator

from lowprec._backend import double_norm, peak

from ..._halt import at_rest
from ..protocol import Iterate, Setup, Start
from .gradient import Gradient
from .majorants import Majorant
from .moves import Move
from .parameter import Parameter, best_lam
from .subspace import Subspace


class Majorisation:
    """The steps of "mm", "ss-mm" or "sp-mm". A `lam` stands in for the option of that name."""

    def __init__(
        self, majorant: type[Majorant], setup: Setup, lam: float | str | None = None
    ) -> None:
        if lam is None and (lam := setup.options.lam) == "optimal":
            lam = best_lam(setup, functools.partial(Majorisation, majorant))
        assert lam is not None
        self._setup, self.parameter, self._gradient = setup, Parameter(setup, lam), Gradient(setup)
        self._Z = Subspace(setup, majorant(setup))

    def __call__(self, start: Start) -> Iterator[Iterate]:
        """Yield every step, since a full subspace only shrinks to x and its last change."""
        setup, parameter, gradient, Z = self._setup, self.parameter, self._gradient, self._Z
        x, r = start.x, start.residual
        change, stale, idle = None, bool(x.any()), 0
        for count in itertools.count():
            at = gradient.point(x, r)
            descent, free = gradient.descent(x, at, parameter.lam)
            if not (count or descent.any()) and isinstance(parameter.rule, str):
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
