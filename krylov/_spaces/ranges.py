"""Operations for the methods beyond the paper, which move a vector into range before using it.

The factors are powers of two, so they change no digit. They are chosen in double.
"""

import math
from collections.abc import Iterable

import numpy as np

from lowprec import Arithmetic
from lowprec._backend import Doubles, Vectors, double_norm, is_native, length, one_reduction, peak

from .._given.parts import Part
from .._halt import NotFinite

_CHUNK = 2**16  # rows


def power_of_two(target: float, size: float) -> float:
    """Return the power of two that takes `size` to at most `target`, and above half of it."""
    if not 0 < size < math.inf:
        return 1.0
    return 2.0 ** min(max(math.floor(math.log2(target) - math.log2(size)), -1000), 1000)


def with_peak(ar: Arithmetic, x: Doubles, target: float = 1.0) -> tuple[Doubles, float]:
    """Return `x` times the power of two that brings its largest entry near `target`, and that."""
    factor = power_of_two(target, peak(x))
    return (x if factor == 1 else ar.multiply(x, factor)), factor


def for_squaring(ar: Arithmetic, x: Doubles) -> tuple[Doubles, float]:
    """Return `x` times a power of two with which its squared norm fits, and that power."""
    if is_native(ar):
        return x, 1.0
    target = min(math.sqrt(ar.format.max) / 2, 2 if ar.format.tapered else 128)
    factor = power_of_two(target, double_norm(x))
    return (x if factor == 1 else ar.multiply(x, factor)), factor


def safe_norm(ar: Arithmetic, x: Doubles) -> float:
    """Return the simulated norm of `x`, as a double that need not be in the format's range."""
    x, factor = for_squaring(ar, x)
    return _finite(length(ar, x) / factor)


def safe_dots(ar: Arithmetic, vectors: Iterable[Doubles], *others: Doubles) -> Doubles:
    """Return the simulated dot products, a row for each of `others`. They are one reduction."""
    ar.counts["batch"] += 1
    scaled = [for_squaring(ar, x) for x in others]
    with one_reduction(ar, len(others[0])):
        dots = [
            [_finite(ar.dot(vector, x) / own / factor) for x, factor in scaled]
            for vector, own in (for_squaring(ar, vector) for vector in vectors)
        ]
    return np.array(dots).T


def combine_in(part: Part, owner: Arithmetic, vectors: Vectors, factors: Doubles) -> Doubles:
    """Return `vectors` times `factors` in a part, whichever arithmetic holds the vectors."""
    with part as ar:
        if ar is owner:
            return vectors.combine(factors)
        pieces = np.array_split(np.arange(vectors.size), -(-vectors.size // _CHUNK))
        blocks = (part.take(vectors.rows(rows)[: len(factors)]) for rows in pieces)
        return np.concatenate([ar.matmul(factors, block) for block in blocks])


def _finite(value: float) -> float:
    if not abs(value) < math.inf:
        raise NotFinite("an inner product")
    return float(value)
