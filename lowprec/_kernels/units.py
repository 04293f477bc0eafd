"""Kernels for sums of products as a matrix unit forms them. See `MatrixUnit` for the model.

Operands are float32 arrays that hold values of the unit's input format. `ends` says where each
block of terms ends. Every kernel adds to the sums in `out`, and is run only once.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.inputs import Doubles, Indices
from .columns import Table, pointer
from .jit import bits, from_bits, inline, kernel
from .lanes import Floats, scratch
from .rounding import INVALID, NO_EVENTS, OVERFLOW, UNDERFLOW, Rounded, Tally, carry
from .simd import (
    Integers,
    Memory,
    Scalar,
    Singles,
    from_patterns,
    integers,
    larger,
    load,
    load_first,
    patterns,
    singles,
    store,
    sum_of,
    where,
)
from .sparse import Rows
from .staging import FLOAT32, FLOAT64, INT32, LANES, if_rarely, staged

NO_FLOOR = -400
_ABSENT = -4096  # the exponent of a zero, so that its product never has the largest
_ROWS = 1024  # of a tile, whose sums stay in the first cache
_MODERATE = 90  # with an exponent up to this size, float32 holds a block's products and its scale


class Model(NamedTuple):
    """A matrix unit in one pairing of formats."""

    block_size: int
    alignment_bits: int
    floor: int
    input_emin: int
    emin: int  # this and the rest describe the sums
    precision: int
    largest: float
    nearest: bool


@inline
def _exponent(x: float, emin: int) -> int:
    return max((bits(x) >> 52 & 0x7FF) - 1023, emin) if x != 0 else _ABSENT


@inline
def _power(exponent: int) -> float:
    return from_bits(exponent + 1023 << 52)


@inline
def _add_block(unit: Model, c: float, a: Floats, b: Floats, first: int, last: int) -> Rounded:
    """Return c plus the products first:last. All arithmetic here is exact in float64."""
    top, plain = _exponent(c, unit.emin), c
    for j in range(np.uint64(first), np.uint64(last)):
        x, y = np.float64(a[j]), np.float64(b[j])
        top = max(top, _exponent(x, unit.input_emin) + _exponent(y, unit.input_emin))
        plain += x * y
    if not abs(plain) < math.inf:
        made = plain != plain and c == c
        for j in range(first, last):
            made &= (a[j] == a[j]) & (b[j] == b[j])
        return plain, INVALID if made else 0

    last_place = max(top, unit.floor) - unit.alignment_bits
    scale = _power(-last_place)
    aligned = np.trunc(c * scale)
    for j in range(np.uint64(first), np.uint64(last)):
        aligned += np.trunc(np.float64(a[j]) * np.float64(b[j]) * scale)
    total = aligned * _power(last_place)

    spacing = max(_exponent(total, unit.emin), unit.emin) + 1 - unit.precision
    units = total * _power(-spacing)
    result = (np.rint(units) if unit.nearest else np.trunc(units)) * _power(spacing) + 0.0
    if abs(result) > unit.largest:
        return math.copysign(math.inf, result), OVERFLOW
    vanished = result == 0 and (total != 0 or _ABSENT // 2 < top < unit.floor)
    return result, UNDERFLOW if vanished else 0


@kernel
def dots(
    unit: Model, key: int, lo: int, hi: int, A: Floats, B: Floats, ends: Indices, out: Doubles
) -> Tally:
    """Add entries lo:hi, in flat order, of ``A[s] @ B[s].T`` for each s."""
    tally = NO_EVENTS
    for at in range(lo, hi):
        row, column = divmod(at, B.shape[1])
        stack, row = divmod(row, A.shape[1])
        a, b, total, first = A[stack, row], B[stack, column], out[at], 0
        for last in ends:
            total, events = _add_block(unit, total, a, b, first, last)
            if events:
                tally = carry(tally, events)
            first = last
        out[at] = total
    return tally


@kernel
def row_product(
    unit: Model, key: int, lo: int, hi: int, rows: Rows, x: Floats, out: Doubles
) -> Tally:
    """Add rows lo:hi of a sparse matrix times x, in the blocks of its dense form."""
    tally, size = NO_EVENTS, np.uint64(unit.block_size)
    a, b = np.empty(unit.block_size, np.float32), np.empty(unit.block_size, np.float32)
    for row in range(lo, hi):
        at, end, total = rows.starts[row], rows.starts[row + 1], out[row]
        while at < end:
            limit, count = (rows.columns[at] // size + np.uint64(1)) * size, 0
            while at < end and rows.columns[at] < limit:
                a[count], b[count] = rows.values[at], x[rows.columns[at]]
                at, count = at + np.uint64(1), count + 1
            total, events = _add_block(unit, total, a, b, 0, count)
            if events:
                tally = carry(tally, events)
        out[row] = total
    return tally


@staged
def _exponents(x: Singles, emin: Scalar) -> Integers:
    """Return float32's exponent fields, which are the exponents plus 127."""
    return where(x == 0, _ABSENT, larger(patterns(abs(x)) >> 23, emin + 127))


@staged
def _with_product(unit: Model, top: Integers, x: Singles, exponent: Scalar) -> Integers:
    return larger(top, _exponents(x, unit.input_emin) + exponent)


@staged
def _scale(unit: Model, top: Integers) -> Singles:
    """Return the power of two that turns the last place of an aligned term into 1."""
    field = larger(top, larger(unit.floor, -_MODERATE) + 127).call("smin", _MODERATE + 127)
    return from_patterns((unit.alignment_bits + 254 - field) << 23)


@staged
def _aligned(product: Singles, scale: Singles) -> Integers:
    """Where the product is out of range the result is arbitrary, and `_finish` discards it."""
    return (product * scale).to(INT32)


@staged
def _finish(
    unit: Any, sums: Memory, at: Scalar, top: Integers, aligned: Integers, plain: Singles
) -> tuple[Singles, Integers]:
    """Return a block's result, and 1 where it vanished, or 2 where `_add_block` must form it."""
    c, scale = load(sums, at), _scale(unit, top)
    whole = aligned.to(FLOAT64) + _aligned(c, scale).to(FLOAT64)
    total = whole * from_patterns((254 << 23) - patterns(scale)).to(FLOAT64)

    def to_nearest() -> Singles:  # by adding a number whose last place is the format's spacing
        power = from_patterns(patterns(total) & 0x7FF << 52)
        least = from_patterns((unit.emin + 1023) << 52)
        shift = where(power > least, power, least) * 1.5
        shift = shift * from_patterns((1076 - unit.precision) << 52)
        return ((total + shift) - shift).to(FLOAT32)

    def toward_zero() -> Singles:
        dropped = (unit.precision.like(1) << 53 - unit.precision) - 1
        return from_patterns(patterns(total) & ~dropped).to(FLOAT32)

    result = if_rarely(unit.nearest, to_nearest, toward_zero)
    top = where(top > _ABSENT // 2, top - 127, 0)  # the true exponent, or 0 if there is no term
    vanished = where(top < unit.floor, 1, where(whole.to(FLOAT32) == 0, 0, top.like(1)))
    outcome = where(result == 0, vanished, 0)
    outcome = where(larger(top, -top) > _MODERATE, 2, outcome)
    outcome = where(abs(result) + (plain - plain) <= unit.largest, outcome, 2)
    return where(c == c, result, c), where(c == c, outcome, 0)


@staged
def _anywhere(x: Integers, value: Scalar) -> Scalar:
    return if_rarely(x == value, lambda: value == value, lambda: value != value)


@kernel
def _one_by_one(
    unit: Model, table: Table, factors: Floats, first: int, last: int, start: int, sums: Floats
) -> int:
    """Add a block of vectors to a few sums, without lanes. Return the events."""
    entries, events = np.empty(last - first, np.float32), 0
    for i in range(len(sums)):
        for j in range(first, last):
            entries[j - first] = pointer(table, j, start)[i]
        c = np.float64(sums[i])
        sums[i], new = _add_block(unit, c, entries, factors[first:last], 0, last - first)
        events += new
    return events


@kernel
def combine(
    unit: Model,
    key: int,
    lo: int,
    hi: int,
    table: Table,
    factors: Floats,
    ends: Indices,
    out: Doubles,
) -> Tally:
    """Add the vectors times their factors to rows lo:hi, one row per lane.

    A product must be exact in float32, and a block's aligned products must add up within int32.
    """
    tally, room, exponents = NO_EVENTS, scratch(_ROWS), np.empty(len(factors), np.int32)
    for j in range(len(factors)):
        exponents[j] = _exponent(np.float64(factors[j]), unit.input_emin)
    for start in range(lo, hi, _ROWS):
        tile, first = out[start : min(start + _ROWS, hi)], np.uint64(0)
        for i in range(_ROWS):
            room[i] = tile[i] if i < len(tile) else 0.0
        for end in ends:
            last, vanished = np.uint64(end), integers(0)
            for i in range(0, len(tile), LANES):
                plain, count = load(room, i), len(tile) - i
                top, aligned = _exponents(plain, unit.emin), integers(0)
                for j in range(first, last):
                    entries = load_first(pointer(table, j, start), i, count)
                    top = _with_product(unit, top, entries, np.int64(exponents[j]))
                scale = _scale(unit, top)
                for j in range(first, last):
                    product = load_first(pointer(table, j, start), i, count) * singles(factors[j])
                    aligned, plain = aligned + _aligned(product, scale), plain + product
                result, outcome = _finish(unit, room, i, top, aligned, plain)
                if _anywhere(outcome, 2):
                    some = room[i : i + min(count, LANES)]
                    args = np.int64(first), end, start + i, some
                    tally = carry(tally, _one_by_one(unit, table, factors, *args))
                else:
                    store(room, i, result)
                    vanished = vanished + outcome
            first, tally = last, carry(tally, UNDERFLOW * sum_of(vanished))
        for i in range(len(tile)):
            tile[i] = room[i]
    return tally
