"""Kernels of dense linear algebra: substitution, and the update by an outer product."""

import numpy as np
from numpy.typing import NDArray

from .._base.inputs import Doubles
from .jit import kernel
from .rounding import NO_EVENTS, TILE, Tally, carry
from .rules import Rule
from .scalars import add_product, divide, settle


@kernel
def substitute(
    rule: Rule,
    key: int,
    lo: int,
    hi: int,
    columns: NDArray[np.floating],
    unit: bool,
    b: Doubles,
    out: Doubles,
) -> Tally:
    """Solve the lower triangular system whose column j is ``columns[j]``."""
    tally, n = NO_EVENTS, len(b)
    for i in range(n):
        out[i] = b[i]
    for j in range(n):
        draw = key + 2 * j * n
        if not unit:
            out[j], events = divide(rule, out[j], np.float64(columns[j, j]), draw + 2 * j)
            tally = carry(tally, events)
        factor = -out[j]
        tally = carry(tally, settle(rule, factor))
        for start in range(j + 1, n, TILE):
            tile, column, events = out[start : start + TILE], columns[j, start:], 0
            for i in range(len(tile)):
                entry = np.float64(column[i])
                tile[i], new = add_product(rule, tile[i], factor, entry, draw + 2 * (start + i))
                events += new
            tally = carry(tally, events)
    return tally


@kernel
def subtract_outer(
    rule: Rule, key: int, lo: int, hi: int, v: Doubles, w: Doubles, B: Doubles, out: Doubles
) -> Tally:
    """Put rows lo:hi of ``B - v w'`` in out. Both matrices are flat, row after row."""
    tally, width = NO_EVENTS, len(w)
    for row in range(lo, hi):
        factor = -v[row]
        for start in range(0, width, TILE):
            at, tile, events = row * width + start, w[start : start + TILE], 0
            source, target = B[at:], out[at:]
            for i in range(len(tile)):
                total, new = add_product(rule, source[i], factor, tile[i], key + 2 * (at + i))
                target[i] = total
                events += new + settle(rule, total)
            tally = carry(tally, events)
    return tally
