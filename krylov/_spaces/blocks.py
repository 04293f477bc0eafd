"""The public faces of a growing basis and of its sketch, which work on `lowprec.Array`."""

import operator

import numpy as np
from numpy.typing import ArrayLike

from lowprec import Array, BlockFormat
from lowprec._arguments import (
    FormatLike,
    Seed,
    as_vector,
    generator,
    integer,
    one_of,
    storage_format,
)
from lowprec._backend import Doubles, arithmetic_of, vectors

from .._halt import Underflow
from .._small.tikhonov import stack
from . import bases, sketches


class Basis:
    """A list of long vectors that grows by Gram-Schmidt or by elimination.

    The built-in methods use the same code, so it has their speed and gives their bits. It computes
    in the arithmetic of the first vector. ``basis[j]`` is a vector, and ``basis @ y`` combines the
    first ``len(y)`` vectors after rounding `y`. Both are `lowprec.Array`.

    Parameters
    ----------
    scheme : {"mgs", "cgs", "mgs2", "cgs2", "elimination", None}
        Modified or classical Gram-Schmidt, once or twice, gives orthonormal vectors. Elimination
        with pivoting takes no inner product, and gives vectors whose largest entry is 1. None
        keeps the vectors as they come, as a flexible method keeps its directions.
    storage : format, optional
        Really store the vectors in this format, as ``solve(..., basis_format=)`` does.

    Examples
    --------
    >>> import lowprec
    >>> ar, V = lowprec.Arithmetic("fp16"), Basis("elimination")
    >>> V.append(ar.array([1, 2])), V.append(ar.array([4, 2])), V.append(ar.array([3, 0]))
    (True, True, False)
    >>> V[0].tolist(), V.R.tolist()
    ([0.5, 1.0], [[2.0, 2.0, 0.0], [0.0, 3.0, 3.0]])
    """

    def __init__(
        self, scheme: str | None = "mgs", *, storage: FormatLike | BlockFormat | None = None
    ) -> None:
        names = (*bases.SCHEMES, "elimination")
        self._scheme = None if scheme is None else one_of(scheme, "scheme", names)
        self._storage = None if storage is None else storage_format(storage, "storage")
        self._columns: list[Doubles] = []

    def __len__(self) -> int:
        return len(self._vectors) if self._columns else 0

    def __getitem__(self, j: int) -> Array:
        if not -len(self) <= operator.index(j) < len(self):
            raise IndexError(f"there is no vector {j} in a basis of {len(self)}")
        return Array(self._ar, self._vectors[j].copy())

    def __matmul__(self, y: ArrayLike) -> Array:
        y = as_vector(y, "y")
        if not 0 < len(y) <= len(self):
            raise ValueError(f"y has {len(y)} entries, but the basis has {len(self)} vectors")
        return Array(self._ar, self._vectors.combine(self._ar.round(y)))

    @property
    def R(self) -> Doubles:
        """The coefficients, in float64: the j-th vector that was given is ``basis @ R[:, j]``.

        If `b` came first and then each ``A z``, ``R[:, 0]`` is ``beta e1`` and ``R[:, 1:]`` is
        the Hessenberg matrix ``H``.
        """
        return stack(self._columns, len(self))

    def append(self, v: Array) -> bool:
        """Take the part of `v` that is new, and add a column to `R`.

        Returns
        -------
        bool
            False if `v` lies in the span of the basis. The basis then does not grow, except that a
            full one keeps what rounding has left of `v`, once, so that `R` stays true.

        Raises
        ------
        ArithmeticError
            If a coefficient is not finite, or the norm underflows. `solve` makes it a status.
        """
        if not isinstance(v, Array):
            raise TypeError(f"v must be a lowprec.Array, as from ar.array, not {type(v).__name__}")
        if not self._columns:
            self._begin(v)
        if arithmetic_of(v) is not self._ar:
            raise TypeError("v belongs to another arithmetic than the basis; convert with ar.array")
        values, before = as_vector(v, "v", self._vectors.size), len(self)
        if self._basis is None:
            self._vectors.append(values)
            self._columns.append(np.append(np.zeros(before), 1.0))
            return True
        self._columns.append(self._basis.join(values))
        if isinstance(self._basis.stuck, Underflow):
            raise self._basis.stuck
        return before < len(self) <= v.size

    def _begin(self, v: Array) -> None:
        self._ar, self._basis = arithmetic_of(v), None
        if self._scheme is None:
            self._vectors = vectors(self._ar, v.size, self._storage)
        else:
            self._basis = bases.make_basis(
                self._scheme, self._ar, self._storage, "basis vector", v.size
            )
            self._vectors = self._basis.vectors


class Sketch:
    """A short matrix ``S B`` that stands in for a tall basis ``B``: ``|S B y|`` is near ``|B y|``.

    Parameters
    ----------
    basis : Basis
        The sketch follows it as it grows.
    size : int
        The rows of ``S``; ten for each vector is a good size. If the vectors are no longer than
        that, ``S`` is the identity.
    kind : {"leverage", "uniform", "countsketch"}
        Sample rows by their size, or with equal chances, or add each row into a random one.
    seed : int

    Examples
    --------
    >>> import lowprec
    >>> V = Basis()
    >>> V.append(lowprec.Arithmetic("fp16").array(np.ones(64)))
    True
    >>> Sketch(V, 4, "uniform").apply().T
    array([[0.5, 0.5, 0.5, 0.5]])
    """

    def __init__(self, basis: Basis, size: int, kind: str = "leverage", seed: Seed = 0) -> None:
        if not isinstance(basis, Basis):
            raise TypeError(f"basis must be a krylov.Basis, not {type(basis).__name__}")
        self._basis, self._size = basis, integer(size, "size", low=1)
        self._kind = one_of(kind, "kind", tuple(sketches.SKETCHES))
        self._random = generator(seed).spawn(1)[0]  # the stream that `solve` takes
        self._sketch: sketches.Sketch | None = None

    def apply(self, weights: ArrayLike | None = None) -> Doubles:
        """Return ``S B``, or ``S diag(weights) B``, in float64, with every operation rounded."""
        if not len(self._basis):
            raise ValueError("the basis is empty; append a vector before sketching it")
        ar, columns = self._basis._ar, self._basis._vectors  # noqa: SLF001
        if weights is not None:
            weights = ar.round(as_vector(weights, "weights", columns.size))
        if self._sketch is None:
            self._sketch = sketches.make_sketch(self._kind, ar, columns, self._size, self._random)
        return self._sketch.apply(weights)
