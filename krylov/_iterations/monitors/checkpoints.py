"""Keeping a few iterates, in case the later steps make x worse."""

import math
from typing import NamedTuple

import numpy as np

from lowprec._backend import Doubles, double_norm

from ..._diagnosis import Diagnosis, Remedy
from ..protocol import Iterate, Monitor, Report, Retreat, Setup
from .smoothness import smooth_penalty

_LATE = 16  # a step by which x has most of its size
_OUTDATED = 0.6  # the estimate of the residual has fallen by this factor since
_FAR = 0.3  # a smaller relative change in x is not worth undoing
_SAME_FIT = 1.15  # a ratio of two residuals
_COSTLIER = 1.2  # a ratio of two costs
_DENSE = 0.55  # evenness: 1 for a constant, 0.8 for Gaussian noise, near 0 for spikes
_FAR_BETTER = 0.2  # a ratio of two residuals
_HARMLESS = 3.0  # a relative change in x over the relative residual that it removes


class _Measured(NamedTuple):
    x: Doubles
    residual: float  # true and relative
    l1: float
    l2: float

    @property
    def cost(self) -> float:
        return self.residual * self.l1 * self.l2


def _measure(x: Doubles, residual: float) -> _Measured:
    return _Measured(x, residual, float(np.abs(x).sum()), double_norm(x))


class Checkpoints(Monitor):
    """Holds the iterates of steps 2, 4, 8 and so on, and compares them with the last.

    A parameter rule sees only the small problem. It cannot tell when a quasi-residual, the weights
    or a basis that has lost rank make that a poor model of the full one.
    """

    def __init__(self, setup: Setup, start: Doubles) -> None:
        self._setup, self._start = setup, start
        self._kept: dict[int, Iterate] = {}
        self._reach: dict[int, float] = {}  # each checkpoint's distance from the start

    def watch(self, step: int, iterate: Iterate) -> None:
        """Keep a step if it is a checkpoint."""
        if step > 1 and step.bit_count() == 1:
            self._reach[step] = double_norm(iterate.x - self._start)
            self._kept = {
                earlier: kept
                for earlier, kept in self._kept.items()
                if iterate.residual >= _OUTDATED * kept.residual
            } | {step: iterate}

    def retreat(self, last: Iterate, residual: float) -> Retreat | None:
        """Return a checkpoint that is a better answer than the last step."""
        setup, now = self._setup, _measure(last.x, residual)
        far = {
            step: _measure(kept.x, setup.data.relative_residual(kept.x))
            for step, kept in self._kept.items()
            if double_norm(last.x - kept.x) > _FAR * double_norm(kept.x) > 0
        }
        if steps := [step for step, then in far.items() if _grew_in_vain(then, now)]:
            step = min(steps, key=lambda step: far[step].cost)
            finding = (
                "After step {step} x only grew, with no gain in the fit, so lam='auto' returns that"
                " step"
            )
            keep = Remedy("a fixed lam, or a rule other than 'auto', to keep every step")
            warning = Diagnosis("drift", finding, *smooth_penalty(setup), keep, step=step)
            return Retreat(step, self._kept[step], warning)
        steps = [step for step, then in far.items() if _lost_a_harmless_fit(then, now)]
        if steps and setup.options.noise_level is None:
            step = min(steps, key=lambda step: far[step].residual)
            finding = (
                "After step {step} GCV raised lam and gave up a good fit that seems to amplify no"
                " noise, so lam='auto' returns that step"
            )
            remedies = Remedy("if A is well conditioned", lam=0), Remedy("a noise_level")
            warning = Diagnosis("lost-fit", finding, *remedies, step=step)
            return Retreat(step, self._kept[step], warning)
        return None

    def report(self, steps: int, iterate: Iterate) -> Report:
        """Say if x came to its answer through iterates of a very different size."""
        options, size = self._setup.options, double_norm(iterate.x - self._start)
        reach = {step: far for step, far in self._reach.items() if step < steps}
        if options.noise_level is None and size > 4 * reach.get(_LATE, math.inf) > 0:
            finding = "x grew over fourfold after step {step}, so GCV may have let it fit the noise"
            remedies = Remedy("a noise_level"), Remedy(maxiter=_LATE)
            return Report(warnings=[Diagnosis("late-growth", finding, *remedies, step=_LATE)])
        if not options.method.two_sided and max(reach.values(), default=0.0) > 2 * size > 0:
            finding = (
                "An earlier iterate was over twice as large as the last, so a subspace built"
                " without the transpose may not suit A"
            )
            warning = Diagnosis("unsuitable-subspace", finding, Remedy(method="h-lslu"))
            return Report(symptoms=lambda: [warning])
        return Report()


def _grew_in_vain(then: _Measured, now: _Measured) -> bool:
    """Tell whether a dense x grew with no better fit. A sparse one may do that as it sharpens."""
    no_worse = then.l2 < now.l2 and then.residual <= _SAME_FIT * now.residual
    dense = then.l1 > _DENSE * then.l2 * math.sqrt(len(then.x))
    return no_worse and dense and _COSTLIER * then.cost < now.cost


def _lost_a_harmless_fit(then: _Measured, now: _Measured) -> bool:
    """Tell whether the parameter rose so high that x lost what a benign matrix had given it."""
    harmless = double_norm(now.x - then.x) < _HARMLESS * now.residual * now.l2
    return harmless and then.residual < _FAR_BETTER * now.residual
