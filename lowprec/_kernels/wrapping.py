"""Rounding to fixed point that wraps around, as two's complement integers do."""

import math

import numpy as np

from .._formats.names import Format
from .jit import bits, inline
from .rounding import INVALID, OVERFLOW, UNDERFLOW, Rounded, note_exponent, snap, to_odd
from .rules import Rule, family
from .scalars import two_sum


@inline
def _remainder(value: float, power_of_two: float) -> float:
    """Return the exact remainder, which has the sign of `value`."""
    return value - power_of_two * np.trunc(value / power_of_two)


@family
class WrappingRule(Rule):
    """A result is rounded as if there were no limit, and then loses its leading bits."""

    __slots__ = ()

    @staticmethod
    def is_cheap(format: Format) -> bool:
        """Offer no shortcut."""
        return False

    @inline
    def round_exactly(rule, value: float, error: float, finite: bool, draw: int) -> Rounded:
        """Round ``value + error``. An infinity has no last bits to keep, and becomes NaN."""
        note_exponent(rule.histogram, bits(abs(value)))
        error = error if abs(error) > 0 else 0.0
        period, pair = 2 * (rule.largest + rule.smallest), 2 * rule.smallest
        # Whole pairs of steps change neither a tie's parity nor a chance, so they are set aside.
        # One is lent to what is left, which thereby keeps the sign of `value`.
        high, low = _remainder(value, period), _remainder(error, period)
        loan = math.copysign(pair, value)
        left, lost = two_sum(_remainder(high, pair), loan)
        left, lost = two_sum(left, lost + _remainder(low, pair))
        odd = to_odd(left, lost)
        aside = (high - _remainder(high, pair)) + (low - _remainder(low, pair))
        aside += (odd - _remainder(odd, pair)) - loan
        whole = aside + snap(rule, _remainder(odd, pair), draw)
        result = whole - period * np.floor(whole / period + 0.5) + 0.0
        events = UNDERFLOW if (whole == 0) & ((value != 0) | (error != 0)) else 0
        events = OVERFLOW if (result != whole) | (abs(value) >= period) else events
        if not abs(value) < math.inf:
            events = 0 if value != value else OVERFLOW if finite else INVALID
        return result, events


RULE = WrappingRule
