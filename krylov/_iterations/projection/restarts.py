"""Beginning a cycle: from ``x0``, or at a restart from the last iterate."""

from lowprec._backend import double_norm, peak

from ..._spaces.ranges import with_peak
from ..protocol import Iterate, Start
from .cycle import Cycle
from .small_problem import SmallProblem
from .variants import Variant

_PARALLEL = 1e-5  # the angle between A.T r and the penalty's gradient


class Restarts:
    """Makes each cycle and its small problem.

    Attributes
    ----------
    scale : float
        Makes a small problem's residual relative.
    """

    def __init__(self, variant: Variant) -> None:
        self._variant, self._setup, self._form = variant, variant.setup, variant.form

    def first_cycle(self, start: Start) -> tuple[Cycle, SmallProblem]:
        """Begin from ``b - A x0``."""
        setup, system, data = self._setup, self._setup.system, self._setup.data
        form, self._origin, residual = self._form, start.x, start.residual
        with system.ar.label("first residual"):
            transformed = system.left(residual)
        self._first_peak = peak(transformed) or 1.0
        cycle = Cycle(self._variant, None if start.is_zero else start.x, transformed)

        # A quasi-residual lives on the scale of the largest entry, not of the norm.
        self.scale = data.b_peak if form.quasi else data.b_norm
        if system.residual_is_transformed:
            size = double_norm(transformed) if form.sketched else abs(cycle.process.beta)
            self.scale = size or 1.0
            if setup.options.M is not None:
                self.scale *= data.b_norm / (double_norm(residual) or data.b_norm)
        return cycle, SmallProblem(cycle, self.scale)

    def repeats_x(self, last: Iterate) -> bool:
        """Tell, in double, whether a new cycle's first Krylov direction is nearly x again.

        That happens near a penalised minimiser. The two would then magnify rounding errors, and
        only their difference, the gradient, is new.
        """
        setup, lam = self._setup, self._setup.options.fixed_lam
        if not (lam and self._variant.plain_directions) or self._form.quasi:
            return False
        objective = setup.options.method.objective(setup, self._origin)
        residual = setup.data.residual(last.x)
        whole, of_misfit = (double_norm(objective.gradient(last.x, residual, p)) for p in (lam, 0))
        return whole < _PARALLEL * of_misfit

    def next_cycle(self, start: Start, last: Iterate) -> tuple[Cycle, SmallProblem]:
        """Begin from ``b - A x``."""
        setup, system, x = self._setup, self._setup.system, last.x
        with system.ar.label("residual at a restart"):
            # A small residual is magnified, exactly, or it would underflow in a narrower part.
            with setup.parts.residual as ar:
                residual, magnified = with_peak(ar, start.residual, min(setup.data.b_peak, 1.0))
            residual, again = with_peak(system.ar, system.left(residual), self._first_peak)
        cycle = Cycle(self._variant, start.x, residual, magnified * again)
        if cycle.process.halt:
            raise cycle.process.halt

        # The penalised part of x becomes the first direction, so that a step can shrink it.
        if self._form.hybrid:
            with setup.parts.x as ar, ar.label("x"):
                x = ar.subtract(x, self._origin)
        if not (self._form.penalised and x.any()):
            return cycle, SmallProblem(cycle, self.scale)
        with setup.parts.x as ar, ar.label("direction z"):
            z, factor = with_peak(ar, x)
        small = SmallProblem(cycle, self.scale, kept=1 / factor)
        small.append(*cycle.extend(z))
        return cycle, small
