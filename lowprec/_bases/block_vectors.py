"""A list of long vectors that are packed in a block format."""

import math
from typing import NamedTuple

import ml_dtypes
import numpy as np
from numpy.typing import NDArray

from .._base.float_mode import ieee
from .._base.inputs import Doubles, flat
from .._formats.binary import FP64, BlockFormat
from .._formats.types import Indices
from .._kernels import blocks
from .._kernels.rounding import NO_EVENTS
from .._rounding.blocks import dense_starts, lowest_element, round_in_blocks
from .._rounding.chop import chop
from .._sums.layouts import combine, table_of
from .._sums.machine import Machine
from .vectors import Vectors

_UNPACKED = 2**17  # entries that `combine` decodes at a time; they stay in the cache
# What each byte stands for as a scale, in rising order. The last is NaN.
_SCALES = {
    "e8m0": np.append(np.ldexp(1.0, np.arange(-blocks.E8M0_LIMIT, blocks.E8M0_LIMIT + 1)), np.nan),
    "e4m3": np.append(
        np.arange(127, dtype="u1").view(ml_dtypes.float8_e4m3fn).astype(float), np.nan
    ),
}


class _Packed(NamedTuple):
    words: blocks.Words
    codes: NDArray[np.uint8]
    scales: Doubles
    tensor: float


class BlockVectors(Vectors):
    """Vectors that take ``storage.bits`` an entry, and are decoded each time they are used.

    A vector is rounded to nearest as `chop` would round it, except that one far from 1 is first
    scaled by a power of two, so that the range of the scales never limits it.
    """

    def __init__(self, machine: Machine, size: int, storage: BlockFormat) -> None:
        super().__init__(machine, size)
        self.dtype, self.is_packed, self._storage = np.dtype(np.uint32), True, storage
        self._packed: list[_Packed] = []
        element, lowest = storage.element, lowest_element(storage.element)
        minus_zero = lowest if lowest < -element.max else -0.0
        self._coding = blocks.Coding(
            storage.size, element.bits, element.precision, element.emin, minus_zero
        )

    def __len__(self) -> int:
        return len(self._packed)

    @ieee
    def __getitem__(self, j: int) -> Doubles:
        """Return vector j as float64."""
        out = np.empty(self.size)
        blocks.unpack(self._coding, *self._packed[j], 0, out)
        return self._into_working_format(out)

    @ieee
    def append(self, x: Doubles) -> Doubles:
        """Store `x`, and return it as it now reads."""
        assert x.shape == (self.size,)
        x, storage = flat(x), self._storage
        exponent = math.frexp(blocks.finite_peak(x))[1]
        unit = 2.0 ** min(max(exponent, -800), 1000) if abs(exponent) > 32 else 1.0
        starts = dense_starts(x.shape, storage.size)
        values, scales, tensor, tally = round_in_blocks(
            x if unit == 1 else x / unit, starts, storage
        )
        words = np.zeros(self.size * self._coding.width // 32 + 2, np.uint32)
        blocks.pack(self._coding, values, scales * tensor, words)
        table = _SCALES[storage.scale]
        codes = np.searchsorted(table, scales).astype(np.uint8)
        if tally != NO_EVENTS:
            self._machine.tracker.record("store", tally, None, storage.element)
        self._packed.append(_Packed(words, codes, table, tensor * unit))
        return self[-1]

    @ieee
    def rows(self, rows: Indices) -> Doubles:
        """Return the given rows, one vector per row of the result."""
        out, wanted = np.empty((len(self), len(rows))), np.array(rows, np.int64)
        for packed, target in zip(self._packed, out, strict=True):
            blocks.gather(self._coding, *packed, wanted, target)
        return self._into_working_format(out)

    @ieee
    def combine(self, factors: Doubles) -> Doubles:
        """Return the matrix product of the leading vectors with `factors`."""
        count, out = len(factors), np.empty(self.size)
        assert count <= len(self)
        self._machine.tracker.counts["combine"] += 1
        step = max(_UNPACKED // max(count, 1), 1024)
        for start in range(0, self.size, step):
            length = min(step, self.size - start)
            part = np.empty((count, length))
            for packed, target in zip(self._packed, part, strict=False):
                blocks.unpack(self._coding, *packed, start, target)
            table = table_of(self._into_working_format(part), np.arange(count) * length)
            out[start : start + length] = combine(self._machine, "combine", table, factors, length)
        return out

    @ieee
    def eliminate(self, x: Doubles, pivots: Indices) -> tuple[Doubles, Doubles]:
        """Subtract from `x`, for each vector in turn, the multiple that clears its pivot row."""
        multiples = np.empty(len(self))
        for j in range(len(self)):
            multiples[j] = x[pivots[j]]
            x = self._machine.elementwise("axpy", self.size, -float(multiples[j]), self[j], x)
            x[pivots[j]] = 0.0  # an E4M3 scale holds the pivot 1 only to single precision
        return multiples, x

    @ieee
    def orthogonalize(self, x: Doubles) -> tuple[Doubles, Doubles]:
        """Apply modified Gram-Schmidt to `x`; return the coefficients and what is left."""
        machine, coefficients = self._machine, np.empty(len(self))
        for j in range(len(self)):
            vector = self[j]
            coefficients[j] = factor = float(machine.dot(vector, x))
            x = machine.elementwise("axpy", self.size, -factor, vector, x)
        return coefficients, x

    def _into_working_format(self, values: Doubles) -> Doubles:
        """Round, in place, what an E4M3 scale has given more digits than it came with."""
        if self._storage.scale == "e4m3" and self._machine.format != FP64:
            chop(values, self._machine.format, out=values)
        return values
