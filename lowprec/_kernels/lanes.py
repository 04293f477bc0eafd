"""Products and sums rounded to nearest in float32, 16 at a time, for long vectors.

With a precision p of at most 11, a product of two values is exact in float32. A sum that float32
has rounded rounds again to the correct value, because 24 >= 2p + 2. For fp32 itself the hardware's
result is the answer. Like the cheap rule, these count underflows but only flag an overflow.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.inputs import Doubles
from .._formats.binary import FP32, Format, fits
from .jit import inline, kernel, single_bits, tier_of
from .rounding import Tally
from .simd import (
    LANES,
    Integers,
    Singles,
    from_patterns,
    integers,
    larger,
    largest_of,
    multiply_add,
    patterns,
    singles,
    sum_of,
    where,
)

Floats = NDArray[np.float32]
Watch = tuple[Integers, Integers]  # in each lane: the underflows, and the largest exponent field
GRADUAL, ABRUPT, HARDWARE = range(3)  # with subnormals, without them, and fp32
MOST_TERMS = 2**20  # of one sum; a lane can then count the underflows of a whole tile of sums
_EXPONENT = 0xFF << 23


class LaneRule(NamedTuple):
    """A format in terms of float32. Powers of two are given as bit patterns."""

    splitter: float  # 2**(24 - precision)
    spare_bits: int  # those that are zero in a value of the format
    smallest_normal: int
    coarse: int  # the binade whose spacing is the smallest normal number
    sign: int  # the bit that a zero keeps, if any
    limit: int  # results from here on are flagged


class GradualRule(LaneRule):
    """For a narrow format with subnormals."""

    __slots__ = ()
    tier = GRADUAL


class AbruptRule(LaneRule):
    """For a narrow format without subnormals."""

    __slots__ = ()
    tier = ABRUPT


class HardwareRule(LaneRule):
    """For fp32."""

    __slots__ = ()
    tier = HARDWARE


@functools.lru_cache(256)
def lane_rule(format: Format) -> LaneRule | None:
    """Return the rule for rounding to nearest, if float32 is provably enough for the format."""
    precision, emin = format.precision, format.emin
    # A product of 2p bits must be exact down to half of the smallest value. Below that it becomes
    # zero whatever float32 makes of it.
    exact_products = emin - 3 * precision + 1 >= math.log2(FP32.eps * FP32.smallest_normal)
    kind: type[LaneRule]
    if format == FP32:
        kind = HardwareRule
    elif precision <= 11 and exact_products and FP32.emin <= emin <= 0 and fits(format, FP32):
        kind = GradualRule if format.subnormals else AbruptRule
    else:
        return None

    def power(exponent: int) -> int:
        return exponent + FP32.emax << 23

    return kind(
        2.0 ** (24 - precision),
        (1 << 24 - precision) - 1,
        power(emin),
        power(emin + precision - 1),
        0 if format.kind == "fnuz" else -(1 << 31),
        # Two sums below half of the largest value differ by a term that is in range, so watching
        # the sums covers their terms. Only the "fn" kind's largest value has a last bit of zero.
        power(format.emax - (format.kind == "fn")),
    )


@kernel
def scratch(count: int) -> Floats:
    """Return zeros that start on a cache line, so that no vector of them straddles two."""
    room = np.zeros(count + LANES, np.float32)
    skip = -np.int64(room.ctypes.data) // 4 % LANES
    return room[skip : skip + count]


@kernel
def has_strays(rule: LaneRule, x: Doubles) -> bool:
    """Tell whether any entry has more bits than a factor or a first term may have."""
    strays = False
    for i in range(len(x)):
        single = np.float32(x[i])
        strays |= (single != x[i]) | (single_bits(single) & rule.spare_bits != 0)
    return strays


@inline
def new_watch() -> Watch:
    """Return the record of no operations. A lane can count 2**31 - 1 underflows."""
    return integers(0), integers(0)


@inline
def watched(watch: Watch, x: Singles) -> Watch:
    """Note the size of `x`. Infinities and NaNs count as the largest."""
    return watch[0], larger(watch[1], patterns(x) & _EXPONENT)


@inline
def tallied(rule: LaneRule, tally: Tally, watch: Watch) -> Tally:
    """Add a record to a tally."""
    return tally[0] + (largest_of(watch[1]) >= rule.limit), tally[1] + sum_of(watch[0]), 0, 0


@inline
def unsigned_nearest(rule: LaneRule, x: Singles) -> Singles:
    """Round by adding a number whose last place is the format's spacing. A zero's sign is lost."""
    if tier_of(rule) == HARDWARE:
        return x
    binade, lowest = patterns(x) & _EXPONENT, integers(rule.smallest_normal)
    if tier_of(rule) == GRADUAL:
        binade = larger(binade, lowest)
    else:
        binade = where(binade < lowest, integers(rule.coarse), binade)
    factor = 1.5 * rule.splitter
    shifted = multiply_add(from_patterns(binade), singles(factor), x)
    return multiply_add(from_patterns(binade), singles(-factor), shifted)


@inline
def _nearest(rule: LaneRule, x: Singles) -> Singles:
    if tier_of(rule) == HARDWARE:
        return x
    return from_patterns(patterns(unsigned_nearest(rule, x)) | patterns(x) & rule.sign)


@inline
def multiply(rule: LaneRule, a: Singles, b: Singles, watch: Watch) -> tuple[Singles, Watch]:
    """Return a * b, whose size is not watched."""
    product = _nearest(rule, a * b)
    vanished = (a != 0) & (b != 0) & (product == 0)
    return product, (where(vanished, watch[0] + 1, watch[0]), watch[1])


@inline
def add(rule: LaneRule, a: Singles, b: Singles, watch: Watch) -> tuple[Singles, Watch]:
    """Return a + b."""
    total = a + b
    if tier_of(rule) == GRADUAL:
        spread = total * (rule.splitter + 1)  # Veltkamp's splitting, as in `scalars.add`
        total = spread - (spread - total)
    elif tier_of(rule) == ABRUPT:
        nonzero, total = total != 0, _nearest(rule, total)
        watch = where(nonzero & (total == 0), watch[0] + 1, watch[0]), watch[1]
    return total, watched(watch, total)


@inline
def add_product(
    rule: LaneRule, total: Singles, a: Singles, b: Singles, watch: Watch
) -> tuple[Singles, Watch]:
    """Return total + a * b with two roundings. `total` must have been watched."""
    product, watch = multiply(rule, a, b, watch)
    return add(rule, total, product, watch)


@inline
def unsigned_add(rule: LaneRule, a: Singles, b: Singles) -> Singles:
    """Return a + b in a format with subnormals. A zero's sign is lost."""
    total = a + b
    if tier_of(rule) == HARDWARE:
        return total
    # Veltkamp's splitting with 2**s - 1, which saves an operation. It needs s > p + 1.
    return multiply_add(total, singles(rule.splitter), total * (1 - rule.splitter))


@inline
def accumulate(
    rule: LaneRule, total: Singles, a: Singles, b: Singles, watch: Watch
) -> tuple[Singles, Watch]:
    """Do as `add_product`, more quickly, where `total` is no negative zero.

    With subnormals no later sum is one either, so the sign of a zero term does not matter.
    """
    if tier_of(rule) == ABRUPT:
        return add_product(rule, total, a, b, watch)
    product = unsigned_nearest(rule, a * b)
    underflows = where((a != 0) & (b != 0) & (product == 0), watch[0] + 1, watch[0])
    total = unsigned_add(rule, total, product)
    return total, watched((underflows, watch[1]), total)
