"""Recognise a file by its contents and pass it to the reader of its format."""

from contextlib import ExitStack
from pathlib import Path
from zipfile import ZipFile

from .arrays import Variables, single
from .errors import FileError
from .hdf5 import v73_variables
from .matlab import v4_variables, v5_variables
from .matrix_market import read_matrix_market
from .numpy_files import npy_variables, npz_variables
from .octave import is_octave, octave_variables
from .table import read_table
from .text import read_lines


def open_variables(path: Path, name: str | None, vector: bool, stack: ExitStack) -> Variables:
    """List the arrays of a file, which can be loaded until `stack` closes.

    Only a table needs `name` and `vector`: it is parsed differently for one column.
    """
    if not path.is_file():
        cause = "is not a regular file" if path.exists() else "no such file"
        raise FileError(f"{cause}; check the path")
    file = stack.enter_context(path.open("rb"))
    head = file.read(128)
    file.seek(0)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix

    if head.startswith(b"\x93NUMPY"):
        return npy_variables(file, path)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return npz_variables(stack.enter_context(ZipFile(file)), path)
    if head[124:] in (b"\0\x01IM", b"\x01\0MI"):
        return v5_variables(file)
    if head[124:] in (b"\0\x02IM", b"\x02\0MI"):
        return v73_variables(path, stack)
    if suffix == ".mat" and b"\0\0" in head[:4]:  # v4 starts with a small 32-bit integer.
        return v4_variables(file)
    if suffix in (".npy", ".npz"):
        raise FileError("is not a NumPy file; save it with numpy.save or numpy.savez")

    lines = read_lines(path)
    if suffix == ".mtx" or any("%matrixmarket" in line[:40].lower() for line in lines[:20]):
        return single(read_matrix_market(lines))
    if is_octave(lines):
        return octave_variables(lines)
    return single(read_table(lines, name, vector), name or "")
