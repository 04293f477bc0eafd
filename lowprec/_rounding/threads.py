"""Sharing a kernel's work between threads.

The kernels release the GIL and run on a plain thread pool. Numba's own threading layers are not
used: one of them aborts when two Python threads enter it, and another after a fork.
"""

import contextvars
import functools
import os
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress

import numba

from .._base.float_mode import ieee, in_ieee_mode
from .._base.inputs import integer
from .._kernels.jit import Compiled
from .._kernels.rounding import Tally, added

# A hand-over costs about as much as this many element operations.
_WORK_PER_THREAD = 200_000
_WORK_PER_PART = 2_000_000
CORES: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
_limit = contextvars.ContextVar("lowprec threads", default=CORES)


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Set how many threads a kernel may use, within a ``with`` block of the calling thread.

    The default is ``NUMBA_NUM_THREADS``, or else every core. Results do not depend on it.

    Parameters
    ----------
    count : int
        At least 1.
    """
    token = _limit.set(integer(count, "count", 1))
    try:
        yield
    finally:
        _limit.reset(token)


@functools.cache
def _pool(process: int) -> Executor:
    """One pool per process, because a forked child does not inherit the threads."""
    from concurrent.futures import ThreadPoolExecutor  # fails after the main thread has ended

    return ThreadPoolExecutor(max(CORES - 1, 1), thread_name_prefix="lowprec")


def spread(
    kernel: Compiled, rule: object, key: int, size: int, work: int, args: tuple[object, ...]
) -> Tally:
    """Run `kernel` on ``0:size``, which takes `work` element operations, and add its tallies."""
    if work < 2 * _WORK_PER_THREAD and in_ieee_mode():
        return kernel(rule, key, 0, size, *args)
    return _share(kernel, rule, key, size, work, args)


@ieee
def _share(
    kernel: Compiled, rule: object, key: int, size: int, work: int, args: tuple[object, ...]
) -> Tally:
    helpers = min(_limit.get(), work // _WORK_PER_THREAD, size) - 1
    if helpers < 1 or getattr(rule, "histogram", None) is not None:
        return kernel(rule, key, 0, size, *args)
    # Threads take parts as they become free, so one that wakes late delays nobody. But short parts
    # cut a matrix's columns into pieces that memory serves slowly.
    parts = (helpers + 1) * min(max(work // _WORK_PER_PART // (helpers + 1), 1), 8)
    parts = min(parts, size)
    waiting = iter(range(parts))
    tallies: list[Tally] = []

    @ieee
    def take_parts() -> None:
        for part in waiting:
            tallies.append(
                kernel(rule, key, size * part // parts, size * (part + 1) // parts, *args)
            )

    others: list[Future[None]] = []
    submitting = threading.Lock()

    def assist(number: int) -> None:
        # A submission that failed may still be in the queue, and nobody would wait for it.
        with submitting:
            awaited = number < len(others)
        if awaited:
            take_parts()

    try:
        # Once the main thread has ended, or at a limit on threads, this thread does every part.
        with submitting, suppress(RuntimeError):
            for number in range(helpers):
                others.append(_pool(os.getpid()).submit(assist, number))
        take_parts()
    finally:  # even on Ctrl-C, no thread may outlive the vectors whose addresses it holds
        for other in others:
            if not other.cancel():
                other.result()
    return added(tallies)
