"""Options in words: as cells of the table, and as the Python that asks for them."""

import contextlib
import os
from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

import numpy as np

from lowprec import BlockFormat, Format
from lowprec._arguments import any_format

from .._method import Method
from ..problems import Problem

Cell: TypeAlias = str | bool | int | float


class Code(str):
    """Text that `in_python` leaves as it is."""


def cell(value: object) -> Cell:
    """Return an option's value as the table shows it. Numbers stay numbers."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, (str, int, float)):
        return value
    if value is None:
        return "none"
    if isinstance(value, Mapping):
        return " ".join(f"{name}={cell(entry)}" for name, entry in value.items()) or "none"
    if isinstance(value, (tuple, list)) and len(value) <= 2:
        return ":".join(str(cell(entry)) for entry in value)
    if isinstance(value, (list, tuple, np.ndarray)):
        return "array"
    if name := getattr(value, "name", None) or getattr(value, "__name__", None):
        return str(name)
    text = repr(value)
    return type(value).__name__ if text.startswith("<") else text


def distinct(name: Cell, taken: Collection[Cell]) -> Cell:
    """Return a name, with a number if another has it already."""
    numbered = (name, *(f"{name} ({number})" for number in range(2, len(taken) + 2)))
    return next(candidate for candidate in numbered if candidate not in taken)


def python_call(function: str, arguments: Mapping[str, object]) -> str:
    """Return a call of one of our functions."""
    lines = "".join(f"    {name}={in_python(value)},\n" for name, value in arguments.items())
    return f"krylov.{function}(\n{lines})"


def in_python(value: object) -> str:
    """Return a value as code. Data and functions stand as their names in angle brackets."""
    if isinstance(value, Code):
        return value
    if isinstance(value, range):
        return repr(value)
    if isinstance(value, (np.generic, os.PathLike)):
        value = value.item() if isinstance(value, np.generic) else os.fspath(value)
    if isinstance(value, float) and not np.isfinite(value):
        return f"float('{value}')"
    if value is None or isinstance(value, (str, int, float)):
        return repr(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {in_python(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, (list, tuple)):
        entries = ", ".join(map(in_python, value))
        return f"({entries})" if isinstance(value, tuple) and len(value) > 1 else f"[{entries}]"
    if isinstance(value, (Format, BlockFormat)):
        return repr(value.name) if plainest(value) == value.name else f"lowprec.{value!r}"
    package = type(value).__module__.partition(".")[0]
    if package in ("krylov", "lowprec") and not isinstance(value, (Problem, Method)):
        return f"{package}.{value!r}"
    return f"<{cell(value)}>"


def plainest(format: Any) -> Any:
    """Return a format's name, if it can be looked up by that, and otherwise the format."""
    with contextlib.suppress(ValueError, AttributeError):
        if any_format(format.name, "format") == format:
            return format.name
    return format
