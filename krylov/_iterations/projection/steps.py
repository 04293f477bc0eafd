"""The steps of a projection method: extend ``A Z = U H``, then solve the small problem for y."""

import functools
from collections.abc import Iterator

import numpy as np

from lowprec._backend import Doubles

from ..._given.data import has_transpose
from ..._halt import Exhausted, Vanished, finite
from ..protocol import Iterate, Setup
from .causes import gradient_left
from .cycle import factors_penalty, is_unweighted, needs_gradient
from .descent import Descent
from .gradient import Gradient
from .inspection import Inspection
from .restarts import Restarts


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
    may_leave = _may_leave_krylov_subspace(setup)

    last.halt = cycle.dead_end(may_leave)
    yield last
    while True:
        if cycle.is_over():
            cycle, small = restarts.next_cycle(cycle, last)
            inspection.follow(cycle, small, step - 1)
        if not cycle.gradient and (cycle.process.halt or needs_gradient(setup)):
            if (halt := cycle.process.halt) and not (
                may_leave and gradient_left(setup, origin, last.x)
            ):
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
        cycle.finish_step(solution.y)

        x, residual = functools.partial(cycle.form_x, step, y), solution.residual / restarts.scale
        last = Iterate(x, residual, solution.lam, solution.fitted, cycle.dead_end(may_leave))
        yield last
        step += 1


def _may_leave_krylov_subspace(setup: Setup) -> bool:
    """Tell whether to go on along the gradient, if the process ends short of the minimiser.

    From zero, the weighted methods and those with a quasi-residual end as the paper has them end.
    """
    options, method = setup.options, setup.options.method
    if not (isinstance(options.lam, float) and options.lam and factors_penalty(setup)):
        return False
    shifted = method.penalty == "irw" and setup.data.x0 is not None
    return (shifted or (is_unweighted(setup) and not method.quasi)) and has_transpose(setup.data.A)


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
