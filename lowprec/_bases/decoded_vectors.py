"""Lists of long vectors that the kernels cannot read in place, so that each use decodes them."""

import math
from typing import Any

import numpy as np

from .._base.float_mode import ieee
from .._base.inputs import Doubles, Indices, flat
from .._formats.format import Format
from .._kernels import tapered
from .._kernels.rules import NEAREST
from .._rounding.rounder import Rounder
from .._sums.double import peak
from .._sums.machine import Machine
from .._sums.tables import table_of
from .vectors import Vectors

_UNPACKED = 2**17  # entries that `combine` decodes at a time; they stay in the cache


class DecodedVectors(Vectors):
    """The operations of `Vectors`, for a subclass that says how one vector is stored."""

    def __init__(self, machine: Machine, size: int, dtype: np.dtype) -> None:
        super().__init__(machine, size)
        self.dtype, self.is_packed = dtype, True

    def _encode(self, x: Doubles) -> Any:
        """Return what is kept of a vector."""
        raise NotImplementedError

    def _decode(self, packed: Any, start: int, out: Doubles) -> None:
        """Put the entries from `start` on in `out`."""
        raise NotImplementedError

    def _gather(self, packed: Any, rows: Indices, out: Doubles) -> None:
        """Put the entries of the given rows in `out`."""
        raise NotImplementedError

    @ieee
    def __getitem__(self, j: int) -> Doubles:
        """Return vector j as float64."""
        out = np.empty(self.size)
        self._decode(self._stored[j], 0, out)
        return out

    @ieee
    def append(self, x: Doubles) -> Doubles:
        """Store `x`, and return it as it now reads."""
        assert x.shape == (self.size,)
        self._stored.append(self._encode(flat(x)))
        return self[-1]

    @ieee
    def rows(self, rows: Indices) -> Doubles:
        """Return the given rows, one vector per row of the result."""
        out, wanted = np.empty((len(self), len(rows))), np.array(rows, np.int64)
        for packed, target in zip(self._stored, out, strict=True):
            self._gather(packed, wanted, target)
        return out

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
            for packed, target in zip(self._stored, part, strict=False):
                self._decode(packed, start, target)
            table = table_of(part, np.arange(count) * length)
            out[start : start + length] = self._machine.combine("combine", table, factors, length)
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


class TaperedVectors(DecodedVectors):
    """Vectors of posits or takums, in 1, 2 or 4 bytes an entry.

    Each is first scaled by the power of two that puts its largest magnitude in [1, 2).
    """

    def __init__(self, machine: Machine, size: int, storage: Format) -> None:
        super().__init__(machine, size, code_dtype(storage))
        self._rounder, self._one = Rounder(storage, NEAREST, machine.tracker), 1 << storage.bits - 2

    def _encode(self, x: Doubles) -> tuple[np.ndarray, float]:
        codes, top = np.zeros(self.size, self.dtype), peak(x)
        if not top < math.inf:
            return codes, math.nan
        scale = 2.0 ** max(math.frexp(top)[1] - 1, -1000)
        self._rounder.convert("store", tapered.encode, self.size, x, 1 / scale, self._one, codes)
        return codes, scale

    def _decode(self, packed: tuple[np.ndarray, float], start: int, out: Doubles) -> None:
        codes, scale = packed
        tapered.decode(self._rounder.exact, codes[start:], scale, self._one, out)

    def _gather(self, packed: tuple[np.ndarray, float], rows: Indices, out: Doubles) -> None:
        self._decode((packed[0][rows], packed[1]), 0, out)


def code_dtype(format: Format) -> np.dtype:
    """Return the narrowest integer type that holds a code of the format."""
    return np.min_scalar_type(-(2 ** (format.bits - 1)))
