"""Rounding to posits."""

from .._formats.tapered import Tapered
from .jit import bits, from_bits, inline
from .rounding import ONE
from .rules import family
from .tapered import TaperedRule, shortened


@family
class PositRule(TaperedRule):
    """Each step of the regime halves the number of codes that are left before the range's end.

    So the share that is left is the float64 whose pattern lies ``distance / 2**es`` below that of
    1. Rounding the code is rounding that share to a fixed grid, which one addition does.
    """

    __slots__ = ()

    @staticmethod
    def own_data(format: Tapered) -> tuple[int, float]:
        """Return es, and the number whose last place is one code's share."""
        return format._es, 2.0 ** (54 - format.bits)

    @inline
    def steps(rule, distance: int) -> int:
        """Return how many codes from 1 the nearest value lies."""
        es, shifter = rule.own
        share = from_bits(ONE - shortened(distance, es & 7))
        return bits(shifter + 1.0) - bits(shifter + share)

    @inline
    def distance(rule, steps: int) -> int:
        """Return the distance of the value that lies so many codes from 1."""
        es, shifter = rule.own
        share = from_bits(bits(shifter + 1.0) - steps) - shifter
        return ONE - bits(share) << (es & 7)


RULE = PositRule
