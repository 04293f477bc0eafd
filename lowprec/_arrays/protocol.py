"""What arrays and operators need of the arithmetic that made them."""

from collections import Counter
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._base.inputs import Doubles, as_doubles, flat
from .._formats.names import Format
from .._formats.types import MatrixLike
from .._formats.units import MatrixUnit
from .._sums.machine import Machine


class Operations(Protocol):
    """The part of `Arithmetic` that is used from below it."""

    format: Format
    unit: MatrixUnit | None
    _machine: Machine

    @property
    def counts(self) -> Counter[str]: ...

    def round(self, x: ArrayLike) -> Doubles: ...
    def add(self, x: ArrayLike, y: ArrayLike) -> Doubles: ...
    def subtract(self, x: ArrayLike, y: ArrayLike) -> Doubles: ...
    def multiply(self, x: ArrayLike, y: ArrayLike) -> Doubles: ...
    def divide(self, x: ArrayLike, y: ArrayLike) -> Doubles: ...
    def sqrt(self, x: ArrayLike) -> Doubles: ...
    def fma(self, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Doubles: ...
    def sum(self, x: ArrayLike) -> float: ...
    def cumsum(self, x: ArrayLike) -> Doubles: ...
    def dot(self, x: ArrayLike, y: ArrayLike) -> float: ...
    def norm(self, x: ArrayLike) -> float: ...
    def matmul(self, A: MatrixLike, B: MatrixLike) -> Doubles: ...


def round_once(ar: Operations, operation: str, output: ArrayLike, source: Doubles) -> Doubles:
    """Round what was computed in double from `source`, counting the non-finite values it made."""
    values = flat(as_doubles(output, "the output"))
    if not np.isfinite(values).all() and np.isfinite(source).all():
        tally = int(np.isinf(values).sum()), 0, int(np.isnan(values).sum()), 0
        ar._machine.tracker.record(operation, tally)
    return ar._machine.working.round(operation, values)


def share_with_copy(ar: Operations, memo: dict[int, object]) -> None:
    """Let a deep copy share `ar`, so that it mixes with its original and reports the same events.

    An arithmetic that the same call has already copied stays copied.
    """
    if memo.setdefault(id(ar), ar) is ar:
        memo[id(ar._machine)] = ar._machine
