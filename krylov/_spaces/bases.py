"""The two ways in which a vector joins a basis: Gram-Schmidt, and elimination."""

import math

import numpy as np

from lowprec import Arithmetic, BlockFormat, Format
from lowprec._backend import Doubles, find_pivot, is_native, length, native_dot, peak, vectors

from .._halt import Exhausted, Halt, NotFinite, Underflow, Vanished

Storage = Format | BlockFormat | None
SCHEMES = ("mgs", "cgs", "cgs2", "mgs2")  # of Gram-Schmidt: modified or classical, once or twice
# What is left of a vector below this share is float64's rounding error, not a new direction.
NEGLIGIBLE = 1e-14
LOST = 1e-11  # a cosine between two vectors that should be orthogonal


class Basis:
    """Vectors ``B`` with ``x = B c`` for each ``x`` that joined and the ``c`` it was given.

    `name` is what messages call one of the vectors.
    """

    _watched = False  # whether a vector that is not yet orthogonal to the others is reduced again

    def __init__(self, ar: Arithmetic, name: str, size: int, storage: Storage = None) -> None:
        self._ar, self._name = ar, name
        self.vectors = vectors(ar, size, storage)
        self.newest: Doubles = np.empty(0)
        self.stuck: Halt | None = None  # why the last vector added nothing

    def join(self, x: Doubles) -> Doubles:
        """Return the coefficients of `x`. The last is for the new vector, 0 if there is none."""
        coefficients, rest = self.reduce(x)
        largest = peak(coefficients) if len(coefficients) else 0.0
        if not largest < math.inf:
            raise NotFinite(f"a coefficient of the next {self._name}")
        # Once orthogonality is lost, even a full basis leaves a remainder, which the
        # factorization needs. It is kept as one vector too many.
        room = self.vectors.size - len(self.vectors)
        scale = self._measure(rest) if room > 0 or (room == 0 and rest.any()) else 0.0
        if not abs(scale) < math.inf:
            raise NotFinite(f"the size of the next {self._name}")
        if self._watched and abs(scale) > NEGLIGIBLE * largest and self._has_strayed(rest, scale):
            correction, rest = self.reduce(rest)
            coefficients, scale = self._ar.add(coefficients, correction), self._measure(rest)
        if abs(scale) > NEGLIGIBLE * largest:
            self.stuck = None if room > 0 else Exhausted("the basis spans the whole space")
            self._accept(self._ar.divide(rest, scale))
        else:
            self.stuck, scale = self._explain(rest, largest, room <= 0), 0.0
        column = np.empty(len(coefficients) + 1)
        column[:-1], column[-1] = coefficients, scale
        return column

    def _explain(self, rest: Doubles, largest: float, full: bool) -> Halt:
        if not full and (size := peak(rest)) > NEGLIGIBLE * largest:
            return Underflow(f"the norm of the next {self._name} underflowed to zero", size * size)
        if largest == 0:
            return Vanished(f"the next {self._name} is zero")
        return Exhausted(f"the next {self._name} lies in the span of the earlier ones")

    def _accept(self, vector: Doubles) -> None:
        self.newest = self.vectors.append(vector)

    def _has_strayed(self, rest: Doubles, scale: float) -> bool:
        # Errors have had longest to grow along the first vector.
        return len(self.vectors) > 0 and abs(native_dot(self.vectors[0], rest)) > LOST * scale

    def reduce(self, x: Doubles) -> tuple[Doubles, Doubles]:
        """Return the coefficients of `x` along the vectors, and what is left of it."""
        raise NotImplementedError

    def _measure(self, rest: Doubles) -> float:
        raise NotImplementedError


class Orthonormal(Basis):
    """Gram-Schmidt, as in the Arnoldi and Golub-Kahan processes: unit, orthogonal vectors.

    One pass loses orthogonality on an ill-posed problem, and then ``|y|`` is no longer ``|x|``. A
    simulation shows that as it is. But "mgs" in native double precision is the reference that
    others are measured against, so it repeats the pass when the loss shows.
    """

    def __init__(
        self, ar: Arithmetic, name: str, size: int, storage: Storage = None, scheme: str = "mgs"
    ) -> None:
        super().__init__(ar, name, size, storage)
        self._classical, self._twice = scheme.startswith("c"), scheme.endswith("2")
        self._watched = scheme == "mgs" and is_native(ar) and self.vectors.dtype == np.float64

    def reduce(self, x: Doubles) -> tuple[Doubles, Doubles]:
        """Subtract the projections on the vectors."""
        coefficients, rest = self.vectors.orthogonalize(x, self._classical)
        if self._twice and len(coefficients):
            correction, rest = self.vectors.orthogonalize(rest, self._classical)
            coefficients = self._ar.add(coefficients, correction)
        return coefficients, rest

    def _measure(self, rest: Doubles) -> float:
        return length(self._ar, rest)


class Triangular(Basis):
    """Elimination with pivoting, as in the Hessenberg process, which takes no inner product.

    Each vector is 1 in its pivot row, 0 in earlier ones, and nowhere above 1.
    """

    def __init__(self, ar: Arithmetic, name: str, size: int, storage: Storage = None) -> None:
        super().__init__(ar, name, size, storage)
        self._pivots = np.empty(16, np.int64)  # with room to spare
        self._candidate = 0

    def reduce(self, x: Doubles) -> tuple[Doubles, Doubles]:
        """Clear the pivot rows."""
        return self.vectors.eliminate(x, self._pivots)

    def _measure(self, rest: Doubles) -> float:
        self._candidate = find_pivot(self._ar, rest)
        return float(rest[self._candidate])

    def _accept(self, vector: Doubles) -> None:
        if (count := len(self.vectors)) == len(self._pivots):
            self._pivots = np.concatenate([self._pivots, self._pivots])
        self._pivots[count] = self._candidate
        super()._accept(vector)


def make_basis(scheme: str, ar: Arithmetic, storage: Storage, name: str, size: int) -> Basis:
    """Return an empty basis that grows by "elimination", or by one of `SCHEMES`."""
    if scheme == "elimination":
        return Triangular(ar, name, size, storage)
    return Orthonormal(ar, name, size, storage, scheme)
