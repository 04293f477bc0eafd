"""Rounding of one number, without branches that would stop vectorisation.

The functions are for binary floating point. Another family replaces `round_exactly` and, if it has
a cheap tier, the other `replaceable` ones.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.inputs import Indices
from .few_bits import goes_up, goes_up_exactly
from .jit import bits, from_bits, fused, inline, mode_of, tier_of
from .rules import (
    CHEAP,
    DOWN,
    FEW_A,
    NATIVE,
    NEAREST,
    NEAREST_AWAY,
    ODD,
    STOCHASTIC,
    STOCHASTIC_EQUAL,
    UP,
    ZERO,
    Rule,
    by_class,
    exact_twin,
    replaceable,
)

# Events share one integer, 16 bits each, so a loop needs a single counter. It is carried into a
# tally after at most TILE elements, before a field can spill into the next.
OVERFLOW, UNDERFLOW, INVALID, DIVIDE_BY_ZERO = 1, 1 << 16, 1 << 32, 1 << 48
TILE = 2048
NO_EVENTS = (0, 0, 0, 0)
FLAGGED = (1, 0, 0, 0)  # what a shortcut returns to give up
Tally = tuple[int, int, int, int]
Rounded = tuple[float, int]

MAGNITUDE = (1 << 63) - 1
_EXPONENT = 0x7FF << 52
ONE = 1023 << 52


def added(tallies: Iterable[Tally]) -> Tally:
    """Return the sum of tallies."""
    overflow, underflow, invalid, poles = map(sum, zip(NO_EVENTS, *tallies, strict=True))
    return overflow, underflow, invalid, poles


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
def random_bits(draw: int) -> Any:
    """Output number `draw` of SplitMix64, which needs no state."""
    z = np.uint64(draw) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64(z ^ z >> np.uint64(31))


@inline
def _fraction(noise: int) -> int:
    """Return the leading 52 bits."""
    return noise >> 12 & (1 << 52) - 1


@inline
def uniform(noise: int) -> float:
    """Return the number in [0, 1) that random bits stand for."""
    return from_bits(_fraction(noise) | ONE) - 1.0


@inline
def _is_inward(rule: Rule, negative: bool) -> bool:
    mode = mode_of(rule)
    return (mode == ZERO) | (mode == UP) & negative | (mode == DOWN) & (not negative)


@inline
def _overflowed(rule: Rule, negative: bool, finite: bool) -> float:
    """Return what a magnitude above the largest becomes."""
    stays_finite = finite & (_is_inward(rule, negative) | (mode_of(rule) == ODD))
    return rule.largest if stays_finite else rule.beyond


@inline
def note_exponent(histogram: Indices | None, magnitude: int) -> None:
    """Count a result in the histogram, if there is one."""
    if histogram is not None:  # noqa: SIM102 (Numba prunes only a bare test for None)
        if magnitude != 0:
            histogram[magnitude >> 52] += 1


@inline
def to_odd(value: float, error: float) -> float:
    """Return ``value + error`` rounded to odd in float64. To 51 bits it rounds as that sum does."""
    truncated = bits(value) - ((bits(error) ^ bits(value)) < 0)
    return from_bits(truncated | 1) if abs(error) > 0 else value


@inline
def _stays(rule: Rule, part: float, error: float, gap: float, draw: int) -> bool:
    return False


_few_bits_lift = by_class(lambda cls: goes_up_exactly if cls.mode >= FEW_A else _stays)


@replaceable
def round_exactly(rule: Rule, value: float, error: float, finite: bool, draw: int) -> Rounded:
    """Round the real number ``value + error``, where `value` is the float64 nearest to it.

    `finite` says that the operands were finite, so that a result beyond the range is an overflow.
    """
    mode = mode_of(rule)
    negative = bits(value) < 0
    magnitude = bits(value) & MAGNITUDE
    outward = -error if negative else error
    note_exponent(rule.histogram, magnitude)

    # Bit patterns are ordered like their numbers. The exact magnitude is `below`, or, if
    # `sticky`, lies strictly between `below` and the next float64.
    below = magnitude - (outward < 0)
    sticky = abs(outward) > 0
    nonzero = (magnitude != 0) | sticky
    noise = random_bits(draw)
    if mode == STOCHASTIC:
        # An unbiased rounding to float64 first leaves the second one unbiased.
        neighbour = below + (outward > 0)
        gap = abs(from_bits(neighbour) - abs(value))
        moves = sticky & (uniform(random_bits(~draw)) * gap < abs(outward))
        below = neighbour if moves else magnitude
        sticky = False

    lost_to_subnormals = max((bits(rule.smallest_normal) >> 52) - max(below >> 52, 1), 0)
    dropped = min(rule.dropped_bits + lost_to_subnormals, 52)
    mask = (1 << dropped) - 1
    tiny = below < bits(rule.smallest)  # between 0 and the smallest value, where no mask fits
    odd = (((below | 1 << 52) ^ below & rule.own) & mask + 1) != 0

    # `push` is added before the masked bits are cut off; `lift` decides the tiny case.
    if mode in (NEAREST, NEAREST_AWAY):
        breaks_tie = (mode == NEAREST_AWAY) | odd | sticky
        push = (mask >> 1) + (breaks_tie if mask != 0 else outward < 0)
        lift = below + ((mode == NEAREST_AWAY) | sticky) > bits(0.5 * rule.smallest)
        lift &= magnitude != 0  # half of float64's smallest value is no float64
    elif mode == STOCHASTIC:
        push = _fraction(~noise) >> 52 - dropped  # carries if the uniform is below the cut part
        lift = uniform(noise) * rule.smallest < from_bits(below)
    else:
        away = noise < 0 if mode == STOCHASTIC_EQUAL else not _is_inward(rule, negative)
        if mode >= FEW_A:
            floor = 0.0 if tiny else from_bits(below & ~mask)
            gap = rule.smallest if tiny else from_bits((below | mask) + 1) - floor
            away = _few_bits_lift(rule, abs(value) - floor, outward, gap, draw)
        push = mask + sticky if away & ((mode != ODD) | (not odd)) else 0
        lift = away
    size = (rule.smallest if lift & nonzero else 0.0) if tiny else from_bits((below + push) & ~mask)

    exceeds = (size > rule.largest) & (value == value)
    if exceeds:
        size = _overflowed(rule, negative, finite)
    result = math.copysign(size, value) + rule.zero if value == value else value
    events = UNDERFLOW if nonzero & (result == 0) else 0
    return result, OVERFLOW if exceeds & finite else events


@inline
def binade_of(rule: Rule, value: float) -> int:
    """Return the bits of the power of two that sets the format's spacing at `value`."""
    return max(bits(value) & _EXPONENT, bits(rule.smallest_normal))


@replaceable
def even_stretch(rule: Rule, value: float) -> tuple[float, float, float]:
    """Return the evenly spaced magnitudes around a value of the format: least, greatest, spacing.

    The spacing is 0 where there are no such neighbours.
    """
    binade = from_bits(binade_of(rule, value))
    low = binade if abs(value) >= binade else rule.smallest
    return low, min(2 * binade, rule.largest), binade * rule.splitter * 2.0**-52


@replaceable
def nearest(rule: Rule, value: float) -> float:
    """Round to nearest as if the exponent had no upper limit; NaN for a huge `value`.

    The last place of ``binade * factor`` is the format's spacing at `value`, so adding it rounds
    there. The factor 1.5 keeps the sum in one binade for either sign.
    """
    binade, factor = from_bits(binade_of(rule, value)), 1.5 * rule.splitter
    return fused(-binade, factor, fused(binade, factor, value))


@inline
def _snap_to_nearest(rule: Rule, value: float, draw: int) -> float:
    return nearest(rule, value)


@inline
def _snap_by_few_bits(rule: Rule, value: float, draw: int) -> float:
    spacing = binade_of(rule, value) - (52 - rule.dropped_bits << 52)
    units = abs(value) * from_bits(2 * ONE - spacing)
    whole = np.floor(units)
    whole += 1.0 if goes_up(rule, units - whole, draw) else 0.0
    return math.copysign(whole * from_bits(spacing), value)


@inline
def _snap_otherwise(rule: Rule, value: float, draw: int) -> float:
    mode = mode_of(rule)
    # In units of the format's spacing, a power of two, the values are the integers.
    spacing = binade_of(rule, value) - (52 - rule.dropped_bits << 52)
    units = value * from_bits(2 * ONE - spacing)
    whole, noise = np.trunc(units), random_bits(draw)
    rest = abs(units - whole)
    if mode == UP:
        whole = np.ceil(units)
    elif mode == DOWN:
        whole = np.floor(units)
    elif mode == ODD:
        whole = np.floor(0.5 * units) + np.ceil(0.5 * units)
    elif (
        (mode == NEAREST_AWAY) & (rest >= 0.5)
        | (mode == STOCHASTIC) & (uniform(noise) < rest)
        | (mode == STOCHASTIC_EQUAL) & (noise < 0) & (rest > 0)
    ):
        whole += math.copysign(1.0, units)
    return whole * from_bits(spacing)


# Round as if the exponent had no upper limit. The sign of a zero is left to the caller.
snap = by_class(
    lambda cls: (
        _snap_to_nearest
        if cls.mode == NEAREST
        else (_snap_by_few_bits if cls.mode >= FEW_A else _snap_otherwise)
    )
)


@inline
def outside(rule: Rule, result: float) -> int:
    """Flag a result of a shortcut that is out of range or NaN."""
    return 0 if abs(result) <= rule.largest else OVERFLOW


@inline
def stray(rule: Rule, operand: float) -> int:
    """Flag an operand that the cheap rule must not be trusted with."""
    return OVERFLOW if (tier_of(rule) == CHEAP) & (nearest(rule, operand) != operand) else 0


@replaceable
def round_result(rule: Rule, value: float, draw: int) -> Rounded:
    """Round an operation's result under the cheap rule."""
    result = math.copysign(snap(rule, value, draw), value) + rule.zero
    return result, UNDERFLOW if (value != 0) & (result == 0) else outside(rule, result)


@replaceable
def round_sum(rule: Rule, total: float) -> Rounded:
    """Round a sum of two values of the format to nearest, under the cheap rule."""
    # Veltkamp's splitting rounds to p bits, ties to even. It need not know the smallest
    # exponent: a sum of two values of the format that falls below it is exact.
    spread = total * (rule.splitter + 1)
    total = spread - (spread - total)
    return total, outside(rule, total)


@replaceable
def round_cheaply(rule: Rule, value: float, draw: int) -> Rounded:
    """Round any float64 under the cheap rule, with its true events."""
    finite, limit = abs(value) < math.inf, 2 * rule.largest
    size = limit if abs(value) > limit else abs(value)
    if mode_of(rule) in (UP, DOWN):
        size = abs(snap(rule, math.copysign(size, value), draw))
    else:
        size = snap(rule, size, draw)
    events = UNDERFLOW if (size == 0) & (value != 0) else 0
    exceeds = size > rule.largest
    size = _overflowed(rule, bits(value) < 0, finite) if exceeds else size
    return math.copysign(size, value) + rule.zero, OVERFLOW if exceeds & finite else events


@inline
def round_double(rule: Rule, value: float, draw: int) -> Rounded:
    """Round any float64 under the exact rule."""
    return round_exactly(exact_twin(rule), value, 0.0, abs(value) < math.inf, draw)


@inline
def _unrounded(rule: Rule, value: float, draw: int) -> Rounded:
    return value, 0


# Round any float64. The shortcuts' events are true ones here.
round_value = by_class(
    lambda cls: {CHEAP: round_cheaply, NATIVE: _unrounded}.get(cls.tier, round_double)
)
