"""Exactly rounded simulation of low-precision floating-point arithmetic."""

from . import linalg
from ._arrays.arithmetic import Arithmetic
from ._arrays.array import Array
from ._arrays.mma import mma
from ._arrays.operators import Operator
from ._formats.names import BLOCK_FORMATS, FORMATS, BlockFormat, Format, get_format
from ._formats.units import UNITS, MatrixUnit
from ._kernels.rules import ROUNDINGS
from ._rounding.chop import chop, to_dtype
from ._rounding.events import Events, FormatOverflowError, Origin
from ._rounding.threads import threads

__version__ = "0.1.0"

__all__ = [
    "BLOCK_FORMATS",
    "FORMATS",
    "ROUNDINGS",
    "UNITS",
    "Arithmetic",
    "Array",
    "BlockFormat",
    "Events",
    "Format",
    "FormatOverflowError",
    "MatrixUnit",
    "Operator",
    "Origin",
    "chop",
    "get_format",
    "linalg",
    "mma",
    "threads",
    "to_dtype",
]
