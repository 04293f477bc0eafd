"""A growing list of long vectors, and the fused operations that Krylov methods need on it.

Every operation here rounds exactly as the equivalent loop of `Arithmetic` calls would.
"""

import math
from typing import Any

import numpy as np

from .._base.float_mode import ieee
from .._base.inputs import Doubles, Indices, Stored, flat
from .._formats.names import FP32, FP64, Format, fits
from .._kernels import columns
from .._kernels.gram_schmidt import Passed, sweep_by
from .._kernels.rounding import NO_EVENTS
from .._kernels.rules import NEAREST
from .._rounding.rounder import Rounder
from .._sums.double import peak
from .._sums.machine import Machine
from . import gram_schmidt


def packed_dtype(format: Format) -> Any:
    """Return the integer type that stores `format`, or None if float32's fields are too narrow."""
    if not fits(format, FP32) or format.exponent_bits > FP32.exponent_bits:
        return None
    return np.dtype(np.int8 if format.bits <= 8 else np.int16 if format.bits <= 16 else np.int32)


class Vectors:
    """Vectors of one length that hold values of an arithmetic. None moves as the list grows.

    With a `storage` format a vector is scaled by a power of two to the top of that format's
    range, rounded to nearest and packed into 1, 2 or 4 bytes an entry.
    """

    def __init__(self, machine: Machine, size: int, storage: Format | None = None) -> None:
        self._machine, self.size = machine, size
        self._stored: list[Any] = []
        self._spare: list[Stored] = []
        self._addresses, self._scales = np.zeros(8, np.int64), np.ones(8)
        self._packer: Rounder | None = None
        self.dtype, self._shift = np.dtype(machine.accumulator.dtype), 0
        if storage is not None and storage != FP64:
            self._packer = Rounder(storage, NEAREST, machine.tracker)
            self.dtype = packed_dtype(storage)
            self._shift = max(24 + storage.exponent_bits - 8 * self.dtype.itemsize, 0)
        self.format, self.is_packed = machine.format, self._packer is not None
        self._in_double = self.dtype == np.float64
        self._sample = np.empty(0, self.dtype)
        self._index()

    def __len__(self) -> int:
        return len(self._stored)

    def __reduce__(self) -> Any:
        raise TypeError("Vectors holds addresses, so it cannot be copied or pickled")

    @ieee
    def __getitem__(self, j: int) -> Doubles:
        """Return vector j as float64. It must not be modified."""
        if self._packer is None:
            return self._stored[j].astype(np.float64, copy=False)
        out = np.empty(self.size)
        columns.unpack(self.table, range(len(self._stored))[j], out)
        return out

    @ieee
    def append(self, x: Doubles) -> Doubles:
        """Take over `x`, and return it as it now reads."""
        count = len(self._stored)
        if count == len(self._addresses):
            self._addresses = np.concatenate([self._addresses, self._addresses])
            self._scales = np.concatenate([self._scales, self._scales])
        stored = flat(x) if self._in_double else self._allocate()
        if self._packer is not None:
            self._scales[count] = self._pack(self._packer, x, stored)
        elif stored is not x:
            stored[:] = x
        assert stored.shape == (self.size,)
        self._stored.append(stored)
        self._addresses[count] = columns.address(stored)
        self._index()
        return x if self._packer is None else self[count]

    @ieee
    def rows(self, rows: Indices) -> Doubles:
        """Return the given rows, one vector per row of the result."""
        out = np.empty((len(self._stored), len(rows)))
        columns.gather(self.table, rows, out)
        return out

    def combine(self, factors: Doubles) -> Doubles:
        """Return the matrix product of the leading vectors with `factors`."""
        assert len(factors) <= len(self._stored)
        self._machine.tracker.counts["combine"] += 1
        return self._machine.combine("combine", self.table, factors, self.size)

    def eliminate(self, x: Doubles, pivots: Indices) -> tuple[Doubles, Doubles]:
        """Subtract from `x`, for each vector in turn, the multiple that clears its pivot row.

        Returns the multiples and what is left. They depend on the pivot rows alone, so they are
        found first, and the long vector is updated in one blocked pass. Spare `pivots` are ignored.
        """
        rounder, count = self._machine.working, len(self._stored)
        if not count:
            return np.empty(0), x
        factors, key = np.empty(count), rounder.new_key()
        rounder.run(None, columns.pivot_factors, 1, 0, self.table, pivots, x, factors, key=key)
        rounder.keep_key(key)
        out = self._machine.updates.combine("axpy", self.table, factors, self.size, first=x)
        self._machine.tracker.counts["axpy"] += count
        return -factors, out

    @ieee
    def orthogonalize(self, x: Doubles, classical: bool = False) -> tuple[Doubles, Doubles]:
        """Apply one pass of Gram-Schmidt to `x`; return the coefficients and what is left.

        The modified form subtracts each vector before it takes the next dot product. The
        `classical` form takes them all at once, and then subtracts one matrix product.
        """
        machine, h = self._machine, np.empty(len(self._stored))
        if not self._stored:
            return h, x
        if classical:
            machine.tracker.counts["batch"] += 1
            with machine.one_reduction(self.size):
                h[:] = [machine.dot(self[j], x) for j in range(len(h))]
            return h, machine.elementwise("subtract", self.size, x, self.combine(h))
        if self.table.addresses.size:  # `DecodedVectors` are not in the table
            rest = gram_schmidt.sweep(machine, self.table, x, h, self.is_packed)
            if rest is not None:
                return h, rest
        held = [x, x]
        sweep_by(_plain_pass)(machine, self, held, h)
        return h, held[0]

    def _index(self) -> None:
        addresses = self._addresses[: len(self._stored)]
        self.table = columns.Table(addresses, self._scales, self._sample, self._shift)

    def _allocate(self) -> Stored:
        """Return room for one narrow vector.

        Long ones come several at a time, in a block so large that it is mapped apart from the
        heap. There they would split the holes that float64 work vectors leave, and waste half.
        """
        nbytes = self.size * self.dtype.itemsize
        if nbytes < 2**20:
            return np.empty(self.size, self.dtype)
        if not self._spare:
            self._spare = list(np.empty((2**25 // nbytes + 1, self.size), self.dtype)[::-1])
        return self._spare.pop()

    def _pack(self, packer: Rounder, x: Doubles, stored: Stored) -> float:
        """Encode `x` into `stored`, and return the scale with which to read it."""
        top, format = peak(x), packer.format
        if not top < math.inf:
            return math.nan
        # The top binade stays free, so rounding up cannot overflow, whatever the format's kind.
        to_single = FP32.emin - format.emin
        up = min(min(format.emax, FP32.emax - to_single) - math.frexp(top)[1], 800)
        args = x, 2.0**up, 2.0**to_single, self._shift, stored
        packer.convert("store", columns.pack, self.size, *args)
        return 2.0**-up * 2.0**-to_single


def _plain_pass(
    machine: Machine, basis: Vectors, j: int, factor: float, held: list[Doubles]
) -> Passed:
    """Take a pass of Gram-Schmidt by operations that count themselves. All others give its bits.

    `held` is x and vector j - 1, so that x is never copied and no vector is decoded twice.
    """
    if j > 0:
        held[0] = machine.elementwise("axpy", basis.size, float(factor), held[1], held[0])
    if j == len(basis):
        return 0.0, NO_EVENTS, NO_EVENTS
    held[1] = basis[j]
    return machine.dot(held[1], held[0]), NO_EVENTS, NO_EVENTS
