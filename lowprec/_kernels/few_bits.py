"""Stochastic rounding from few random bits, by the three rules of IEEE P3109."""

from typing import Any

from numpy import int64, uint32

from .jit import bits, from_bits, inline, mode_of
from .rules import FEW_A, FEW_C, Rule

# A key that is even and clear of bit 31 lets 32-bit lanes number their draws with no carry.
KEY_MASK = ~(1 << 31 | 1)


@inline
def random_word(draw: int) -> Any:
    """Return 32 random bits, of which the leading ones are the random integer.

    Draws 2i and 2i + 1, a product's and its sum's, share one hash with its halves exchanged. The
    two mixing multipliers were found by TheIronBorn with Wellons's Hash Function Prospector.
    """
    x = uint32(uint32(uint32(draw) >> uint32(1)) * uint32(0x9E3779B9)) ^ uint32(draw >> 32)
    x = uint32(uint32(x ^ x >> uint32(16)) * uint32(0x21F0AAAD))
    x = uint32(uint32(x ^ x >> uint32(15)) * uint32(0x735A2D97))
    x = uint32(x ^ x >> uint32(15))
    return int64(uint32(x << uint32(16) | x >> uint32(16)) if draw & 1 else x)


@inline
def threshold(rule: Rule, word: int) -> tuple[float, bool]:
    """Return the share of the gap from which a magnitude goes up, and if it must be exceeded.

    With N bits R, rule A goes up from 1 - R / 2**N. Rules B and C first round the share to N bits,
    which lowers that by half a step. C breaks the tie to even, and so downward when R is odd.
    """
    count = rule.random_bits & 63
    integer = word >> 32 - count
    half = 0 if mode_of(rule) == FEW_A else 1 << 51 - count
    share = 2.0 - from_bits(bits(1.0) | integer << 52 - count | half)
    return share, (mode_of(rule) == FEW_C) & (integer & 1 != 0)


@inline
def goes_up(rule: Rule, share: float, draw: int) -> bool:
    """Tell whether a magnitude that lies exactly `share` of the way through its gap goes up."""
    least, strictly = threshold(rule, random_word(draw))
    return share >= from_bits(bits(least) + strictly)


@inline
def goes_up_exactly(rule: Rule, part: float, error: float, gap: float, draw: int) -> bool:
    """Do as `goes_up` does for the share ``(part + error) / gap``. A NaN goes up."""
    least, strictly = threshold(rule, random_word(draw))
    margin = (part - least * gap) + error  # the difference is exact wherever the sign is in doubt
    return not ((margin < 0) | (margin == 0) & strictly)
