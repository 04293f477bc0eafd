"""Recognise a file by its contents and pass it to the reader of its format."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import IO
from zipfile import ZipFile

from .archives import (
    Files,
    archive_variables,
    in_memory,
    matrix_files,
    suffix_of,
    tar_files,
    unpacked,
    zip_files,
)
from .arrays import Variable, Variables, single
from .errors import FileError, listing
from .harwell_boeing import harwell_boeing_variables, size_line
from .hdf5 import v73_variables
from .jcamp import jcamp_variables
from .matlab import v4_variables, v5_variables
from .matrix_market import read_matrix_market
from .numpy_files import npy_variables, npz_variables
from .octave import is_octave, octave_variables
from .petsc import PETSC_MARKS, petsc_variables
from .pictures import picture_reader
from .table import read_table
from .text import read_lines, without_comments
from .triplets import index_words, with_full_size_line
from .workbooks import workbook_variables

_AS_PNG = "which is not read; save it as PNG or TIFF"
_UNPACK = "which is not read; unpack it first"
_AS_XLSX = "which is not read; save it as .xlsx or .csv"
# What a file is, by the bytes that it starts with.
_REFUSED = {
    rb"Octave-1-": "in Octave's own binary format; save it from Octave with 'save -v7'",
    rb"\x89HDF": "HDF5 but not MATLAB's; save it as .npz, or from Octave with 'save -v7'",
    rb"GIF8[79]a": f"a GIF picture, {_AS_PNG}",
    rb"RIFF....WEBP": f"a WebP picture, {_AS_PNG}",
    rb"BM....\0\0\0\0": f"a BMP picture, {_AS_PNG}",
    rb"....ftypavi[fs]": f"an AVIF picture, {_AS_PNG}",
    rb"....ftyp(he[iv].|m[is]f1)": f"a HEIC (HEIF) picture, {_AS_PNG}",
    rb"7z\xbc\xaf": f"a 7-Zip archive, {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive, {_UNPACK}",
    rb"\(\xb5/\xfd": f"compressed by Zstandard, {_UNPACK}",
    rb"\xd0\xcf\x11\xe0": f"an old (.xls) or encrypted Office file, {_AS_XLSX}",
    rb"PK.{28}mimetypeapplication/vnd\.oasis": f"an OpenDocument file, {_AS_XLSX}",
}


def open_variables(path: Path, name: str | None, vector: bool, stack: ExitStack) -> Variables:
    """List the arrays of a file, which can be loaded until `stack` closes.

    A table needs `name` and `vector`, since it is parsed differently for one column. An archive
    needs `name`, since only the files that are wanted are read.
    """
    if not path.is_file():
        cause = "is not a regular file" if path.exists() else "no such file"
        raise FileError(f"{cause}; check the path")
    return _variables(stack.enter_context(path.open("rb")), path.name, name, vector, stack)


def _variables(
    file: IO[bytes],
    filename: str,
    name: str | None,
    vector: bool,
    stack: ExitStack,
    in_archive: bool = False,
) -> Variables:
    def chosen_among(files: Files) -> Variables:
        if in_archive:
            raise FileError("is an archive within an archive; unpack the outer one first")
        return archive_variables(
            files, name, lambda file, member: _variables(file, member, None, vector, stack, True)
        )

    file = stack.enter_context(unpacked(file))
    head, suffix = file.read(512), suffix_of(filename)
    file.seek(0)
    for mark, kind in _REFUSED.items():
        if re.match(mark, head, re.S):
            raise FileError(f"is {kind}")
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = stack.enter_context(ZipFile(file := in_memory(file)))
        if "xl/workbook.xml" in archive.namelist():
            zip_files(archive)  # for its limits
            return workbook_variables(file, name, vector, stack)
        arrays = npz_variables(archive, file, name)
        matrices = matrix_files(archive.namelist())
        if name is None and "A" in arrays and matrices:
            among = listing(["A", *matrices])
            raise FileError(f"the matrix to read is unclear among {among}; use FILE:NAME")
        others = name in archive.namelist() or (matrices and name not in arrays)
        return chosen_among(zip_files(archive)) | arrays if others or not arrays else arrays
    if head[257:262] == b"ustar" or suffix in (".tar", ".tgz"):
        return chosen_among(tar_files(file, stack))
    if head.startswith(b"\x93NUMPY"):
        return npy_variables(in_memory(file))
    if head[124:128] in (b"\0\x01IM", b"\x01\0MI"):
        return v5_variables(in_memory(file))
    if head[124:128] in (b"\0\x02IM", b"\x02\0MI"):
        return v73_variables(in_memory(file), stack)
    if head.startswith(PETSC_MARKS):
        return petsc_variables(in_memory(file))
    if read_pictures := picture_reader(head):
        return read_pictures(in_memory(file), stack)
    if suffix == ".mat" and b"\0\0" in head[:4]:  # v4 starts with a small 32-bit integer.
        return v4_variables(in_memory(file))
    if suffix in (".npy", ".npz"):
        raise FileError("is not a NumPy file; save it with numpy.save or numpy.savez")
    return _text_variables(read_lines(file), suffix, name, vector)


def _text_variables(lines: list[str], suffix: str, name: str | None, vector: bool) -> Variables:
    if suffix == ".mtx" or any("%matrixmarket" in line[:40].lower() for line in lines[:20]):
        return single(read_matrix_market(lines))
    if is_octave(lines):
        return octave_variables(lines)
    if (at := size_line(lines)) is not None:
        return harwell_boeing_variables(lines, at)
    if spectra := jcamp_variables(lines, name, vector):
        return spectra
    bare = without_comments(lines)
    if name is None and not vector and (sized := with_full_size_line(bare)):
        triplets = read_table(sized, None, False)
        return {"": Variable(triplets.shape, lambda: triplets, "triplets")}
    table = read_table(bare, name, vector, lines)
    return {name or "": Variable(table.shape, lambda: table, "table", header=index_words(lines))}
