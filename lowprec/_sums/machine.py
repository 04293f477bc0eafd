"""The rounders of one arithmetic, and its sums, on vectors that are already checked."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._base.float_mode import ieee
from .._base.inputs import Doubles
from .._formats.names import FP64, Format
from .._formats.units import MatrixUnit
from .._kernels import chains, sums
from .._kernels.columns import Table
from .._kernels.elementwise import peak_index
from .._kernels.rules import ODD
from .._rounding.events import Tracker
from .._rounding.rounder import Rounder
from .accumulator import Accumulator
from .exact import Exact
from .partial import FusedBlocks, Strided
from .recursive import Recursive
from .unit import Unit


class Machine:
    """What layouts and lists of vectors compute with.

    Attributes
    ----------
    working, wide : Rounder
        Round to the format, and to the accumulator's format. Without one they are the same.
    accumulator : Accumulator
        Forms every sum of products. `narrow` brings its results to the working format.
    updates : Recursive
        Does one axpy after another, in the working format whatever the accumulator.
    reductions : dict
        By the length of their vectors, what would be one all-reduce each on a cluster.
    nested : bool
        Whether values of the working format are safe operands for the accumulator's shortcut.
    recursive, exact : bool
        Whether sums are rounded term by term in index order, or only once.
    plain_sums : bool
        Whether sums are recursive and in the working format.
    native : bool
        Whether this is the hardware's double precision.
    """

    def __init__(
        self,
        format: Format,
        mode: int,
        accumulate: Format | str | None,
        summation: sums.Summation,
        tracker: Tracker,
        random: np.random.Generator | None,
        unit: MatrixUnit | None = None,
        **options: Any,
    ) -> None:
        self.format, self.summation, self.tracker = format, summation, tracker
        self.working = Rounder(format, mode, tracker, random, tracker.histogram, **options)
        self.wide, self.exact = self.working, accumulate == "exact"
        if isinstance(accumulate, Format) and (accumulate != format or unit):
            self.wide = Rounder(accumulate, mode, tracker, random, **options)
        self.accumulator = self._for_squares = self._choose(unit)
        if self.exact and format.precision < FP64.precision:
            # The root of a sum that was rounded to odd rounds as the exact sum's root would.
            self._for_squares = Exact(Rounder(FP64, ODD, tracker))
        self.updates = Recursive(self.working, format)
        self.recursive = isinstance(self.accumulator, Recursive)
        self.nested = self.accumulator.nested
        self.reductions: defaultdict[int, int] = defaultdict(int)
        self.plain_sums = self.wide is self.working and self.recursive
        self.native = self.working.native and self.plain_sums

    def _choose(self, unit: MatrixUnit | None) -> Accumulator:
        if unit:
            return Unit(self.wide, self.format, unit)
        if self.exact:
            return Exact(self.working)
        kinds: dict[int, type[Accumulator]] = {sums.RECURSIVE: Recursive, sums.STRIDED: Strided}
        other = FusedBlocks if self.wide.fused else Accumulator
        return kinds.get(self.summation[0], other)(self.wide, self.format, self.summation)

    @contextmanager
    def one_reduction(self, length: int) -> Iterator[None]:
        """Count a ``with`` block as one reduction, whatever it does."""
        outer, self.reductions = self.reductions, defaultdict(int)
        outer[length] += 1
        try:
            yield
        finally:
            self.reductions = outer

    def elementwise(self, operation: str, size: int, *operands: Doubles | float) -> Doubles:
        """Count and do an operation of `ELEMENTWISE` on vectors and scalars."""
        self.tracker.counts[operation] += 1
        return self.working.elementwise(operation, operation, size, *operands)

    def scalar(self, operation: str, x: float, y: float = 0.0, z: float = 0.0) -> float:
        """Do as `elementwise` does, on Python floats."""
        self.tracker.counts[operation] += 1
        return self.working.scalar(operation, x, y, z)

    @ieee
    def sum(self, terms: Doubles) -> float:
        """Return the sum of a vector."""
        self.tracker.counts["sum"] += 1
        self.reductions[len(terms)] += 1
        total = self.accumulator.total("sum", terms, self.wide.holds(terms))
        if self.may_stagnate(len(terms)):
            self._check("sum", total[0], terms, np.ones(len(terms)), None)
        return self.narrow("sum", total)[0]

    def cumsum(self, terms: Doubles) -> Doubles:
        """Return the partial sums of a vector."""
        self.tracker.counts["cumsum"] += 1
        self.reductions[len(terms)] += 1
        return self.narrow("cumsum", self.accumulator.running_total("cumsum", terms))

    @ieee
    def dot(self, x: Doubles, y: Doubles, local: bool = False) -> float:
        """Return the dot product of two vectors. A `local` one, along a row, is no reduction."""
        self.tracker.counts["dot"] += 1
        self.reductions[len(x)] += not local
        total = self._dot(self.accumulator, "dot", x, y, self.may_stagnate(len(x)))
        return self.narrow("dot", total)[0]

    @ieee
    def norm(self, x: Doubles, rescale: bool) -> float:
        """Return the 2-norm, if asked after dividing by the largest magnitude."""
        self.tracker.counts["norm"] += 1
        self.reductions[len(x)] += 1 + rescale  # the largest magnitude must be known first
        scale = abs(x[peak_index(x)]) if rescale and len(x) else 0.0
        scaled = 0 < scale < math.inf
        if scaled:
            x = self.wide.elementwise("norm", "divide", len(x), x, scale)
        # Checked at any length, since squares can vanish too.
        square = self._dot(self._for_squares, "norm", x, x, not (self.native or self.exact))
        root = self.wide.elementwise("norm", "sqrt", 1, square)
        if scaled:
            root = self.wide.elementwise("norm", "multiply", 1, root, scale)
        return self.narrow("norm", root)[0]

    def combine(
        self, operation: str, table: Table, factors: Doubles, length: int, trusted: bool = True
    ) -> Doubles:
        """Return `Accumulator.combine`, rounded to the working format."""
        total = self.accumulator.combine(operation, table, factors, length, trusted)
        return self.narrow(operation, total)

    def narrow(self, operation: str, x: Doubles) -> Doubles:
        """Bring a result from the accumulator's format to the working one."""
        return x if self.wide is self.working else self.working.round(operation, x)

    def may_stagnate(self, terms: int) -> bool:
        """Tell whether there are enough roundings, of at most eps each, to lose half of a sum."""
        return 2 * terms * self.accumulator.eps >= 1

    def _check(
        self, operation: str, computed: float, x: Doubles, y: Doubles, double: float | None
    ) -> None:
        """Note a dot product that has lost most of its value, where terms do not cancel."""
        exact = abs(sums.native_dot(x, y) if double is None else double)
        if not 2 * abs(float(computed)) < exact:
            return
        format = self.wide.format
        overflowed = (exact if format.kind == "wrap" else abs(computed)) >= format.max
        if not overflowed and 2 * exact > _dot_of_magnitudes(x, y):
            self.tracker.record_stagnation(operation)

    def _dot(
        self, accumulator: Accumulator, operation: str, x: Doubles, y: Doubles, checked: bool
    ) -> Doubles:
        """Return the dot product in the accumulator's format, as a vector of one entry."""
        # Any other value may come with events to count.
        if self.native and 0 < abs(native := sums.native_dot(x, y)) < math.inf:
            return np.array([native])
        out, double = accumulator.dot(operation, x, y)
        if checked:
            self._check(operation, out[0], x, y, double)
        return out


def _dot_of_magnitudes(x: Doubles, y: Doubles) -> float:
    if len(x) < chains.LONG:  # not worth another kernel
        return sums.native_dot(np.abs(x), np.abs(y))
    return sums.dot_of_magnitudes(x, y)
