"""How float32 lanes round a product and a sum of two posits of up to 12 significant bits.

A product is exact in float32. A sum that float32 has rounded could be rounded wrongly only if it
and its smaller term both had all 12 bits, 12 binades apart; a posit has them in at most 8 binades.
"""

import functools
import math
from typing import ClassVar

from .._formats.names import FP32, Format
from .._formats.tapered import Posit
from .lane_noise import Noise
from .lane_rules import EXPONENT, LaneRule
from .simd import (
    Integers,
    Singles,
    from_patterns,
    integers,
    larger,
    multiply_add,
    patterns,
    singles,
    where,
)
from .staging import INT32, if_rarely

_ONE = FP32.emax << 23


class PositLanes(LaneRule):
    """For a posit with `es` exponent bits."""

    __slots__ = ()
    wide = keeps_signs = False  # with this `floor`, signs do not disturb the count
    es: ClassVar[int]

    def floor(self, exact: Singles, *factors: Singles) -> Integers:
        """Return a pattern above all others where a product stops at the smallest posit, else 0."""
        binade = patterns(exact) & EXPONENT
        return 0 - (binade.call("smin", self.smallest - binade) > 0).to(INT32)

    def product(self, a: Singles, b: Singles, noise: Noise, signed: bool) -> Singles:
        """Return a * b."""
        return self._nearest(a * b)

    def sum(self, a: Singles, b: Singles, noise: Noise, signed: bool) -> Singles:
        """Return a + b, which is a multiple of the smallest posit and so never stops there."""
        return self._nearest(a + b)

    def _nearest(self, x: Singles) -> Singles:
        """Add a number whose last place is the spacing, wherever a posit has a fraction bit."""
        binade = patterns(x) & EXPONENT
        lost = binade - _ONE >> self.es
        lost = lost ^ lost >> 31  # in the exponent field: how many bits the regime has taken
        shifter, factor = from_patterns(binade + lost & EXPONENT), singles(1.5 * self.splitter)
        usual = multiply_add(-shifter, factor, multiply_add(shifter, factor, x))
        # Only a zero has a binade so low that the minimum hides what it lost.
        at_an_end = lost.call("smin", binade) > (23 - self.dropped_bits << 23) - 1
        return if_rarely(at_an_end, lambda: self._on_encoding(x), lambda: usual)

    def _on_encoding(self, x: Singles) -> Singles:
        """Round the float32 pattern as the code is rounded. What is above the range stays there."""
        size = larger(patterns(abs(x)), self.smallest)
        exponent = size - _ONE
        regime = (exponent ^ exponent >> 31) >> 23 + self.es
        dropped = (regime + self.dropped_bits).call("smin", 23 + self.es)
        # This makes the exponent's last bits the code's. The bit above them is the code's last only
        # at the ends of the range, where it must be even at the top and odd at the bottom.
        offset = (1 << 23) + ((self.dropped_bits + self.es + 1 & 1) << 23 + self.es)
        code = size + offset
        half = (integers(offset.like(1)) << dropped).shifted_down(1)
        code = code + half - (~code.shifted_down(dropped) & 1)
        rounded = from_patterns((code.shifted_down(dropped) << dropped) - offset)
        return where(x != 0, rounded.call("copysign", x), 0)


# Numba's disk cache finds a class again by its name.
_BY_ES = [type(f"PositLanes{es}", (PositLanes,), {"__slots__": (), "es": es}) for es in range(3)]
globals().update({cls.__name__: cls for cls in _BY_ES})


@functools.lru_cache(256)
def posit_lane_rule(format: Format) -> LaneRule | None:
    """Return the rule for a posit, if float32 is provably enough for it."""
    if not (isinstance(format, Posit) and format._es < len(_BY_ES) and 2 <= format.precision <= 12):
        return None
    smallest, dropped = format.emin + FP32.emax << 23, 24 - format.precision
    # Two sums below half of the largest value differ by a term that is in range.
    limit = format.emax - 1 + FP32.emax << 23
    return _BY_ES[format._es](math.ldexp(1, dropped), dropped, smallest, smallest, limit, 0.0, 0)
