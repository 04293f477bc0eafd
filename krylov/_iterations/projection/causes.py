"""Why a projection method did not solve its problem, where rounding is not the reason."""

import numpy as np

from lowprec._backend import Doubles, double_norm

from ..._diagnosis import Diagnosis, Remedy
from ..._given.data import has_transpose
from ..._halt import Exhausted, Halt
from ..._penalties.regularizers import TV, Lp, Unweighted, is_quadratic
from ..protocol import Iterate, Setup
from .cycle import Cycle, leading
from .variants import Variant

_AMPLIFIED = 200  # times eps: a relative gradient that rounding alone explains
_AT_REST = 1e-6  # a relative change in x
_NO_GAIN = 0.99  # the share of its residual that a cycle leaves


def gradient_left(setup: Setup, origin: Doubles, x: Doubles) -> float:
    """Return the objective's gradient over that at zero, or 0 if rounding explains it."""
    data, lam = setup.data, setup.options.fixed_lam
    if not (lam and has_transpose(data.A)):
        return 0.0
    objective = setup.options.method.objective(setup, origin)
    sizes = [
        double_norm(objective.gradient(at, data.residual(at), lam))
        for at in (x, origin, np.zeros(data.n))
    ]
    formats = setup.parts.iterating
    floor = min(max(_AMPLIFIED * max(format.eps for format in formats), 1e-10), 0.5)
    return sizes[0] / max(sizes) if sizes[0] > floor * max(sizes) else 0.0


def why_unsolved(
    cycle: Cycle, origin: Doubles, last: Iterate, halt: Halt | None
) -> list[Diagnosis]:
    """Explain a run that can get no further. `halt` is None if it took every step."""
    setup, options, x = cycle.variant.setup, cycle.variant.setup.options, last.x
    start = origin if cycle.start is None else cycle.start
    at_rest = bool(options.restart) and double_norm(x - start) <= _AT_REST * double_norm(x)
    if not (at_rest or isinstance(halt or cycle.process.halt, Exhausted)):
        return []
    if setup.M and (singular := setup.M.singularity(*_suspects(setup, cycle, x))):
        return singular
    if gradient := gradient_left(setup, origin, x):
        return _misses_minimiser(cycle, gradient)
    if (
        options.fixed_lam
        and not (at_rest or has_transpose(setup.data.A))
        and len(cycle.ys) < len(x)
    ):
        finding = (
            "The method ran out of directions, and its subspace need not hold the minimiser of the"
            " penalised function. To check that, and to go on, it needs the transpose of A"
        )
        return [Diagnosis("subspace", finding, Remedy("an operator with rmatvec"))]
    if at_rest and cycle.ys and not (cycle.variant.form.two_sided or last.lam):
        H, c = cycle.process.small()
        if double_norm(H[:, : len(cycle.ys[-1])] @ cycle.ys[-1] - c) > _NO_GAIN * abs(c[0]):
            finding = (
                "The restarts stagnate: a cycle of {restart} steps holds no direction that lowers"
                " the residual"
            )
            remedies = Remedy(restart=None), Remedy(method=options.method.for_rectangles)
            return [Diagnosis("stagnation", finding, *remedies, restart=options.restart)]
    return []


def _misses_minimiser(cycle: Cycle, gradient: float) -> list[Diagnosis]:
    variant, form, setup = cycle.variant, cycle.variant.form, cycle.variant.setup
    options = setup.options
    exact = Remedy(method="mm")
    if form.hybrid and variant.unweighted:
        exact = Remedy(method="h-lsqr", direction="basis", sketch="leverage", sketch_size=None)
    orthonormal = variant.unweighted and not form.eliminates and options.direction == "basis"
    samples = form.sketched and variant.sketch_rows < max(setup.data.m, setup.data.n)
    if form.hybrid and not (variant.factors_penalty or orthonormal):
        cause, reason = "surrogate", "penalises x's coefficients in a basis that is not orthonormal"
    elif form.quasi or (samples and not form.refined):
        kind = "a quasi-residual" if form.quasi else "a sketched residual"
        cause, reason = "surrogate", f"minimises {kind}, and only over its own subspace"
    elif options.restart:
        # Each cycle of these has x and A.T r, and so the gradient.
        if variant.plain_directions or gradient < _AT_REST:
            return []
        cause, reason = "subspace", "restarts in subspaces that do not lead to the minimiser"
    elif form.reweighted and not is_quadratic(options.regularizer):
        cause, reason = "subspace", "ran out of new directions before its weights had settled"
    elif len(cycle.process.H) < setup.data.n and (
        not form.two_sided or setup.M or options.preconditioner
    ):
        cause, reason = "subspace", "ran out of new directions in a subspace without the minimiser"
    elif setup.M:
        cause, reason = "singular", "has nearly dependent directions, as when M is ill conditioned"
    else:
        return []
    finding = (
        "x does not minimise the penalised function, whose gradient is still {gradient:.2g} of its"
        " first size: {method!r} " + reason
    )
    return [Diagnosis(cause, finding, exact, gradient=gradient, method=options.method.name)]


def _suspects(setup: Setup, cycle: Cycle, x: Doubles) -> tuple[Doubles, bool]:
    """Return the vectors that a singular M would have spoilt, and whether by its transpose."""
    residual, V = setup.data.residual(x), cycle.process.V.vectors
    if setup.system.residual_is_transformed:
        return residual[:, None], False
    if cycle.variant.form.two_sided:
        return setup.data.in_double.rmatvec(residual)[:, None], True
    return leading(V, len(V)), False


def ignored_regularizer(variant: Variant) -> list[Diagnosis]:
    """Say which part of the regularizer the method has no use for."""
    options, form, weighs = variant.setup.options, variant.form, variant.weighs
    given = options.regularizer
    uses_L = form.two_sided or variant.factors_penalty or (weighs and not is_quadratic(given))
    # Such a regularizer is how a method without weights is given its L, or is just the default.
    plain = type(given) in (Lp, TV) and vars(given)["p"] in (1, 2) and given.tau is None
    plain = plain and getattr(given, "pseudoinverse", "") != "exact"
    if given.L is not None and not uses_L:
        finding = "The regularizer's L has no effect, as {method!r} does not use it here"
        instead = "h-" + form.family
    elif not (weighs or plain or isinstance(given, Unweighted)):
        finding = "The regularizer's weights have no effect, as {method!r} does not use them here"
        instead = "irw-f" + form.family
    else:
        return []
    return [Diagnosis("no-effect", finding, Remedy(method=instead), method=options.method.name)]
