"""The steps of a projection method: extend ``A Z = U H``, then solve the small problem for y."""

import functools
from collections.abc import Iterator

import numpy as np

from lowprec._backend import Doubles

from ..._halt import Exhausted, Vanished, finite
from ..protocol import Iterate, Setup
from .causes import gradient_left
from .cycle import Cycle
from .descent import Descent
from .gradient import Gradient
from .inspection import Inspection
from .restarts import Restarts
from .variants import fixed_lam, may_end_on_gradient, penalises_x0, starts_on_gradient


def project(setup: Setup) -> Iterator[Iterate]:
    """Yield the starting point, and then ``x = start + Z y`` after each step."""
    options, method = setup.options, setup.options.method
    restarts = Restarts(setup)
    cycle, small = restarts.first_cycle()
    origin = restarts.origin
    last, step = Iterate(functools.partial(finite, origin, "x"), 1.0), 1
    inspection = Inspection(setup, origin, cycle, small)
    setup.monitors.append(inspection)
    descent = Descent(setup) if options.adaptive else None
    # Scaling also shrinks a direction that passes through M.
    through_M = setup.data.units.of_A if options.M is not None else 1.0
    on_gradient, may_leave = starts_on_gradient(setup), may_end_on_gradient(setup)

    last.halt = cycle.dead_end(may_leave)
    yield last
    while True:
        if cycle.is_over():
            cycle, small = restarts.next_cycle(cycle, last)
            on_gradient = on_gradient or restarts.repeats_x(last)
        if not cycle.gradient and ((halt := cycle.process.halt) or on_gradient):
            if halt and not (may_leave and _is_short(setup, cycle, origin, last)):
                raise halt
            assert cycle.Z is not None
            penalised_from = origin if method.penalty == "h" else None
            cycle.gradient = Gradient(cycle.process, cycle.Z, penalised_from)

        weights, factor = _weights(setup, last, step)
        try:
            z = cycle.next_direction(step, last, weights, factor)
            small.append(*cycle.extend(z), factor * through_M)
            solution = small.solve(weights, factor)
        except Exhausted as halt:
            if isinstance(halt, Vanished) or not (options.restart and cycle.ys):
                raise
            cycle.ended = True
            continue
        with setup.parts.x as ar, ar.label("projected problem"):
            y = finite(ar.round(solution.y), "the solution of the projected problem")
        if descent:
            descent.adapt(cycle, small, solution)
        if not cycle.ys:  # until now the last iterate belonged to the cycle before
            inspection.follow(cycle, small, step - 1)
        cycle.finish_step(solution.y)

        x, residual = functools.partial(cycle.form_x, step, y), solution.residual / restarts.scale
        last = Iterate(x, residual, solution.lam, solution.fitted, cycle.dead_end(may_leave))
        yield last
        step += 1


def _is_short(setup: Setup, cycle: Cycle, origin: Doubles, last: Iterate) -> bool:
    """Tell whether a process has ended short of the minimiser, as one from x0 nearly always has."""
    if penalises_x0(setup) and len(cycle.ys) < setup.data.n:
        return bool(fixed_lam(setup) or not cycle.process.beta)
    return gradient_left(setup, origin, last.x) > 0


def _weights(setup: Setup, last: Iterate, step: int) -> tuple[Doubles | None, float]:
    """Return the weights, and the factor by which they were scaled to fit the format."""
    options, method = setup.options, setup.options.method
    wanted = method.penalty == "irw" or (method.flexible and not options.preconditioner)
    if not wanted or (step == 1 and setup.data.x0 is None):
        return None, 1.0
    weights = setup.reweighting.weights(last.x)
    if weights is not None and method.penalty == "h" and options.lam == "auto":
        return weights / np.min(weights), 1.0  # or the penalty would depend on the units of x
    return setup.reweighting.in_range(weights)
