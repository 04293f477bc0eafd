"""The triangular factor of weighted vectors, which reweighted methods redo at every step."""

import math
from typing import NamedTuple

import numpy as np

from .._arrays.arithmetic import Arithmetic
from .._base.float_mode import ieee
from .._base.inputs import Doubles, flat
from .._formats.names import FP64, BlockFormat, Format
from .._kernels import chains, lanes, panels, weighted
from .._kernels.rules import NEAREST
from .._kernels.staging import LANES
from .._rounding.events import Tracker
from .._sums.machine import Machine
from .._sums.tables import table_of
from .gram_schmidt import THREADED_FROM
from .vectors import Vectors

_PADDING = 520  # entries between rows, or those of a length 2**m would compete for cache sets


class _Factor(NamedTuple):
    R: Doubles
    underflows: dict[str, int]  # by operation
    repeats: int = 0  # columns that took a second pass of Gram-Schmidt
    repeated_vectors: int = 0  # against how many vectors in all


@ieee
def weighted_factor(
    ar: Arithmetic,
    vectors: Vectors,
    weights: Doubles | None,
    eliminate: bool,
    storage: Format | BlockFormat | None,
    *,
    negligible: float,
    lost: float,
) -> Doubles | None:
    """Return the k x k factor R of ``diag(weights) V = Q R``, for the k vectors V.

    Bits, events and counts are those of a loop that multiplies each vector by the weights, reduces
    it against Q, and divides it by its pivot or its norm.

    Parameters
    ----------
    ar : Arithmetic
    vectors : Vectors
    weights : ndarray or None
        Values of the arithmetic's format. None stands for ones, with no multiplication counted.
    eliminate : bool
        Whether to eliminate with partial pivoting, in place of modified Gram-Schmidt.
    storage : Format, BlockFormat or None
        The format in which that loop would store Q.
    negligible : float
        A column is dependent if its pivot or norm is at most this share of a coefficient.
    lost : float
        Native Gram-Schmidt repeats its pass if the cosine with Q's first vector exceeds this.

    Returns
    -------
    ndarray or None
        None, with nothing recorded, leaves the work to that loop: after an overflow, a dependent
        column or a short norm that stagnates, and for settings that gain nothing here or are rare,
        such as narrow storage and any rounding but to nearest.
    """
    machine, count = ar._machine, len(vectors)
    if not 0 < count <= vectors.size or storage not in (None, FP64) or vectors.is_packed:
        return None
    if machine.working.mode != NEAREST:
        return None
    factors = np.ones(vectors.size) if weights is None else flat(weights)
    assert factors.shape == (vectors.size,)
    if not (eliminate or machine.native) and vectors.size >= chains.LONG:
        found = _by_panels(machine, vectors, factors, negligible, ar._scaled_norm)
    elif eliminate or machine.native or not ar._scaled_norm:
        found = _by_kernel(machine, vectors, factors, eliminate, negligible, lost)
    else:
        return None
    if found is None:
        return None

    pairs = count * (count - 1) // 2 + found.repeated_vectors
    counts = {"multiply": 0 if weights is None else count, "divide": count, "axpy": pairs}
    if eliminate:
        counts["pivot"] = count
    else:
        counts |= {"dot": pairs, "norm": count + found.repeats, "add": found.repeats}
    per_norm = 2 if ar._scaled_norm and not machine.native else 1
    searches = counts.get("pivot", 0) + counts.get("dot", 0)
    machine.reductions[vectors.size] += searches + counts.get("norm", 0) * per_norm
    for operation, calls in counts.items():
        if calls:
            machine.tracker.counts[operation] += calls
    for operation, underflows in found.underflows.items():
        machine.tracker.record(operation, (0, underflows, 0, 0))
    return found.R


def _by_kernel(
    machine: Machine,
    vectors: Vectors,
    weights: Doubles,
    eliminate: bool,
    negligible: float,
    lost: float,
) -> _Factor | None:
    """Find the whole factor in one call."""
    rounder, count, size = machine.working, len(vectors), vectors.size
    if eliminate:
        # Long vectors gain more from the float32 lanes of `Vectors.eliminate` than from fusion.
        suits = rounder.lanes is None or size < 2 * chains.LONG
    else:
        suits = machine.plain_sums and size < THREADED_FROM
    if rounder.shortcut is None or not suits:
        return None
    Q = np.empty((count, size if size < chains.LONG else size + _PADDING))
    underflows, RT = np.zeros(len(weighted.STEPS), np.int64), np.zeros((count, count))
    given = rounder.shortcut, vectors.table, weights, negligible
    room = Q, table_of(Q, np.arange(count) * Q.shape[1]), underflows, RT
    if eliminate:
        stands, repeats = weighted.by_elimination(*given, *room), []
    else:
        stands, *repeats = weighted.by_gram_schmidt(*given, lost, *room)
    by_step = dict(zip(weighted.STEPS, underflows.tolist(), strict=True))
    return _Factor(RT.T.copy(), by_step, *repeats) if stands else None


def _by_panels(
    machine: Machine, vectors: Vectors, weights: Doubles, negligible: float, scaled_norm: bool
) -> _Factor | None:
    """Orthogonalize long vectors with their dot products interleaved."""
    rounder, size = machine.working, vectors.size
    suits = rounder.lanes and machine.wide.lanes and machine.recursive and machine.nested
    # With an accumulator the loop checks each dot product that may stagnate.
    if not (suits and (machine.plain_sums or not machine.may_stagnate(size))):
        return None
    if not vectors.table.in_singles or not rounder.takes_factors(weights):
        return None
    if vectors.format != machine.format or machine.format.tapered != machine.wide.format.tapered:
        return None
    work = _Panels(machine, vectors, scaled_norm)
    # The first panel takes the fewest sweeps, so it is the one that is not full.
    for last in reversed(range(len(vectors), 0, -LANES)):
        if not work.reduce(max(last - LANES, 0), last, weights, negligible):
            return None
    events = work.machine.tracker.events
    for _ in range(events.stagnation):
        machine.tracker.record_stagnation("norm")
    low = "saturated_low" if machine.format.tapered else "underflow"
    return _Factor(work.R, {name: seen[low] for name, seen in events.by_operation.items()})


class _Panels:
    """Gram-Schmidt on `LANES` columns at a time. Its own tracker holds the events until the end."""

    def __init__(self, machine: Machine, vectors: Vectors, scaled_norm: bool) -> None:
        tracker = Tracker(machine.format, "record", histogram=False)
        wide, summation = machine.wide.format, machine.summation
        self.machine = Machine(machine.format, NEAREST, wide, summation, tracker, None)
        self._vectors, self._scaled_norm = vectors, scaled_norm
        self._panel = lanes.scratch(LANES * vectors.size)
        self._Q = np.empty((len(vectors), vectors.size), np.float32)
        self.R = np.zeros((len(vectors), len(vectors)))

    def reduce(self, first: int, last: int, weights: Doubles, negligible: float) -> bool:
        """Finish columns first:last, and tell whether they stand."""
        machine, size = self.machine, self._vectors.size
        rules = machine.working.lanes, machine.wide.lanes
        table, column, record = self._vectors.table, np.empty(size), machine.tracker.record
        record("multiply", panels.fill(rules[0], table, first, last, weights, self._panel))
        # Zeros stand for the vectors before the first. Subtracting them changes no bit.
        previous = zeros = np.zeros(size, np.float32)
        multiples = np.zeros(LANES)
        for j in range(0 if first else -1, last - 1):
            vector, lane, dots = self._Q[j] if j >= 0 else zeros, j + 1 - first, np.empty(LANES)
            args = self._panel, previous, multiples, vector, lane, column, dots
            in_dots, in_updates = panels.sweep(*rules, *args)
            record("dot", in_dots)
            record("axpy", in_updates)
            previous, multiples = vector, machine.narrow("dot", dots)
            if j >= 0:
                self.R[j, max(first, j + 1) : last] = multiples[max(lane, 0) : last - first]
            if lane >= 0:
                if not self._finish(j + 1, column, vector, multiples[lane], negligible):
                    return False
                multiples[lane] = 0
            if machine.tracker.events.overflow or machine.tracker.events.saturated_high:
                return False
        return True

    def _finish(
        self, c: int, column: Doubles, vector: lanes.Floats, multiple: float, negligible: float
    ) -> bool:
        """Give column c its last update, which its norm cannot wait for, and make it a vector."""
        machine, size = self.machine, len(column)
        rest = machine.elementwise("axpy", size, -float(multiple), vector.astype(float), column)
        self.R[c, c] = scale = float(machine.norm(rest, self._scaled_norm))
        if not negligible * np.abs(self.R[:c, c]).max(initial=0) < scale < math.inf:
            return False
        self._Q[c] = machine.elementwise("divide", size, rest, scale)
        return True
