"""Stochastic `chop` under the cheap rule, on 16 doubles at a time.

The hash and the rounding form one long chain of dependent steps. LLVM would vectorise a single
chain, and the processor would wait on it.
"""

from typing import Any

from .._base.inputs import Stored
from .jit import inline, mode_of
from .lane_noise import exchanged, split_mix, words
from .rounding import ONE
from .rules import FEW_A, FEW_C, STOCHASTIC, Rule
from .simd import (
    Mask,
    Memory,
    Scalar,
    from_patterns,
    load,
    multiply_add,
    numbered,
    patterns,
    store,
    where,
)
from .staging import FLOAT64, INT32, INT64, LANES, staged


def _goes_up(rule: Any, share: Any, draw: Scalar) -> Mask:
    """Tell where a magnitude that lies `share` of the way through its gap goes up."""
    if rule.mode == STOCHASTIC:
        return from_patterns(split_mix(draw, 1).whole.shifted_down(12) | ONE) - 1 < share
    later = numbered(draw.to(INT32)) + (draw & 1)
    word = words(draw, later >> 1)
    count = rule.random_bits
    integer = where(later << 31 < 0, exchanged(word), word).to(INT64) & 0xFFFFFFFF
    integer = integer.shifted_down(32 - count)
    half = 0 if rule.mode == FEW_A else count.like(1) << 51 - count
    least = 2 - from_patterns(integer << 52 - count | half | ONE)  # as in `few_bits.threshold`
    return share >= (
        from_patterns(patterns(least) + (integer & 1)) if rule.mode == FEW_C else least
    )


@staged
def _round_lanes(rule: Rule, draw: Scalar, source: Memory, target: Memory, i: Scalar) -> None:
    """Do as `rounding.round_cheaply` does, for the entries from i on."""
    value = load(source, i).to(FLOAT64)
    size, limit = abs(value), 2 * rule.largest
    size = where(size > limit, limit, size)
    binade = from_patterns(patterns(size) & 0x7FF << 52)
    binade = where(binade > rule.smallest_normal, binade, rule.smallest_normal)
    spacing = patterns(binade) - (52 - rule.dropped_bits << 52)
    units = size * from_patterns(2 * ONE - spacing)
    step = where(_goes_up(rule, units - units.call("floor"), draw), from_patterns(spacing), 0)
    size = multiply_add(units.call("floor"), from_patterns(spacing), step)
    result = where(size > rule.largest, rule.beyond, size).call("copysign", value) + rule.zero
    store(target, i, result.to(target.element.pointee))


@inline
def chop_whole_lanes(rule: Rule, key: int, source: Stored, target: Stored) -> int:
    """Round as many leading entries as fill whole lanes, and return how many."""
    # From few bits, the numbers of the draws must not carry past 32 bits.
    room = len(target) if mode_of(rule) == STOCHASTIC else 2**32 - (key & 0xFFFFFFFF)
    whole = min(len(target), room) // LANES * LANES
    for i in range(0, whole, LANES):
        _round_lanes(rule, key + i, source, target, i)
    return whole
