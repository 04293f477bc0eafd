"""Keeping `lam` from values that grow the solution for little gain in the fit."""

import math

from lowprec._backend import Doubles, standalone_kernel

from ..protocol import Monitor

_WELL_FITTED, _UNFITTED = 0.02, 0.5  # relative residuals


class Plateau(Monitor):
    """Goes back to a plateau of the solution, if leaving it grew x for little gain.

    A plateau is a local minimum of the solution's relative change with lam, as in the
    quasi-optimality criterion. If x grows beyond it, the residual must fall nearly as much. It does
    not when the noise level is too low, or when the subspace lacks part of the solution, and fits
    the rest of b only with large vectors. A plateau that leaves most of b unfitted is no solution,
    and "mm", which builds on its last iterate, would never leave it.

    `may_lack_solution` is for a Krylov subspace of A itself, which need not come near x.
    """

    def __init__(self, may_lack_solution: bool = False) -> None:
        # What a subspace lacks acts as more noise, so there less growth of x passes unquestioned.
        self._allowed = 1.08 if may_lack_solution else 1.4

    def revise(self, curves: Doubles, place: float, data_size: float) -> float:
        """Return the place of that plateau, or else the one given."""
        return _last_plateau(curves, place, data_size, self._allowed)


@standalone_kernel
def _last_plateau(curves: Doubles, place: float, data_size: float, allowed: float) -> float:
    residual, size, change = curves[0], curves[2], curves[3]
    chosen = round(place)
    for i in range(chosen - 1, 1, -1):
        here = change[i] / size[i]
        if here < change[i - 1] / size[i - 1] and here < change[i + 1] / size[i + 1]:
            growth, before = math.sqrt(size[chosen] / size[i]), math.sqrt(residual[i])
            # A plateau that already fits b well needs a far better reason to be left.
            wanted = 20.0 if before < _WELL_FITTED * data_size else min(growth, 2.0) ** 0.75
            worth = min(wanted * math.sqrt(residual[chosen]), _UNFITTED * data_size)
            if growth > allowed and before < worth:
                chosen, place = i, float(i)
    return place
