"""What the rounding of posits and of takums has in common.

Both are rounded on their encoding, and their codes are symmetric about the code of 1. Read as an
integer, the bit pattern of a float64 is a piecewise linear logarithm. So a magnitude's *distance*,
which is how far its pattern lies from that of 1, decides how many codes it lies from 1. A family
supplies that map as `steps`, rounded to nearest even, and its inverse as `distance`.
"""

import math

import numpy as np

from .._base.inputs import Doubles, Stored
from .._formats.names import Format
from .jit import bits, from_bits, inline, kernel
from .rounding import (
    INVALID,
    ONE,
    OVERFLOW,
    UNDERFLOW,
    Rounded,
    Tally,
    nearest,
    note_exponent,
    round_double,
    round_result,
    to_odd,
)
from .rules import Rule, by_class


def _either_way(rule: Rule, count: int) -> int:
    """Stand for the parameters of `steps` and `distance`, which only a family can supply."""
    raise NotImplementedError


steps = by_class(lambda cls: cls.steps, like=_either_way)
distance = by_class(lambda cls: cls.distance, like=_either_way)


@inline
def shortened(number: int, count: int) -> int:
    """Drop the last bits of a positive number, rounding to odd, so that no false tie arises."""
    lost = (1 << count) - 1
    return (number | (number & lost) + lost) >> count


@inline
def signed_distance(rule: Rule, value: float) -> int:
    """Return the distance of the nearest magnitude in range, negative below 1."""
    size = abs(value) if abs(value) > rule.smallest else rule.smallest
    return bits(size if size < rule.largest else rule.largest) - ONE


@inline
def _stopped_low(rule: Rule, value: float) -> bool:
    return (abs(value) < rule.smallest) & (value != 0)


class TaperedRule(Rule):
    """Nothing overflows or underflows. Those two events count the stops at the range's ends."""

    __slots__ = ()

    @staticmethod
    def is_cheap(format: Format) -> bool:
        """Tell whether float64 holds a product exactly. The range is always moderate."""
        return format.precision <= 25

    @inline
    def nearest(rule, value: float) -> float:
        """Round a finite number."""
        offset = signed_distance(rule, value)
        rounded = distance(rule, steps(rule, abs(offset)))
        size = from_bits(ONE - rounded if offset < 0 else ONE + rounded)
        return math.copysign(size, value) if value != 0 else 0.0

    @inline
    def round_exactly(rule, value: float, error: float, finite: bool, draw: int) -> Rounded:
        """Round ``value + error``. An infinity becomes NaN, which stands for NaR."""
        note_exponent(rule.histogram, bits(abs(value)))
        odd = to_odd(value, error)
        events = UNDERFLOW if _stopped_low(rule, odd) else 0
        events = OVERFLOW if abs(odd) > rule.largest else events
        if (value != value) | (abs(value) == math.inf) & (not finite):
            return math.nan, INVALID if value == value else 0
        return nearest(rule, odd), events

    @inline
    def even_stretch(rule, value: float) -> tuple[float, float, float]:
        """Return the binade of `value`, if that holds at least two values, and their spacing."""
        offset = (bits(abs(value)) >> 52 << 52) - ONE
        count = abs(steps(rule, abs(offset + (1 << 52))) - steps(rule, abs(offset)))
        binade = from_bits(ONE + offset)
        spacing = binade / count if count > 1 else 0.0
        return max(binade, rule.smallest), min(2 * binade, rule.largest), spacing

    @inline
    def round_result(rule, value: float, draw: int) -> Rounded:
        """Round under the cheap rule. A sum that is `largest` in float64 may have been more."""
        events = UNDERFLOW if _stopped_low(rule, value) else 0
        return nearest(rule, value), events if abs(value) < rule.largest else OVERFLOW

    @inline
    def round_sum(rule, total: float) -> Rounded:
        """Round a sum like any other result."""
        return round_result(rule, total, 0)

    round_cheaply = round_double


@kernel
def encode(
    rule: Rule, key: int, lo: int, hi: int, x: Doubles, factor: float, one: int, out: Stored
) -> Tally:
    """Round x times `factor`, which is finite and not above the range, to the format's codes.

    `one` is the code of 1. A negative number has the negative code.
    """
    source, target, stops = x[lo:hi], out[lo:hi], 0
    for i in range(len(source)):
        value = source[i] * factor
        offset = signed_distance(rule, value)
        count = steps(rule, abs(offset))
        code = one - count if offset < 0 else one + count
        target[i] = 0 if value == 0 else -code if value < 0 else code
        stops += _stopped_low(rule, value)
    return 0, stops, 0, 0


@kernel
def decode(rule: Rule, codes: Stored, factor: float, one: int, out: Doubles) -> None:
    """Fill `out` with the values of the leading codes, times `factor`."""
    for i in range(len(out)):
        code = np.int64(codes[i])
        far = distance(rule, abs(abs(code) - one))
        size = from_bits(ONE - far if abs(code) < one else ONE + far)
        out[i] = (0.0 if code == 0 else -size if code < 0 else size) * factor
