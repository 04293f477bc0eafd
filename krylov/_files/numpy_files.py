"""NumPy's .npy and .npz files, and SciPy's sparse .npz. Nothing is ever unpickled."""

import io
import math
from typing import IO
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from .archives import is_visible, open_member
from .arrays import NOT_NUMERIC, Stored, Variable, Variables, single
from .errors import FileError, damaged
from .limits import MAX_DEFLATE_RATIO, MAX_VALUES, check_count, check_size

_MAX_HEADER = 2**14


def npy_variables(file: IO[bytes]) -> Variables:
    """List the array of a .npy file."""
    return {"": _variable(file, file.seek(0, io.SEEK_END))}


def npz_variables(archive: ZipFile, file: IO[bytes], name: str | None) -> Variables:
    """List the arrays of a .npz file, or the one sparse matrix that they make up."""
    variables, size = {}, file.seek(0, io.SEEK_END)
    paths = [path for path in archive.namelist() if path.endswith(".npy") and is_visible(path)]
    # A folder that was zipped has its name before that of every array.
    folders = {path.rpartition("/")[0] for path in paths}
    folder = folders.pop() if len(folders) == 1 and "/" not in (name or "") else ""
    for member in map(archive.getinfo, paths):
        stream = open_member(archive, member)
        if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise FileError("uses a compression that NumPy does not; save it with numpy.savez")
        if member.file_size > MAX_DEFLATE_RATIO * size:
            raise damaged("it claims more data than it can hold")
        key = member.filename.removeprefix(f"{folder}/").removesuffix(".npy")
        variables[key] = _variable(stream, member.file_size)
    if {"format", "shape", "data"} <= variables.keys():
        return single(_sparse(archive, file))
    return variables


def _header(stream: IO[bytes], size: int) -> tuple[tuple[int, ...], np.dtype, bool]:
    """Return an array's shape and type, and whether they account for its `size` bytes."""
    stream.seek(0)
    head = io.BytesIO(stream.read(_MAX_HEADER))  # The header's own length is a claim too.
    read = npy.read_array_header_1_0 if npy.read_magic(head)[0] == 1 else npy.read_array_header_2_0
    shape, _, dtype = read(head)
    return shape, dtype, head.tell() + math.prod(shape) * dtype.itemsize == size


def _variable(stream: IO[bytes], size: int) -> Variable:
    shape, dtype, whole = _header(stream, size)

    def load() -> np.ndarray:
        check_size(shape)
        if not whole:
            raise damaged("its length is not what its header says")
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)

    return Variable(shape, load if dtype.kind in "biufc" else None)


def _sparse(archive: ZipFile, file: IO[bytes]) -> Stored:
    # load_npz trusts the sizes, and casts indices of any type and range without a word.
    for member in archive.infolist():
        with archive.open(member) as stream:
            shape, dtype, whole = _header(stream, member.file_size)
            check_count(math.prod(shape))
            if dtype.hasobject or dtype.itemsize > 32:
                raise FileError(NOT_NUMERIC)
            if not whole:
                raise damaged("its length is not what its header says")
            if member.filename in ("data.npy", "format.npy", "_is_array.npy"):
                continue
            stream.seek(0)
            indices = npy.read_array(stream, allow_pickle=False)
        if dtype.kind not in "iu":
            raise damaged("sparse indices that are not integers")
        if member.filename == "shape.npy":
            check_size(indices.tolist(), 0)
        elif ((indices > MAX_VALUES) | (indices < -MAX_VALUES)).any():
            raise damaged("sparse indices out of range")
    file.seek(0)
    return sparse.load_npz(file)
