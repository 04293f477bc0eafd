"""MATLAB's binary files up to v7.

A corrupt v5 to v7 file can crash the compiled parser behind `scipy.io.loadmat`, which also
allocates whatever an inner tag claims. Numeric arrays are simple enough to parse here instead.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np
import scipy.io

from .arrays import COMPLEX, Variable, Variables, from_columns
from .errors import FileError, damaged
from .limits import check_size

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15  # Types of element.
_SPARSE, _OPAQUE, _NUMERIC = 5, 17, range(5, 16)  # Classes of array.
_IS_LOGICAL, _IS_COMPLEX = 0x200, 0x800
_HEAD = 4096  # Room for an array's flags, sizes, name and tags.


def v5_variables(file: IO[bytes]) -> Variables:
    """List the variables of a v5, v6 or v7 file."""
    end = file.seek(0, io.SEEK_END)
    file.seek(126)
    order = "<" if file.read(2) == b"IM" else ">"
    variables, start = {}, 128
    while start < end:
        file.seek(start)
        kind, size = struct.unpack(order + "II", file.read(8))
        if kind not in (_MATRIX, _COMPRESSED) or start + 8 + size > end:
            raise damaged("a variable is incomplete")
        head = file.read(min(size, _HEAD))
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head, _HEAD)[8:]
        flags, capacity, shape, name = _describe(_elements(memoryview(head), order), order)
        if name:  # The workspace of objects and function handles has none.
            load = partial(_load, file, order, start, flags, capacity, shape)
            variables[name] = Variable(shape, load if flags & 0xFF in _NUMERIC else None)
        start += 8 + size
    return variables


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and bytes of each element, and fail if one too many is asked for."""
    while len(data) >= 8:
        kind, size = struct.unpack_from(order + "II", data)
        start = 8
        if kind >> 16:  # Up to four bytes share a word pair with their tag.
            kind, size, start = kind & 0xFFFF, kind >> 16, 4
        if start + size > len(data):
            break
        yield kind, data[start : start + size]
        data = data[(start + size + 7) // 8 * 8 :]
    raise damaged("a variable is incomplete")


def _describe(
    elements: Iterator[tuple[int, memoryview]], order: str
) -> tuple[int, int, tuple[int, ...], str]:
    flags, capacity = struct.unpack(order + "II", next(elements)[1])
    sizes = b"" if flags & 0xFF == _OPAQUE else next(elements)[1]
    shape = tuple(np.frombuffer(sizes, order + "i4").tolist())
    return flags, capacity, shape, bytes(next(elements)[1]).decode(errors="replace")


def _load(
    file: IO[bytes], order: str, start: int, flags: int, capacity: int, shape: tuple[int, ...]
) -> Any:
    if flags & _IS_COMPLEX:
        raise FileError(COMPLEX)
    is_sparse = flags & 0xFF == _SPARSE
    check_size(shape, capacity if is_sparse else None)
    file.seek(start)
    kind, size = struct.unpack(order + "II", file.read(8))
    data = memoryview(file.read(size))
    if kind == _COMPRESSED:
        words = 2 * capacity + shape[1] if is_sparse else math.prod(shape)
        inflater = zlib.decompressobj()
        data = memoryview(inflater.decompress(data, 8 * words + _HEAD))[8:]
        if not inflater.eof:
            raise damaged("a variable is not as long as its header says")
    elements = _elements(data, order)
    _describe(elements, order)

    def numbers(kind: int, data: memoryview) -> np.ndarray:
        if kind not in _TYPES:
            raise damaged("an unknown type of number")
        return np.frombuffer(data, order + _TYPES[kind])

    if not is_sparse:
        return numbers(*next(elements)).reshape(shape, order="F")
    rows, starts = numbers(*next(elements)), numbers(*next(elements))
    kind, data = next(elements)
    # MATLAB writes sparse logicals as bytes but tags them as doubles.
    as_bytes = flags & _IS_LOGICAL and len(data) < 8 * int(starts[-1]) and kind == 9
    return from_columns(numbers(2 if as_bytes else kind, data), rows, starts, shape)


def v4_variables(file: IO[bytes]) -> Variables:
    """List the variables of a v4 file, which SciPy parses in plain Python."""
    data = file.read()  # Reading from memory cannot allocate more than the file holds.

    def load(name: str, shape: tuple[int, ...], kind: str) -> Any:
        check_size(shape, 0 if kind == "sparse" else None)
        return scipy.io.loadmat(io.BytesIO(data), variable_names=[name])[name]

    return {
        name: Variable(shape, None if kind == "char" else partial(load, name, shape, kind))
        for name, shape, kind in scipy.io.whosmat(io.BytesIO(data))
    }
