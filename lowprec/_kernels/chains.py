"""Long recursive sums under the cheap rule, with one hardware addition a term on the chain.

Each rounded addition waits for the one before, so latency sets the speed. But while the partial
sum stays in one binade the format's spacing is fixed, and a term can be rounded to it on the side.
Only a step that leaves the binade takes the general route.
"""

import math
from typing import Any

import numpy as np

from .._base.inputs import Doubles
from .few_bits import random_word, threshold
from .jit import bits, from_bits, inline, kernel, mode_of
from .rounding import (
    MAGNITUDE,
    NO_EVENTS,
    OVERFLOW,
    TILE,
    UNDERFLOW,
    Tally,
    carry,
    even_stretch,
    outside,
    random_bits,
    snap,
    stray,
    uniform,
)
from .rules import (
    DOWN,
    FEW_A,
    NEAREST,
    NEAREST_AWAY,
    ODD,
    STOCHASTIC,
    STOCHASTIC_EQUAL,
    UP,
    Rule,
    by_class,
    exact_twin,
)
from .scalars import add, multiply
from .simd import Memory, Scalar, load, sum_in_any_order, where
from .staging import LANES, staged
from .sums import native_dot

LONG = 4096  # entries from which a kernel just for long vectors repays its compilation
_BEYOND_26_BITS = (1 << 27) - 1


@inline
def _draw_nothing(rule: Rule, key: int, chances: Doubles) -> None:
    pass


@inline
def _draw_uniforms(rule: Rule, key: int, chances: Doubles) -> None:
    for i in range(len(chances)):
        chances[i] = uniform(random_bits(key + 2 * i))


@inline
def _draw_by_few_bits(rule: Rule, key: int, chances: Doubles) -> None:
    for i in range(len(chances)):
        least, strictly = threshold(rule, random_word(key + 2 * i))
        chances[i] = from_bits(bits(least) + strictly - 1)


# Find, for each term, the share of a spacing above which its sum's magnitude goes up. That is done
# ahead of the chain, where it can be vectorised.
_draw = by_class(
    lambda cls: (
        _draw_by_few_bits
        if cls.mode >= FEW_A
        else (_draw_uniforms if cls.mode in (STOCHASTIC, STOCHASTIC_EQUAL) else _draw_nothing)
    )
)


@inline
def _whole_steps(rule: Rule, units: float, odd: bool, negative: bool, chance: float) -> float:
    """Return by how many spacings a sum's magnitude grows when `units` of them are added to it."""
    mode, below, above = mode_of(rule), np.floor(units), np.ceil(units)
    if mode == NEAREST_AWAY:
        return np.floor(units + 0.5)
    if mode == STOCHASTIC or mode >= FEW_A:
        return below + (1.0 if chance < units - below else 0.0)
    if mode == STOCHASTIC_EQUAL:
        return below + (above - below) * (chance >= 0.5)
    if mode == ODD:
        return below + (above - below) * (odd == bool(np.int64(below) & 1))
    return above if (mode == UP) & (not negative) | (mode == DOWN) & negative else below


@staged
def _leap(terms: Memory, chances: Memory, i: Scalar, scale: Scalar, high: Scalar) -> Any:
    """Return the steps that `LANES` terms take by chance, added up with their signs and without.

    The second is infinite if float64 might have to round a partial sum of at most `high`.
    """
    units = load(terms, i) * scale
    below = units.call("floor")
    steps = below + where(load(chances, i) < units - below, 1, below.like(0))
    sizes = where(units + 2 * high - 2 * high != units, math.inf, abs(steps))
    return sum_in_any_order(steps), sum_in_any_order(sizes)


@inline
def _within_binade(
    rule: Rule, total: float, terms: Doubles, chances: Doubles, i: int
) -> tuple[float, int]:
    """Add terms from i on while each exact sum stays in the binade. Return how far that went."""
    low, high, spacing = even_stretch(rule, total)
    sign = math.copysign(1.0, total)
    if spacing == 0:
        return total, i
    if mode_of(rule) == NEAREST:
        # The last place of `shift` is the format's spacing, so the hardware's addition rounds.
        shift = 1.5 * 2.0**52 * spacing
        low, high = min(sign * low, sign * high) + shift, max(sign * low, sign * high) + shift
        total += shift
        while i < len(terms) and low - total <= terms[np.uint64(i)] <= high - total:
            total += terms[np.uint64(i)]
            i += 1
        return total - shift, i
    spacing = sign * spacing
    scale = 1 / spacing
    low, high, total = low * abs(scale), high * abs(scale), total * scale
    by_chance, next_leap = mode_of(rule) == STOCHASTIC or mode_of(rule) >= FEW_A, i
    while i < len(terms):
        # By chance, a step does not depend on the sum. So far from the ends, many go at once.
        if by_chance and next_leap <= i <= len(terms) - LANES:
            moved, reach = _leap(terms, chances, i, scale, high)
            next_leap = i + LANES
            if low + 1 <= total + (moved - reach) / 2 and total + (moved + reach) / 2 <= high - 1:
                total, i = total + moved, next_leap
                continue
        units = terms[np.uint64(i)] * scale
        # A sum that float64 must round draws a second number, on the general route.
        inexact = by_chance and total + units - total != units
        if inexact or not low - total <= units <= high - total:
            break
        total += _whole_steps(
            rule, units, bool(np.int64(total) & 1), sign < 0, chances[np.uint64(i)]
        )
        i += 1
    return total * spacing, i


@inline
def _unchanged(rule: Rule, total: float, term: float) -> bool:
    """Tell whether a term leaves a zero, an infinity or a NaN as it is."""
    updated = -(-total - term) if mode_of(rule) == DOWN else total + term
    return bits(updated) == bits(total)


@kernel
def add_terms(rule: Rule, key: int, total: float, terms: Doubles) -> tuple[float, int]:
    """Add at most `TILE` values of the format to `total`. Term i takes draw ``key + 2 i``."""
    chances = np.empty(len(terms))
    _draw(rule, key, chances)
    events = i = 0
    while i < len(terms):
        updated, new = add(rule, total, terms[i], key + 2 * i)
        if new:
            updated, new = add(exact_twin(rule), total, terms[i], key + 2 * i)
        total, events, i = updated, events + new, i + 1
        if 0 < abs(total) < math.inf:
            total, i = _within_binade(rule, total, terms, chances, i)
        else:
            while i < len(terms) and _unchanged(rule, total, terms[i]):
                i += 1
    return total, events


@inline
def _any_products(rule: Rule, draw: int, x: Doubles, y: Doubles, terms: Doubles) -> int:
    """Fill at most `TILE` terms of a sum that starts at zero. Return their events, or a flag."""
    events = 0
    for i in range(len(terms)):
        terms[i], new = multiply(rule, x[i], y[i], draw + 2 * i)
        events += new + stray(rule, x[i]) + stray(rule, y[i])
    return events


@inline
def _nearest_products(rule: Rule, draw: int, x: Doubles, y: Doubles, terms: Doubles) -> int:
    """In a binary format any exact product will do, and a zero's sign cannot reach the sum."""
    events = strays = top = 0
    for i in range(len(terms)):
        product = x[i] * y[i]
        terms[i] = term = snap(rule, product, 0)
        events += UNDERFLOW if (term == 0) & (x[i] != 0) & (y[i] != 0) else 0
        strays, top = strays | bits(x[i]) | bits(y[i]), max(top, bits(product) & MAGNITUDE)
    return OVERFLOW if strays & _BEYOND_26_BITS or top > bits(rule.largest) else events


_products = by_class(
    lambda cls: _nearest_products if cls.mode == NEAREST and cls.__base__ is Rule else _any_products
)


@inline
def _exact_products(rule: Rule, x: Doubles, y: Doubles, terms: Doubles) -> bool:
    """Fill the terms with the products, and tell whether all are values of the format."""
    flags = 0
    for i in range(len(terms)):
        terms[i] = product = x[i] * y[i]
        flags |= (
            stray(rule, x[i]) | stray(rule, y[i]) | stray(rule, product) | outside(rule, product)
        )
    return flags == 0


@kernel
def dot(
    rule: Rule, key: int, lo: int, hi: int, x: Doubles, y: Doubles, double: Doubles, out: Doubles
) -> Tally:
    """Do as `sums.dot` does under the exact rule, for any operands. Its overflows are true.

    `double` gets the float64 result, which costs little while a tile is in the cache.
    """
    tally, total, room, double[0] = NO_EVENTS, 0.0, np.empty(TILE), 0.0
    # With a wide accumulator no product needs rounding, so none needs a random number.
    exact = mode_of(rule) == STOCHASTIC
    for start in range(0, len(x), TILE):
        left, right, draw = x[start : start + TILE], y[start:], key + 2 * start
        terms = room[: len(left)]
        exact = exact and _exact_products(rule, left, right, terms)
        events = 0 if exact else _products(rule, draw, left, right, terms)
        if carry(NO_EVENTS, events)[0]:
            events = 0
            for i in range(len(terms)):
                terms[i], new = multiply(exact_twin(rule), left[i], right[i], draw + 2 * i)
                events += new
        double[0] += native_dot(left, right)
        total, new = add_terms(rule, draw + 1, total, terms)
        tally = carry(tally, events + new)
    out[0] = total
    return tally
