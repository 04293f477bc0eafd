"""Three ways to reduce ``|r - A Z y|**2 + lam |W L (x + Z y)|**2`` to a small problem in y."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol

import numpy as np

from lowprec._backend import Doubles, one_reduction, peak

from ..._halt import finite
from ..._small.tikhonov import Projected, qr_factor, stack
from ..._spaces.bases import Orthonormal
from ..._spaces.ranges import for_squaring, safe_dots, safe_norm
from ..._spaces.sketches import count_sketch
from ..protocol import Setup


class Directions(Protocol):
    """The columns of Z."""

    def __len__(self) -> int: ...

    def __getitem__(self, j: int) -> Doubles: ...


class Point(NamedTuple):
    """The majorant at x. Each vector is in the part `basis`, times its power of two.

    Attributes
    ----------
    r, pull : ndarray
        The residual and ``A.T r``, times `of_r`.
    weights : ndarray or None
        ``W``, times `of_W`.
    weighted, push : ndarray
        ``W L x`` times `of_weighted`, and ``L.T W**2 L x`` times that and `of_W`.
    """

    r: Doubles
    pull: Doubles
    of_r: float
    weights: Doubles | None
    of_W: float
    weighted: Doubles
    push: Doubles
    of_weighted: float


class Majorant:
    """Exactly: by Gram-Schmidt on ``A Z``, which is kept, and on ``W L Z`` at every step."""

    needs_line_search = False

    def __init__(self, setup: Setup) -> None:
        self._setup, self._system, self._ar = setup, setup.system, setup.system.ar
        self.clear()

    def clear(self) -> None:
        """Forget the directions."""
        self._images = self._new_basis("image of a direction", self._setup.data.m)
        self._columns: list[Doubles] = []

    def append(self, image: Doubles) -> None:
        """Take ``A z`` for the next direction."""
        self._columns.append(self._join(self._images, image))

    def reduce(self, Z: Directions, at: Point) -> Projected:
        """Return the small problem."""
        ar, k = self._ar, len(Z)
        along, rest = self._project(self._images, at.r)
        c = np.zeros(k + 1)
        c[: len(along)], c[k] = along, rest
        basis = self._new_basis("column of the penalty's factor", len(at.weighted))
        with ar.label("factor of W L Z"):
            R = stack([self._join(basis, column) for column in self._weighted(Z, at)], k)
            d = stack([self._project(basis, at.weighted)[0]], k)[:, 0]
        return Projected(stack(self._columns, k + 1), c / at.of_r, R / at.of_W, d / at.of_weighted)

    def _new_basis(self, name: str, size: int) -> Orthonormal:
        return Orthonormal(self._ar, name, size, scheme=self._setup.options.orthogonalization)

    def _weighted(self, Z: Directions, at: Point) -> Iterator[Doubles]:
        return (self.weigh(Z[j], at) for j in range(len(Z)))

    def weigh(self, z: Doubles, at: Point) -> Doubles:
        """Return ``W L z``, times ``at.of_W``."""
        column = self._setup.parts.basis.take(self._system.coefficients(z))
        return column if at.weights is None else self._ar.multiply(at.weights, column)

    def _join(self, basis: Orthonormal, x: Doubles) -> Doubles:
        x, factor = for_squaring(self._ar, x)
        return basis.join(x) / factor

    def _project(self, basis: Orthonormal, x: Doubles) -> tuple[Doubles, float]:
        x, factor = for_squaring(self._ar, x)
        along, rest = basis.reduce(x)
        return finite(along, "an inner product") / factor, safe_norm(self._ar, rest) / factor


class SketchedMajorant(Majorant):
    """By a CountSketch of each term. It keeps only ``S A z``, and takes no inner product."""

    def clear(self) -> None:
        """Forget the directions, and draw new sketches so that x cannot fit itself to one."""
        options, self._columns = self._setup.options, []
        size = options.sketch_size
        assert size is not None
        self._sketches = {}  # by length: the two terms may share one
        for rows in sorted({self._setup.data.m, self._system.coefficient_count}):
            if rows > size:
                self._sketches[rows] = count_sketch(self._ar, rows, size, options.random())

    def append(self, image: Doubles) -> None:
        """Take ``A z`` for the next direction."""
        with self._all_reduce():
            self._columns.append(self._sketched(image))

    def reduce(self, Z: Directions, at: Point) -> Projected:
        """Return the small problem."""
        k = len(Z)
        with self._all_reduce():
            data = _square_factor([*self._columns, self._sketched(at.r) / at.of_r])
            offset = self._sketched(at.weighted) / at.of_weighted
            penalty = _square_factor([*self._penalty_columns(Z, at), offset])
        return Projected(data[:, :k], data[:, k], penalty[:k, :k], penalty[:k, k])

    def _all_reduce(self) -> AbstractContextManager[None]:
        """Count a batch of sketches as the one global sum that it is on a cluster."""
        return one_reduction(self._ar, self._setup.data.m)

    def _penalty_columns(self, Z: Directions, at: Point) -> list[Doubles]:
        with self._ar.label("factor of W L Z"):
            return [self._sketched(column) / at.of_W for column in self._weighted(Z, at)]

    def _sketched(self, x: Doubles) -> Doubles:
        S = self._sketches.get(len(x))
        return finite(x if S is None else S.matvec(x), "a sketch")


class PreconditionedMajorant(SketchedMajorant):
    """With the exact gradient, from one batch of inner products, and a sketched Hessian."""

    needs_line_search = True

    def reduce(self, Z: Directions, at: Point) -> Projected:
        """Return a small problem with that gradient and that Hessian."""
        ar, take = self._ar, self._setup.parts.basis.take
        with self._all_reduce():
            M, R = _square_factor(self._columns), _square_factor(self._penalty_columns(Z, at))
        with ar.label("gradient in the subspace"):
            pull, push = safe_dots(ar, (take(Z[j]) for j in range(len(Z))), at.pull, at.push)
            size = safe_norm(ar, at.r) / at.of_r
        c = _transposed_solve(M, pull / at.of_r)
        d = _transposed_solve(R, push / at.of_weighted / at.of_W)
        rest = size * math.sqrt(max(1 - np.sum((c / size) ** 2), 0.0)) if size else 0.0
        return Projected(np.vstack([M, np.zeros(len(Z))]), np.append(c, rest), R, d)


def _square_factor(columns: list[Doubles]) -> Doubles:
    return stack(list(qr_factor(np.column_stack(columns)).T), len(columns))


def _transposed_solve(R: Doubles, g: Doubles) -> Doubles:
    sizes = np.array([peak(column.copy()) or 1.0 for column in R.T])
    return np.linalg.lstsq((R / sizes).T, g / sizes, rcond=1e-12)[0]
