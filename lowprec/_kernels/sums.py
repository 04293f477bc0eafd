"""Kernels that reduce one vector to a number."""

from .._base.inputs import Doubles
from .jit import inline, kernel
from .rounding import NO_EVENTS, Tally, carry, stray
from .rules import Rule
from .scalars import add, add_product, settle

SUMMATIONS = ("recursive", "pairwise", "blocked", "compensated", "strided")
RECURSIVE, PAIRWISE, BLOCKED, COMPENSATED, STRIDED = range(5)
Summation = tuple[int, int]  # the scheme and its block size
DRAWS_PER_TERM = 8  # room for the product and for the four sums of a compensated step


@inline
def _plus(rule: Rule, a: float, b: float, draw: int, tally: Tally) -> tuple[float, Tally]:
    total, events = add(rule, a, b, draw)
    return total, carry(tally, events) if events else tally


@inline
def add_up(
    rule: Rule, key: int, terms: Doubles, summation: Summation, tally: Tally
) -> tuple[float, Tally]:
    """Sum `terms`, using them as scratch space, with draws from `key` to ``key + 4 len``."""
    scheme, block_size = summation
    count, total = len(terms), 0.0
    if scheme == COMPENSATED:
        excess = 0.0
        for i in range(count):
            term, tally = _plus(rule, terms[i], -excess, key + 4 * i, tally)
            updated, tally = _plus(rule, total, term, key + 4 * i + 1, tally)
            total, previous = updated, total
            # Past the last term or an overflow the correction would only add spurious events.
            excess = 0.0
            if i + 1 < count and abs(total) <= rule.largest:
                gained, tally = _plus(rule, total, -previous, key + 4 * i + 2, tally)
                excess, tally = _plus(rule, gained, -term, key + 4 * i + 3, tally)
        return total, tally
    while scheme == PAIRWISE and count > 1:
        for i in range(count // 2):
            terms[i], tally = _plus(rule, terms[2 * i], terms[2 * i + 1], key + i, tally)
        if count % 2:
            terms[count // 2] = terms[count - 1]
        key += count // 2
        count -= count // 2
    size = block_size if scheme == BLOCKED else max(count, 1)
    for start in range(0, count, size):
        block = 0.0
        for i in range(start, min(start + size, count)):
            block, tally = _plus(rule, block, terms[i], key + 2 * i, tally)
        total, tally = _plus(rule, total, block, key + 2 * start + 1, tally)
    return total, tally


@kernel
def total(
    rule: Rule, key: int, lo: int, hi: int, x: Doubles, summation: Summation, out: Doubles
) -> Tally:
    """Put the sum of x in out[0]."""
    terms = x if summation[0] != PAIRWISE else x.copy()
    out[0], tally = add_up(rule, key, terms, summation, NO_EVENTS)
    return tally


@kernel
def running_total(rule: Rule, key: int, lo: int, hi: int, x: Doubles, out: Doubles) -> Tally:
    """Put the partial sums of x in out."""
    tally, partial = NO_EVENTS, 0.0
    for i in range(len(x)):
        partial, tally = _plus(rule, partial, x[i], key + i, tally)
        out[i] = partial
    return tally


@kernel
def dot(rule: Rule, key: int, lo: int, hi: int, x: Doubles, y: Doubles, out: Doubles) -> Tally:
    """Put the dot product, summed in index order, in out[0]."""
    tally, partial = NO_EVENTS, 0.0
    for i in range(len(x)):
        partial, events = add_product(rule, partial, x[i], y[i], key + 2 * i)
        events += stray(rule, x[i]) | stray(rule, y[i])
        if events:
            tally = carry(tally, events)
    out[0] = partial
    return carry(tally, settle(rule, partial))


def _native_dot(x: Doubles, y: Doubles) -> float:
    """Return the float64 dot product, with one partial sum per vector lane."""
    partial = 0.0
    for i in range(len(x)):
        partial += x[i] * y[i]
    return partial


native_dot = kernel(_native_dot, fastmath={"reassoc"})


def _dot_of_magnitudes(x: Doubles, y: Doubles) -> float:
    """Return the float64 dot product of ``abs(x)`` and ``abs(y)``."""
    partial = 0.0
    for i in range(len(x)):
        partial += abs(x[i] * y[i])
    return partial


dot_of_magnitudes = kernel(_dot_of_magnitudes, fastmath={"reassoc"})
