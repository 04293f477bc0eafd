"""What the readers hand over, and the checks that every array passes."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from lowprec._arguments import Matrix, as_matrix

from .errors import FileError, damaged
from .limits import check_size, dimensions

Stored: TypeAlias = np.ndarray | sparse.sparray | sparse.spmatrix  # of any type, and unchecked

COMPLEX = "holds complex numbers; save real data, such as the real part"
NOT_NUMERIC = "is not an array of numbers; save a plain dense or sparse array"


class Variable(NamedTuple):
    """An array in a file, loaded only if it is chosen.

    `load` is None unless it is numeric, and `fault` then says what it is instead. A "table" is
    text that may hold "triplets". A "picture" may have a third axis of colours. `origin` names the
    part of the file that holds it, where its own name does not.
    """

    shape: tuple[int, ...] = ()
    load: Callable[[], Stored] | None = None
    kind: Literal["array", "table", "triplets", "picture", "cell", "struct"] = "array"
    fault: str = NOT_NUMERIC
    origin: str = ""
    header: tuple[str, ...] = ()  # the words above a table
    profile: bytes | None = None  # a picture's ICC colour profile
    headers: tuple[Any, ...] = ()  # of a FITS image: its own, and the file's first


# A file with one nameless array has the single key "".
Variables: TypeAlias = dict[str, Variable]


def single(array: Stored, name: str = "") -> Variables:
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


def checked(array: Stored, axes: int = 2) -> Matrix:
    """Return a finite float64 array in C order, or a canonical CSR array."""
    if array.dtype.kind not in "biuf":
        raise FileError(COMPLEX if array.dtype.kind == "c" else NOT_NUMERIC)
    if array.ndim > axes:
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


def dense(stored: Stored, axes: int) -> np.ndarray:
    """Return a `checked` array with all its zeros."""
    check_size(stored.shape)  # A sparse image may be too large to make dense.
    array = checked(stored, axes)
    return array if isinstance(array, np.ndarray) else array.toarray()


def _canonical(array: sparse.sparray | sparse.spmatrix) -> sparse.csr_array:
    check_size(array.shape, array.data.size)
    # Conversions index without bounds checks. `as_matrix` checks compressed rows and columns
    # first, so the other kinds with pointers are put to it as compressed rows.
    if array.format == "bsr":
        blocks, rest = np.divmod(array.shape, array.blocksize)
        if rest.any():
            raise damaged("sparse blocks that do not tile the matrix")
        pattern = np.ones(len(array.data)), array.indices, array.indptr
        as_matrix(sparse.csr_array(pattern, tuple(blocks)), "it")
    elif array.format == "csr" and array.ndim == 1:
        array = sparse.csr_array((array.data, array.indices, array.indptr), (1, *array.shape))
    result = sparse.csr_array(as_matrix(array.reshape(1, -1) if array.ndim == 1 else array, "it"))
    # One index type whatever the file used, so that kernels compile once. The limits make it fit.
    result.indices, result.indptr = result.indices.astype(np.int32), result.indptr.astype(np.int32)
    return result
