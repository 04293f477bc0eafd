"""Refusing code that converts an `Array` to go on in double.

NumPy's protocols cover its functions and operators, and pandas' protocol covers ``+ - * /``. They
leave two gaps, because ``numpy.asarray(x)`` must keep working:

- The method ``ndarray.dot`` converts its argument. `Watched` stops it.
- SciPy, PyLops, masked arrays and pandas' ``@`` convert an operand and consult no protocol. Only
  the name of the calling function tells that from a conversion that the user wrote.
"""

import re
from types import FrameType

import numpy as np

from .functions import unsupported

_LIBRARIES = ("numpy", "scipy", "pylops", "pandas")
# The rest of NumPy and pandas may convert, to plot, print, compare or tabulate.
_COMPUTING = re.compile(
    r"""scipy | pylops | .*\.dot$ | numpy\.polynomial | .*\.AxisConcatenator\.
    | numpy\.ma\.core\.(power | \w+Operation\. | MaskedArray\.__i[a-z]+__)""",
    re.VERBOSE,
)


class Watched(np.ndarray):
    """Values for one of NumPy's compiled methods. ``numpy.asarray`` makes them a plain array.

    To choose the type of a product, ``dot`` reads the priority of each operand, and then finalizes
    a new array from the winner. A view, a copy and a ufunc each lack one of those steps.
    """

    _chosen = False

    @property
    def __array_priority__(self) -> float:  # type: ignore[override]
        self._chosen = True
        return 1000.0

    def __array_finalize__(self, parent: object) -> None:
        if isinstance(parent, Watched) and parent._chosen and self.base is None:
            raise TypeError("a plain array's dot method would compute in double; write A @ x")

    def __array_wrap__(self, array, context=None, return_scalar=False):  # type: ignore[no-untyped-def]
        self._chosen = False
        return array[()] if return_scalar else array

    def __array_function__(self, function, types, args, kwargs):  # type: ignore[no-untyped-def]
        result = super().__array_function__(function, types, args, kwargs)
        self._chosen = False
        return result


def check_conversion(caller: FrameType | None) -> bool:
    """Raise if a library is converting an `Array` to compute with it.

    Returns whether it is SciPy's sparse ``A @ x``, which can be made to call ``x.__rmatmul__``.
    """
    frames = []
    while caller is not None and _module(caller).partition(".")[0] in _LIBRARIES:
        frames.append(caller)
        caller = caller.f_back
    for frame in frames:
        if frame.f_code.co_name == "_matmul_dispatch":
            return True
        if _COMPUTING.match(f"{_module(frame)}.{frame.f_code.co_qualname}"):
            raise unsupported(_public_name(frames[-1]))
    return False


def _module(frame: FrameType) -> str:
    return frame.f_globals.get("__name__", "")


def _public_name(frame: FrameType) -> str:
    """Name the function that the user called, and not its decorator or its private module."""
    module, name = _module(frame), frame.f_code.co_qualname
    if name.startswith("AxisConcatenator"):
        return "numpy.r_ or numpy.c_ (use numpy.hstack or column_stack)"
    if "self" in frame.f_locals:
        return f"{type(frame.f_locals['self']).__name__}.{frame.f_code.co_name}"
    for variable in frame.f_code.co_freevars:
        wrapped = frame.f_locals.get(variable)
        if hasattr(wrapped, "__code__"):
            module, name = wrapped.__module__, getattr(wrapped, "__name__", name)
    return f"{module.partition('._')[0]}.{name}"
