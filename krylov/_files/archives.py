"""Compressed files, and archives as the SuiteSparse Matrix Collection packs them.

Everything is unpacked in memory, so a member's path is only ever a name.
"""

import bz2
import gzip
import io
import lzma
import re
import tarfile
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import PurePosixPath
from typing import IO, TypeAlias
from zipfile import ZIP_BZIP2, ZIP_DEFLATED, ZIP_LZMA, ZIP_STORED, ZipFile, ZipInfo

from . import limits
from .arrays import Stored, Variable, Variables
from .errors import FileError, damaged, listing, quote

# The contents of each file in an archive, by its path there.
Files: TypeAlias = dict[str, Callable[[], IO[bytes]]]

_OPENERS: dict[bytes, Callable] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_ZIP_METHODS = {9: "Deflate64", 93: "Zstandard", 95: "xz", 98: "PPMd"}
_PACKED = r"(\.(gz|bz2|xz))?$"
_MATRIX_FILE = re.compile(r"\.(mtx|mat|rb|hb|[rcip][suhzr][ae])" + _PACKED, re.I)
COMPANIONS = {"b": "_b.mtx", "x_true": "_x.mtx"}


def suffix_of(filename: str) -> str:
    """Return the extension in lower case, without that of a compression."""
    return PurePosixPath(re.sub(_PACKED, "", filename.lower())).suffix


def companion(filename: str, role: str, others: Iterable[str]) -> str | None:
    """Return the one of `others` that the collection's naming gives to a matrix for `role`."""
    wanted = re.compile(re.escape(_stem(filename) + COMPANIONS[role]) + _PACKED, re.I)
    return next(filter(wanted.match, others), None)


def _stem(filename: str) -> str:
    return _MATRIX_FILE.sub("", filename)


def unpacked(file: IO[bytes]) -> IO[bytes]:
    """Return a stream of the contents of a gzip, bzip2 or xz file, and any other file as it is."""
    head = file.read(8)
    file.seek(0)
    return next((opener(file) for mark, opener in _OPENERS.items() if head.startswith(mark)), file)


def in_memory(file: IO[bytes]) -> IO[bytes]:
    """Unpack a stream for a reader that jumps about in it. A file on disk stays where it is."""
    return file if _is_on_disk(file) else io.BytesIO(file.read(sum(map(len, limits.chunks(file)))))


def _is_on_disk(file: IO[bytes]) -> bool:
    return type(file) is io.BufferedReader


def tar_files(file: IO[bytes], stack: ExitStack) -> Files:
    """List the regular files of a tar archive, which stays open until `stack` closes."""
    if not _is_on_disk(file):
        deque(limits.chunks(file), 0)  # checks its size and its checksum
    archive = stack.enter_context(tarfile.TarFile(fileobj=file))
    members = [m for m in limits.few(archive) if m.isfile()]
    limits.check_bytes(sum(member.size for member in members))
    # tarfile takes a broken header for the end, which could drop a right-hand side unnoticed.
    file.seek(archive.offset)
    if file.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
        raise damaged("the archive has no proper end")
    return {m.name: partial(archive.extractfile, m) for m in members}  # type: ignore[misc]


def zip_files(archive: ZipFile) -> Files:
    """List the files of a zip archive."""
    members = limits.few(archive.infolist())
    limits.check_bytes(sum(member.file_size for member in members))
    return {m.filename: partial(open_member, archive, m) for m in members}


def open_member(archive: ZipFile, member: ZipInfo) -> IO[bytes]:
    """Open one file of a zip archive."""
    if member.flag_bits & 1:
        raise FileError("is encrypted; unpack the archive first")
    if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED, ZIP_BZIP2, ZIP_LZMA):
        method = _ZIP_METHODS.get(member.compress_type, f"zip's method {member.compress_type}")
        raise FileError(f"is compressed by {method}, which is not read; unpack the archive first")
    return archive.open(member)


def is_visible(path: str) -> bool:
    """Tell a user's file from a folder, and from the hidden twin that macOS gives each file."""
    return not (path.endswith("/") or re.search(r"(^|/)(__MACOSX/|\.[^/]*$)", path))


def matrix_files(paths: Iterable[str]) -> list[str]:
    """Return the paths that are named as files of matrices are."""
    return [path for path in paths if is_visible(path) and _MATRIX_FILE.search(path)]


def archive_variables(
    files: Files, name: str | None, read: Callable[[IO[bytes], str], Variables]
) -> Variables:
    """List the file `name`, or else the only matrix, with the b and x that accompany it."""
    paths = list(filter(is_visible, files))
    named = [path for path in paths if name in (path, PurePosixPath(path).name)]
    if len(named) > 1:
        raise FileError(f"holds several such files, {listing(named)}; give the whole path")
    chosen = named[0] if named else _main(paths, name)

    def opened(path: str) -> Variables:
        try:
            return read(files[path](), path)
        except FileError as error:
            raise FileError(f"{quote(path)}: {error}", error.line) from None

    variables = opened(chosen)
    if (matrix := next((key for key in ("", "A") if key in variables), None)) is None:
        return variables
    variables[name if name and named else "A"] = variables.pop(matrix)._replace(origin=chosen)
    for role in COMPANIONS:
        if path := companion(chosen, role, paths):
            # Its shape is unknown until it is read, and it may be unwanted and unreadable.
            variables[role] = Variable(load=partial(_only_array, opened, path), origin=path)
    return variables


def _main(paths: list[str], name: str | None) -> str:
    matrices = matrix_files(paths)
    stems = set(map(_stem, matrices))
    mains = [
        path
        for path in matrices
        if not any(path[:i] in stems for i, letter in enumerate(path) if letter == "_")
    ]
    if name and _MATRIX_FILE.search(name):
        raise FileError(f"holds no file named {quote(name)}; choose from {listing(paths)}")
    if not (choices := mains or paths):
        raise FileError("is an archive without arrays; check that it is the right file")
    if len(choices) > 1:
        raise FileError(f"the file to read is unclear among {listing(choices)}; use FILE:NAME")
    return choices[0]


def _only_array(opened: Callable[[str], Variables], path: str) -> Stored:
    load = opened(path).get("", Variable()).load
    if load is None:
        raise FileError(f"{quote(path)} is not a Matrix Market file; save it as one")
    return load()
