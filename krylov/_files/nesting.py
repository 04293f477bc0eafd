"""Structs and cells, whose members become variables with MATLAB's names, such as ``s.c{2,1}``."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import TypeAlias

import numpy as np

from .arrays import Variable, Variables
from .errors import FileError, damaged
from .limits import MAX_MEMBERS

Members: TypeAlias = Iterator[tuple[str, Variable]]


def contents(name: str, members: Members) -> Variables:
    """Collect a container and its members. A bad one spoils no other variable of the file."""
    try:
        variables = list(islice(members, MAX_MEMBERS + 1))
    except MemoryError:
        raise
    except Exception as error:  # As in `blame`, and a container may contain itself.
        fault = error if isinstance(error, FileError) else damaged(type(error).__name__)
        return {name: Variable(fault=str(fault))}
    if len(variables) > MAX_MEMBERS:
        return {name: Variable(fault=f"has over {MAX_MEMBERS:,} members; save those needed alone")}
    return dict(variables)


def cell_names(name: str, shape: tuple[int, ...]) -> Iterator[str]:
    """Yield the names of a cell's members, by columns as they are stored."""
    return (f"{name}{{{index}}}" for index in _indices(shape))


def field_names(name: str, shape: tuple[int, ...], fields: list[str]) -> Iterator[str]:
    """Yield the names of the fields of a struct, or of each struct in an array."""
    for index in _indices(shape if fields else (0,)):
        owner = name if math.prod(shape) == 1 else f"{name}({index})"
        yield from (f"{owner}.{field}" for field in fields)


def _indices(shape: tuple[int, ...]) -> Iterator[str]:
    """Yield subscripts from 1. A row or a column needs only one."""
    count = math.prod(shape)
    for position in range(count):
        index = [position] if count in shape else np.unravel_index(position, shape, order="F")
        yield ",".join(str(i + 1) for i in index)
