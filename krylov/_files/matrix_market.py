"""Matrix Market files.

SciPy's reader is not used because it stops at the first character that it does not expect, and
so takes 1.5D+03 for 1.5.
"""

import re

import numpy as np
from scipy import sparse

from .arrays import COMPLEX
from .errors import FileError
from .limits import check_size
from .text import line_of, numbered, parse_rows, without_comments

_BANNER = re.compile(
    r"%+matrixmarket (matrix|vector) (coordinate|array) "
    r"(real|double|integer|unsigned-integer|pattern|complex) "
    r"(general|symmetric|skew-symmetric|hermitian)"
)
# The factor between an entry and its mirror image.
_MIRROR = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


def read_matrix_market(raw: list[str]) -> np.ndarray | sparse.coo_array:
    """Read the lines of a Matrix Market file."""
    number, text = next(((n, line) for n, line in numbered(raw) if line.strip()), (1, ""))
    banner = _BANNER.fullmatch(" ".join(text.lower().split()))
    if banner is None:
        raise FileError(
            "the Matrix Market banner is missing or not understood; "
            "start with a line like '%%MatrixMarket matrix coordinate real general'",
            number,
        )
    kind, layout, field, symmetry = banner.groups()
    if field == "complex":
        raise FileError(COMPLEX, number)
    dense, mirror = layout == "array", _MIRROR[symmetry]

    lines = without_comments(raw)
    number, text = next(numbered(lines), (number, ""))
    axes = ["ROWS", "COLUMNS"] if kind == "matrix" else ["LENGTH"]
    wanted = axes if dense else [*axes, "ENTRIES"]
    sizes = text.split()
    if len(sizes) != len(wanted) or not all(map(str.isdecimal, sizes)):
        raise FileError(f"the size line is missing or wrong; write {' '.join(wanted)}", number)
    if kind == "vector":
        sizes.insert(1, "1")
    m, n, *stored = map(int, sizes)
    check_size((m, n), None if dense else stored[0], number)
    if mirror and m != n:
        raise FileError(f"a {symmetry} matrix must be square; correct the size or banner", number)
    lines[number - 1] = ""

    entries = parse_rows(lines, 1 if dense else len(axes) + (field != "pattern"))
    count = stored[0] if stored else n * (n + mirror) // 2 if mirror else m * n
    if len(entries) != count:
        raise FileError(
            f"announces {count} entries but holds {len(entries)}; "
            "check that the file is complete, or correct this line",
            number,
        )
    if dense:
        return _unpack(entries[:, 0], (m, n), mirror)
    if kind == "vector":
        entries = np.insert(entries, 1, 1, axis=1)
    A = from_triplets(entries, (m, n), lines)
    if mirror and (stray := outside_triangle(A, mirror)).any():
        raise FileError(
            f"a {symmetry} file lists one triangle, and this entry is in the other; "
            "remove it, or write 'general' on the first line",
            line_of(lines, int(stray.argmax())),
        )
    return mirrored(A, mirror) if mirror else A


def from_triplets(
    entries: np.ndarray, shape: tuple[int, ...], lines: list[str]
) -> sparse.coo_array:
    """Assemble rows of (i, j, value) or (i, j), counted from 1, that were parsed from `lines`."""
    indices = entries[:, :2]
    bad = ((indices < 1) | (indices > shape) | (indices % 1 != 0)).any(axis=1)
    if bad.any():
        raise FileError(
            f"the index is not in the {shape[0]} x {shape[1]} matrix; use whole numbers from 1",
            line_of(lines, int(bad.argmax())),
        )
    values = entries[:, 2] if entries.shape[1] == 3 else np.ones(len(entries))
    return sparse.coo_array((values, tuple(indices.T.astype(np.int32) - 1)), shape=shape)


def _unpack(values: np.ndarray, shape: tuple[int, int], mirror: int) -> np.ndarray:
    if not mirror:
        return values.reshape(shape, order="F")
    A = np.zeros(shape)
    j, i = np.triu_indices(shape[0], 1 if mirror < 0 else 0)  # The lower triangle, by columns.
    A[j, i] = mirror * values
    A[i, j] = values
    return A


def outside_triangle(A: sparse.coo_array, mirror: int) -> np.ndarray:
    """Mark the entries that mirroring would double, in a file that should list one triangle."""
    side = np.sign(A.row - A.col)
    off = side != 0
    return (side * side[off][:1].sum() < 0) | (~off & (A.data != 0) & (mirror < 0))


def mirrored(A: sparse.coo_array, mirror: int) -> sparse.coo_array:
    """Complete a triangle with `mirror` times its transpose."""
    off = A.row != A.col
    rows, columns = np.r_[A.row, A.col[off]], np.r_[A.col, A.row[off]]
    return sparse.coo_array((np.r_[A.data, mirror * A.data[off]], (rows, columns)), shape=A.shape)
