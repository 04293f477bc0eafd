"""The fast way to an LU factorization, with the bits and the events of the general way."""

import numpy as np

from .._base.inputs import Doubles
from .._formats.types import Indices
from .._kernels.lu_lanes import factor_panel, update
from .._kernels.rounding import NO_EVENTS, added
from .._kernels.rules import NEAREST
from .._kernels.staging import LANES
from .._rounding.threads import spread
from .._sums.machine import Machine

_FROM = 200  # rows; a smaller matrix would not repay compiling the kernels
_PANEL = 32


def lu_by_panels(machine: Machine, matrix: Doubles) -> tuple[Doubles, Doubles, Indices] | None:
    """Return L, U and the permutation; or None if lanes do not serve, or anything goes wrong."""
    rounder, n = machine.working, len(matrix)
    if n < _FROM or not (
        machine.plain_sums and rounder.cheap and rounder.lanes and rounder.mode == NEAREST
    ):
        return None
    W, pivots = np.zeros((n, n + LANES), np.float32), np.empty(n, np.int64)
    W[:, :n] = matrix.T
    sums = divisions = NO_EVENTS
    for first in range(0, n, _PANEL):
        last = min(first + _PANEL, n)
        inside, divided = factor_panel(rounder.lanes, rounder.shortcut, W, pivots, first, last)
        if inside[0] or divided[0]:
            return None
        work = (n - last) ** 2 * _PANEL // 4
        beyond = spread(update, rounder.lanes, 0, n - last, work, (W, pivots, first, last))
        if beyond[0]:
            return None
        sums, divisions = added([sums, inside, beyond]), added([divisions, divided])
    machine.tracker.counts["divide"] += n
    machine.tracker.record("lu", sums)
    machine.tracker.record("divide", divisions)
    order = np.arange(n)
    for k, p in enumerate(pivots):
        order[k], order[p] = order[p], order[k]
    L, U = np.triu(W[:, :n], 1).T.astype(np.float64), np.tril(W[:, :n]).T.astype(np.float64)
    np.fill_diagonal(L, 1.0)
    return L, U, order
