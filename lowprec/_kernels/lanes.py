"""Products and sums in float32, 16 at a time, for long vectors.

Like the cheap rule, these count underflows but only flag an overflow. A `draw` is needed where the
rule is random. Lane i then takes ``draw + 2 i`` for its product, and the next for its sum.
"""

import numpy as np
from numpy.typing import NDArray

from .._base.inputs import Doubles
from .jit import inline, kernel
from .lane_noise import Noise, noises
from .lane_rules import EXPONENT, LaneRule
from .rounding import Tally
from .simd import (
    Integers,
    Scalar,
    Singles,
    integers,
    larger,
    largest_of,
    load_first,
    patterns,
    sum_of,
    where,
)
from .staging import FLOAT32, FLOAT64, INT32, INT64, LANES, staged

Floats = NDArray[np.float32]
Watch = tuple[Integers, Integers]  # in each lane: the underflows, and the largest exponent field
Watched = tuple[Singles, Watch]
MOST_TERMS = 2**20  # of one sum; a lane can then count the underflows of a whole tile of sums


@kernel
def scratch(count: int) -> Floats:
    """Return zeros that start on a cache line, so that no vector of them straddles two."""
    room = np.zeros(count + LANES, np.float32)
    skip = -np.int64(room.ctypes.data) // 4 % LANES
    return room[skip : skip + count]


@staged
def narrowed(rule: LaneRule, doubles: Singles, strays: Integers) -> tuple[Singles, Integers]:
    """Return doubles as singles, and set bits of `strays` in the lanes that hold a stray.

    A stray has more bits, or is smaller, than a factor or a first term may.
    """
    singles = doubles.to(FLOAT32)
    size = patterns(abs(singles))
    strays |= size & rule.spare_bits | (size - 1).below(rule.smallest - 1).to(INT32)
    return singles, where(singles.to(FLOAT64) != doubles, 1, strays)


@kernel
def has_strays(rule: LaneRule, x: Doubles) -> bool:
    """Tell whether `narrowed` objects to any entry."""
    strays = integers(0)
    for i in range(0, len(x), LANES):
        strays = narrowed(rule, load_first(x, i, len(x) - i), strays)[1]
    return largest_of(strays) != 0


@inline
def new_watch() -> Watch:
    """Return the record of no operations. A lane can count 2**31 - 1 underflows."""
    return integers(0), integers(0)


@staged
def _flagged(rule: LaneRule, watch: Watch) -> Scalar:
    """With no limit nothing reads the sizes, so the kernel does not compute them."""
    if rule.limit is None:
        return rule.dropped_bits.like(0)
    return (largest_of(watch[1]) >= rule.limit).to(INT64)


@inline
def tallied(rule: LaneRule, tally: Tally, watch: Watch) -> Tally:
    """Add a record to a tally."""
    return tally[0] + _flagged(rule, watch), tally[1] + sum_of(watch[0]), 0, 0


@staged
def watched(watch: Watch, x: Singles) -> Watch:
    """Note the size of `x`. Infinities and NaNs count as the largest."""
    return watch[0], larger(watch[1], patterns(x) & EXPONENT)


def _counted(watch: Watch, floor: Integers, result: Singles, signed: bool) -> Watch:
    """Count underflows. Read as unsigned, no negative number is below the floor."""
    return watch[0] + patterns(abs(result) if signed else result).below(floor).to(INT32), watch[1]


def product_of(
    rule: LaneRule, a: Singles, b: Singles, watch: Watch, signed: bool, noise: Noise | None = None
) -> Watched:
    """Return a * b, in staged code. With `signed` false a zero may lose its sign."""
    product = rule.product(a, b, noise or Noise(), signed)
    return product, _counted(watch, rule.floor(a * b, a, b), product, signed or rule.keeps_signs)


def sum_of_two(
    rule: LaneRule, a: Singles, b: Singles, watch: Watch, signed: bool, noise: Noise | None = None
) -> Watched:
    """Return a + b, as `product_of` returns a * b."""
    total = rule.sum(a, b, noise or Noise(), signed)
    if rule.flushes:
        return total, watched(_counted(watch, rule.floor(a + b), total, signed), a + b)
    return total, watched(watch, total)


def _add_product(
    rule: LaneRule, total: Singles, a: Singles, b: Singles, watch: Watch, draw: Scalar, signed: bool
) -> Watched:
    for_product, for_sum = noises(rule, draw)
    product, watch = product_of(rule, a, b, watch, signed, for_product)
    return sum_of_two(rule, total, product, watch, signed, for_sum)


@staged
def multiply(rule: LaneRule, a: Singles, b: Singles, watch: Watch) -> Watched:
    """Return a * b, whose size is not watched."""
    return product_of(rule, a, b, watch, True)


@staged
def add(rule: LaneRule, a: Singles, b: Singles, watch: Watch) -> Watched:
    """Return a + b."""
    return sum_of_two(rule, a, b, watch, True)


@staged
def add_product(
    rule: LaneRule, total: Singles, a: Singles, b: Singles, watch: Watch, draw: Scalar = None
) -> Watched:
    """Return total + a * b with two roundings. `total` must have been watched."""
    return _add_product(rule, total, a, b, watch, draw, True)


@staged
def accumulate(
    rule: LaneRule, total: Singles, a: Singles, b: Singles, watch: Watch, draw: Scalar = None
) -> Watched:
    """Do as `add_product`, more quickly, where `total` is no negative zero.

    Under most rules no later sum is one either, so the sign of a zero term does not matter.
    """
    return _add_product(rule, total, a, b, watch, draw, rule.signs_matter)
