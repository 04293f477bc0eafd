"""The steps of a projection method: extend ``A Z = U H``, then solve the small problem for y."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

from lowprec._backend import Doubles

from ..._halt import Exhausted, Vanished, finite
from ..protocol import Iterate, Setup, Start
from .causes import gradient_left
from .cycle import Cycle
from .descent import Descent
from .gradient import Gradient
from .restarts import Restarts
from .small_problem import SmallProblem
from .variants import Form, Variant


class Answered(NamedTuple):
    """The cycle of the newest iterate. After a restart that is the old one, until a step stands."""

    cycle: Cycle
    small: SmallProblem
    steps_before: int


class Projection:
    """The steps of one run. Its monitors may read the attributes.

    Attributes
    ----------
    variant : Variant
    origin : ndarray
        The starting point.
    cycle : Cycle
    small : SmallProblem
    answered : Answered
    """

    def __init__(self, form: Form, setup: Setup) -> None:
        self._setup, self.variant = setup, Variant(form, setup)
        self._restarts, self._step = Restarts(self.variant), 1
        self._descent = Descent(setup) if setup.options.adaptive else None
        self._on_gradient = self.variant.starts_on_gradient
        self._last: Iterate

    def __call__(self, start: Start) -> Iterator[Iterate]:
        """Begin a cycle, and return its steps."""
        if start.is_restart:
            self.cycle, self.small = self._restarts.next_cycle(start, self._last)
            self._on_gradient = self._on_gradient or self._restarts.repeats_x(self._last)
        else:
            self.cycle, self.small = self._restarts.first_cycle(start)
            self.origin, self.answered = start.x, Answered(self.cycle, self.small, 0)
            x = functools.partial(finite, start.x, "x")
            self._last = Iterate(x, 1.0, halt=self.cycle.dead_end())
        return self._steps(self.cycle, self.small)

    def _steps(self, cycle: Cycle, small: SmallProblem) -> Iterator[Iterate]:
        """Yield ``x = start + Z y`` after each step."""
        setup, variant, options = self._setup, self.variant, self._setup.options
        # Scaling also shrinks a direction that passes through M.
        through_M = setup.data.units.of_A if options.M is not None else 1.0
        if self._last.halt:
            raise self._last.halt
        while not cycle.is_over():
            last, step = self._last, self._step
            if not cycle.gradient and ((halt := cycle.process.halt) or self._on_gradient):
                if halt and not _can_go_on(cycle, self.origin, last):
                    raise halt
                assert cycle.Z is not None
                penalised_from = self.origin if variant.form.hybrid else None
                cycle.gradient = Gradient(cycle.process, cycle.Z, penalised_from)

            weights, factor = _weights(variant, last, step)
            try:
                z = cycle.next_direction(step, last, weights, factor)
                small.append(*cycle.extend(z), factor * through_M)
                with setup.system.ar.label("projected problem"):
                    solution = small.solve(weights, factor)
                    with setup.parts.x as ar:
                        y = finite(ar.round(solution.y), "the solution of the projected problem")
            except Exhausted as halt:
                if isinstance(halt, Vanished) or not (options.restart and cycle.ys):
                    raise
                return
            if self._descent:
                self._descent.adapt(cycle, small, solution)
            if not cycle.ys:
                self.answered = Answered(cycle, small, step - 1)
            cycle.finish_step(solution.y)

            x = functools.partial(cycle.form_x, step, y)
            residual = solution.residual / self._restarts.scale
            self._last = Iterate(x, residual, solution.lam, solution.fitted, cycle.dead_end())
            self._step += 1
            yield self._last


def _can_go_on(cycle: Cycle, origin: Doubles, last: Iterate) -> bool:
    """Tell whether a process has ended short of the minimiser, as one from x0 nearly always has."""
    variant, setup = cycle.variant, cycle.variant.setup
    if not variant.may_end_on_gradient:
        return False
    if variant.penalises_x0 and len(cycle.ys) < setup.data.n:
        return bool(setup.options.fixed_lam or not cycle.process.beta)
    return gradient_left(setup, origin, last.x) > 0


def _weights(variant: Variant, last: Iterate, step: int) -> tuple[Doubles | None, float]:
    """Return the weights, and the factor by which they were scaled to fit the format."""
    setup = variant.setup
    if not variant.weighs or (step == 1 and setup.data.x0 is None):
        return None, 1.0
    weights = setup.reweighting.weights(last.x)
    if weights is not None and variant.form.hybrid and setup.options.lam == "auto":
        # Otherwise the penalty would depend on the units of x.
        return weights / weights[weights.argmin()], 1.0
    return setup.reweighting.in_range(weights)
