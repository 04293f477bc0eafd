"""Beginning a cycle: from ``x0``, or at a restart from the last iterate."""

import numpy as np

from lowprec._backend import double_norm, peak

from ..._halt import Stuck
from ..._spaces.ranges import with_peak
from ..objective import Objective
from ..protocol import Iterate, Setup
from .cycle import Cycle
from .small_problem import SmallProblem
from .variants import fixed_lam, has_plain_directions

_PARALLEL = 1e-5  # the angle between A.T r and the penalty's gradient


class Restarts:
    """Makes each cycle and its small problem.

    Attributes
    ----------
    origin : ndarray
        The starting point.
    scale : float
        Makes a small problem's residual relative.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    def first_cycle(self) -> tuple[Cycle, SmallProblem]:
        """Begin from ``b - A x0``."""
        setup, system, data = self._setup, self._setup.system, self._setup.data
        x0, method = system.origin(), setup.options.method
        with system.ar.label("first residual"):
            start, residual = system.attach(x0, system.residual(x0))
            transformed = system.left(residual)
        self._first_peak = peak(transformed) or 1.0
        self.origin = np.zeros(data.n) if start is None else start
        cycle = Cycle(setup, start, transformed)

        # A quasi-residual lives on the scale of the largest entry, not of the norm.
        self.scale = data.b_peak if method.quasi else data.b_norm
        if system.residual_is_transformed:
            size = double_norm(transformed) if method.sketched else abs(cycle.process.beta)
            self.scale = size or 1.0
            if setup.options.M is not None:
                self.scale *= data.b_norm / (double_norm(residual) or data.b_norm)
        return cycle, SmallProblem(setup, cycle, self.scale)

    def repeats_x(self, last: Iterate) -> bool:
        """Tell, in double, whether a new cycle's first Krylov direction is nearly x again.

        That happens near a penalised minimiser. The two would then magnify rounding errors, and
        only their difference, the gradient, is new.
        """
        setup, lam = self._setup, fixed_lam(self._setup)
        if not (lam and has_plain_directions(setup)) or setup.options.method.quasi:
            return False
        objective, residual = Objective(setup, self.origin), setup.data.residual(last.x)
        whole, of_misfit = (double_norm(objective.gradient(last.x, residual, p)) for p in (lam, 0))
        return whole < _PARALLEL * of_misfit

    def next_cycle(self, ended: Cycle, last: Iterate) -> tuple[Cycle, SmallProblem]:
        """Begin from ``b - A x``."""
        setup, system, x = self._setup, self._setup.system, last.x
        if np.array_equal(x, self.origin if ended.start is None else ended.start):
            raise Stuck("a whole cycle no longer changes x")
        with system.ar.label("residual at a restart"):
            start, residual = system.attach(x, system.residual(x))
            # A small residual is magnified, exactly, or it would underflow in a narrower part.
            with setup.parts.residual as ar:
                residual, magnified = with_peak(ar, residual, min(setup.data.b_peak, 1.0))
            residual, again = with_peak(system.ar, system.left(residual), self._first_peak)
        cycle = Cycle(setup, start, residual, magnified * again)
        if cycle.process.halt:
            raise cycle.process.halt

        # The penalised part of x becomes the first direction, so that a step can shrink it.
        penalty = setup.options.method.penalty
        if penalty == "h":
            with setup.parts.x as ar, ar.label("x"):
                x = ar.subtract(x, self.origin)
        if not (penalty and x.any()):
            return cycle, SmallProblem(setup, cycle, self.scale)
        with setup.parts.x as ar, ar.label("direction z"):
            z, factor = with_peak(ar, x)
        small = SmallProblem(setup, cycle, self.scale, kept=1 / factor)
        small.append(*cycle.extend(z))
        return cycle, small
