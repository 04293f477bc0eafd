"""``M``, which approximates the inverse of A."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, cast

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from lowprec import Arithmetic, Operator, linalg
from lowprec._arguments import Matrix, MatrixLike, as_vector, is_black_box, is_operator, one_of
from lowprec._backend import Doubles, round_once

from .._diagnosis import Diagnosis, Remedy
from .._given.data import Data, checked_matrix, has_transpose
from .._given.parts import Part
from .._halt import Halt, NotFinite, Unsuitable, finite

PreconditionerLike: TypeAlias = str | MatrixLike | Callable[[Doubles], ArrayLike]
NAMES = ("jacobi", "lu", "cholesky", "ilu", "ic")
LARGEST_FACTOR = 10_000  # rows of a dense factorization: 800 MB, and minutes of simulation
_SINGULAR = 1e-14  # a ratio of singular values
_SMALL = 500  # rows of an M that is quickly written out


def checked_preconditioner(M: object, name: str) -> PreconditionerLike:
    """Return a name, a checked matrix or operator, or a function."""
    if isinstance(M, str):
        return one_of(M, name, NAMES)
    if hasattr(M, "solve") and not (is_operator(M) or hasattr(M, "ndim")):  # a tensor has both
        raise TypeError(f"{name} is a factorization; give its solve method, as in M=spilu(A).solve")
    return M if callable(M) and not is_operator(M) else checked_matrix(M, name)


def check_fit(M: PreconditionerLike, data: Data, left: bool, transposed: bool) -> None:
    """Refuse an M that does not suit A, or lacks the transpose that the method needs."""
    if isinstance(M, str):
        if is_operator(data.A):
            raise ValueError(f"M={M!r} needs the entries of A, which is an operator; give M itself")
        if data.m != data.n and M != "jacobi":
            raise ValueError(
                f"M={M!r} needs a square A, not {data.m} x {data.n}; use M='jacobi' or a matrix"
            )
        if M == "jacobi" and data.m == data.n and not data.A.diagonal().all():
            raise ValueError("M='jacobi' needs a diagonal without zeros; use M='lu'")
        if M in ("lu", "cholesky") and data.n > LARGEST_FACTOR:
            raise ValueError(
                f"M={M!r} is a dense factorization, and takes {LARGEST_FACTOR:,} rows at most; for"
                " a sparse A use M='ilu', or M='ic' if it is symmetric positive definite, or for"
                " more fill, in double, M=scipy.sparse.linalg.spilu(A).solve"
            )
        if M in ("cholesky", "ic") and abs(data.A - data.A.T).max() > 1e-12 * abs(data.A).max():
            raise ValueError(f"M={M!r} needs a symmetric A; use M={'ilu' if M == 'ic' else 'lu'!r}")
        return
    size, shape = data.m if left else data.n, getattr(M, "shape", None)
    if shape is not None and tuple(shape) != (size, size):
        raise ValueError(f"M must be {size} x {size} on this side of A, but has shape {shape}")
    if transposed and (shape is None or not has_transpose(M)):
        raise TypeError(
            "M has no transpose, which a method for rectangular matrices needs; give a matrix or an"
            " operator with rmatvec, or use a method of the CMRH or GMRES family"
        )


def _jacobi_divisors(A: Matrix, size: int) -> Doubles:
    """Return the diagonal of a square A, or else the norms of the `size` columns or rows.

    Dividing by those norms is Jacobi's preconditioner for the normal equations.
    """
    if A.shape[0] == A.shape[1]:
        return A.diagonal()
    largest = abs(A).max() or 1.0  # so that no square overflows
    norms = largest * np.sqrt(((A / largest) ** 2).sum(axis=int(size == A.shape[0])))
    return np.where(norms, norms, largest)


class Preconditioner:
    """Applies M in any arithmetic. A factorization is computed once, in the part `factor`."""

    def __init__(
        self,
        M: PreconditionerLike,
        data: Data,
        factor: Part,
        squeeze: bool,
        warn: Callable[[Diagnosis], None] = lambda _: None,
    ) -> None:
        self._M: Any = M
        self._warn = warn
        self._A, self._factor, self._squeeze = data.A, factor, squeeze
        self._operators: dict[Arithmetic, Operator] = {}
        self._diagonals: dict[Arithmetic, Doubles] = {}
        is_function = callable(M) and not is_operator(M)
        self.in_double = is_function or is_black_box(M)
        self._apply = self._function if is_function else self._product
        if isinstance(M, str):
            self._apply = self._jacobi if M == "jacobi" else self._substitute

    def apply(self, ar: Arithmetic, x: Doubles, transposed: bool = False) -> Doubles:
        """Return ``M x``, or ``M.T x``."""
        with ar.label("M"):
            return finite(self._apply(ar, x, transposed), "the preconditioned vector")

    def singularity(self, suspects: Doubles, transposed: bool) -> list[Diagnosis]:
        """Warn of a singular M. A large one is tried only on the columns of `suspects`."""
        if isinstance(self._M, str):  # made from A, and so no more singular than A
            return []
        size = len(suspects)
        typical = np.random.default_rng(0).standard_normal(size)
        probes = np.eye(size) if size <= _SMALL else np.column_stack([suspects, typical])
        ar, probes = Arithmetic(), scipy.linalg.orth(probes / np.abs(probes).max(0).clip(1e-300))
        try:
            images = np.array([self.apply(ar, v.copy(), transposed) for v in probes.T])
        except Halt:
            return []
        if (sigma := scipy.linalg.svdvals(images))[-1] > _SINGULAR * sigma[0]:
            return []
        finding = "M is singular, so the method cannot reach every x"
        return [Diagnosis("singular-preconditioner", finding, Remedy(M=None), Remedy("another M"))]

    def _function(self, ar: Arithmetic, x: Doubles, _: bool) -> Doubles:
        output = as_vector(self._M(x.copy()), "the output of M", len(x))
        return round_once(ar, "preconditioner", output, x)

    def _product(self, ar: Arithmetic, x: Doubles, transposed: bool) -> Doubles:
        if ar not in self._operators:
            self._operators[ar] = ar.operator(self._M)
        return self._operators[ar].rmatvec(x) if transposed else self._operators[ar].matvec(x)

    def _jacobi(self, ar: Arithmetic, x: Doubles, _: bool) -> Doubles:
        if ar not in self._diagonals:
            divisors = _jacobi_divisors(self._A, len(x))
            self._diagonals[ar] = finite(ar.round(divisors), "the diagonal of A")
        return ar.divide(x, self._diagonals[ar])

    def _substitute(self, ar: Arithmetic, x: Doubles, transposed: bool) -> Doubles:
        factors = self._factors
        with self._as_halts():  # rounding the factors to this arithmetic may spoil them
            return cast(Doubles, factors.solve(x, ar, transposed=transposed))

    @functools.cached_property
    def _factors(self) -> linalg.LU | linalg.Cholesky | linalg.ILU | linalg.IC:
        with self._factor as ar, ar.label("factorization of A"), self._as_halts():
            factors = getattr(linalg, self._M)(self._A, ar, scale=self._squeeze)
        if self._M == "ic" and factors.shift:
            finding = (
                "IC(0) of A broke down, so M is that of A + {shift:.3g} diag(A). That may cost"
                " steps, but does not change the solution"
            )
            self._warn(Diagnosis("shifted-preconditioner", finding, shift=factors.shift))
        return factors

    @contextlib.contextmanager
    def _as_halts(self) -> Iterator[None]:
        try:
            yield
        except linalg.FactorizationError as error:
            if error.cause == "overflow":
                raise NotFinite("the factorization of A") from None
            finding = f"M={self._M!r} failed: {error}".rstrip(".")  # it ends with its remedy
            raise Unsuitable(Diagnosis("factorization", finding)) from None
