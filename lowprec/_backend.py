"""What a solver computes with, beyond the public names. `_arguments` has what it checks with.

There are three groups: facts about formats and arithmetics; measurements in double, which no
simulation counts; and the fused operations of an `Arithmetic` on long vectors.
"""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, cast

from ._arrays.arithmetic import Arithmetic
from ._arrays.array import Array
from ._arrays.operators import Operator, original
from ._arrays.protocol import round_once
from ._base.float_mode import ieee
from ._base.inputs import Doubles
from ._bases.reweighted import weighted_factor
from ._bases.storage import bytes_per_entry, round_matrix, vectors
from ._bases.vectors import Vectors
from ._formats.names import FP64, fits
from ._kernels.elementwise import peak_index
from ._kernels.jit import inline, standalone_kernel
from ._kernels.sums import native_dot
from ._rounding.bounds import round_bound
from ._rounding.events import Context, Events
from ._rounding.threads import CORES
from ._sums import correlation
from ._sums.double import double_norm, peak

__all__ = [
    "CORES",
    "FP64",
    "Doubles",
    "Vectors",
    "arithmetic_of",
    "bytes_per_entry",
    "correlate",
    "double_norm",
    "enter_part",
    "find_pivot",
    "fits",
    "ieee",
    "inline",
    "is_native",
    "length",
    "native_dot",
    "one_reduction",
    "original",
    "peak",
    "products_of",
    "reductions_of",
    "residual_of",
    "round_bound",
    "round_matrix",
    "round_once",
    "settings_of",
    "standalone_kernel",
    "uncounted_product",
    "values_of",
    "vectors",
    "watch",
    "weighted_factor",
]


def correlate(ar: Arithmetic, operation: str, *operands: Any) -> Doubles:
    """Return `correlation.correlate` in an arithmetic."""
    return correlation.correlate(ar._machine, operation, *operands)


def is_native(ar: Arithmetic) -> bool:
    """Tell whether an arithmetic is the hardware's double precision."""
    return ar._machine.native


@contextmanager
def watch(*arithmetics: Arithmetic) -> Iterator[Events]:
    """Collect a ``with`` block's events in one record, under labels that the arithmetics share."""
    events, context = Events(arithmetics[0].format), Context()
    with ExitStack() as stack:
        for ar in dict.fromkeys(arithmetics):
            stack.enter_context(ar._machine.tracker.watch(events, context))
        yield events


def enter_part(ar: Arithmetic, part: str | None) -> str | None:
    """Attribute the events from now on to a part of a solve, and return the part before it."""
    context = ar._machine.tracker.context
    outer, context.part = context.part, part
    return outer


def arithmetic_of(made: Operator | Array) -> Arithmetic:
    """Return the arithmetic that made an operator or an array."""
    return cast(Arithmetic, made._ar if isinstance(made, Operator) else made._arithmetic)


def settings_of(ar: Arithmetic) -> dict[str, Any]:
    """Return the format and the other arguments that are not at their defaults."""
    return ar._settings


def values_of(array: Array) -> Doubles:
    """Return an array's own values, with no copy."""
    return array._values


def reductions_of(ar: Arithmetic) -> dict[int, int]:
    """Return the reductions so far, by the length of their vectors."""
    return ar._machine.reductions


def one_reduction(ar: Arithmetic, length: int) -> AbstractContextManager[None]:
    """Count a ``with`` block as one reduction, whatever it does."""
    return ar._machine.one_reduction(length)


def products_of(op: Operator) -> int:
    """Return how many vectors an operator and its transpose have multiplied."""
    return op._products[0]


def residual_of(op: Operator, b: Doubles, x: Doubles) -> Doubles:
    """Return ``b - A x``. With exact sums the subtraction is part of each row's sum."""
    return op._residual(b, x)


def uncounted_product(op: Operator, operation: str, x: Doubles) -> Doubles:
    """Return ``op x`` as a piece of a larger operation, to which its events are put down."""
    return op._apply(operation, x)


def find_pivot(ar: Arithmetic, x: Doubles) -> int:
    """Return the first row of largest magnitude, counted as the global reduction it is."""
    ar.counts["pivot"] += 1
    ar._machine.reductions[len(x)] += 1
    return peak_index(x)


def length(ar: Arithmetic, x: Doubles) -> float:
    """Return ``ar.norm(x)``; native double precision rescales where it must, as BLAS does."""
    if is_native(ar) and (norm := double_norm(x)) < math.inf:
        ar.counts["norm"] += 1
        ar._machine.reductions[len(x)] += 1
        return norm
    return float(ar.norm(x))
