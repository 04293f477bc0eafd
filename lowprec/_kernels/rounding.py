"""Rounding of one number, without branches that would stop vectorisation."""

import math
from typing import Any

import numpy as np

from .jit import bits, from_bits, fused, inline, mode_of
from .rules import (
    CHEAP,
    DOWN,
    NATIVE,
    NEAREST,
    NEAREST_AWAY,
    ODD,
    STOCHASTIC,
    STOCHASTIC_EQUAL,
    UP,
    ZERO,
    Rule,
)

# Events share one integer, 16 bits each, so a loop needs a single counter. It is carried into a
# tally after at most TILE elements, before a field can spill into the next.
OVERFLOW, UNDERFLOW, INVALID, DIVIDE_BY_ZERO = 1, 1 << 16, 1 << 32, 1 << 48
TILE = 2048
NO_EVENTS = (0, 0, 0, 0)
Tally = tuple[int, int, int, int]
Rounded = tuple[float, int]

MAGNITUDE = (1 << 63) - 1
_EXPONENT = 0x7FF << 52
_ONE = 1023 << 52


@inline
def carry(tally: Tally, events: int) -> Tally:
    """Add packed events to a tally."""
    return (
        tally[0] + (events & 0xFFFF),
        tally[1] + (events >> 16 & 0xFFFF),
        tally[2] + (events >> 32 & 0xFFFF),
        tally[3] + (events >> 48),
    )


@inline
def _random_bits(draw: int) -> Any:
    """Output number `draw` of SplitMix64, which needs no state."""
    z = np.uint64(draw) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64(z ^ z >> np.uint64(31))


@inline
def _note_exponent(histogram: Any, magnitude: int) -> None:
    if histogram is not None:  # noqa: SIM102 (Numba prunes only a bare test for None)
        if magnitude != 0:
            histogram[magnitude >> 52] += 1


@inline
def round_exactly(rule: Rule, value: float, error: float, finite: bool, draw: int) -> Rounded:
    """Round the real number ``value + error``, where `value` is the float64 nearest to it.

    `finite` says that the operands were finite, so that a result beyond the range is an overflow.
    """
    mode = mode_of(rule)
    negative = bits(value) < 0
    magnitude = bits(value) & MAGNITUDE
    outward = -error if negative else error
    _note_exponent(rule.histogram, magnitude)

    # Bit patterns are ordered like their numbers. The exact magnitude is `below`, or, if
    # `sticky`, lies strictly between `below` and the next float64.
    below = magnitude - (outward < 0)
    sticky = abs(outward) > 0
    nonzero = (magnitude != 0) | sticky
    noise = _random_bits(draw)
    uniform = from_bits((noise >> 12 & (1 << 52) - 1) | _ONE) - 1.0
    if mode == STOCHASTIC:
        # An unbiased rounding to float64 first leaves the second one unbiased.
        neighbour = below + (outward > 0)
        gap = abs(from_bits(neighbour) - abs(value))
        below = neighbour if sticky & (uniform * gap < abs(outward)) else magnitude
        sticky = False

    lost_to_subnormals = max((bits(rule.smallest_normal) >> 52) - max(below >> 52, 1), 0)
    mask = (1 << min(rule.dropped_bits + lost_to_subnormals, 52)) - 1
    tiny = below < bits(rule.smallest)  # between 0 and the smallest value, where no mask fits
    odd = ((below | 1 << 52) & mask + 1) != 0

    # `push` is added before the masked bits are cut off; `lift` decides the tiny case.
    inward = (mode == ZERO) | (mode == UP) & negative | (mode == DOWN) & (not negative)
    if mode in (NEAREST, NEAREST_AWAY):
        breaks_tie = (mode == NEAREST_AWAY) | odd | sticky
        push = (mask >> 1) + (breaks_tie if mask != 0 else outward < 0)
        lift = below + ((mode == NEAREST_AWAY) | sticky) > bits(0.5 * rule.smallest)
    elif mode == STOCHASTIC:
        push = noise & mask
        lift = uniform * rule.smallest < from_bits(below)
    else:
        away = noise < 0 if mode == STOCHASTIC_EQUAL else not inward
        push = mask + sticky if away & ((mode != ODD) | (not odd)) else 0
        lift = away
    size = (rule.smallest if lift & nonzero else 0.0) if tiny else from_bits((below + push) & ~mask)

    exceeds = (size > rule.largest) & (value == value)
    if exceeds:
        size = rule.largest if finite & (inward | (mode == ODD)) else rule.beyond
    result = math.copysign(size, value) + rule.zero if value == value else value
    events = UNDERFLOW if nonzero & (result == 0) else 0
    return result, OVERFLOW if exceeds & finite else events


@inline
def snap(rule: Rule, value: float) -> float:
    """Round to nearest as if the exponent had no upper limit; NaN for a huge `value`.

    The last place of ``binade * factor`` is the format's spacing at `value`, so adding it rounds
    there. The factor 1.5 keeps the sum in one binade for either sign.
    """
    binade = from_bits(max(bits(value) & _EXPONENT, bits(rule.smallest_normal)))
    factor = 1.5 * rule.splitter
    return fused(-binade, factor, fused(binade, factor, value))


@inline
def doubt(rule: Rule, result: float) -> int:
    """Flag a result of a shortcut that is out of range or NaN."""
    return 0 if abs(result) <= rule.largest else OVERFLOW


@inline
def stray(rule: Rule, operand: float) -> int:
    """Flag an operand that the cheap rule must not be trusted with."""
    return OVERFLOW if (mode_of(rule) == CHEAP) & (snap(rule, operand) != operand) else 0


@inline
def round_value(rule: Rule, value: float, draw: int) -> Rounded:
    """Round any float64. The shortcuts' events are true ones here."""
    if mode_of(rule) == NATIVE:
        return value, 0
    finite = abs(value) < math.inf
    if mode_of(rule) == CHEAP:
        limit = 2 * rule.largest
        size = snap(rule, limit if abs(value) > limit else abs(value))
        events = UNDERFLOW if (size == 0) & (value != 0) else 0
        exceeds = size > rule.largest
        result = math.copysign(rule.beyond if exceeds else size, value) + rule.zero
        return result, OVERFLOW if exceeds & finite else events
    return round_exactly(rule, value, 0.0, finite, draw)
