"""Kernels for block formats: choosing scales, rounding, and packing to the bit."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.inputs import Doubles
from .jit import bits, from_bits, inline, kernel
from .rounding import (
    INVALID,
    MAGNITUDE,
    NO_EVENTS,
    OVERFLOW,
    TILE,
    UNDERFLOW,
    Tally,
    carry,
    round_value,
)
from .rules import Rule

E8M0_LIMIT, E4M3_MAX = 127, 448.0
_SLIVER = 5e-324  # stands for a non-zero quotient that float64 cannot hold
Integers = NDArray[np.int64]
Words = NDArray[np.uint32]


class Scaling(NamedTuple):
    """How a block's scale is chosen, and where its elements are clamped."""

    emax: int
    lowest: float
    highest: float
    fractional: bool  # the scale is an E4M3 number, and not a power of two
    tensor: float  # a factor that all blocks share
    saturate: bool  # an infinity is clamped, and does not make its block NaN


class Coding(NamedTuple):
    """How elements are stored: a sign bit, above the rank of the magnitude among all of them."""

    size: int
    width: int
    precision: int
    emin: int
    minus_zero: float  # what a sign bit alone stands for


class Packed(NamedTuple):
    """A stored vector. Block b has the scale ``scales[codes[b]] * tensor``."""

    words: Words
    codes: NDArray[np.uint8]
    scales: Doubles
    tensor: float


@inline
def _scale(scaling: Scaling, top: float) -> tuple[float, bool]:
    """Return the scale for a block's largest magnitude, and whether no scale is large enough."""
    if (top != top) | (top == math.inf) & (not scaling.saturate):
        return math.nan, False
    if scaling.fractional:
        wanted = top / (scaling.highest * scaling.tensor)
        held = min(wanted, E4M3_MAX)
        # The last place of `shifter` is E4M3's spacing at `held`, so adding it rounds there.
        shifter = from_bits(bits(max(held, 2.0**-6)) >> 52 << 52) * 2.0**49
        return (held + shifter) - shifter, wanted > E4M3_MAX + 16
    exponent = (bits(top) >> 52) - 1023 - scaling.emax
    return from_bits(
        min(max(exponent, -E8M0_LIMIT), E8M0_LIMIT) + 1023 << 52
    ), exponent > E8M0_LIMIT


@kernel
def round_blocks(
    rule: Rule,
    key: int,
    lo: int,
    hi: int,
    scaling: Scaling,
    starts: Integers,
    x: Doubles,
    scales: Doubles,
    out: Doubles,
) -> Tally:
    """Round blocks lo:hi of x. The rule's range must reach two binades above the element's."""
    tally, reach = NO_EVENTS, 2 * scaling.highest
    for block in range(lo, hi):
        first, last, top = np.uint64(starts[block]), np.uint64(starts[block + 1]), 0
        for i in range(first, last):
            top = max(top, bits(x[i]) & MAGNITUDE)
        scales[block], limited = _scale(scaling, from_bits(top))
        scale = scales[block] * scaling.tensor
        divisor = math.inf if scale == 0 else scale
        for start in range(first, last, np.uint64(TILE)):
            events = 0
            for i in range(start, min(start + np.uint64(TILE), last)):
                value = x[i]
                ratio = min(abs(value) / divisor, reach)
                ratio = _SLIVER if (ratio == 0) & (value != 0) else ratio
                free = round_value(rule, math.copysign(ratio, value), key + np.int64(i))[0]
                element = max(min(free, scaling.highest), scaling.lowest)
                out[i] = result = element * scale
                events += UNDERFLOW if (result == 0) & (value != 0) else 0
                events += INVALID if (result != result) & (value == value) else 0
                events += OVERFLOW if limited & (element != free) & (abs(value) < math.inf) else 0
            tally = carry(tally, events)
    return tally


@kernel
def finite_peak(x: Doubles) -> float:
    """Return the largest finite magnitude."""
    top = 0
    for i in range(len(x)):
        magnitude = bits(x[i]) & MAGNITUDE
        top = max(top, magnitude if magnitude < bits(math.inf) else 0)
    return from_bits(top)


@inline
def _encode(coding: Coding, element: float) -> int:
    binade = max((bits(abs(element)) >> 52) - 1023, coding.emin)
    units = int(abs(element) * from_bits(coding.precision - 1 - binade + 1023 << 52))
    sign = 1 << coding.width - 1
    rank = (binade - coding.emin << coding.precision - 1) + units
    # The lowest value of two's complement is one rank too high, and wraps to the code of -0.
    return rank & sign - 1 | (sign if bits(element) < 0 else 0)


@inline
def _decode(coding: Coding, words: Words, i: int) -> float:
    position, sign = np.uint64(i * coding.width), 1 << coding.width - 1
    word = position >> np.uint64(5)
    pair = np.int64(words[word]) | np.int64(words[word + np.uint64(1)]) << 32
    code = pair >> np.int64(position & np.uint64(31)) & 2 * sign - 1
    rank = int(code & sign - 1)
    above = max((rank >> coding.precision - 1) - 1, 0)
    spacing = from_bits(above + coding.emin - coding.precision + 1024 << 52)
    size = (rank - (above << coding.precision - 1)) * spacing
    return coding.minus_zero if code == sign else -size if code & sign else size


@kernel
def pack(coding: Coding, rounded: Doubles, scales: Doubles, words: Words) -> None:
    """Encode a rounded vector into `words`, which are zero and have one to spare."""
    for block in range(len(scales)):
        if scales[block] > 0:
            for i in range(block * coding.size, min((block + 1) * coding.size, len(rounded))):
                position = i * coding.width
                pair = _encode(coding, rounded[i] / scales[block]) << (position & 31)
                words[position >> 5] |= pair & 0xFFFFFFFF
                words[(position >> 5) + 1] |= pair >> 32


@kernel
def unpack(coding: Coding, packed: Packed, start: int, out: Doubles) -> None:
    """Put the entries from `start` on in out."""
    words, codes, scales, tensor = packed
    for i in range(len(out)):
        out[i] = _decode(coding, words, start + i)
    for block in range(start // coding.size, -(-(start + len(out)) // coding.size)):
        scale, first = scales[codes[block]] * tensor, block * coding.size - start
        for i in range(np.uint64(max(first, 0)), np.uint64(min(first + coding.size, len(out)))):
            out[i] *= scale


@kernel
def gather(coding: Coding, packed: Packed, rows: Integers, out: Doubles) -> None:
    """Put the entries of the given rows in out."""
    words, codes, scales, tensor = packed
    for i in range(len(rows)):
        scale = scales[codes[rows[i] // coding.size]] * tensor
        out[i] = _decode(coding, words, rows[i]) * scale
