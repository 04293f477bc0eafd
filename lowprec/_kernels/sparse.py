"""Kernels for products with a sparse matrix."""

from typing import NamedTuple

import numpy as np

from .._base.inputs import Doubles, Indices, Stored
from .jit import kernel
from .rounding import NO_EVENTS, OVERFLOW, Tally, carry
from .rules import Rule
from .scalars import add_product, multiply, settle
from .sums import DRAWS_PER_TERM, Summation, add_up

BLOCK_ROWS = 256


class Rows(NamedTuple):
    """A CSR matrix with unsigned indices, which Numba need not test for wrapping round."""

    starts: Indices
    columns: Indices
    values: Stored


class Interleaved(NamedTuple):
    """A sparse matrix whose rows can share vector instructions. See `interleave`."""

    starts: Indices
    columns: Indices
    values: Stored
    order: Indices
    lengths: Indices  # of the rows, in that order
    longest: int


@kernel
def row_product(
    rule: Rule, key: int, lo: int, hi: int, rows: Rows, x: Doubles, out: Doubles
) -> Tally:
    """Multiply one row after the other, which is fastest when a sum is a single instruction."""
    tally = NO_EVENTS
    for row in range(np.uint64(lo), np.uint64(hi)):
        total = 0.0
        for at in range(rows.starts[row], rows.starts[row + np.uint64(1)]):
            draw = key + 2 * np.int64(at)
            total, events = add_product(rule, total, rows.values[at], x[rows.columns[at]], draw)
            if events:
                tally = carry(tally, events)
        out[row] = total
        if settle(rule, total):
            return carry(tally, OVERFLOW)
    return tally


@kernel
def row_product_by_scheme(
    rule: Rule,
    key: int,
    lo: int,
    hi: int,
    rows: Rows,
    x: Doubles,
    summation: Summation,
    out: Doubles,
) -> Tally:
    """Multiply one row after the other, in any order of summation."""
    tally, scratch = NO_EVENTS, np.empty(len(x))
    for row in range(lo, hi):
        first = np.int64(rows.starts[row])
        terms = scratch[: np.int64(rows.starts[row + 1]) - first]
        draw = key + DRAWS_PER_TERM * first
        for j in range(len(terms)):
            operand = x[rows.columns[first + j]]
            terms[j], events = multiply(rule, rows.values[first + j], operand, draw + j)
            tally = carry(tally, events)
        out[row], tally = add_up(rule, draw + len(terms), terms, summation, tally)
    return tally


@kernel
def interleave(rows: Rows, order: Indices, columns: Indices, values: Stored) -> None:
    """Store each block of rows as all first entries, then all second entries, and so on.

    `order` lists each block's rows longest first, so the rows that have a j-th entry are a
    prefix of the block, and nothing is padded.
    """
    at = 0
    for start in range(0, len(order), BLOCK_ROWS):
        block = order[start : start + BLOCK_ROWS]
        for j in range(np.int64(rows.starts[block[0] + 1] - rows.starts[block[0]])):
            for row in block:
                source = np.int64(rows.starts[row]) + j
                if source >= np.int64(rows.starts[row + 1]):
                    break
                columns[at], values[at] = rows.columns[source], rows.values[source]
                at += 1


@kernel
def interleaved_product(
    rule: Rule, key: int, lo: int, hi: int, rows: Interleaved, x: Doubles, out: Doubles
) -> Tally:
    """Multiply blocks lo:hi, one row per vector lane, so that each row keeps its order."""
    tally, order, lengths = NO_EVENTS, rows.order, rows.lengths
    totals, operands = np.empty(BLOCK_ROWS), np.empty(BLOCK_ROWS)
    for start in range(lo * BLOCK_ROWS, hi * BLOCK_ROWS, BLOCK_ROWS):
        block = order[start : start + BLOCK_ROWS]
        at, active = np.int64(rows.starts[start]), len(block)
        for i in range(active):
            totals[i] = 0.0
        for j in range(lengths[start]):
            while lengths[start + active - 1] <= j:
                active -= 1
            for i in range(active):
                operands[i] = x[rows.columns[np.uint64(at + i)]]
            events = 0
            for i in range(active):
                value = np.float64(rows.values[np.uint64(at + i)])
                totals[i], new = add_product(
                    rule, totals[i], value, operands[i], key + 2 * (at + i)
                )
                events += new
            tally = carry(tally, events)
            at += active
        for i in range(len(block)):
            out[np.uint64(block[i])] = totals[i]
    return tally
