"""Reading the axes of a sweep."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from lowprec import Arithmetic, Format
from lowprec._arguments import FormatLike, boolean, integer, named_format

from .._method import Method
from ..problems import Problem
from .methods import labelled

BUILT_IN = ("spectra", "stars", "ct", "piecewise", "shaw", "deriv2", "heat")
NAMED = (*BUILT_IN, "randsvd")  # a seed changes only the noise of the former, and all of the last
Source: TypeAlias = str | os.PathLike[str] | Problem | Callable[..., Problem]
_Entry = TypeVar("_Entry")
Axis: TypeAlias = _Entry | Iterable[_Entry]
Settings: TypeAlias = dict[str, Any]  # keyword arguments, each of its own type
# What `vary` may call the axes that have arguments of their own, and their defaults.
OWN_AXES = {
    "format": ("formats", None),
    "default": ("formats", None),
    "part.default": ("formats", None),
    "rounding": ("roundings", "nearest"),
    "accumulate": ("accumulators", None),
    "seed": ("seeds", 0),
}


@dataclass(frozen=True)
class Axes:
    """What a sweep was asked for, with each axis as a list."""

    problems: list[Source]
    methods: dict[str, str | Method]  # by their names in the table
    formats: list[Format]  # empty if none was named
    roundings: list[str | int]
    accumulators: list[FormatLike | None]
    seeds: list[int]
    vary: dict[str, list[object]]
    options: Settings
    redraw_noise: bool
    random_solution: bool


def read_axes(given: Settings, options: Settings) -> Axes:
    """Return the axes for the arguments of `sweep`, by their names."""
    vary = given.get("vary")
    if vary is not None and not (
        isinstance(vary, Mapping) and all(isinstance(name, str) for name in vary)
    ):
        raise TypeError(f"vary must be a dict from an option's name to its values, not {vary!r}")
    vary = {name: listed(values, f"vary[{name!r}]") for name, values in (vary or {}).items()}
    given = dict(OWN_AXES.values()) | given
    for name, (axis, default) in OWN_AXES.items():
        if name in vary:
            if listed(given[axis], axis) != [default]:
                raise ValueError(f"give {axis} or vary[{name!r}], not both")
            given[axis] = vary.pop(name)
    return Axes(
        problems=listed(given["problem"], "problem"),
        methods=labelled(listed(given["methods"], "methods")),
        formats=_formats(*map(given.get, ("formats", "exponent_bits", "significand_bits"))),
        roundings=listed(given["roundings"], "roundings"),
        accumulators=listed(given["accumulators"], "accumulators"),
        seeds=_once(integer(seed, "seeds", 0) for seed in listed(given["seeds"], "seeds")),
        vary=vary,
        options=options,
        redraw_noise=boolean(given.get("redraw_noise", False), "redraw_noise"),
        random_solution=boolean(given.get("random_solution", False), "random_solution"),
    )


def listed(values: object, name: str) -> list[Any]:
    """Return an axis as a list. A single value is a list of one."""
    if isinstance(values, (str, os.PathLike, Mapping)) or not isinstance(values, Iterable):
        return [values]
    if not (entries := list(values)):
        raise ValueError(f"{name} is empty")
    return entries


def _once(entries: Iterable[_Entry]) -> list[_Entry]:
    return list(dict.fromkeys(entries))


def _formats(formats: object, exponent_bits: object, significand_bits: object) -> list[Format]:
    """Return the named formats, then those of the grid that are not among them."""
    if (exponent_bits is None) != (significand_bits is None):
        raise ValueError("exponent_bits and significand_bits make a grid, so give both")
    names = [] if formats is None else listed(formats, "formats")
    if any(isinstance(name, Arithmetic) for name in names):
        raise TypeError(
            "formats takes formats, not an Arithmetic, since each run needs a fresh one; give its"
            " settings as keywords, such as unit='h100', or compare them by"
            " vary={'unit': [None, 'h100']}"
        )
    if exponent_bits is not None:
        significands = listed(significand_bits, "significand_bits")
        names += [
            f"e{integer(e, 'exponent_bits', 2, 11)}m{integer(m, 'significand_bits', 1, 52)}"
            for e in listed(exponent_bits, "exponent_bits")
            for m in significands
        ]
    axis = _once(named_format(name, "formats") for name in names)
    if len({format.name for format in axis}) < len(axis):
        raise ValueError("formats has two different formats of the same name")
    return axis
