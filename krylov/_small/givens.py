"""``min |H y - beta e1|`` for a Hessenberg matrix that grows by a column at a time."""

import math

import numpy as np
from scipy.linalg.lapack import dtrtrs

from lowprec import Arithmetic
from lowprec._backend import Doubles, peak

from .._halt import Singular, finite

_NOISE = 10 * np.finfo(float).eps
_ILL_CONDITIONED = 1e4


class Givens:
    """The QR factorization of ``H`` by plane rotations, in double.

    A column is rotated only when a solution is asked for, which under a penalty may be never.
    With `alike` the directions have one size, so a column far smaller than the others is noise.
    """

    def __init__(self, beta: float, alike: bool) -> None:
        self._rhs, self._largest = [beta], 0.0
        self._waiting: list[Doubles] = []
        self._rotations: list[tuple[float, float]] = []
        self._R, self._sizes, self._alike = np.zeros((16, 16), order="F"), np.zeros(16), alike

    @property
    def residual(self) -> float:
        """The minimum, as of the last `solve`."""
        return abs(self._rhs[-1])

    def append(self, column: Doubles) -> None:
        """Take the next column of ``H``, which is short once U has stopped growing."""
        self._waiting.append(column)

    def solve(self) -> Doubles:
        """Return the minimiser, or halt if the last column only adds rounding error to it."""
        while self._waiting:
            self._reduce(self._waiting.pop(0))
        return self._substitute()

    def _reduce(self, column: Doubles) -> None:
        k, h = len(self._rotations), column.tolist()
        h += [0.0] * (k + 2 - len(h))
        if k == len(self._R):
            full, self._R = self._R, np.zeros((2 * k, 2 * k), order="F")
            self._R[:k, :k] = full
            self._sizes = np.concatenate([self._sizes, np.zeros(k)])
        self._sizes[k] = size = peak(column)
        self._largest = max(self._largest, size)
        self._rotate(self._rotations, h)
        cosine, sine, h[k] = self._rotation(h[k], h[k + 1]) if h[k] or h[k + 1] else (0.0, 1.0, 0.0)
        self._rotations.append((cosine, sine))
        self._rhs[k:] = self._rotate([(cosine, sine)], [self._rhs[k], 0.0])
        self._R[: k + 1, k] = h[:-1]

    def _substitute(self) -> Doubles:
        k = len(self._rotations)
        sides = np.zeros((k, 2), order="F")
        sides[:, 0], sides[-1, 1] = self._rhs[:k], 1.0
        solutions, singular = dtrtrs(self._R[:, :k], sides)
        # The step is rhs[k - 1] times the second solution, and that factor is uncertain by
        # about eps * condition * residual.
        last = solutions[:, 1]
        condition = peak(last) * self._largest if self._alike else peak(last * self._sizes[:k])
        uncertainty = _NOISE * condition * math.hypot(*self._rhs[-2:])
        if singular or (condition > _ILL_CONDITIONED and abs(self._rhs[-2]) <= uncertainty):
            raise Singular("the projected matrix is singular to double precision")
        return solutions[:, 0]

    def _rotate(self, rotations: list[tuple[float, float]], h: list[float]) -> list[float]:
        """Apply rotation i to entries i and i + 1, in place."""
        a = h[0]
        for i, (cosine, sine) in enumerate(rotations):
            b = h[i + 1]
            h[i], a = cosine * a + sine * b, cosine * b - sine * a
        h[len(rotations)] = a
        return h

    def _rotation(self, a: float, b: float) -> tuple[float, float, float]:
        radius = math.hypot(a, b)
        return a / radius, b / radius, radius


class WorkingGivens(Givens):
    """The same factorization with every operation in the simulated arithmetic."""

    def __init__(self, beta: float, ar: Arithmetic) -> None:
        super().__init__(beta, alike=False)
        self._ar = ar

    def _substitute(self) -> Doubles:
        ar, y = self._ar, np.array(self._rhs[:-1])
        if not finite(self._R.diagonal()[: len(y)].copy(), "the projected matrix").all():
            raise Singular("the projected matrix is singular in the working precision")
        for j in reversed(range(len(y))):
            y[j] = ar.divide(y[j], self._R[j, j])
            y[:j] = ar.axpy(-y[j], self._R[:j, j], y[:j])
        return y

    def _rotate(self, rotations: list[tuple[float, float]], h: list[float]) -> list[float]:
        for i, (cosine, sine) in enumerate(rotations):
            a, b = h[i : i + 2]
            h[i : i + 2] = self._ar.axpy(sine, [b, -a], self._ar.multiply(cosine, [a, b]))
        return h

    def _rotation(self, a: float, b: float) -> tuple[float, float, float]:
        ar, (small, large) = self._ar, sorted((abs(a), abs(b)))
        ratio = ar.divide(small, large)  # so that no square overflows
        radius = ar.multiply(large, ar.sqrt(ar.axpy(ratio, ratio, 1.0)))
        return ar.divide(a, radius), ar.divide(b, radius), radius
