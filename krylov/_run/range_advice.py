"""The warnings that a run's floating-point events give: of a format's range, and of its sums."""

import math
from collections.abc import Iterator

from lowprec import Origin
from lowprec._backend import peak

from .._diagnosis import MORE_RANGE, Diagnosis, Remedy
from .._halt import Halt, Underflow, Vanished
from .._iterations.protocol import Setup
from .._spaces.spectrum import rough_norm

_QUANTITIES = {
    "first residual": "the first residual",
    "next vector of U": "a new basis vector",
    "next vector of V": "a new basis vector",
    "A z": "a product with A",
    "A p": "a product with A",
    "r' z": "the residual",
    "A' u": "a product with the transpose of A",
    "direction z": "a weighted direction",
    "factor of W L Z": "the weighted directions",
    "projected problem": "the coefficients of x",
    "sketch of U": "the sketch of the basis",
    "full problem": "the inner CG iteration",
}
_OPERATIONS = {"norm": "The squared norm of", "dot": "An inner product for", "sum": "A sum for"}
_ACCUMULATE, _SCALED_NORM = Remedy(accumulate="fp32"), Remedy(norm="scaled")
_TAPERED_AWAY = 3  # bits of precision that are worth a warning


def of_range(
    setup: Setup, status: str, halt: Halt | None, steps: int, floor: float
) -> Iterator[Diagnosis]:
    """Explain overflows, underflows and lost sums. `floor` is 0 unless x is as good as it gets."""
    events = setup.events
    if first := events.first_overflow:
        lasting = "" if status == "overflow" else ", and the run went on with a wrong value"
        excess = " by a factor of up to {factor:.3g}" if first.binades else ""
        yield Diagnosis(
            "overflow",
            "{place} exceeded the range of {format}" + excess + lasting,
            *_rescaling(setup),
            *([_SCALED_NORM, _ACCUMULATE] if _only_the_square_overflowed(setup, first) else []),
            **_figures(first),
            factor=2.0 ** min(first.binades, 1023) if first.binades else None,
        )
    if first := events.first_saturation:
        yield Diagnosis(
            "saturation",
            "{place} saturated at the largest value of {format}, and the run went on with it",
            *_rescaling(setup),
            **_figures(first),
        )
    if status == "underflow" and halt:
        yield _of_underflow(setup, halt, floor)
    if (first := events.first_stagnation) and (not floor or (first.step or 0) <= steps):
        yield Diagnosis(
            "lost-sum",
            "{place} lost most of its value in {format}, because its terms were too small to move"
            " the sum",
            _ACCUMULATE,
            # In a short sum the terms can be lost only by underflowing.
            Remedy(summation="pairwise") if _is_long(setup) else _rescaling(setup)[0],
            **_figures(first),
        )


def of_tapering(setup: Setup) -> Iterator[Diagnosis]:
    """Say if the data lie where a posit or takum has far fewer digits than it has at 1."""
    data, options = setup.data, setup.options
    tapered = [format for format in setup.parts.iterating if format.tapered]
    if options.scale or not tapered:
        return
    format, norm = max(tapered, key=lambda format: format.eps), rough_norm(data) or 1.0
    sizes = {"A": norm, "b": data.b_peak, "x": data.b_peak / norm}
    if options.method.takes_norms:
        sizes["the squared norm of b"] = data.b_norm * data.b_norm
    name = min(sizes, key=lambda name: format.precision_at(sizes[name]))
    if (lost := format.precision - format.precision_at(sizes[name])) >= _TAPERED_AWAY:
        yield Diagnosis(
            "tapered-precision",
            "The size of {quantity} is about {size:.1g}, where {format} has {bits} bits of"
            " precision fewer than at 1",
            Remedy(scale=True),
            quantity=name,
            size=sizes[name],
            format=format.name,
            bits=lost,
        )


def _of_underflow(setup: Setup, halt: Halt, floor: float) -> Diagnosis:
    format, cures = setup.system.ar.format, _rescaling(setup)
    size = halt.size if isinstance(halt, Underflow) else 0.0
    if isinstance(halt, Vanished) and not setup.system.b.any():
        size, format = peak(setup.data.b), setup.parts.residual.ar.format
    if isinstance(halt, Underflow) and halt.of_norm:
        cures = [_SCALED_NORM, _ACCUMULATE, *cures]
    if floor:
        rtol = float(f"{1.5 * floor:.0e}")
        cures = [Remedy("since x is already about as good as it can be", rtol=rtol)]
    short = math.log2(format.smallest_subnormal) - math.log2(size) if size else 0.0
    amount = " by a factor of up to {factor:.3g}" if short > 0 else ""
    return Diagnosis(
        "underflow",
        "{reason}: it is below the range of {format}" + amount,
        *cures,
        reason=str(halt)[:1].upper() + str(halt)[1:],
        format=format.name,
        factor=2.0 ** min(math.ceil(short), 1023) if short > 0 else None,
    )


def _is_long(setup: Setup) -> bool:
    """Tell whether a sum can grow so large that its terms no longer move it."""
    return max(setup.data.m, setup.data.n) * max(it.eps for it in setup.parts.iterating) > 1


def _rescaling(setup: Setup) -> list[Remedy]:
    return [MORE_RANGE] if setup.options.scale else [Remedy(scale=True), MORE_RANGE]


def _only_the_square_overflowed(setup: Setup, first: Origin) -> bool:
    """Tell whether the norm itself, which is the root of what overflowed, would fit."""
    narrowest = min(format.max for format in setup.parts.iterating)
    return first.operation == "norm" and 0 < (first.binades or 0) < math.log2(narrowest)


def _figures(origin: Origin) -> dict[str, object]:
    """Say what was being computed, and in which format."""
    quantity = _QUANTITIES.get(origin.label or "", origin.label or "a vector")
    what = _OPERATIONS.get(origin.operation, "An entry of")
    unlabelled = origin.label == "step"  # as in a user's method
    what = what.rpartition(" ")[0] if unlabelled else f"{what} {quantity}"
    part = f" in the part {origin.part}" if origin.part else ""
    place = f"{what} at step {origin.step}{part}"
    return {"place": place, "format": origin.format, "step": origin.step, "part": origin.part}
