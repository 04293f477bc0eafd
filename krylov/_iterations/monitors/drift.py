"""Noticing when "mm" only wanders among solutions that are equally good by its own measure."""

from collections.abc import Callable

from lowprec._backend import Doubles, double_norm

from ..._halt import Settled
from ..protocol import Iterate, Monitor, Setup

_SPAN = 6  # steps between two looks
_WORTHWHILE = 2.0  # relative fall of the penalty, over the squared relative change of x


class Drift(Monitor):
    """Ends a run once a few steps that each `fit` the data have moved x far for little gain.

    Where the penalty hardly tells solutions apart, as l1 on a bright photograph, its minimiser
    at the noise level is far noisier than the first fit, and barely smaller in penalty.
    """

    def __init__(self, setup: Setup, fit: Callable[[], bool]) -> None:
        self._setup, self._fit, self._steps = setup, fit, 0
        self._before: tuple[Doubles, float] | None = None

    def watch(self, step: int, iterate: Iterate) -> None:
        """Count a step, and compare every sixth with the one before."""
        if not (iterate.lam and self._fit()):
            self._steps, self._before = 0, None
            return
        self._steps += 1
        if self._steps % _SPAN:
            return
        x = iterate.x
        penalty = self._setup.reweighting.penalty(self._setup.in_double.coefficients(x))
        before, self._before = self._before, (x, penalty)
        if before and penalty > 0 and x.any():
            moved = double_norm(x - before[0]) / double_norm(x)
            if 0 <= before[1] / penalty - 1 < _WORTHWHILE * moved * moved:
                raise Settled("the data are fitted, and the penalty has all but stopped falling")
