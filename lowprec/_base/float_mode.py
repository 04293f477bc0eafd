"""Holding the processor to IEEE 754's default mode while we compute.

A thread can be set to flush subnormal numbers to zero, which loading any library linked with
``-ffast-math`` may do, or to round in another direction. Either would change results silently.
"""

import ctypes
import functools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_SMALLEST_NORMAL = sys.float_info.min
_QUARTER_ULP = sys.float_info.epsilon / 4
_DEFAULT_ENVIRONMENT = ctypes.c_void_p(-1)  # FE_DFL_ENV of glibc and musl
_ENVIRONMENT_BYTES = 256  # more than any processor's fenv_t


def in_ieee_mode() -> bool:
    """Tell whether this thread keeps subnormal numbers and rounds to nearest."""
    return _SMALLEST_NORMAL * 0.5 > 0.0 and 1.0 + _QUARTER_ULP == 1.0 - _QUARTER_ULP


@functools.cache
def _c_library() -> ctypes.CDLL | None:
    library = ctypes.CDLL(None) if sys.platform == "linux" else None
    return library if hasattr(library, "fesetenv") else None


@contextmanager
def ieee_mode() -> Iterator[None]:
    """Run a ``with`` block in the default mode, then give the thread its own mode back."""
    library = None if in_ieee_mode() else _c_library()
    saved = ctypes.create_string_buffer(_ENVIRONMENT_BYTES)
    if library:
        library.fegetenv(saved)
    try:
        if library:
            library.fesetenv(_DEFAULT_ENVIRONMENT)
        if not in_ieee_mode():
            raise RuntimeError(
                "this thread flushes subnormal numbers to zero or does not round to nearest, which"
                " would change simulated results, and lowprec cannot switch that off here. The"
                " usual cause is a library linked with -ffast-math: import it in another thread,"
                " or rebuild it"
            )
        yield
    finally:
        if library:
            library.fesetenv(saved)


def ieee(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make a function run in `ieee_mode`, at little cost where that is the mode already."""

    @functools.wraps(function)
    def guarded(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        if in_ieee_mode():
            return function(*args, **kwargs)
        with ieee_mode():
            return function(*args, **kwargs)

    return guarded
