"""The multiply-accumulate of a matrix unit, with no set-up and no state."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._base.float_mode import ieee
from .._base.inputs import Doubles, as_doubles, flat
from .._formats.names import FormatLike, named_format
from .._formats.types import Numbers
from .._formats.units import MatrixUnit, unit_for
from .._kernels.rules import NEAREST
from .._kernels.staging import LANES
from .._rounding.events import Tracker
from .._rounding.rounder import Rounder
from .._sums.tables import table_of
from .._sums.unit import LANES_FROM, Unit


@ieee
def mma(
    A: ArrayLike,
    B: ArrayLike,
    C: ArrayLike | None = None,
    unit: str | MatrixUnit = "h100",
    format: FormatLike = "fp16",
    accumulate: FormatLike = "fp32",
) -> Numbers:
    """Return ``A @ B + C`` as the matrix unit of a GPU computes it.

    Parameters
    ----------
    A, B : array_like
        Vectors, matrices or stacks of matrices, as for `numpy.matmul`. They are first rounded to
        nearest in `format`.
    C : array_like, optional
        Broadcast to the shape of the product, and rounded to nearest in `accumulate`.
    unit : str or MatrixUnit
        A name in `UNITS`, or a description of your own.
    format, accumulate : str, dtype or Format
        The formats of the inputs and of the sums. They must be one of the unit's `pairings`.

    Returns
    -------
    ndarray or scalar
        Values of `accumulate`, as float64. To count events, use ``Arithmetic(format, unit=...)``.

    Examples
    --------
    >>> small = [2**-12] * 3  # each product is half of fp32's spacing at 1
    >>> [float(mma(small, small, 1, unit) - 1) * 2**23 for unit in ("v100", "a100")]
    [0.0, 1.0]
    """
    inputs, sums = named_format(format, "format"), named_format(accumulate, "accumulate")
    rounder = Rounder(sums, NEAREST, Tracker(sums, "record", histogram=False))
    adder = Unit(rounder, inputs, unit_for(unit, inputs, sums))
    A, B = as_doubles(A, "A"), as_doubles(B, "B")
    # Both get the index of the sum as their last axis.
    left, right = np.atleast_2d(A), B.swapaxes(-1, -2) if B.ndim > 1 else np.atleast_2d(B)
    try:
        stack = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    except ValueError:
        stack = None
    if stack is None or not (A.ndim and B.ndim) or left.shape[-1] != right.shape[-1]:
        raise ValueError(f"A of shape {A.shape} cannot multiply B of shape {B.shape}")
    shape = stack + A.shape[-2:-1] + (B.shape[-1:] if B.ndim > 1 else ())
    start = as_doubles(0.0 if C is None else C, "C")
    try:
        start = np.broadcast_to(start, shape)
    except ValueError:
        raise ValueError(f"C of shape {start.shape} does not fit a product of {shape}") from None

    def stacked(x: Doubles) -> np.ndarray:
        whole = np.broadcast_to(adder.inputs("mma", x), stack + x.shape[-2:])
        return np.array(whole, order="C").reshape(math.prod(stack), *x.shape[-2:])

    out = rounder.round("mma", flat(start))
    return _products(adder, stacked(left), stacked(right), out).reshape(shape)[()]


def _products(adder: Unit, A: np.ndarray, B: np.ndarray, out: Doubles) -> Doubles:
    """Add ``A[s] @ B[s].T`` to the flat `out`, with the longer side in lanes if that pays."""
    sums = out.reshape(len(A), A.shape[1], B.shape[1])
    long, short, lines = (B, A, sums) if B.shape[1] > A.shape[1] else (A, B, sums.swapaxes(1, 2))
    _, length, terms = long.shape
    if length < LANES or length * terms < LANES_FROM:
        return adder.dots("mma", A, B, out)
    for matrix, vectors, results in zip(long, short, lines, strict=True):
        table = table_of(matrix.T.copy(), np.arange(terms) * length)
        for vector, line in zip(vectors, results, strict=True):
            line[:] = adder.combine("mma", table, vector.astype(float), length, first=flat(line))
    return out
