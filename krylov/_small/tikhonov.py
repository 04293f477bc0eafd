"""The small problem ``min |M y - c|**2 + lam |R y + d|**2``, made diagonal."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from lowprec._backend import Doubles

Mu = float | Doubles


class Projected(NamedTuple):
    """The data of the small problem. ``R = None`` is the identity and ``d = None`` is zero."""

    M: Doubles
    c: Doubles
    R: Doubles | None = None
    d: Doubles | None = None


def stack(columns: Sequence[Doubles], rows: int) -> Doubles:
    """Return the matrix with these columns, cut or padded with zeros to `rows` rows."""
    matrix = np.zeros((rows, len(columns)))
    for j, column in enumerate(columns):
        matrix[: len(column), j] = column[:rows]
    return matrix


def svd(matrix: Doubles) -> tuple[Doubles, Doubles, Doubles]:
    """Return the thin singular value decomposition."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the faster driver fails to converge on rare matrices
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def _size(array: Doubles, axis: int | None = None) -> Doubles:
    largest = np.abs(array).max(axis)
    return np.where(largest > 0, largest, 1.0)


def qr_factor(matrix: Doubles) -> Doubles:
    """Return the triangular factor of a QR factorization."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def least_squares(M: Doubles, c: Doubles) -> Doubles:
    """Solve the problem with no penalty, whatever the sizes of the columns."""
    sizes = _size(M, 0)
    return np.linalg.lstsq(M / sizes, c)[0] / sizes


class Tikhonov:
    """The generalized SVD of the small problem, which makes each trial parameter cost O(k).

    Everything is scaled to size 1, and the parameter is ``mu = lam / unit**2``. With
    ``y = X w``, the problem is ``sum (cos w - beta)**2 + mu (sin2 w**2 + 2 pull w)``.
    Methods take one `mu` or an array of them.
    """

    def __init__(self, problem: Projected) -> None:
        M, c, R, d = problem
        self.rows, self.scale = len(c), float(_size(c))
        c = c / self.scale
        self._pull: Mu = 0.0
        if R is None:
            self.unit = float(_size(M))
            left, self._cos, right = svd(M / self.unit)
            self._sin2, self.X = np.ones(len(right)), right.T * (self.scale / self.unit)
        else:
            # A column of M may be rounding noise while that of R is not, or the other way round.
            # Scaling by either alone would magnify that noise.
            self.unit = float(_size(M) / _size(R))
            stacked = np.vstack([M, R * self.unit])
            sizes = _size(stacked, 0)
            both, sigma, across = svd(stacked / sizes)
            kept = sigma > 1e-14 * sigma[0]  # neither term sees the other directions
            left, self._cos, right = svd(both[: self.rows, kept])
            sines = both[self.rows :, kept] @ right.T
            self._sin2 = np.sum(sines**2, axis=0)
            self.X = (across[kept].T / sigma[kept]) @ right.T * (self.scale / sizes[:, None])
            if d is not None:
                self._pull = sines.T @ (d * self.unit / self.scale)
        self._beta = left.T @ c
        self._cos2, self._pulled = self._cos**2, self._sin2 * self._beta + self._cos * self._pull
        self._unreachable = np.sum((c - left @ self._beta) ** 2)

    def squared_singular_values(self) -> Doubles:
        """Return the values of `mu` at which each filter factor is one half."""
        return self._cos2 / np.maximum(self._sin2, 1e-16)

    def coordinates(self, mu: Mu) -> Doubles:
        """Return ``w``."""
        mu = np.asarray(mu)[..., None]
        return (self._cos * self._beta - mu * self._pull) / (self._cos2 + mu * self._sin2)

    def at(self, mu: float) -> tuple[Doubles, float, float]:
        """Return ``y``, the residual's norm and the sum of the filter factors."""
        residual = math.sqrt(self.squared_residual(mu)) * self.scale
        return self.X @ self.coordinates(mu), residual, float(self.trace(mu))

    @property
    def top(self) -> float:
        """The exponent of a `mu` above every scale on which a filter factor changes."""
        return 4 + math.log10(max(self.squared_singular_values().max(), 1.0))

    @functools.cached_property
    def grid(self) -> Doubles:
        """Values of `mu`, five to a decade, from the top down."""
        return 10.0 ** np.arange(self.top, -24, -0.2)

    def curves(self) -> Doubles:
        """Return four rows on the grid.

        They are `squared_residual`, `trace`, and the squared norms of ``R y + d`` and its change.
        """
        damping = self.grid[:, None] * self._sin2
        inverse = 1 / (self._cos2 + damping)
        squares, rejected = inverse * inverse, damping * inverse
        sizes = self._cos2 * self._pulled**2 / np.maximum(self._sin2, 1e-30)
        residual = self._unreachable + squares @ self._pulled**2 * self.grid**2
        change = (squares * rejected * rejected) @ sizes
        return np.array([residual, inverse @ self._cos2, squares @ sizes, change])

    def squared_distances(self, metric: Doubles, y: Doubles) -> Doubles:
        """Return ``|metric (y(mu) - y)|**2`` on the grid, in some unit."""
        target = metric @ y
        gaps = (self.coordinates(self.grid) @ (metric @ self.X).T - target) / _size(target)
        return np.sum(gaps**2, axis=1)

    def squared_residual(self, mu: Mu) -> Doubles:
        """Return ``|M y - c|**2 / scale**2``."""
        return self._unreachable + (self._misfit(np.asarray(mu)[..., None]) ** 2).sum(-1)

    def trace(self, mu: Mu) -> Doubles:
        """Return the sum of the filter factors."""
        return np.sum(self._cos2 / (self._cos2 + np.asarray(mu)[..., None] * self._sin2), -1)

    def slopes(self, mu: float) -> tuple[float, float]:
        """Return the derivatives of `squared_residual` and `trace` with respect to ``log mu``."""
        filters = self._cos2 / (self._cos2 + mu * self._sin2)
        return 2 * np.sum(self._misfit(mu) ** 2 * filters), -np.sum(filters * (1 - filters))

    def _misfit(self, mu: Mu) -> Doubles:
        return mu * self._pulled / (self._cos2 + mu * self._sin2)
