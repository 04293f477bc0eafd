"""The `lam` of "mm": each step's small problem, the noise estimate, and the optimal value."""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Callable

from lowprec import Events, get_format
from lowprec._backend import Doubles, double_norm

from ..._diagnosis import Diagnosis, Remedy
from ..._given.parts import Parts
from ..._halt import Halt, finite
from ..._small.choice import Choice, Solution
from ..._small.rules import SAFETY, Known
from ..._small.tikhonov import Projected, least_squares
from ..._spaces.spectrum import estimate_noise
from ..protocol import Iterate, Monitor, Report, Setup, Steps
from ..true_error import TrueError
from .majorants import Point
from .subspace import Subspace

_ASSUMED_NOISE = 1e-3
_DECADES = 20  # that the search for the optimal lam goes down, at most


class Parameter(Monitor):
    """Solves each step's small problem under `rule`. `lam` is the newest step's.

    `fits` tells whether that step's residual had come down to the noise.
    """

    def __init__(self, setup: Setup, lam: float | str) -> None:
        self._setup, self.rule = setup, lam
        self.lam = 0.0 if isinstance(lam, str) else lam
        self.fits = False
        data, level = setup.data, setup.options.noise_level
        # So few directions say nothing of the noise.
        if level is None and lam == "auto" and (level := estimate_noise(data)) is None:
            level = _ASSUMED_NOISE
            finding = (
                "The noise cannot be told from the signal in these data, so lam='auto' took its"
                " level to be {level:g}"
            )
            remedy = Remedy("a noise_level, or a number as lam")
            setup.warn(Diagnosis("noise-level-unknown", finding, remedy, level=level))
        noise = None if level is None else SAFETY * level * data.b_norm
        known = Known(data.m, data.b_norm, noise, setup.options.gcv_weight)
        self._choice = Choice(lam, known, setup.monitors)

    def minimise(self, Z: Subspace, at: Point, x: Doubles) -> tuple[Doubles, float]:
        """Choose lam; return the step from `x` in the subspace, and its degrees of freedom."""
        with self._setup.system.ar.label("projected problem"):
            small = Z.majorant.reduce(Z, at)
        if self.rule == "optimal":
            assert self._setup.data.x_true is not None
            error = TrueError(self._setup.data.x_true - x)
            for j in range(len(Z)):
                error.append(Z[j])
            reduced = error.small()
            self._choice.known.error = lambda: reduced
        solution = self._choice.solve(small)
        step, residual = _step(Z, small, solution)
        target = 1.001 * (self._choice.known.noise or 0.0)
        if self.rule == "auto" and solution and residual > target:
            # It has stayed on a plateau, as W L x would grow. A pixel that leaves zero does that
            # too, so go on if the residual falls by a larger factor than x itself grows.
            further = Choice("discrepancy", self._choice.known, ()).solve(small)
            longer, lower = _step(Z, small, further)
            if lower * double_norm(x + longer) < residual * double_norm(x + step):
                solution, step, residual = further, longer, lower
        self.lam, self.fits = solution.lam if solution else 0.0, residual <= target
        return step, solution.fitted if solution else len(Z)

    def report(self, steps: int, iterate: Iterate) -> Report:
        """Say how the rule failed, if it did."""
        return Report(warnings=self._choice.warnings())


def _step(Z: Subspace, small: Projected, solution: Solution | None) -> tuple[Doubles, float]:
    """Return the step and its residual's norm. No solution stands for no penalty."""
    y = solution.y if solution else least_squares(small.M, small.c)
    step = Z.combine(finite(y, "the solution of the projected problem"))
    return finite(step, "x"), double_norm(small.M @ y - small.c)


def best_lam(setup: Setup, steps: Callable[[Setup, float | str], Steps]) -> float | str:
    """Return the `lam` with the least error after `maxiter` steps, by trial runs in double.

    Minimising each step's own error is short-sighted, since lam also shapes the next direction
    and the weights. It wins only in short runs, and then "optimal" is returned to ask for it.
    """
    data = setup.data

    def in_double() -> Setup:  # with a copy of the options, whose sketches start afresh
        return Setup(
            Parts("fp64"), data, dataclasses.replace(setup.options), Events(get_format("fp64"))
        )

    def error(lam: float | str) -> float:
        start = (trial := in_double()).start()
        x = start.x
        with contextlib.suppress(Halt):
            for iterate in itertools.islice(steps(trial, lam)(start), setup.options.maxiter):
                x = iterate.x
        return data.error(x)

    assert data.x_true is not None
    exact = in_double()
    z = exact.system.coefficients(data.x_true)
    if not (size := double_norm(exact.reweighting.measured_weights(z, z) * z)):
        return "optimal"
    top = (data.b_norm / size) ** 2  # where the true solution's penalty outweighs all of b
    below_top = functools.cache(lambda decades: error(top * 10.0**-decades))
    best = -1.0
    for decades in range(_DECADES):
        best = min(best, decades, key=below_top)
        if decades >= best + 3:
            break
    for spacing in (0.5, 0.25, 0.125):
        best = min(best, best - spacing, best + spacing, key=below_top)
    return top * 10.0**-best if below_top(best) < error("optimal") else "optimal"
