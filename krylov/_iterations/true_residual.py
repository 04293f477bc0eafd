"""The residual of a method that reports none, at much less than the cost of a product."""

import math

import numpy as np

from lowprec._arguments import is_operator
from lowprec._backend import Doubles, double_norm

from .protocol import Setup

_ROWS = 2048  # whose residuals give the norm of evenly spread ones to about 2 %
_WORTHWHILE = 16 * _ROWS
_AGREED = 0.08  # the relative error of the sample that a check tolerates
_NEAR = 1.5  # times a tolerance, from where the run may end, and every step is measured in full


class TrueResidual:
    """Measures ``|b - A x| / |b|`` in double: in full, or on a sample of a large matrix's rows.

    Steps 1, 8, 64 and so on check the sample. One that fails, as where a few rows hold most of the
    residual, ends the sampling.
    """

    def __init__(self, setup: Setup) -> None:
        data, options = setup.data, setup.options
        self._data, self._steps, self._next_check = data, 0, 1
        noise = options.noise_level if options.stop == "discrepancy" else None
        self._near = _NEAR * max(options.rtol, noise or 0.0)
        self._sampling = data.m >= _WORTHWHILE and not (is_operator(data.A) or options.diagnostics)

    def __call__(self, x: Doubles) -> float:
        """Return the relative residual of the next step's iterate."""
        self._steps += 1
        if not self._sampling:
            return self._data.relative_residual(x)
        if self._steps == 1:
            rows = np.sort(np.random.default_rng(0).choice(self._data.m, _ROWS, replace=False))
            self._A, self._b = self._data.A[rows], self._data.b[rows]
        size = double_norm(self._b - self._A @ x) * math.sqrt(self._data.m / _ROWS)
        estimate = size / self._data.b_norm
        if estimate > self._near and self._steps != self._next_check:
            return estimate
        true = self._data.relative_residual(x)
        self._sampling = abs(estimate - true) <= _AGREED * true
        if self._steps == self._next_check:
            self._next_check *= 8
        return true
