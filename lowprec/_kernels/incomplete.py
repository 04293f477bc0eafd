"""Kernels for factorizations without fill, and for sparse triangular systems."""

from typing import NamedTuple

import numpy as np

from .._base.inputs import Doubles, Indices
from .jit import inline, kernel
from .rounding import NO_EVENTS, Tally, carry, round_value
from .rules import Rule
from .scalars import add_product, divide, settle, sqrt


class Pattern(NamedTuple):
    """Sorted lists of indices, as in CSR. List i is ``indices[starts[i]:starts[i + 1]]``."""

    starts: Indices
    indices: Indices


@inline
def _first_at_least(indices: Indices, low: int, high: int, wanted: int) -> int:
    """Search by bisection, so that one full row or column does not make the time quadratic."""
    while low < high and indices[low] < wanted:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if indices[middle] < wanted else (low + 1, middle)
    return low


@kernel
def factor(
    rule: Rule,
    key: int,
    lo: int,
    hi: int,
    rows: Pattern,
    columns: Pattern,
    places: Indices,
    pivots: Indices,
    cholesky: bool,
    values: Doubles,
    out: Doubles,
) -> Tally:
    """Factor a matrix entry by entry, row after row, up to the first pivot that is of no use.

    `values` and `out` are in the order of `rows`. There, `places` locates the entries of the
    `columns` of the upper factor, and `pivots` the diagonal. The useless pivot is left as zero.
    """
    tally, draw = NO_EVENTS, key
    for i in range(len(pivots)):
        for at in range(rows.starts[i], rows.starts[i + 1]):
            j, total = rows.indices[at], values[at]
            left = np.int64(rows.starts[i])
            above, end = np.int64(columns.starts[j]), np.int64(columns.starts[j + 1])
            while left < at and above < end:
                k, row = rows.indices[left], columns.indices[above]
                if max(k, row) >= min(i, j):
                    break
                if k < row:
                    left = _first_at_least(rows.indices, left + 1, np.int64(at), row)
                elif row < k:
                    above = _first_at_least(columns.indices, above + 1, end, k)
                else:
                    total, events = add_product(rule, total, -out[left], out[places[above]], draw)
                    tally = carry(tally, events)
                    left, above, draw = left + 1, above + 1, draw + 2
            tally, events = carry(tally, settle(rule, total)), 0
            if j < i:
                total, events = divide(rule, total, out[pivots[j]], draw)
            elif cholesky:
                total, events = sqrt(rule, total, draw) if total > 0 else (0.0, 0)
            out[at], tally, draw = total, carry(tally, events), draw + 1
        if out[pivots[i]] == 0:
            break
    return tally


@kernel
def substitute(
    rule: Rule,
    key: int,
    lo: int,
    hi: int,
    rows: Pattern,
    values: Doubles,
    diagonal: Doubles,
    backward: bool,
    working: Rule | None,
    b: Doubles,
    out: Doubles,
) -> Tally:
    """Solve a triangular system whose `rows`, less the diagonal, are in the order of their use.

    An empty `diagonal` stands for ones. If `rule` is an accumulator's, the `working` rule rounds
    each sum and divides it.
    """
    tally, n = NO_EVENTS, len(b)
    for step in range(n):
        i = np.uint64(n - 1 - step if backward else step)
        total, end = b[i], rows.starts[step + 1]
        for at in range(np.uint64(rows.starts[step]), np.uint64(end)):
            known, draw = out[np.uint64(rows.indices[at])], key + 2 * (np.int64(at) + step)
            total, events = add_product(rule, total, -values[at], known, draw)
            if events:
                tally = carry(tally, events)
        events, new, draw = settle(rule, total), 0, key + 2 * (np.int64(end) + step)
        if working is not None:
            total, lost = round_value(working, total, draw + 1)
            events += lost
            if len(diagonal):
                total, new = divide(working, total, diagonal[i], draw)
        elif len(diagonal):
            total, new = divide(rule, total, diagonal[i], draw)
        events += new
        out[i] = total
        if events:
            tally = carry(tally, events)
    return tally
