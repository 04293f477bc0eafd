"""Sketch-and-precondition: the true minimiser over a subspace, by preconditioned CG."""

import math

import numpy as np

from lowprec import Arithmetic
from lowprec._backend import Doubles, Vectors, double_norm, peak

from ..._halt import finite
from ..._small.tikhonov import Projected, svd
from ..._spaces.process import Process
from ..._spaces.ranges import safe_dots, safe_norm
from .penalty import PenaltyColumns

_MOST_ROUNDS = 60


class FullProblem:
    """``min |U (H y - beta e1)|**2 + lam |W L (x0 + Z y)|**2``, or with an h- penalty.

    `small` is its sketch. A round of CG takes one batched reduction for each of the two terms.
    """

    def __init__(self, ar: Arithmetic, process: Process, small: Projected, lam: float) -> None:
        self._ar, self._U, self._small, self._lam = ar, process.U.vectors, small, lam
        H, c = process.small()
        self._beta = process.beta
        self._H, self._c = H[: len(self._U)], c[: len(self._U)]
        self._columns: PenaltyColumns | None = None

    def weigh(
        self, columns: PenaltyColumns, weights: Doubles | None, factor: float, kept: float
    ) -> None:
        """Penalise the columns under weights that were scaled by `factor`."""
        self._columns, self._weights, self._factor, self._kept = columns, weights, factor, kept

    def minimise(self, y: Doubles) -> tuple[Doubles, float]:
        """Return the minimiser and the norm of its residual, starting from the sketch's."""
        # With y = P w the sketched problem has orthonormal columns, and the true one nearly so.
        P, size = self._preconditioner(), abs(self._beta) or 1.0
        gradient = P.T @ self._gradient(y, True) / size
        search, energy = gradient, gradient @ gradient
        least = max(self._ar.format.eps, 1e-13) ** 2 * np.sum((self._small.c / size) ** 2)
        for _ in range(min(len(y) + 2, _MOST_ROUNDS)):
            if energy <= least:
                break
            change = P.T @ self._gradient(P @ search, False)
            if not (curvature := -(search @ change)) > 0:
                break
            step = energy / curvature
            y, gradient = y + P @ search * (step * size), gradient + step * change
            energy, before = gradient @ gradient, energy
            search = gradient + energy / before * search
        residual, scale = self._combined(self._U, self._c - self._H @ y)
        return y, scale * safe_norm(self._ar, residual)

    def _preconditioner(self) -> Doubles:
        M, _, R, _ = self._small
        penalty = math.sqrt(self._lam) * (np.eye(M.shape[1]) if R is None else R)
        both = np.vstack([M, penalty])
        sizes = np.array([double_norm(column.copy()) or 1.0 for column in both.T])
        _, sigma, right = svd(both / sizes)
        kept = sigma > 1e-14 * sigma[0]
        return right[kept].T / sigma[kept] / sizes[:, None]

    def _gradient(self, y: Doubles, with_data: bool) -> Doubles:
        """Return half the negative gradient at `y`, or without the data its linear part."""
        pull = self._H.T @ self._gram(self._U, with_data * self._c - self._H @ y, None)
        if not self._lam:
            return pull
        if self._columns is None:
            R = self._small.R
            return pull - self._lam * (y if R is None else R.T @ (R @ y))
        whole = np.append(float(with_data), y) if self._columns.offset else y.copy()
        whole[0] += with_data * self._kept
        push = self._gram(self._columns.vectors, whole, self._weights)[-len(y) :]
        return pull - self._lam / self._factor / self._factor * push

    def _gram(self, vectors: Vectors, coefficients: Doubles, weights: Doubles | None) -> Doubles:
        """Return ``B.T W**2 B`` times the coefficients."""
        ar, (x, scale) = self._ar, self._combined(vectors, coefficients)
        if weights is not None:
            x = ar.multiply(weights, ar.multiply(weights, x))
        return scale * safe_dots(ar, (vectors[j] for j in range(len(vectors))), x)[0]

    def _combined(self, vectors: Vectors, coefficients: Doubles) -> tuple[Doubles, float]:
        scale = peak(finite(coefficients, "the solution of the projected problem")) or 1.0
        return vectors.combine(self._ar.round(coefficients / scale)), scale
