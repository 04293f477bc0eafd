"""Choose the arrays of a linear system from files, and check that they fit together."""

import os
import re
import warnings
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from lowprec._arguments import Matrix, one_of

from .archives import COMPANIONS, companion
from .arrays import checked
from .errors import FileError, blame
from .limits import dimensions
from .source import Notes, Source, is_member, leaf, opened
from .triplets import LAYOUTS, interpret
from .vectors import Candidate, candidate, fitted, orders

_PICTURE_NAME = re.compile(
    r"(\w*_)?(im|img|image|picture|photo|phantom|sino(gram)?|x_?true)\d*", re.I
)


class System(NamedTuple):
    """The data of ``A x = b``. `b` and `x_true` are None when neither given nor found."""

    A: Matrix | LinearOperator
    b: np.ndarray | None
    x_true: np.ndarray | None


def read_matrix(source: str) -> Matrix:
    """Read a matrix.

    Parameters
    ----------
    source : str
        A path, or ``path:NAME`` for a variable or a column. Without a name, a file of several
        variables gives ``A`` or its only matrix.

    Returns
    -------
    numpy.ndarray or scipy.sparse.csr_array
        Two-dimensional, float64 and finite. Sparse if the file is.

    Raises
    ------
    ValueError
        For any bad input, with the file, the cause and the fix.
    """
    with opened(source) as file:
        name = file.choose("A")
        A = _matrix(file, name)
        if file.variables[name].kind not in ("table", "triplets"):
            return A
        notes = Notes()
        A = _from_table(A, file, name, "auto", None, notes)
    for doubt in notes.warnings:
        warnings.warn(doubt, stacklevel=2)
    return A


def read_vector(source: str) -> np.ndarray:
    """Read a row or a column, dense or sparse.

    Parameters
    ----------
    source : str
        A path, or ``path:NAME`` for a variable or a column. Without a name, a file of several
        variables gives its only vector.

    Returns
    -------
    numpy.ndarray
        One-dimensional, float64 and finite.

    Raises
    ------
    ValueError
        For any bad input, with the file, the cause and the fix.
    """
    with opened(source, vector=True) as file:
        found = candidate(file, file.choose("vector"), Notes(), file.column)
    return found.vector()


def read_system(
    matrix: str | Matrix | LinearOperator,
    rhs: str | None = None,
    truth: str | None = None,
    *,
    order: str | None = None,
    layout: str = "auto",
    notes: Notes | None = None,
) -> System:
    """Read a matrix with its right-hand side and true solution, where there are any.

    Parameters
    ----------
    matrix : str, matrix or operator
        The source of `A`, as for `read_matrix`, or `A` itself.
    rhs : str, optional
        The source of `b`. The default is the variable ``b`` beside the matrix.
    truth : str, optional
        The source of `x_true`. The default is the variable ``x_true`` beside the ``b`` that was
        read, never beside another.
    order, layout : str, optional
        See `krylov.problems.load`.
    notes : Notes, optional
        Receives what the user should be told.

    Returns
    -------
    System

    Raises
    ------
    ValueError
        For any bad input or mismatched length, with the file, the cause and the fix.
    """
    notes, layout, flattening = notes or Notes(), one_of(layout, "layout", LAYOUTS), orders(order)
    b = x_true = table = None
    find_truth, origin = truth is None, ""
    if isinstance(matrix, str):
        with opened(matrix) as file:
            name, origin = file.choose("A"), f" in {matrix}"
            A, notes.sources["A"] = _matrix(file, name), file.label(name)
            is_table = file.variables[name].kind in ("table", "triplets")
            table = (file, name) if is_table else None
            if table is None and layout.startswith("triplets"):
                raise FileError("is not a text table, so it holds no triplets; drop --layout")
            notes.warnings += _doubts(A, file, name)
            # Next to another matrix named A, x_true solves that one.
            find_truth &= file.beside(name, "A") is None
            if rhs is None:
                b = _beside(file, name, "b", A, notes)
                x_true = _beside(file, name, "x_true", A, notes) if find_truth else None
                notes.warnings += _unused(file, name, b is None, find_truth and x_true is None)
    else:
        A = matrix
    if rhs is not None:
        with opened(rhs, vector=True) as file:
            name = file.choose("b")
            b = candidate(file, name, notes, file.column)
            if find_truth and leaf(name) == "b":
                x_true = _beside(file, name, "x_true", A, notes, file.column)
    if truth is not None:
        with opened(truth, vector=True) as file:
            x_true = candidate(file, file.choose("x_true"), notes, file.column)
    if table is not None:
        three_unknowns = x_true is not None and x_true.array.size == 3
        rows = b.array.size if b is not None else A.shape[0] if three_unknowns else None
        with blame(table[0].path):
            A = _from_table(A, *table, layout, rows, notes)
    return System(A, *fitted(A, origin, b, x_true, flattening, notes))


def _matrix(file: Source, name: str) -> Matrix:
    with file.loaded(name) as stored:
        if file.variables[name].kind == "picture" and not name:
            raise FileError(
                "is a picture, not a matrix; to deblur it, describe its blur with --psf"
            )
        array = checked(stored)
        if array.ndim != 2:
            raise FileError("is not a matrix; save an array of two dimensions")
        return array


def _from_table(
    table: Matrix, file: Source, name: str, layout: str, rows: int | None, notes: Notes
) -> Matrix:
    variable = file.variables[name]
    if variable.kind == "triplets" and layout in ("auto", "dense"):
        layout = "triplets"  # Its short size line rules out a dense matrix.
    reading = interpret(np.asarray(table), layout, rows, variable.header)
    if reading.how:
        notes.sources["A"] = f"{file.label(name)}, {reading.how}"
    notes.warnings += [f"{file.path} {doubt}" for doubt in reading.doubts]
    return checked(reading.matrix)


def _beside(
    file: Source, name: str, role: str, A: Matrix, notes: Notes, column: int | None = None
) -> Candidate | None:
    """Load the `role` that lies beside `name`, if there is one."""
    if (partner := file.beside(name, role)) is None:
        return None
    size = A.shape[role == "x_true"]
    if not (is_member(partner) or file.variables[partner].origin):
        found = candidate(file, partner, notes)
        return found.column(column) if column and found.has_columns_of(size) else found
    # A collection's entry may hold several systems, or a solution of another kind.
    try:
        found = candidate(file, partner, notes)
    except FileError as error:
        if role == "b":
            raise
        notes.warnings.append(f"{file.label(partner)} was not used as x_true: {error}")
        return None
    if found.has_columns_of(size):
        if role == "b":
            notes.warnings.append(
                f"{found.label} holds {found.array.shape[1]} right-hand sides, and the first was "
                f"used; give '{file.path}:{partner}(:,2)' as b for the second"
            )
        return found.column(column or 1)
    if role == "x_true" and found.array.size != size:
        notes.warnings.append(f"{found.label} was not used as x_true: {size} values are needed")
        return None
    return found


def _doubts(A: Matrix, file: Source, name: str) -> list[str]:
    """Say why what was read as the matrix may be something else."""
    taken = f"{file.label(name)} ({dimensions(A.shape)}) was taken as the matrix A"
    if min(A.shape) == 1 and max(A.shape) > 1:
        return [f"{taken}, but is a vector; a right-hand side comes after the matrix's file"]
    if sparse.issparse(A) or leaf(name) == "A":
        return []
    blank_edges = not (A[0].any() or A[-1].any() or A[:, 0].any() or A[:, -1].any())
    if blank_edges or _PICTURE_NAME.fullmatch(leaf(name)) or file.variables[name].kind == "picture":
        return [f"{taken}, but looks like a picture; to deblur it, use `lowprec deblur` with --psf"]
    return []


def _unused(file: Source, name: str, no_b: bool, no_truth: bool) -> list[str]:
    """Mention what lies beside the matrix and looks like the data that are missing."""
    folder, filename = os.path.split(file.path)
    try:
        neighbours = sorted(os.listdir(folder or "."))
    except OSError:
        neighbours = []
    found = {role: companion(filename, role, neighbours) for role in COMPANIONS}
    paths = {role: os.path.join(folder, other) for role, other in found.items() if other}
    if "x" in file.variables and name != "x":
        paths["x_true"] = f"{file.path}:x"
    uses = {
        "b": (no_b, "give it as b, after the matrix"),
        "x_true": (no_truth, "give it as --x-true"),
    }
    return [
        f"{path} lies beside the matrix and was not used; {uses[role][1]} if it belongs to it"
        for role, path in paths.items()
        if uses[role][0]
    ]
