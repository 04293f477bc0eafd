"""The steps of a projection method: extend ``A Z = U H``, then solve the small problem for y."""

import functools
from collections.abc import Iterator

from lowprec._backend import Doubles

from ..._halt import Exhausted, Vanished, finite
from ..protocol import Iterate, Setup
from .causes import gradient_left
from .cycle import Cycle
from .descent import Descent
from .gradient import Gradient
from .inspection import Inspection
from .restarts import Restarts
from .variants import Form, Variant


def project(form: Form, setup: Setup) -> Iterator[Iterate]:
    """Yield the starting point, and then ``x = start + Z y`` after each step."""
    options, variant = setup.options, Variant(form, setup)
    restarts = Restarts(variant)
    cycle, small = restarts.first_cycle()
    origin = restarts.origin
    last, step = Iterate(functools.partial(finite, origin, "x"), 1.0), 1
    inspection = Inspection(variant, origin, cycle, small)
    setup.monitors.append(inspection)
    descent = Descent(setup) if options.adaptive else None
    # Scaling also shrinks a direction that passes through M.
    through_M = setup.data.units.of_A if options.M is not None else 1.0
    on_gradient = variant.starts_on_gradient

    last.halt = cycle.dead_end()
    yield last
    while True:
        if cycle.is_over():
            cycle, small = restarts.next_cycle(cycle, last)
            on_gradient = on_gradient or restarts.repeats_x(last)
        if not cycle.gradient and ((halt := cycle.process.halt) or on_gradient):
            if halt and not _can_go_on(cycle, origin, last):
                raise halt
            assert cycle.Z is not None
            cycle.gradient = Gradient(cycle.process, cycle.Z, origin if form.hybrid else None)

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
            cycle.ended = True
            continue
        if descent:
            descent.adapt(cycle, small, solution)
        if not cycle.ys:  # until now the last iterate belonged to the cycle before
            inspection.follow(cycle, small, step - 1)
        cycle.finish_step(solution.y)

        x, residual = functools.partial(cycle.form_x, step, y), solution.residual / restarts.scale
        last = Iterate(x, residual, solution.lam, solution.fitted, cycle.dead_end())
        yield last
        step += 1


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
        return weights / weights[
            weights.argmin()
        ], 1.0  # or the penalty would depend on the units of x
    return setup.reweighting.in_range(weights)
