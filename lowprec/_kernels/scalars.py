"""The elementary operations: each is the exact result, rounded once, and its events.

`add`, `multiply`, `divide`, `sqrt`, `fma` and `add_product` take a rule, the operands and a draw.
"""

import math

from .jit import Compiled, from_bits, fused, inline, mode_of, tier_of
from .rounding import (
    DIVIDE_BY_ZERO,
    INVALID,
    OVERFLOW,
    UNDERFLOW,
    Rounded,
    outside,
    round_exactly,
    round_result,
    round_sum,
    snap,
    to_odd,
)
from .rules import DOWN, EXACT, FEW_A, NATIVE, NEAREST, STOCHASTIC, Rule, by_class, exact_twin


@inline
def _sliver(sign: float) -> float:
    """Stand for a non-zero error that float64 cannot hold.

    It is made from bits, because Python reads the literal as 0 while subnormals are flushed.
    """
    return math.copysign(from_bits(1), sign)


@inline
def two_sum(a: float, b: float) -> tuple[float, float]:
    """Return a + b in float64, and its error."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@inline
def _exact(
    rule: Rule, value: float, error: float, a: float, b: float, c: float, draw: int
) -> Rounded:
    finite = (abs(a) < math.inf) & (abs(b) < math.inf) & (abs(c) < math.inf)
    result, events = round_exactly(exact_twin(rule), value, error, finite, draw)
    return result, INVALID if (value != value) & (a == a) & (b == b) & (c == c) else events


@inline
def _natively(rule: Rule, value: float, nonzero: bool, draw: int) -> Rounded:
    return value, UNDERFLOW if nonzero & (value == 0) else outside(rule, value)


@inline
def _cheaply(rule: Rule, value: float, nonzero: bool, draw: int) -> Rounded:
    return round_result(rule, value, draw)


@inline
def _signed_sum(rule: Rule, a: float, b: float) -> tuple[float, float]:
    total, error = two_sum(a, b)
    # IEEE 754: an exact cancellation gives -0 when rounding down.
    return -(-a - b) if mode_of(rule) == DOWN else total, error


@inline
def _add_exactly(rule: Rule, a: float, b: float, draw: int) -> Rounded:
    total, error = _signed_sum(rule, a, b)
    return _exact(rule, total, error, a, b, 0.0, draw)


@inline
def _add_cheaply(rule: Rule, a: float, b: float, draw: int) -> Rounded:
    total, error = _signed_sum(rule, a, b)
    result = math.copysign(snap(rule, total, draw), total) + rule.zero
    return result, OVERFLOW if error != 0 else outside(rule, result)


@inline
def _add_to_nearest(rule: Rule, a: float, b: float, draw: int) -> Rounded:
    return round_sum(rule, a + b)


@inline
def _add_natively(rule: Rule, a: float, b: float, draw: int) -> Rounded:
    return a + b, outside(rule, a + b)


@inline
def _multiply_exactly(rule: Rule, a: float, b: float, draw: int) -> Rounded:
    product = a * b
    vanished = (a != 0) & (b != 0) & (product == 0)
    error = _sliver(product) if vanished else fused(a, b, -product)
    return _exact(rule, product, error, a, b, 0.0, draw)


@inline
def _multiply_in_float64(rule: Rule, a: float, b: float, draw: int) -> Rounded:
    return _shortcut(rule, a * b, (a != 0) & (b != 0), draw)


@inline
def _divide_exactly(rule: Rule, a: float, b: float, draw: int) -> Rounded:
    quotient = a / b
    error = fused(-quotient, b, a) / b if abs(quotient) < math.inf else 0.0
    if (a != 0) & (abs(b) < math.inf) & (quotient == 0):
        error = _sliver(quotient)
    pole = (b == 0) & (a != 0) & (abs(a) < math.inf)
    result, events = _exact(rule, quotient, error, a, b, math.inf if pole else 0.0, draw)
    return result, DIVIDE_BY_ZERO if pole else events


@inline
def _divide_in_float64(rule: Rule, a: float, b: float, draw: int) -> Rounded:
    return _shortcut(rule, a / b, (a != 0) & (abs(b) < math.inf), draw)


@inline
def _sqrt_exactly(rule: Rule, a: float, draw: int) -> Rounded:
    root = math.sqrt(a)
    return _exact(rule, root, fused(-root, root, a) / (2 * root), a, 0.0, 0.0, draw)


@inline
def _sqrt_in_float64(rule: Rule, a: float, draw: int) -> Rounded:
    return _shortcut(rule, math.sqrt(a), a != 0, draw)


@inline
def _fma_exactly(rule: Rule, a: float, b: float, c: float, draw: int) -> Rounded:
    value = -fused(-a, b, -c) if mode_of(rule) == DOWN else fused(a, b, c)
    # Boldo and Muller's exact error of a fused multiply-add.
    product = a * b
    low, lowest = two_sum(c, fused(a, b, -product))
    high, middle = two_sum(product, low)
    error = ((high - value) + middle) + lowest if abs(value) < math.inf else 0.0
    if (product == 0) & (a != 0) & (b != 0):
        error = _sliver(product)
    return _exact(rule, value, error, a, b, c, draw)


@inline
def _fma_cheaply(rule: Rule, a: float, b: float, c: float, draw: int) -> Rounded:
    total, error = _signed_sum(rule, a * b, c)  # the product is exact
    result, events = round_result(rule, to_odd(total, error), draw)
    # Chances depend on more of the sum's bits than a deterministic rounding does.
    mode = mode_of(rule)
    short = (mode == STOCHASTIC) | (mode >= FEW_A) & (rule.random_bits + 2 > rule.dropped_bits)
    return result, OVERFLOW if short & (error != 0) else events


@inline
def _decline(rule: Rule, a: float, b: float, c: float, draw: int) -> Rounded:
    return math.nan, OVERFLOW


@inline
def _add_fused(rule: Rule, total: float, a: float, b: float, draw: int) -> Rounded:
    return fma(rule, a, b, total, draw)


@inline
def _add_rounded(rule: Rule, total: float, a: float, b: float, draw: int) -> Rounded:
    if tier_of(rule) == NATIVE:
        return total + a * b, 0
    product, product_events = multiply(rule, a, b, draw)
    total, events = add(rule, total, product, draw + 1)
    return total, events + product_events


def _by_tier(*choices: Compiled) -> Compiled:
    return by_class(lambda cls: choices[cls.tier])


def _unless_chances(in_float64: Compiled, exactly: Compiled) -> Compiled:
    """Choose whether to round a quotient or root twice, which would alter stochastic chances."""
    return by_class(
        lambda cls: (
            exactly
            if cls.tier == EXACT or cls.mode == STOCHASTIC or cls.mode >= FEW_A
            else in_float64
        )
    )


_shortcut = by_class(lambda cls: _natively if cls.tier == NATIVE else _cheaply)
_add_shortly = by_class(lambda cls: _add_to_nearest if cls.mode == NEAREST else _add_cheaply)
add = _by_tier(_add_exactly, _add_shortly, _add_natively)
multiply = _by_tier(_multiply_exactly, _multiply_in_float64, _multiply_in_float64)
divide = _unless_chances(_divide_in_float64, _divide_exactly)
sqrt = _unless_chances(_sqrt_in_float64, _sqrt_exactly)
fma = _by_tier(_fma_exactly, _fma_cheaply, _decline)  # a * b + c
# total + a * b, by draws `draw` and ``draw + 1``, or by the first alone if the rule is fused. The
# native rule counts nothing here: its caller passes the finished sum to `settle`.
add_product = by_class(lambda cls: _add_fused if cls.fused else _add_rounded)


@inline
def odd_product(a: float, b: float) -> float:
    """Return a * b rounded to odd in float64, which the cheap rule rounds as it would a * b."""
    product = a * b
    if (a != 0) & (b != 0) & (product == 0):
        return _sliver(product)
    return to_odd(product, fused(a, b, -product))


@inline
def settle(rule: Rule, total: float) -> int:
    """Flag a native sum that met an overflow, which would have left it infinite or NaN."""
    return outside(rule, total) if tier_of(rule) == NATIVE else 0
