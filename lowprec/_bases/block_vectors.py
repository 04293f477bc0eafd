"""A list of long vectors that are packed in a block format."""

import math

import ml_dtypes
import numpy as np

from .._base.inputs import Doubles
from .._formats.names import FP64, BlockFormat
from .._formats.types import Indices
from .._kernels import blocks
from .._rounding.blocks import dense_starts, lowest_element, round_in_blocks
from .._rounding.chop import chop
from .._sums.machine import Machine
from .decoded_vectors import DecodedVectors

# What each byte stands for as a scale, in rising order. The last is NaN.
_SCALES = {
    "e8m0": np.append(np.ldexp(1.0, np.arange(-blocks.E8M0_LIMIT, blocks.E8M0_LIMIT + 1)), np.nan),
    "e4m3": np.append(
        np.arange(127, dtype="u1").view(ml_dtypes.float8_e4m3fn).astype(float), np.nan
    ),
}


class BlockVectors(DecodedVectors):
    """Vectors that take ``storage.bits`` an entry, and are decoded each time they are used.

    A vector is rounded to nearest as `chop` would round it, except that one far from 1 is first
    scaled by a power of two, so that the range of the scales never limits it.
    """

    def __init__(self, machine: Machine, size: int, storage: BlockFormat) -> None:
        super().__init__(machine, size, np.dtype(np.uint32))
        self._storage = storage
        element, lowest = storage.element, lowest_element(storage.element)
        minus_zero = lowest if lowest < -element.max else -0.0
        self._coding = blocks.Coding(
            storage.size, element.bits, element.precision, element.emin, minus_zero
        )

    def _encode(self, x: Doubles) -> blocks.Packed:
        storage = self._storage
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
        self._machine.tracker.record("store", tally, None, storage.element)
        return blocks.Packed(words, codes, table, tensor * unit)

    def _decode(self, packed: blocks.Packed, start: int, out: Doubles) -> None:
        blocks.unpack(self._coding, packed, start, out)
        self._into_working_format(out)

    def _gather(self, packed: blocks.Packed, rows: Indices, out: Doubles) -> None:
        blocks.gather(self._coding, packed, rows, out)
        self._into_working_format(out)

    def _into_working_format(self, values: Doubles) -> None:
        """Round, in place, what an E4M3 scale has given more digits than it came with."""
        if self._storage.scale == "e4m3" and self._machine.format != FP64:
            chop(values, self._machine.format, out=values)
