"""When a healthy iteration ends. An estimate only prompts a look at the true residual."""

import functools
import math
from typing import NamedTuple

import numpy as np

from lowprec._backend import double_norm

from .._iterations.objective import Objective
from .._iterations.protocol import Iterate, Setup
from .._small.rules import SAFETY
from .._spaces.spectrum import rough_norm

_FLAT, _PATIENCE = 1e-6, 5
_SLACK = 1.01  # by which rounding may leave a true residual above a root of the discrepancy


class Ending(NamedTuple):
    """A status and its reason. `back` is an earlier step, with its iterate, that was better."""

    status: str
    reason: str
    back: tuple[int, Iterate] | None = None


class _Progress:
    """Follows the true residual, once the estimate has said that the run could end."""

    def __init__(self, gain: float, patience: int) -> None:
        self._gain, self._patience = gain, patience
        self._least = math.inf
        self.best: tuple[int, Iterate] | None = None

    def has_stalled(self, step: int, iterate: Iterate, true: float) -> bool:
        """Note a step, and tell whether the last improvement is too long ago."""
        if self.best is None or true < self._gain * self._least:
            self.best, self._least = (step, iterate), true
        return step - self.best[0] >= self._patience


class Stopping:
    """The tolerances and the stopping criteria of one run."""

    def __init__(self, setup: Setup, first: Iterate) -> None:
        self._setup, self._options, self._data = setup, setup.options, setup.data
        self._first, self._gcv = first, list[float]()
        # A quasi-residual's minimiser lowers the true residual only now and then.
        self._quasi = quasi = setup.options.method.quasi
        patience = _PATIENCE * (1 + quasi) + 2 * (setup.options.restart or 0)
        self.tolerance = _Progress(0.999, patience)
        # There, steps past the noise level amplify noise, so only clear progress is worth them.
        self.noise = _Progress(0.9, 3) if quasi else _Progress(0.999, _PATIENCE)
        self._size_at_noise = math.inf
        # A restart lifts the estimate to the truth again, so it may never get down to rtol.
        self._prompt = max(setup.options.rtol, setup.parts.eps if setup.options.restart else 0.0)

    @functools.cached_property
    def objective(self) -> Objective:
        """The function whose gradient `normal_rtol` bounds."""
        return self._options.method.objective(self._setup, self._first.x)

    @functools.cached_property
    def norm_of_A(self) -> float:
        """An estimate from below, which errs on the strict side."""
        return rough_norm(self._data, 20)

    def check(self, step: int, iterate: Iterate) -> Ending | None:
        """Return the ending that this step has reached, if any."""
        options = self._options
        if options.rtol and (self.tolerance.best or iterate.residual <= self._prompt):
            true = self._data.relative_residual(iterate.x)
            if true <= options.rtol:
                return Ending("converged", "the true residual reached rtol")
            if self.tolerance.has_stalled(step, iterate, true):
                reason = "the true residual stopped above rtol, though the method's estimate fell"
                return Ending("stalled", reason, self.tolerance.best)
        if options.normal_rtol and self.meets_normal_rtol(iterate):
            return self.at_minimiser("the normal equations reached normal_rtol")
        if options.stop == "discrepancy":
            return self._discrepancy(step, iterate)
        return self._flat_gcv(iterate) if options.stop == "gcv" else None

    def at_minimiser(self, reason: str) -> Ending:
        """End at a small gradient, which proves nothing if the transpose is wrong."""
        if self._setup.adjoint_warnings:
            return Ending(
                "stopped", "the gradient is small, but was computed with a wrong transpose"
            )
        return Ending("converged", reason)

    def meets_normal_rtol(self, iterate: Iterate) -> bool:
        """Tell whether ``|A.T r| <= normal_rtol |A| |r|``; with a penalty, the whole gradient."""
        residual = self._data.residual(iterate.x)
        gradient = double_norm(self.objective.gradient(iterate.x, residual, iterate.lam))
        size = double_norm(residual) / self._data.b_norm
        return self.norm_of_A > 0 and gradient <= self._options.normal_rtol * self.norm_of_A * size

    def fits_the_noise(self, true: float) -> bool:
        """Tell whether a true residual meets the discrepancy principle."""
        assert self._options.noise_level is not None
        return true <= _SLACK * SAFETY * self._options.noise_level

    def _discrepancy(self, step: int, iterate: Iterate) -> Ending | None:
        assert self._options.noise_level is not None
        # The slack admits a root of the discrepancy equation found in floating point.
        level, quasi = SAFETY * self._options.noise_level * (1 + 1e-9), self._quasi
        least = (monitor.least_residual(iterate) for monitor in self._setup.monitors if quasi)
        estimate = next((value for value in least if value is not None), iterate.residual)
        if not (self.noise.best or estimate <= level):
            return None
        true, reason = self._data.relative_residual(iterate.x), "the true residual stopped"
        if quasi:
            size = double_norm(iterate.x)
            if not self.noise.best:
                self._size_at_noise = size
            if size > 1.25 * self._size_at_noise:
                reason = "x began to grow, with the residual still above the noise level"
                return Ending("stalled", reason, self.noise.best)
        if self.fits_the_noise(true):
            return Ending("stopped", "the residual reached the noise level")
        if self.noise.has_stalled(step, iterate, true):
            return Ending("stalled", f"{reason} above the noise level", self.noise.best)
        return None

    def _flat_gcv(self, iterate: Iterate) -> Ending | None:
        """Follow the GCV function of the full problem, as Chung, Nagy and O'Leary (2008) do."""
        values, freedom = self._gcv, self._data.m - iterate.fitted
        values.append((iterate.residual / freedom) ** 2 if freedom > 0 else math.inf)
        if len(values) > 1 and abs(values[-1] - values[-2]) < _FLAT * values[0]:
            return Ending("stopped", "the GCV function is flat")
        if len(values) - np.argmin(values) > _PATIENCE:
            return Ending("stopped", f"the GCV function has not fallen for {_PATIENCE} steps")
        return None
