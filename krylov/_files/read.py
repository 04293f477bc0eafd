"""Choose the arrays of a linear system from files, and check that they fit together."""

import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .arrays import NOT_NUMERIC, Matrix, Variables, checked
from .errors import FileError, blame, listing, quote
from .formats import open_variables
from .limits import check_size, dimensions


class System(NamedTuple):
    """The data of ``A x = b``. `b` and `x_true` are None when neither given nor found."""

    A: Matrix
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
    with _opened(source, vector=False) as (variables, name):
        return _matrix(variables, name or _choose(variables, "A"))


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
    with _opened(source, vector=True) as (variables, name):
        return _vector(variables, name or _choose(variables, "vector"))


def read_system(matrix: str, rhs: str | None = None, truth: str | None = None) -> System:
    """Read a matrix with its right-hand side and true solution, where there are any.

    Parameters
    ----------
    matrix : str
        The source of `A`, as for `read_matrix`.
    rhs : str, optional
        The source of `b`. The default is the variable ``b`` beside the matrix.
    truth : str, optional
        The source of `x_true`: a vector, or an image, which is flattened by columns. The default
        is the variable ``x_true`` beside the ``b`` that was read, never beside another.

    Returns
    -------
    System

    Raises
    ------
    ValueError
        For any bad input or mismatched length, with the file, the cause and the fix.
    """
    b = x_true = None
    with _opened(matrix, vector=False) as (variables, name):
        name = name or _choose(variables, "A")
        A = _matrix(variables, name)
        # Next to another matrix named A, x_true solves that one.
        find_truth = truth is None and (name == "A" or "A" not in variables)
        others = variables.keys() - {name}
        if rhs is None and "b" in others:
            b = _vector(variables, "b", A, matrix, "b")
        if rhs is None and find_truth and "x_true" in others:
            x_true = _vector(variables, "x_true", A, matrix, "x_true")
    if rhs is not None:
        with _opened(rhs, vector=True) as (variables, name):
            name = name or _choose(variables, "b")
            b = _vector(variables, name, A, matrix, "b")
            if find_truth and name == "b" and "x_true" in variables:
                x_true = _vector(variables, "x_true", A, matrix, "x_true")
    if truth is not None:
        with _opened(truth, vector=True) as (variables, name):
            x_true = _vector(variables, name or _choose(variables, "x_true"), A, matrix, "x_true")
    return System(A, b, x_true)


@contextmanager
def _opened(source: str, vector: bool) -> Iterator[tuple[Variables, str | None]]:
    source = os.fspath(source)
    path, name = _split_source(source)
    with blame(source), ExitStack() as stack, warnings.catch_warnings():
        # Casts and old headers warn on the way to data that `checked` judges anyway.
        warnings.simplefilter("ignore")
        yield open_variables(Path(path), name, vector, stack), name


def _split_source(source: str) -> tuple[str, str | None]:
    """Split ``path:NAME`` after the longest prefix that is a file, so other colons are safe."""
    path = source = os.path.expanduser(source)
    while path and not os.path.isfile(path):
        path = path.rpartition(":")[0]
    return (path, source[len(path) + 1 :] or None) if path else (source, None)


def _choose(variables: Variables, role: str) -> str:
    """Return the name of the variable called `role`, or of the only one that suits it."""
    if role in variables and role != "vector":
        return role
    if "" in variables:
        return ""
    taken = () if role == "vector" else ("A", "b", "x_true")
    numeric = [name for name, item in variables.items() if item.load and name not in taken]
    long_sides = {name: sum(side > 1 for side in variables[name].shape) for name in numeric}
    wanted = {"A": (2,), "x_true": (1, 2)}.get(role, (1,))
    suitable = [name for name in numeric if long_sides[name] in wanted] or numeric
    if len(suitable) == 1:
        return suitable[0]
    if not any(item.load for item in variables.values()):
        raise FileError("holds no array of numbers; save plain arrays, outside structs and cells")
    raise FileError(f"the {role} to read is unclear among {listing([*variables])}; use FILE:NAME")


@contextmanager
def _loaded(variables: Variables, name: str) -> Iterator[Matrix]:
    """Yield a checked variable, and put its name in front of any complaint about it."""
    if name not in variables:
        fix = "drop the name" if "" in variables else f"choose from {listing([*variables])}"
        raise FileError(f"no variable is named {quote(name)}; {fix}")
    load = variables[name].load
    try:
        if load is None:
            raise FileError(NOT_NUMERIC)
        yield checked(load())
    except FileError as error:
        raise FileError(f"{quote(name)}: {error}" if name else str(error), error.line) from None


def _matrix(variables: Variables, name: str) -> Matrix:
    with _loaded(variables, name) as array:
        if array.ndim != 2:
            raise FileError("is not a matrix; save an array of two dimensions")
        return array


def _vector(
    variables: Variables, name: str, A: Matrix | None = None, origin: str = "", role: str = ""
) -> np.ndarray:
    """Load a vector, and check that it can be the `role` of the matrix `A` from `origin`."""
    with _loaded(variables, name) as array:
        if role != "x_true" and array.ndim == 2 and min(array.shape) > 1:
            raise FileError(
                f"is {dimensions(array.shape)}, not a vector; "
                "save one row or column, or choose one as FILE:NAME"
            )
        check_size(array.shape)  # A sparse image may be too large to make dense.
        x = (array if isinstance(array, np.ndarray) else array.toarray()).ravel(order="F")
        if A is not None and x.size != (size := A.shape[role == "x_true"]):
            raise FileError(
                f"has {x.size} values, but the {dimensions(A.shape)} matrix in {origin} needs "
                f"{size} for {role}; check that they belong together and no value is missing"
            )
        return x
