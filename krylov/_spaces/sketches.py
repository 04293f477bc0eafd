"""Sketches: short stand-ins ``S B`` for a tall matrix ``B``, in the simulated arithmetic."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lowprec import Arithmetic, Operator
from lowprec._backend import Doubles, Vectors, one_reduction, peak, standalone_kernel


class Sketch:
    """Sketches a growing list of vectors. This base class keeps every row."""

    def __init__(
        self, ar: Arithmetic, vectors: Vectors, size: int, random: np.random.Generator
    ) -> None:
        self._ar, self._vectors, self._size = ar, vectors, size
        self._rows: NDArray[np.int64] = np.arange(min(vectors.size, size))

    def apply(self, weights: Doubles | None = None) -> Doubles:
        """Return ``S W B`` for the vectors as they now stand."""
        rows, scales = self._choose(weights)
        with one_reduction(self._ar, self._vectors.size):  # on a cluster the rows lie far apart
            sample = self._vectors.rows(rows)
        if weights is not None:
            sample = self._ar.multiply(weights[rows], sample)
        return (sample if scales is None else self._ar.multiply(self._ar.round(scales), sample)).T

    def _choose(self, weights: Doubles | None) -> tuple[NDArray[np.int64], Doubles | float | None]:
        return self._rows, None


class _Uniform(Sketch):
    """Keeps one set of equally likely rows."""

    def __init__(
        self, ar: Arithmetic, vectors: Vectors, size: int, random: np.random.Generator
    ) -> None:
        super().__init__(ar, vectors, size, random)
        self._rows = np.sort(random.choice(vectors.size, size, replace=False))

    def _choose(self, weights: Doubles | None) -> tuple[NDArray[np.int64], Doubles | float | None]:
        return self._rows, np.sqrt(self._vectors.size / self._size)


class _Leverage(_Uniform):
    """Priority sampling (Duffield, Lund and Thorup, 2007) by approximate leverage scores.

    Each row keeps its random number for good, so the sample follows the scores as the basis grows
    without jumping about. Norms and means are estimated on the uniform rows, so that no sum of
    full length is taken.
    """

    def __init__(
        self, ar: Arithmetic, vectors: Vectors, size: int, random: np.random.Generator
    ) -> None:
        super().__init__(ar, vectors, size, random)
        self._luck = 1 / (1 - random.random(vectors.size))
        self._scores, self._scored = np.zeros(vectors.size), 0
        self._ranked: NDArray[np.int64] | None = None

    def _choose(self, weights: Doubles | None) -> tuple[NDArray[np.int64], Doubles | float | None]:
        if weights is not None:  # new weights change every column
            self._scores[:], self._scored = 0, 0
        for j in range(self._scored, len(self._vectors)):
            self._add_scores(self._vectors[j] if weights is None else self._vectors[j] * weights)
        self._scored = len(self._vectors)

        importance = self._scores + (self._scores[self._rows].mean() + 1e-300)
        priority = importance * self._luck
        with one_reduction(self._ar, len(priority)):
            ranked = self._highest(priority)
        threshold, rows = priority[ranked[0]], np.sort(ranked[1:])
        self._ar.counts["select"] += 1
        return rows, np.sqrt(np.maximum(threshold / importance[rows], 1.0))

    def _highest(self, priority: Doubles) -> NDArray[np.int64]:
        """Return the rows of the sample, after the row that just misses it."""
        count = self._size + 1
        # The last winners set a bar that at least as many rows reach now, and few others.
        bar = 0.0 if self._ranked is None else priority[self._ranked].min()
        near = np.flatnonzero(~(priority < bar))
        self._ranked = near[np.argpartition(priority[near], -count)[-count:]]
        return self._ranked

    def _add_scores(self, column: Doubles) -> None:
        if largest := peak(column):
            # The largest entry, now 1, is added because the sample may miss it.
            share = 1 / (1 + len(column) * np.square(column[self._rows] / largest).mean())
            _add_squares(self._scores, column, largest, share)


@standalone_kernel
def _add_squares(scores: Doubles, column: Doubles, largest: float, share: float) -> None:
    for i in range(len(column)):
        entry = column[i] / largest
        scores[i] += entry * entry * share


class _CountSketch(Sketch):
    """Sums every row into the sketch, so that none is missed."""

    def __init__(
        self, ar: Arithmetic, vectors: Vectors, size: int, random: np.random.Generator
    ) -> None:
        super().__init__(ar, vectors, size, random)
        self._S = count_sketch(ar, vectors.size, size, random)
        self._columns: list[Doubles] = []

    def apply(self, weights: Doubles | None = None) -> Doubles:
        if weights is not None:
            self._columns = []
        with one_reduction(self._ar, self._vectors.size):
            for j in range(len(self._columns), len(self._vectors)):
                vector = self._vectors[j]
                weighted = vector if weights is None else self._ar.multiply(weights, vector)
                self._columns.append(self._S.matvec(weighted))
        return np.column_stack(self._columns)


SKETCHES = {"leverage": _Leverage, "uniform": _Uniform, "countsketch": _CountSketch}


def make_sketch(
    kind: str, ar: Arithmetic, vectors: Vectors, size: int, random: np.random.Generator
) -> Sketch:
    """Return a sketch of `size` rows, or the identity if that is no longer."""
    return (SKETCHES[kind] if size < vectors.size else Sketch)(ar, vectors, size, random)


def count_sketch(ar: Arithmetic, length: int, size: int, random: np.random.Generator) -> Operator:
    """Return the matrix that adds each row, with a random sign, into one of `size` random rows."""
    signs, rows = random.choice([-1.0, 1.0], length), random.integers(size, size=length)
    return ar.operator(sp.coo_array((signs, (rows, np.arange(length))), (size, length)))
