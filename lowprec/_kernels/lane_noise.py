"""The random streams of `rounding` and `few_bits`, for 16 draws at a time."""

from typing import Any, NamedTuple

from .rules import FEW_A, STOCHASTIC, STOCHASTIC_EQUAL
from .simd import Integers, Scalar, numbered
from .staging import INT32

MOST_PAIRS = 2**30  # of draws from few bits, up to which their numbers do not carry past 32 bits


class Noise(NamedTuple):
    """The random bits of one rounding in each lane. What is not used is not computed."""

    leading: Integers = None  # at least the leading 31 are the stream's
    whole: Integers = None  # all 64


def split_mix(draw: Scalar, stride: int = 2) -> Noise:
    """Return `rounding.random_bits` of ``draw + stride * i`` in lane i."""
    golden = 0x9E3779B97F4A7C15
    z = numbered(draw) * stride * golden + draw * golden
    z = (z ^ z.shifted_down(30)) * 0xBF58476D1CE4E5B9
    z = (z ^ z.shifted_down(27)) * 0x94D049BB133111EB
    return Noise(z.shifted_down(32).to(INT32), z ^ z.shifted_down(31))


def words(draw: Scalar, pairs: Integers) -> Integers:
    """Return the hashes behind `few_bits.random_word`, so many pairs of draws after `draw`."""
    golden = 0x9E3779B9
    x = (pairs * golden + draw.to(INT32).shifted_down(1) * golden) ^ (draw >> 32)
    x = (x ^ x.shifted_down(16)) * 0x21F0AAAD
    x = (x ^ x.shifted_down(15)) * 0x735A2D97
    return x ^ x.shifted_down(15)


def exchanged(word: Integers) -> Integers:
    """Return the word of the second draw of a pair."""
    return word << 16 | word.shifted_down(16)


def noises(rule: Any, draw: Scalar) -> tuple[Noise, Noise]:
    """Return the noise of products and of their sums. Lane i takes ``draw + 2 i`` and the next."""
    if rule.mode in (STOCHASTIC, STOCHASTIC_EQUAL):
        return split_mix(draw), split_mix(draw + 1)
    if rule.mode >= FEW_A:
        word = words(draw, numbered(draw.to(INT32)))
        return Noise(word), Noise(exchanged(word))
    return Noise(), Noise()
