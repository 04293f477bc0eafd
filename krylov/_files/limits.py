"""Size limits, applied to what a header claims before memory is set aside for it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import IO, TypeVar

from .errors import FileError, damaged

MAX_VALUES = 250_000_000  # 2 GB as float64.
MAX_SIDE = 50_000_000  # Even an empty sparse matrix needs a pointer for each row.
MAX_TEXT_BYTES = 2**30  # Also of whatever a compressed file or an archive unpacks to.
MAX_MEMBERS = 20_000  # Of a struct, a cell or an archive.
MAX_LINES = 50_000_000
MAX_LINE_BYTES = 2**26
_CHUNK = 2**20
MAX_DEFLATE_RATIO = 1032  # The most that zlib can achieve.

Member = TypeVar("Member")


def check_size(shape: Sequence[int], stored: int | None = None, line: int | None = None) -> None:
    """Refuse an array that is too large. `stored` counts the entries of a sparse one."""
    sides = [int(side) for side in shape]  # Python's integers cannot wrap around.
    count = math.prod(sides) if stored is None else int(stored)
    if min([count, *sides]) < 0:
        raise damaged("a negative size")
    if count > MAX_VALUES or max(sides, default=0) > MAX_SIDE:
        raise FileError(
            f"claims a size of {dimensions(sides)} with {count:,} values, over the limit of "
            f"{MAX_SIDE:,} rows or columns and {MAX_VALUES:,} values; "
            "check the header or use a smaller problem",
            line,
        )


def check_count(count: int) -> None:
    """Refuse one of the flat arrays of a sparse matrix if it is too long."""
    if count > MAX_VALUES:
        raise FileError(
            f"claims {count:,} values, over the limit of {MAX_VALUES:,}; use a smaller problem"
        )


def check_bytes(size: int) -> None:
    """Refuse text, or the unpacked contents of a file, if too long."""
    if size > MAX_TEXT_BYTES:
        raise FileError(
            f"is over the limit of {MAX_TEXT_BYTES:,} bytes of text or unpacked data; "
            "save it as .npy or .npz"
        )


def chunks(file: IO[bytes]) -> Iterator[bytes]:
    """Read a file to its end, and rewind it. No record of an unpacked size can be trusted."""
    size = 0
    while chunk := file.read(_CHUNK):
        check_bytes(size := size + len(chunk))
        yield chunk
    file.seek(0)


def check_text(file: IO[bytes]) -> None:
    """Refuse text that would take far too long to parse, before any of it is held in memory."""
    lines = unbroken = 0
    for chunk in chunks(file):
        ends = max(chunk.count(b"\n"), chunk.count(b"\r"))
        lines, unbroken = lines + ends, 0 if ends else unbroken + len(chunk)
        if len(chunk) == _CHUNK and not chunk.strip(b" \t\r\n\0"):
            raise FileError(
                "holds a megabyte of nothing but blanks; check that it is the right file"
            )
        if lines > MAX_LINES:
            raise FileError(f"is over the limit of {MAX_LINES:,} lines; save it as .npy or .npz")
        if unbroken > MAX_LINE_BYTES:
            raise FileError(
                f"has a line over the limit of {MAX_LINE_BYTES:,} bytes; "
                "save one value on each line, or save it as .npy or .npz"
            )


def few(members: Iterable[Member]) -> list[Member]:
    """List the files of an archive or the pages of a picture, unless there are too many."""
    first = list(islice(members, MAX_MEMBERS + 1))
    if len(first) > MAX_MEMBERS:
        raise FileError(f"has over the limit of {MAX_MEMBERS:,} members; save those needed alone")
    return first


def dimensions(shape: Sequence[int]) -> str:
    """Write a shape as ``3 x 4``."""
    return " x ".join(map(str, shape)) or "1"
