"""Keeping a solve within the machine's memory, and BLAS off the kernels' cores."""

import contextlib

import numpy as np

from lowprec import Arithmetic
from lowprec._arguments import is_black_box, is_operator
from lowprec._backend import is_native

from .._blas import serial_blas
from .memory_limits import free_memory

_UNCHECKED = 2**26  # bytes that may be taken between two looks at the free memory


class MemoryGuard:
    """Raises MemoryError before the system would kill the process."""

    def __init__(self, bytes_per_step: int) -> None:
        self._per_step, self._credit = bytes_per_step, _UNCHECKED

    def require(self, steps: int) -> None:
        """Check that `steps` more steps fit."""
        needed = steps * self._per_step
        if needed > _UNCHECKED and needed > (free := free_memory()):
            raise MemoryError(
                f"the bases need {needed / 2**30:.3g} GiB more, and {free / 2**30:.3g} GiB are"
                " free; lower maxiter, use restart=, or store them in less with basis_format='fp16'"
            )

    def step(self) -> None:
        """Check that the next step fits, with room for its work vectors."""
        self._credit -= self._per_step
        if self._credit < 0:
            self._credit = _UNCHECKED
            self.require(4 + 2 * _UNCHECKED // self._per_step)


def blas_threads(ar: Arithmetic, A: object) -> contextlib.AbstractContextManager[None]:
    """Hold BLAS to one thread, unless it may be doing the products with A in this arithmetic."""
    if is_native(ar):
        needed = is_operator(A) or (isinstance(A, np.ndarray) and A.size > 1e6)
    else:
        needed = is_black_box(A)
    return contextlib.nullcontext() if needed else serial_blas()
