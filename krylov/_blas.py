"""Holding BLAS to one thread."""

import contextlib
import ctypes
import functools
import sys
import threading
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController

_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_SINGLE_THREADED = 1  # BLAS_THREADING_SINGLE_THREADED

_lock = threading.Lock()
_holders: list[Any] = []
_controller = functools.cache(ThreadpoolController)


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    """Limit BLAS to one thread: after a small SVD its idle threads would spin on our cores.

    The setting is global, so the first solve to start sets it and the last to end restores it.
    """
    with _lock:
        _holders.append(_holders[0] if _holders else _controller().limit(limits=1, user_api="blas"))
    try:
        with _serial_accelerate():
            yield
    finally:
        with _lock:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()


@contextlib.contextmanager
def _serial_accelerate() -> Iterator[None]:
    """threadpoolctl does not know Apple's BLAS, whose setting belongs to the calling thread."""
    with contextlib.ExitStack() as stack:
        if library := _accelerate():
            stack.callback(library.BLASSetThreading, library.BLASGetThreading())
            library.BLASSetThreading(_SINGLE_THREADED)
        yield


@functools.cache
def _accelerate() -> ctypes.CDLL | None:
    """Return Accelerate if it has a setting for its threads, as it does from macOS 15."""
    with contextlib.suppress(OSError):
        if sys.platform == "darwin":
            library = ctypes.CDLL(_ACCELERATE)
            return library if hasattr(library, "BLASSetThreading") else None
    return None
