"""The whole triangular factor of weighted vectors in one call, under a shortcut rule.

Row c of the work array `Q` starts as vector c times the weights, and ends as vector c of the basis.
`basis` lists those rows. Each kernel puts the transposed factor in `RT`, returns whether it stands,
and adds the underflows of each of `STEPS` to `lost`.
"""

import math

import numpy as np

from .._base.inputs import Doubles, Indices
from .columns import Table, combine_tile, pivot_factors, pointer
from .elementwise import peak_index
from .gram_schmidt import compiled_sweep
from .jit import inline, kernel, tier_of
from .rounding import NO_EVENTS, TILE, Tally, carry, stray
from .rules import NATIVE, Rule
from .scalars import divide, multiply, sqrt
from .sums import dot, native_dot

STEPS = ("multiply", "dot", "axpy", "norm", "divide")
_MULTIPLY, _DOT, _AXPY, _NORM, _DIVIDE = range(len(STEPS))
_BLOCK = 8  # columns that are reduced together
_ROWS = 512  # of a tile, so that one of every finished vector stays in cache for the whole block


@inline
def _noted(lost: Indices, step: int, tally: Tally) -> bool:
    """Keep a step's underflows, and tell whether nothing was flagged."""
    lost[step] += tally[1]
    return tally[0] == 0


@kernel
def _weigh(rule: Rule, table: Table, c: int, weights: Doubles, out: Doubles) -> Tally:
    tally = NO_EVENTS
    for start in range(0, len(out), TILE):
        tile, factors, events = out[start : start + TILE], weights[start:], 0
        stored = pointer(table, c, start)
        for i in range(len(tile)):
            entry = np.float64(stored[i])
            tile[i], new = multiply(rule, factors[i], entry, 0)
            events += new + stray(rule, factors[i]) + stray(rule, entry)
        tally = carry(tally, events)
    return tally


@kernel
def _normalize(rule: Rule, x: Doubles, scale: float) -> Tally:
    tally = NO_EVENTS
    for start in range(0, len(x), TILE):
        tile, events = x[start : start + TILE], 0
        for i in range(len(tile)):
            tile[i], new = divide(rule, tile[i], scale, 0)
            events += new
        tally = carry(tally, events)
    return tally


@inline
def _largest(x: Doubles) -> float:
    largest = 0.0
    for i in range(len(x)):
        largest = max(largest, abs(x[i]))
    return largest


@kernel
def by_elimination(
    rule: Rule,
    table: Table,
    weights: Doubles,
    negligible: float,
    Q: Doubles,
    basis: Table,
    lost: Indices,
    RT: Doubles,
) -> bool:
    """Eliminate with partial pivoting.

    The first column of a block takes its whole block through the vectors finished so far. Every
    column still meets those vectors in order, so its roundings are the same.
    """
    count, size = len(RT), len(weights)
    pivots, zero = np.empty(count, np.int64), np.int64(0)  # a literal would compile callees again
    for c in range(count):
        first, end = (c - c % _BLOCK, c + 1) if c % _BLOCK else (0, min(c + _BLOCK, count))
        met = Table(basis.addresses[first:c], basis.scales, basis.sample, basis.shift, basis.peak)
        for later in range(c, end):
            rest = Q[later, :size]
            if c % _BLOCK == 0:
                tally = _weigh(rule, table, later, weights, rest)
                if not _noted(lost, _MULTIPLY, tally):
                    return False
            pivot_factors(rule, zero, zero, zero, met, pivots[first:], rest, RT[later, first:c])
        for start in range(0, size, _ROWS):
            for later in range(c, end):
                tile = Q[later, start : min(start + _ROWS, size)]
                tally = combine_tile(rule, zero, met, RT[later, first:c], start, tile, size)
                if not _noted(lost, _AXPY, tally):
                    return False
        for j in range(c):
            RT[c, j] = -RT[c, j]
        rest = Q[c, :size]
        pivots[c] = peak_index(rest)
        RT[c, c] = scale = rest[pivots[c]]
        if not negligible * _largest(RT[c, :c]) < abs(scale) < math.inf:
            return False
        if not _noted(lost, _DIVIDE, _normalize(rule, rest, scale)):
            return False
    return True


@inline
def _length(rule: Rule, x: Doubles, room: Doubles) -> tuple[float, Tally]:
    """Return the plain 2-norm, or NaN where `Machine.norm` or `double_norm` would do more."""
    exact = native_dot(x, x)
    if tier_of(rule) == NATIVE:
        return math.sqrt(exact) if 1e-280 < exact < 1e300 else math.nan, NO_EVENTS
    tally = dot(rule, 0, 0, 1, x, x, room)
    root, events = sqrt(rule, room[0], 0)
    return root if 2 * room[0] >= exact else math.nan, carry(tally, events)


@kernel
def by_gram_schmidt(
    rule: Rule,
    table: Table,
    weights: Doubles,
    negligible: float,
    lost_cosine: float,
    Q: Doubles,
    basis: Table,
    lost: Indices,
    RT: Doubles,
) -> tuple[bool, int, int]:
    """Orthogonalize. Also return how many columns took a second pass, against how many vectors."""
    size, room = len(weights), np.empty(len(RT))
    repeats = repeated_vectors = 0
    for c in range(len(RT)):
        rest, coefficients = Q[c, :size], RT[c, :c]
        finished = Table(basis.addresses[:c], basis.scales, basis.sample, basis.shift, basis.peak)
        fine = _noted(lost, _MULTIPLY, _weigh(rule, table, c, weights, rest))
        least = scale = 0.0
        for again in range(2):
            stands, dots, axpys = compiled_sweep(rule, finished, rest, room[:c])
            lost[_DOT], lost[_AXPY] = lost[_DOT] + dots, lost[_AXPY] + axpys
            for j in range(c):
                coefficients[j] = coefficients[j] + room[j] if again else room[j]
            scale, tally = _length(rule, rest, room[c:])
            fine &= stands & _noted(lost, _NORM, tally)
            if not again:
                least = negligible * _largest(coefficients)
            if not (fine and least < scale < math.inf):
                return False, 0, 0
            watched = tier_of(rule) == NATIVE and c > 0 and not again
            if not (watched and abs(native_dot(Q[0, :size], rest)) > lost_cosine * scale):
                break
            repeats, repeated_vectors = repeats + 1, repeated_vectors + c
        RT[c, c] = scale
        if not _noted(lost, _DIVIDE, _normalize(rule, rest, scale)):
            return False, 0, 0
    return True, repeats, repeated_vectors
