"""Checks and conversions of what callers pass in."""

import difflib
import math
import numbers
from collections.abc import Collection, Sequence
from typing import Any, Protocol, TypeGuard

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from .float_mode import ieee
from .foreign import familiar

Doubles = NDArray[np.float64]
Indices = NDArray[np.integer]
Stored = NDArray[np.number]  # values as they are held: float64, float32, or packed in integers
_FLOAT64 = np.dtype(np.float64)


class Products(Protocol):
    """An operator known by its products. It may have ``rmatvec`` too."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def matvec(self, x: Doubles, /) -> ArrayLike: ...


def is_plain_vector(x: object) -> TypeGuard[Doubles]:
    """Tell whether `x` is already what `as_vector` returns, so that checks can be skipped."""
    return type(x) is np.ndarray and x.ndim == 1 and x.dtype == _FLOAT64 and x.flags.carray


def as_doubles(x: object, name: str) -> Doubles:
    """Return `x` as a float64 array, without a copy if it is one."""
    if type(x) is np.ndarray and x.dtype == _FLOAT64:
        return x
    if np.ma.is_masked(x):
        raise TypeError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(_dense(x, name))
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    except RuntimeError as error:  # PyTorch's, for a list of tensors or one that has no values
        raise TypeError(f"{name} cannot be made a NumPy array: {error}") from None
    if array.dtype == _FLOAT64:
        return array
    require_real(array.dtype, name, array)
    return _widened(array)


def _dense(x: Any, name: str) -> object:
    """Return `x` in a form that NumPy converts. Only a vector is small enough to fill in."""
    if callable(x):
        raise TypeError(f"{name} must be an array of numbers, not a function or an operator")
    if not sp.issparse(x := familiar(x, name)):
        return x
    if math.prod(x.shape) not in x.shape:
        raise TypeError(
            f"{name} is a sparse matrix, but a dense array is needed here; convert it with"
            " .toarray() in SciPy, .to_dense() in PyTorch or .todense() in other libraries"
        )
    return x.toarray()


@ieee
def _widened(array: np.ndarray) -> Doubles:
    # Widening a signalling NaN of a narrow type raises the invalid flag.
    with np.errstate(invalid="ignore"):
        return array.astype(np.float64, copy=False)


def require_real(dtype: np.dtype, name: str, values: np.ndarray | None = None) -> None:
    """Refuse a dtype that does not hold real numbers."""
    if dtype.kind == "c" or "complex" in dtype.name:
        raise TypeError(f"{name} is complex; only real data are supported")
    if dtype.kind == "O" and values is not None:
        real = all(isinstance(value, numbers.Real) for value in values.flat)
    else:
        real = dtype.kind in "biuf" or dtype.type.__module__ == "ml_dtypes"
    if not real:
        raise TypeError(f"{name} must hold real numbers, not {dtype}")


def holds_floats(x: object) -> TypeGuard[np.ndarray]:
    """Tell whether `x` is a NumPy array or scalar of a type that is not an integer or a bool."""
    if not isinstance(x, (np.ndarray, np.generic)):
        return False
    return x.dtype.kind in "fcO" or "float" in x.dtype.type.__name__


def flat(x: np.ndarray) -> np.ndarray:
    """Return `x` as a writable contiguous vector, the one layout kernels are compiled for."""
    flags = x.flags
    if not (flags.c_contiguous and flags.writeable and flags.aligned):
        x = x.copy(order="C")
    return x if x.ndim == 1 else x.reshape(-1)


def as_vector(x: object, name: str, length: int | None = None) -> Doubles:
    """Return a row, a column or a 1-D array as a vector for the kernels."""
    if is_plain_vector(x) and length in (None, len(x)):
        return x
    array = as_doubles(x, name)
    if array.ndim > 1 and array.size not in array.shape:
        raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
    if length is not None and array.size != length:
        raise ValueError(f"{name} must have {length} entries, but has {array.size}")
    return flat(array)


@ieee
def as_matrix(A: Any, name: str) -> Doubles | sp.csr_array:
    """Return a float64 array, or a checked CSR array with sorted, distinct entries."""
    if callable(A) and not is_operator(A):
        raise TypeError(
            f"{name} is a function, so its shape is unknown; give scipy.sparse.linalg"
            ".LinearOperator((m, n), matvec=f), with rmatvec=g if the method needs the transpose"
        )
    A = familiar(A, name)
    matrix = A if sp.issparse(A) else as_doubles(A, name)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but has shape {matrix.shape}")
    if not sp.issparse(matrix):
        return matrix
    require_real(A.dtype, name)
    try:
        # A new wrapper around the same data, because SciPy's checks modify their matrix.
        if A.format in ("csr", "csc"):
            A = type(A)((A.data.astype(np.float64, copy=False), A.indices, A.indptr), A.shape)
            # SciPy skips the pointers when the last one is zero, and then indexes with them.
            if (A.indptr[1:] < A.indptr[:-1]).any():
                raise ValueError("its index pointers decrease")
            A.check_format(full_check=True)
        else:
            A = A.tocoo()
            A = sp.coo_array((A.data.astype(np.float64), (A.row, A.col)), A.shape)
    except ValueError as error:
        raise ValueError(f"{name} is not a valid sparse matrix: {error}") from None
    matrix = sp.csr_array(A)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def is_operator(A: object) -> TypeGuard[Products]:
    """Tell an object known only by its products from a matrix."""
    return hasattr(A, "matvec") and hasattr(A, "shape")


def is_black_box(A: object) -> bool:
    """Tell an operator that computes in its own way from one that supplies simulated products."""
    return is_operator(A) and not hasattr(A, "_simulate")


def suggestion(word: str, choices: Collection[str]) -> str:
    """Return a sentence that offers the choices nearest to a mistyped word, if any is near."""
    near = difflib.get_close_matches(word.lower(), list(dict.fromkeys(choices)), n=2)
    return f" Did you mean {' or '.join(map(repr, near))}?" if near else ""


def one_of(value: object, name: str, choices: Collection[str]) -> str:
    """Return the choice that `value` names, in any letter case."""
    if isinstance(value, str) and value.lower() in choices:
        return value.lower()
    raise ValueError(
        f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}."
        + suggestion(str(value), choices)
    )


def integer(value: object, name: str, low: float = -math.inf, high: float = math.inf) -> int:
    """Return `value` as an int within closed bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    return int(_within(int(value), name, low, high))


def sides(shape: object) -> tuple[int, ...]:
    """Return a `shape` argument, one length or several, as a tuple."""
    lengths = shape if isinstance(shape, (Sequence, np.ndarray)) else [shape]
    return tuple(integer(length, "shape", 1) for length in lengths)


def number(value: object, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float within closed bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(_within(value, name, low, high))


def positive(value: object, name: str, high: float = math.inf) -> float:
    """Return `value` as a finite float above zero."""
    if number(value, name) <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return number(value, name, 0, high)


def boolean(value: object, name: str) -> bool:
    """Return `value` as a bool; 0 and 1 are accepted, as chop's options use them."""
    if not isinstance(value, (numbers.Integral, np.bool_)) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def generator(seed: Any) -> np.random.Generator:
    """Return the random generator for a seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(f"seed must be None or a non-negative integer, not {seed!r}") from None


def _within(value: Any, name: str, low: float, high: float) -> float:
    if not low <= value <= high:
        bound = f"at least {low}" if high == math.inf else f"between {low} and {high}"
        raise ValueError(f"{name} must be {bound}, not {value}")
    return value
