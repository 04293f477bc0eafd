"""Repeated products with a matrix or an operator."""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._base.inputs import Doubles, as_matrix, as_vector, flat, is_operator
from .._formats.types import Matrix, MatrixLike, Numbers, Products
from .._sums.layouts import DenseLayout, SparseLayout
from .array import Array
from .protocol import Operations, round_once, share_with_copy


class Operator:
    """Products with one matrix in a simulated arithmetic. Made by `Arithmetic.operator`.

    A dense or sparse matrix is rounded once, and its products round every operation, as do the
    operators of `krylov.problems`. Anything else with ``shape`` and ``matvec`` computes in its own
    way, and its output is rounded once. So does an operator of another arithmetic, which keeps the
    events of its own products. ``op @ x`` works too. A product with an `Array` is an `Array`.

    Attributes
    ----------
    shape : tuple of int
    rounded_once : bool
        Whether only the output of a product is rounded.
    """

    __array_ufunc__ = None  # makes NumPy leave `x @ op` to us

    def __init__(self, ar: Operations, A: MatrixLike, *, _as_given: bool = False) -> None:
        # A matrix unit has no wider inputs, so it takes no matrix as given.
        self._ar, self._rounded = ar, not _as_given or ar.unit is not None
        self._transposed = isinstance(A, Transposed)
        self._source = A = A.operator if isinstance(A, Transposed) else A
        self._layouts: dict[bool, DenseLayout | SparseLayout] = {}
        self._matrix: Matrix | None = None
        self.rounded_once = self._simulated = False
        self._products = [0]  # vectors multiplied, in a list that the transpose shares
        shape = self._take_operator(A) if is_operator(A) else self._take_matrix(A)
        self.shape = (shape[1], shape[0]) if self._transposed else shape

    def _take_operator(self, A: Products) -> tuple[int, int]:
        if len(A.shape) != 2:
            raise ValueError(f"A must be a matrix, but has shape {A.shape}")
        ar, self._operator = self._ar, A
        if isinstance(A, Operator):
            self._simulated = A._ar is ar
            self.rounded_once = A.rounded_once or not self._simulated
        elif hasattr(A, "_simulate") and not ar._machine.native:
            self._simulated, self._operator = True, A._simulate(ar)
        else:
            self.rounded_once = not ar._machine.native
        return int(A.shape[0]), int(A.shape[1])

    def _take_matrix(self, A: MatrixLike) -> tuple[int, int]:
        ar, matrix = self._ar, as_matrix(A, "A")
        if self._rounded and not ar._machine.working.native:
            if isinstance(matrix, np.ndarray):
                matrix = ar.round(matrix)
            else:
                entries = ar.round(matrix.data), matrix.indices, matrix.indptr
                matrix = sp.csr_array(entries, matrix.shape)
        self._matrix = matrix
        return matrix.shape

    @property
    def T(self) -> "Operator":
        """The transpose, which shares the rounded matrix and its layouts."""
        other = copy.copy(self)
        other._transposed, other.shape = not self._transposed, (self.shape[1], self.shape[0])
        return other

    def matvec(self, x: ArrayLike) -> Doubles:
        """Return ``A x``, as an `Array` if `x` is one."""
        vector = as_vector(x, "x", self.shape[1])
        self._ar.counts["matvec"] += 1
        result = self._product("matvec", vector, False)
        return self._like(x, result) if isinstance(x, Array) else result

    def rmatvec(self, y: ArrayLike) -> Doubles:
        """Return ``A.T y``, as an `Array` if `y` is one."""
        vector = as_vector(y, "y", self.shape[0])
        self._ar.counts["rmatvec"] += 1
        result = self._product("rmatvec", vector, True)
        return self._like(y, result) if isinstance(y, Array) else result

    def dot(self, x: ArrayLike) -> Numbers:
        """Return ``self @ x``."""
        return self @ x

    def __matmul__(self, x: MatrixLike) -> Numbers:
        return x.__rmatmul__(self) if isinstance(x, Array) else self._ar.matmul(self, x)

    def __rmatmul__(self, x: MatrixLike) -> Numbers:
        return x.__matmul__(self) if isinstance(x, Array) else self._ar.matmul(x, self)

    def __deepcopy__(self, memo: dict[int, object]) -> "Operator":
        share_with_copy(self._ar, memo)
        other = copy.copy(self)
        vars(other).update(copy.deepcopy(vars(self), memo))
        return other

    def _residual(self, b: Doubles, x: Doubles) -> Doubles:
        """Return ``b - A x``. With exact sums the subtraction is part of each row's sum."""
        ar, own = self._ar, self._simulated and getattr(self._operator, "_residual", None)
        if ar._machine.exact and self._matrix is not None:
            result = self._layout(self._matrix, False).residual("matvec", b, x)
        elif ar._machine.exact and own and not self._transposed:
            result = own(b, x)
        else:
            return ar.subtract(b, self.matvec(x))
        ar.counts["matvec"] += 1
        self._products[0] += 1
        return result

    def _like(self, x: Array, result: Doubles) -> Numbers:
        ar = x._arithmetic
        return Array(ar, result if ar is self._ar else ar.round(result))

    def _apply(self, operation: str, X: Doubles, transposed: bool = False) -> Doubles:
        """Multiply a vector, or each column of a matrix."""
        if X.ndim == 1:
            return self._product(operation, flat(X), transposed)
        layout = None if self._matrix is None else self._layout(self._matrix, transposed)
        if isinstance(layout, DenseLayout) and (out := layout.products(operation, X)) is not None:
            self._products[0] += X.shape[1]
            return out
        out = np.empty((self.shape[transposed], X.shape[1]))
        for j in range(X.shape[1]):
            out[:, j] = self._product(operation, flat(X[:, j]), transposed)
        return out

    def _product(self, operation: str, x: Doubles, transposed: bool) -> Doubles:
        self._products[0] += 1
        if self._matrix is None:
            return self._foreign_product(operation, x, transposed)
        return self._layout(self._matrix, transposed).product(operation, x)

    def _layout(self, matrix: Matrix, transposed: bool) -> DenseLayout | SparseLayout:
        flipped = transposed != self._transposed
        if flipped not in self._layouts:
            matrix = matrix.T if flipped else matrix
            self._layouts[flipped] = (
                DenseLayout(self._ar._machine, matrix, self._rounded)
                if isinstance(matrix, np.ndarray)
                else SparseLayout(self._ar._machine, matrix.tocsr(), self._rounded)
            )
        return self._layouts[flipped]

    def _foreign_product(self, operation: str, x: Doubles, transposed: bool) -> Doubles:
        name = "rmatvec" if transposed != self._transposed else "matvec"
        method = _product_of(self._operator, name)
        if self._simulated:
            return method(x)
        # The copy protects x, and rounding makes another, so the operator may reuse its buffer.
        output = as_vector(method(x.copy()), f"the output of A.{name}", self.shape[transposed])
        if isinstance(self._operator, Operator):  # its own arithmetic has counted what it made
            return self._ar._machine.working.round(operation, output)
        return round_once(self._ar, operation, output, x)


@dataclass(frozen=True)
class Transposed:
    """The transpose of an operator that is known only by its products."""

    operator: Products

    @property
    def shape(self) -> tuple[int, int]:
        """The operator's shape, reversed."""
        return self.operator.shape[1], self.operator.shape[0]

    def matvec(self, x: Doubles, /) -> ArrayLike:
        """Return the operator's transpose times x."""
        return _product_of(self.operator, "rmatvec")(x)

    def rmatvec(self, y: Doubles, /) -> ArrayLike:
        """Return the operator times y."""
        return self.operator.matvec(y)


def original(op: Operator) -> Matrix | Products:
    """Return the unrounded matrix or the operator that `op` was made from, transposed with it."""
    source: MatrixLike = op
    transposed = False
    while isinstance(source, Operator):
        transposed = transposed != source._transposed
        source = source._source
    if is_operator(source):
        return Transposed(source) if transposed else source
    matrix = as_matrix(source, "A")
    return as_matrix(matrix.T, "A") if transposed else matrix


def _product_of(operator: Products, name: str) -> Callable[[Doubles], Doubles]:
    if not hasattr(operator, name):
        raise TypeError(f"A has no {name}")
    return getattr(operator, name)
