"""PETSc's binary files: big-endian matrices and vectors, one after another.

The widths of integers and of scalars are those of the build that wrote the file, which does not
record them. The first word shows the former, and only the right latter makes the objects fill the
file.
"""

from collections.abc import Iterator
from functools import partial
from typing import IO

import numpy as np
from scipy import sparse

from .arrays import Stored, Variable, Variables
from .errors import FileError, damaged
from .limits import check_size, few

_VECTOR, _MATRIX, _INDEX_SET = 1211214, 1211216, 1211218
_DENSE = -1  # in place of the count of entries
PETSC_MARKS = tuple(kind.to_bytes(width) for kind in (_VECTOR, _MATRIX) for width in (4, 8))


def petsc_variables(file: IO[bytes]) -> Variables:
    """List the first matrix as ``A``, the first vector as ``b``, then ``vector2`` and so on."""
    data = file.read()
    index = np.dtype(">i4" if any(data[:4]) else ">i8")
    for scalar in (">f8", ">f4", ">c16"):
        objects = few(_objects(data, index, np.dtype(scalar)))
        if None not in objects:
            break
    else:
        raise damaged("its PETSc matrices and vectors are not as long as their headers say")
    if scalar == ">c16":
        raise FileError("holds PETSc's complex or quadruple-precision numbers; save real doubles")
    if len(objects) == 1 and objects[0]:
        return {"": objects[0]}
    variables: Variables = {}
    for axes, first, kind in ((2, "A", "matrix"), (1, "b", "vector")):
        alike = (found for found in objects if found and len(found.shape) == axes)
        variables |= {f"{kind}{i}" if i > 1 else first: v for i, v in enumerate(alike, 1)}
    return variables


def _objects(data: bytes, index: np.dtype, scalar: np.dtype) -> Iterator[Variable | None]:
    """Yield the matrices and vectors, and then None if they do not end where the file does."""
    position = 0

    def take(dtype: np.dtype, count: int) -> np.ndarray:
        nonlocal position
        if not 0 <= count * dtype.itemsize <= len(data) - position:
            raise EOFError
        start, position = position, position + count * dtype.itemsize
        return np.frombuffer(data, dtype, count, start)

    try:
        while position < len(data):
            kind, m = take(index, 2).tolist()
            if kind == _INDEX_SET:
                take(index, m)
            elif kind == _VECTOR:
                yield Variable((m,), partial(_dense, take(scalar, m), (m,)))
            elif kind != _MATRIX:
                raise EOFError
            else:
                n, count = take(index, 2).tolist()
                if count == _DENSE:
                    yield Variable((m, n), partial(_dense, take(scalar, m * n), (m, n)))
                else:
                    rows = take(index, m), take(index, count), take(scalar, count)
                    yield Variable((m, n), partial(_sparse, *rows, (m, n)))
    except EOFError:
        yield None


def _dense(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    check_size(shape)
    return values.reshape(shape)


def _sparse(
    lengths: np.ndarray, columns: np.ndarray, values: np.ndarray, shape: tuple[int, int]
) -> Stored:
    check_size(shape, len(values))
    starts = np.r_[0, lengths.cumsum(dtype=np.int64)]
    if starts[-1] != len(values):
        raise damaged("lengths of rows that do not add up to the count of entries")
    return sparse.csr_array((values.astype(float), columns.astype(np.int64), starts), shape)
