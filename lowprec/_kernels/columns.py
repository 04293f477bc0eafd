"""Kernels on a list of equally long vectors: a basis, a dense matrix, or shifts of one image."""

from typing import Any, NamedTuple

import numpy as np
from numba import carray, types
from numba.extending import overload

from .._base.inputs import Doubles, Indices, Stored
from .jit import inline, kernel, pointer_like, single_bits, single_from_bits
from .rounding import NO_EVENTS, TILE, Tally, carry, round_value
from .rules import NATIVE, Rule, by_class
from .scalars import add_product, multiply, settle
from .sums import DRAWS_PER_TERM, Summation, add_up


class Table(NamedTuple):
    """Where the vectors are and how to read them. Whoever builds it keeps them alive."""

    addresses: Indices  # int64, one per vector
    scales: Doubles  # powers of two, one per vector; they apply to packed vectors only
    sample: Stored  # an array of the stored dtype: float64, float32, or an integer type if packed
    shift: int  # moves a packed number's fields to their place in a float32
    peak: float = np.inf  # no entry is larger in magnitude

    @property
    def in_singles(self) -> bool:
        """Whether the vectors are plain float32 arrays."""
        return bool(self.sample.dtype == np.float32)


def decode(stored: Any, scale: float, shift: int) -> float:
    """Return the value of one stored entry (compiled code only)."""
    raise NotImplementedError


@overload(decode, jit_options={"forceinline": True})
def _compile_decode(stored, scale, shift):  # type: ignore[no-untyped-def]
    if isinstance(stored, types.Float):
        return lambda stored, scale, shift: np.float64(stored)
    fields = (1 << stored.bitwidth - 1) - 1

    # With its fields moved up, a packed number reads as a float32 that is too small by a fixed
    # power of two, subnormals included. `scale` makes up for that.
    def unpacked(stored, scale, shift):  # type: ignore[no-untyped-def]
        pattern = np.int32(stored) << (shift & 31) & (fields << shift | -(1 << 31))
        return np.float64(single_from_bits(np.int32(pattern))) * scale

    return unpacked


@inline
def pointer(table: Table, j: int, start: int) -> Any:
    """Point at row `start` of vector j, as stored."""
    return pointer_like(table.addresses[j] + start * table.sample.itemsize, table.sample)


@inline
def read(table: Table, j: int, row: int) -> float:
    """Return one entry of vector j."""
    return decode(pointer(table, j, 0)[row], table.scales[j], table.shift)


@inline
def update(
    rule: Rule, draw: int, table: Table, j: int, factor: float, start: int, tile: Doubles
) -> int:
    """Add `factor` times vector j, from row `start` on, to `tile`."""
    stored, scale = pointer(table, j, start), table.scales[j]
    events = 0
    for i in range(len(tile)):
        entry = decode(stored[i], scale, table.shift)
        tile[i], new = add_product(rule, tile[i], factor, entry, draw + 2 * i)
        events += new
    return events


@inline
def _four_natively(table: Table, j: int, factors: Doubles, start: int, tile: Doubles) -> None:
    """Add vectors j to j + 3. Plain sums wait for memory, which serves four streams faster."""
    p, q = pointer(table, j, start), pointer(table, j + 1, start)
    r, s = pointer(table, j + 2, start), pointer(table, j + 3, start)
    a, b, c, d = factors[j], factors[j + 1], factors[j + 2], factors[j + 3]
    e, f, g, h = table.scales[j], table.scales[j + 1], table.scales[j + 2], table.scales[j + 3]
    for i in range(len(tile)):
        total = tile[i] + a * decode(p[i], e, table.shift) + b * decode(q[i], f, table.shift)
        tile[i] = total + c * decode(r[i], g, table.shift) + d * decode(s[i], h, table.shift)


@inline
def _combine_natively(
    rule: Rule, key: int, table: Table, factors: Doubles, start: int, tile: Doubles, length: int
) -> Tally:
    grouped = len(factors) // 4 * 4
    for j in range(0, grouped, 4):
        _four_natively(table, j, factors, start, tile)
    for j in range(grouped, len(factors)):
        update(rule, key, table, j, factors[j], start, tile)
    return NO_EVENTS


@inline
def _combine_rounded(
    rule: Rule, key: int, table: Table, factors: Doubles, start: int, tile: Doubles, length: int
) -> Tally:
    tally = NO_EVENTS
    for j in range(len(factors)):
        draw = key + 2 * (j * length + start)
        tally = carry(tally, update(rule, draw, table, j, factors[j], start, tile))
    return tally


# Add the vectors, times their factors, to a tile. Native sums are then still to be settled.
combine_tile = by_class(lambda cls: _combine_natively if cls.tier == NATIVE else _combine_rounded)


@kernel
def combine(
    rule: Rule,
    key: int,
    lo: int,
    hi: int,
    table: Table,
    factors: Doubles,
    first: Doubles,
    out: Doubles,
) -> Tally:
    """Add the vectors, times their factors, to `first` (or to zero), one after the other."""
    tally = NO_EVENTS
    for start in range(lo, hi, TILE):
        tile = out[start : min(start + TILE, hi)]
        for i in range(len(tile)):
            tile[i] = first[np.uint64(start + i)] if len(first) else 0.0
        new = combine_tile(rule, key, table, factors, start, tile, len(out))
        flags = new[0]
        for i in range(len(tile)):
            flags += settle(rule, tile[i])
        tally = tally[0] + flags, tally[1] + new[1], tally[2] + new[2], tally[3] + new[3]
    return tally


@kernel
def combine_by_rows(
    rule: Rule,
    key: int,
    lo: int,
    hi: int,
    table: Table,
    factors: Doubles,
    summation: Summation,
    out: Doubles,
) -> Tally:
    """Sum the vectors, times their factors, in any order of summation."""
    tally, terms = NO_EVENTS, np.empty(len(factors))
    for row in range(lo, hi):
        draw = key + DRAWS_PER_TERM * row * len(terms)
        for j in range(len(terms)):
            terms[j], events = multiply(rule, factors[j], read(table, j, row), draw + j)
            tally = carry(tally, events)
        out[row], tally = add_up(rule, draw + len(terms), terms, summation, tally)
    return tally


@kernel
def pivot_factors(
    rule: Rule, key: int, lo: int, hi: int, table: Table, pivots: Indices, x: Doubles, out: Doubles
) -> Tally:
    """Find the factors with which `combine` clears x's pivot rows, by its very roundings.

    `combine` also counts their events, so the tally only says whether there were any.
    """
    seen = 0
    for i in range(len(out)):
        out[i] = x[pivots[i]]
    for j in range(len(out)):
        out[j] = -out[j]
        for i in range(j + 1, len(out)):
            draw = key + 2 * (j * len(x) + pivots[i])
            out[i], events = add_product(rule, out[i], out[j], read(table, j, pivots[i]), draw)
            seen |= events
    return carry(NO_EVENTS, seen)


@kernel
def gather(table: Table, rows: Indices, out: Doubles) -> None:
    """Put the given rows of vector j in out[j]."""
    for j in range(len(out)):
        for i in range(len(rows)):
            out[j, i] = read(table, j, rows[i])


@kernel
def unpack(table: Table, j: int, out: Doubles) -> None:
    """Put the values of vector j in out."""
    stored, scale = carray(pointer(table, j, 0), len(out)), table.scales[j]
    for i in range(len(out)):
        out[i] = decode(stored[i], scale, table.shift)


@kernel
def pack(
    rule: Rule,
    key: int,
    lo: int,
    hi: int,
    x: Doubles,
    into_range: float,
    to_single: float,
    shift: int,
    out: Stored,
) -> Tally:
    """Scale x into the format's range, round it and encode it: the inverse of `decode`."""
    tally = NO_EVENTS
    sign = 1 << 8 * out.itemsize - 1
    for start in range(lo, hi, TILE):
        source, target = x[start : min(start + TILE, hi)], out[start:]
        events = 0
        for i in range(len(source)):
            value, new = round_value(rule, source[i] * into_range, 0)
            fields = single_bits(np.float32(abs(value) * to_single)) >> shift
            target[i] = fields - sign if value < 0 else fields
            events += new
        tally = carry(tally, events)
    return tally


@kernel
def address(stored: Stored) -> int:
    """Return where an array starts, several times faster than NumPy's ``ctypes`` does."""
    return stored.ctypes.data
