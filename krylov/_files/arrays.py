"""What the readers hand over, and the checks that every array passes."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from .errors import FileError, damaged
from .limits import check_size, dimensions

Matrix: TypeAlias = np.ndarray | sparse.csr_array

COMPLEX = "holds complex numbers; save real data, such as the real part"
NOT_NUMERIC = "is not an array of numbers; save a plain dense or sparse array"


class Variable(NamedTuple):
    """An array in a file, loaded only if it is chosen. `load` is None unless it is numeric."""

    shape: tuple[int, ...] = ()
    load: Callable[[], Any] | None = None


# A file with one nameless array has the single key "".
Variables: TypeAlias = dict[str, Variable]


def single(array: Any, name: str = "") -> Variables:
    """Wrap the only array of a file."""
    return {name: Variable(array.shape, lambda: array)}


def from_columns(
    values: np.ndarray, rows: np.ndarray, starts: np.ndarray, shape: tuple[int, ...]
) -> sparse.csc_array:
    """Assemble MATLAB's compressed columns, whose arrays may have unused room at the end."""
    if rows.dtype.kind not in "iu" or starts.dtype.kind not in "iu":
        raise damaged("sparse indices that are not integers")
    count = int(starts[-1])
    parts = values[:count].astype(float), rows[:count].astype(np.int64), starts.astype(np.int64)
    return sparse.csc_array(parts, shape=shape)


def checked(array: Any) -> Matrix:
    """Return a finite float64 array in C order, or a canonical CSR array."""
    if array.dtype.kind not in "biuf":
        raise FileError(COMPLEX if array.dtype.kind == "c" else NOT_NUMERIC)
    if array.ndim > 2:
        raise FileError(f"is {dimensions(array.shape)}; save an array of one or two dimensions")
    if 0 in array.shape:
        raise FileError("the array is empty; save it again with its values")
    if sparse.issparse(array):
        array = _canonical(array)
        values = array.data
    else:
        values = array = np.require(array, np.float64, ["C", "A", "W"])
    if not np.isfinite(values).all():
        raise FileError("holds NaN or infinite values; replace them with finite numbers")
    return array


def _canonical(array: Any) -> sparse.csr_array:
    check_size(array.shape, array.data.size)
    # Conversions index without bounds checks, so this comes first. COO checks itself when built.
    if hasattr(array, "indptr"):
        # SciPy's full check skips the pointers when the last one is zero.
        if (array.indptr[1:] < array.indptr[:-1]).any():
            raise damaged("sparse index pointers that decrease")
        if array.format == "bsr" and np.remainder(array.shape, array.blocksize).any():
            raise damaged("sparse blocks that do not tile the matrix")
        array.check_format(full_check=True)
    array.data = array.data.astype(np.float64, copy=False)  # Sums of small integers would wrap.
    result = sparse.csr_array(array.reshape(1, -1) if array.ndim == 1 else array)
    result.sum_duplicates()
    # One index type whatever the file used, so that kernels compile once. The limits make it fit.
    result.indices, result.indptr = result.indices.astype(np.int32), result.indptr.astype(np.int32)
    return result
