"""Exactly rounded simulation of low-precision floating-point arithmetic."""

from . import linalg
from ._arrays.arithmetic import Arithmetic
from ._arrays.array import Array
from ._arrays.operators import Operator
from ._formats.binary import BLOCK_FORMATS, FORMATS, BlockFormat, Format, get_format
from ._kernels.rules import ROUNDINGS
from ._rounding.chop import chop, to_dtype
from ._rounding.events import Events, FormatOverflowError, Origin
from ._rounding.threads import threads

__version__ = "0.1.0"

__all__ = [
    "BLOCK_FORMATS",
    "FORMATS",
    "ROUNDINGS",
    "Arithmetic",
    "Array",
    "BlockFormat",
    "Events",
    "Format",
    "FormatOverflowError",
    "Operator",
    "Origin",
    "chop",
    "get_format",
    "linalg",
    "threads",
    "to_dtype",
]
