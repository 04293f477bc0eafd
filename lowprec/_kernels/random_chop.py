"""Stochastic `chop` under the cheap rule, on 16 doubles at a time.

SplitMix64 and the rounding form one long chain of dependent steps. LLVM would vectorise a single
chain, and the processor would wait on it.
"""

from .._base.inputs import Stored
from .jit import inline
from .lane_noise import split_mix
from .rounding import ONE
from .rules import Rule
from .simd import Memory, Scalar, from_patterns, load, multiply_add, patterns, store, where
from .staging import FLOAT64, LANES, staged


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
    uniform = from_patterns(split_mix(draw, 1).whole.shifted_down(12) | ONE) - 1
    step = where(uniform < units - units.call("floor"), from_patterns(spacing), 0)
    size = multiply_add(units.call("floor"), from_patterns(spacing), step)
    result = where(size > rule.largest, rule.beyond, size).call("copysign", value) + rule.zero
    store(target, i, result.to(target.element.pointee))


@inline
def chop_whole_lanes(rule: Rule, key: int, source: Stored, target: Stored) -> int:
    """Round as many leading entries as fill whole lanes, and return how many."""
    whole = len(target) // LANES * LANES
    for i in range(0, whole, LANES):
        _round_lanes(rule, key + i, source, target, i)
    return whole
