"""Sums of products that go through the matrix unit of a GPU."""

import math

import numpy as np

from .._base.float_mode import ieee
from .._base.inputs import Doubles, Indices, Stored, flat
from .._formats.names import FP32, Format
from .._formats.units import MatrixUnit
from .._kernels import units
from .._kernels.columns import Table
from .._kernels.lanes import Floats
from .._kernels.rounding import Tally, added
from .._kernels.sparse import Rows
from .._rounding.rounder import Rounder
from .._rounding.threads import spread
from .accumulator import Accumulator, valid_shape
from .tables import in_pieces, table_of

LANES_FROM = 20_000  # products; fewer would not repay compiling another kernel


def _model(unit: MatrixUnit, inputs: Format, sums: Format) -> units.Model:
    size, bits = unit.block_size, unit.alignment_bits
    floor = unit.floor_fp32 if sums == FP32 else unit.floor_fp16
    if inputs.bits <= 8:
        size, bits, floor = unit.fp8_block_size or size, unit.fp8_alignment_bits or bits, None
    elif inputs.bits > 16:
        size = unit.tf32_block_size or size
    nearest = sums != FP32 or unit.rounding == "nearest"
    result = sums.emin, min(sums.precision, bits + 1), sums.max, nearest
    return units.Model(size, bits, floor or units.NO_FLOOR, inputs.emin, *result)


class Unit(Accumulator):
    """Sums products in the blocks of a matrix unit, and plain sums in index order.

    A unit has no wider inputs, so operands are first rounded to the working format.
    """

    has_lanes = False

    def __init__(self, rounder: Rounder, working: Format, unit: MatrixUnit) -> None:
        super().__init__(rounder, working)
        self._inputs = Rounder(
            working, rounder.mode, rounder.tracker, rounder.random, random_bits=rounder.random_bits
        )
        self._model = _model(unit, working, rounder.format)
        self.eps = 2.0 ** (1 - self._model.precision)

    def inputs(self, operation: str, x: Stored) -> Floats:
        """Return operands as the unit receives them."""
        return self._inputs.round(operation, flat(x)).astype(np.float32).reshape(x.shape)

    def dot(self, operation: str, x: Doubles, y: Doubles) -> tuple[Doubles, None]:
        left = self.inputs(operation, x)[None, None]
        right = left if y is x else self.inputs(operation, y)[None, None]
        return self.dots(operation, left, right, np.zeros(1)), None

    def dots(self, operation: str, A: Floats, B: Floats, out: Doubles) -> Doubles:
        """Add ``A[s] @ B[s].T``, for each s and in flat order, to `out`."""
        self.rounder.report(operation, self._dots(A, B, self._ends(A.shape[-1]), out))
        return out

    @ieee
    def combine(
        self,
        operation: str,
        table: Table,
        factors: Doubles,
        length: int,
        trusted: bool = True,
        first: Doubles | None = None,
    ) -> Doubles:
        """`first` is the unit's `c`."""
        out = np.zeros(length) if first is None else self._start(operation, first)
        weights, ends = self.inputs(operation, factors), self._ends(len(factors))
        if trusted and table.in_singles:
            self.rounder.report(operation, self._combine(table, weights, ends, out))
            return out
        for rows, entries in in_pieces(table, len(factors), np.arange(length)):
            piece = table_of(self.inputs(operation, entries), np.arange(len(factors)) * len(rows))
            some = out[rows[0] : rows[-1] + 1]
            self.rounder.report(operation, self._combine(piece, weights, ends, some))
        return out

    def arrange(self, rows: Rows, width: int, rounded: bool) -> Rows:
        return rows._replace(values=self.inputs("round", rows.values))

    @ieee
    def multiply(self, operation: str, rows: Rows, x: Doubles, trusted: bool) -> Doubles:
        """Give the bits of the matrix's dense form."""
        operands, out = self.inputs(operation, x), np.zeros(len(rows.starts) - 1)
        work, args = 16 * len(rows.values), (rows, operands, out)
        self.rounder.report(
            operation, spread(units.row_product, self._model, 0, len(out), work, args)
        )
        if (special := ~np.isfinite(operands)).any():  # the dense form multiplies them by zeros
            met = np.diff(np.append(0, np.cumsum(special[rows.columns]))[rows.starts])
            spoiled = (met < special.sum()) & ~np.isnan(out)
            out[spoiled] = math.nan
            if not np.isnan(operands).any():
                self.rounder.report(operation, (0, 0, int(spoiled.sum()), 0))
        return out

    def correlate(
        self,
        operation: str,
        image: Doubles,
        taps: Doubles,
        trusted: bool,
        numbering: tuple[int, ...] | None = None,
    ) -> Doubles:
        """Let a block be a run of pixel numbers, as it is in the blur's matrix.

        Pixel (i, j) of `image` has the number ``n[0] + i n[1] + j n[2]``, where n is `numbering`.
        Outputs whose numbers agree modulo the block size cut the taps at the same places, so each
        such class of outputs is one `combine`.
        """
        size, valid = self._model.block_size, valid_shape(image, taps)
        origin, *steps = numbering or (0, *_steps(image.shape))
        # Lines are lengthened until the place of a pixel and its number agree modulo the size.
        sides = list(image.shape)
        for axis in range(1, image.ndim):
            sides[axis] += (steps[axis - 1] // steps[axis] - sides[axis]) % size
        count = -(-valid[0] * math.prod(sides[1:]) // size)  # outputs in a class
        pixels = np.zeros((-(-math.prod(sides[1:]) * (sides[0] + 1) // size) + 2) * size, "f4")
        inside = pixels[: math.prod(sides)].reshape(sides)
        inside[tuple(map(slice, image.shape))] = self.inputs(operation, image)
        planes = pixels.reshape(-1, size).T.copy()  # plane r holds the places r modulo the size

        where = np.argwhere(taps)
        where = where[np.argsort(where @ steps, kind="stable")]
        weights, places = taps[tuple(where.T)].astype(np.float32), where @ _steps(sides)

        def wanted(out: Doubles) -> Doubles:
            lines = out[: valid[0] * math.prod(sides[1:])].reshape(valid[0], *sides[1:])
            return lines[tuple(map(slice, valid))]

        out = np.full(count * size, math.nan)  # so the sums between the lines raise no events
        wanted(out)[...] = 0.0
        classes = out.reshape(-1, size).T.copy()
        for phase in range(size):
            index, plane = np.divmod(phase + places, size)
            blocks = (origin + phase + where @ steps) // size
            ends = np.flatnonzero(np.diff(blocks, append=math.inf)) + 1
            table = table_of(planes, plane * planes.shape[1] + index)
            self.rounder.report(operation, self._combine(table, weights, ends, classes[phase]))
        return flat(wanted(classes.T.ravel()))

    def _combine(self, table: Table, weights: Floats, ends: Indices, out: Doubles) -> Tally:
        work, longest = len(out) * len(weights), np.diff(ends, prepend=0).max(initial=0)
        # An aligned product is below 4 times 2**alignment_bits.
        fits_int32 = int(longest) << self._model.alignment_bits + 2 <= 2**31
        if work >= LANES_FROM and fits_int32 and self.working.precision <= 12:
            args = table, weights, ends, out
            return spread(units.combine, self._model, 0, len(out), work // 3, args)
        tallies = []
        for rows, entries in in_pieces(table, len(weights), np.arange(len(out))):
            A = np.array(entries.T[None], np.float32, order="C")
            tallies.append(self._dots(A, weights[None, None], ends, out[rows[0] : rows[-1] + 1]))
        return added(tallies)

    def _dots(self, A: Floats, B: Floats, ends: Indices, out: Doubles) -> Tally:
        work = 4 * len(out) * A.shape[-1]
        return spread(units.dots, self._model, 0, len(out), work, (A, B, ends, out))

    def _start(self, operation: str, first: Doubles) -> Doubles:
        return first.copy() if self.nested else self.rounder.round(operation, first)

    def _ends(self, terms: int) -> Indices:
        size = self._model.block_size
        return np.minimum(np.arange(size, terms + size, size), terms)


def _steps(shape: tuple[int, ...] | list[int]) -> list[int]:
    """Return how far a step along each axis moves in the flat array."""
    return [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
