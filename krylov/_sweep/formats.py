"""Formats among a sweep's options, resolved so that every spelling of one has the same key."""

from collections.abc import Mapping
from typing import Any

from lowprec import Arithmetic, BlockFormat, Format
from lowprec._arguments import any_format, as_doubles, named_format

from .._given.parts import check_part_names


def checked_parts(given: Mapping[str, Any]) -> dict[str, Format | BlockFormat | str]:
    """Return the format of each part named."""
    check_part_names(given)
    if any(isinstance(choice, Arithmetic) for choice in given.values()):
        raise TypeError(
            "arithmetic takes formats in a sweep, which makes a fresh Arithmetic for each run;"
            " give roundings=, accumulators=, norm= and so on to the sweep itself"
        )
    return {
        part: choice
        if _is_exact(choice) and part != "default"
        else (any_format if part == "A" else named_format)(choice, f"part {part}")
        for part, choice in given.items()
    }


def _is_exact(choice: object) -> bool:
    return isinstance(choice, str) and choice.lower() == "exact"


def checked_option(name: str, value: Any) -> Any:
    """Return an option in the form that is fingerprinted. "arithmetic" becomes a dict."""
    if name == "arithmetic" and not isinstance(value, Mapping):
        value = {} if value is None else {"default": value}
    if name == "arithmetic":
        return checked_parts(value)
    if name == "basis_format" and value is not None:
        return any_format(value, name)
    if name == "x0" and value is not None:
        return as_doubles(value, name)
    return value


def widths(format: Format | BlockFormat | str) -> list[int]:
    """Return the exponent and stored significand bits of a format, or of a block's elements."""
    if isinstance(format, str):
        return [15, 112]  # "exact" stands in for quadruple precision
    element = element_of(format)
    return [element.exponent_bits, element.precision - 1]


def element_of(format: Format | BlockFormat) -> Format:
    """Return the format by which a part's is ranked."""
    return format.element if isinstance(format, BlockFormat) else format
