"""The checked problem data, and measurements on them in double precision."""

import copy
import functools
import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from lowprec import Arithmetic, Operator
from lowprec._arguments import (
    MatrixLike,
    as_doubles,
    as_matrix,
    as_vector,
    is_operator,
    require_real,
)
from lowprec._backend import Doubles, double_norm, original, peak

# A float64 array, a CSR array or an operator. They share too little for a checker to follow.
Checked: TypeAlias = Any


def checked_matrix(A: Checked, name: str) -> Checked:
    """Return an operator as it is, and a matrix in float64 once it is known to be finite."""
    if is_operator(A):
        if (dtype := getattr(A, "dtype", None)) is not None:
            require_real(np.dtype(dtype), name)
        if len(A.shape) != 2:
            raise ValueError(f"{name} must be a matrix, but has shape {A.shape}")
    else:
        A = as_matrix(A, name)
        _require_finite(A.data if sp.issparse(A) else A, name)
    if 0 in A.shape:
        raise ValueError(f"{name} is empty: its shape is {A.shape}")
    return A


def checked_vector(x: Any, name: str, length: int, side: str) -> Doubles:
    """Return a finite vector that is as long as one side of A."""
    vector = as_vector(x, name)
    if len(vector) != length:
        raise ValueError(f"{name} has {len(vector)} entries, but A has {length} {side}")
    _require_finite(vector, name)
    return vector


def has_transpose(A: Checked) -> bool:
    """Tell whether products with the transpose work. SciPy's operators say so only when asked."""
    if not is_operator(A):
        return True
    if not callable(rmatvec := getattr(A, "rmatvec", None)):
        return False
    try:
        rmatvec(np.zeros(A.shape[0]))
    except NotImplementedError:
        return False
    return True


def _require_finite(values: Doubles, name: str) -> None:
    if values.size and not (math.isfinite(values.min()) and math.isfinite(values.max())):
        raise ValueError(f"{name} has entries that are NaN or infinite")


def scaled_matrix(A: Checked, factor: float) -> Checked:
    """Return ``factor A``, in a form that is simulated as A is."""
    if hasattr(A, "psfs"):  # a blur, which is rebuilt from its recipe
        kind, (psfs, *rest) = A.__reduce__()
        return kind([factor * psf for psf in psfs], *rest)
    if not is_operator(A):
        return factor * A
    op = Arithmetic().operator(A)
    transposed = (lambda y: factor * op.rmatvec(y)) if has_transpose(A) else None
    return LinearOperator(op.shape, lambda x: factor * op.matvec(x), transposed, dtype=float)


class Units(NamedTuple):
    """The powers of two by which the caller's A and b were multiplied."""

    of_A: float = 1.0
    of_b: float = 1.0

    @property
    def of_x(self) -> float:
        """The factor that follows for x."""
        return self.of_b / self.of_A


class Data:
    """``A``, ``b``, ``x0`` and ``x_true`` as given, outside the simulation."""

    def __init__(
        self,
        A: MatrixLike,
        b: ArrayLike,
        x0: ArrayLike | None = None,
        x_true: ArrayLike | None = None,
    ) -> None:
        self.operator = A if isinstance(A, Operator) else None  # it has rounded the true A
        self.A = checked_matrix(original(A) if isinstance(A, Operator) else A, "A")
        self.m, self.n = map(int, self.A.shape)
        self.b = checked_vector(self.flattened(b), "b", self.m, "rows")
        self.x0, self.units = self._start(x0), Units()
        self.x_true = (
            None
            if x_true is None
            else checked_vector(self.flattened(x_true), "x_true", self.n, "columns")
        )
        self.measure()

    def flattened(self, x: ArrayLike) -> ArrayLike:
        """Return a picture of a blur's own shape in that blur's order, and all else as it is."""
        is_picture = getattr(x, "shape", ()) == getattr(self.A, "image_shape", None)
        return as_doubles(x, "the picture").ravel() if is_picture else x

    def _start(self, x0: ArrayLike | None) -> Doubles | None:
        start = None if x0 is None else checked_vector(x0, "x0", self.n, "columns")
        return start if start is not None and start.any() else None

    def measure(self) -> None:
        """Find the denominators. Relative measures become absolute where theirs is zero."""
        self.b_norm = double_norm(self.b) or 1.0
        self.b_peak = peak(self.b) or 1.0
        self._x_norm = 1.0 if self.x_true is None else double_norm(self.x_true) or 1.0

    def starting_at(self, x0: ArrayLike | None) -> "Data":
        """Return the same data with a starting point, without checking the rest again."""
        changed = copy.copy(self)
        changed.x0 = self._start(x0)
        return changed

    def in_units(self, units: Units) -> "Data":
        """Return the same problem with A and b scaled."""
        changed = copy.copy(self)
        vars(changed).pop("in_double", None)
        changed.A, changed.b = scaled_matrix(self.A, units.of_A), self.b * units.of_b
        changed.x0, changed.x_true = (
            None if x is None else x * units.of_x for x in (self.x0, self.x_true)
        )
        changed.units = units
        changed.measure()
        return changed

    @functools.cached_property
    def in_double(self) -> Operator:
        """Products with A that are neither rounded nor counted."""
        A = self.A
        if sp.issparse(A):  # SciPy's transposed product needs no second copy of the matrix
            A = LinearOperator(A.shape, A.dot, A.T.dot, dtype=float)
        return Arithmetic().operator(A)

    def residual(self, x: Doubles) -> Doubles:
        """Return ``b - A x``."""
        if not x.any():
            return self.b
        return self.b - (self.in_double.matvec(x) if is_operator(self.A) else self.A @ x)

    def relative_residual(self, x: Doubles) -> float:
        """Return ``|b - A x| / |b|``."""
        return double_norm(self.residual(x)) / self.b_norm

    def error(self, x: Doubles) -> float:
        """Return ``|x - x_true| / |x_true|``."""
        assert self.x_true is not None
        return double_norm(x - self.x_true) / self._x_norm
