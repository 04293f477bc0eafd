"""Checking a command's output files before it does any work."""

import itertools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from krylov._frontend import check_writable

from .options import Settings, given

_PROBLEMS = ("A", "image", "problem", "problems", "b", "x_true", "psf")
_INPUTS = (*_PROBLEMS, "x0", "M", "transform", "groups", "method", "methods", "vary", "config")


def check_outputs(outputs: Iterable[str | Path | None], values: Settings) -> None:
    """Refuse a file that cannot be written, or that the flags also name for something else."""
    names = _files(given(values, [*_INPUTS, "store"]))
    taken = {os.path.realpath(os.path.expanduser(name)) for name in names}
    for path in filter(None, outputs):
        if os.path.realpath(path) in taken:
            raise ValueError(
                f"{path} is an input or another output, and would be overwritten; the command needs"
                " different files"
            )
        taken.add(os.path.realpath(path))
        check_writable(path)


def _files(value: object) -> Iterator[str]:
    if isinstance(value, str):  # it may be FILE:NAME, with more colons in either
        yield from itertools.accumulate(value.split(":"), "{}:{}".format)
    elif isinstance(value, (list, dict)):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from _files(entry)
