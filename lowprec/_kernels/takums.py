"""Rounding to linear takums."""

from .._formats.tapered import Tapered
from .jit import bits, from_bits, inline
from .rounding import ONE
from .rules import family
from .tapered import TaperedRule, shortened

_SHIFTER = 512.0  # above 1 + any distance in binades. Its last place is 2**-43
_LOST = 9  # bits of a distance, whose own last place is 2**-52


@family
class TakumRule(TaperedRule):
    """A takum's code is itself a floating-point number: 1 plus the distance in binades.

    The regime is that number's exponent, and the other bits are its significand.
    """

    __slots__ = ()

    @staticmethod
    def own_data(format: Tapered) -> int:
        """Return how many bits of that number's float64 pattern the code lacks."""
        return 52 - (format.bits - 5)

    @inline
    def steps(rule, distance: int) -> int:
        """Return how many codes from 1 the nearest value lies."""
        binades = from_bits(bits(_SHIFTER) | shortened(distance, _LOST)) - (_SHIFTER - 1)
        code, dropped = bits(binades) - ONE & (1 << 62) - 1, rule.own & 63
        return code + (1 << dropped - 1) - 1 + (code >> dropped & 1) >> dropped

    @inline
    def distance(rule, steps: int) -> int:
        """Return the distance of the value that lies so many codes from 1."""
        binades = from_bits(ONE + (steps << (rule.own & 63)))
        return bits(binades + (_SHIFTER - 1)) - bits(_SHIFTER) << _LOST


RULE = TakumRule
