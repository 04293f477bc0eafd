"""From the small problem's step to the next x: a line search for "sp-mm", and the bounds."""

import math

from lowprec._backend import Doubles, peak

from ..._halt import finite
from ..._spaces.ranges import safe_dots, safe_norm, with_peak
from ..protocol import Setup
from .majorants import Point
from .subspace import Subspace

_ATTEMPTS = 24


class Move:
    """One move down the majorant at the point `at`."""

    def __init__(self, setup: Setup, Z: Subspace, at: Point, lam: float) -> None:
        self._setup, self._ar, self._Z, self._at, self._lam = setup, setup.system.ar, Z, at, lam

    def take(self, x: Doubles, r: Doubles, step: Doubles) -> tuple[Doubles, Doubles, bool]:
        """Return the next x, its residual, and whether the bounds have outdated the directions."""
        method = self._setup.options.method
        length = self._line_search(step) if method.refined else 1.0
        moved, residual, cut = self._trial(x, length, step)
        stale = cut > 0.25 * abs(length) * peak(step)
        if not (cut and method.takes_norms):
            return moved, residual, stale
        before = self._value(x, r)
        for attempt in range(_ATTEMPTS):
            if self._value(moved, residual) <= before:
                return moved, residual, stale
            length /= 2
            if attempt == 2:  # only the newest direction is sure to descend once it is clipped
                step = self._Z[len(self._Z) - 1]
                length = self._line_search(step)
            moved, residual, _ = self._trial(x, length, step)
        return x, r, stale

    def _trial(self, x: Doubles, length: float, step: Doubles) -> tuple[Doubles, Doubles, float]:
        """Return a point, its residual, and the most that the bounds cut off the step."""
        with self._setup.parts.x as ar, ar.label("x"):
            moved = ar.add(x, step) if length == 1 else ar.axpy(length, step, x)
        x = self._setup.clip(finite(moved, "x"))
        with self._ar.label("residual"):
            r = finite(self._setup.system.step_residual(x), "the residual")
        return x, r, 0.0 if x is moved else peak(x - moved)

    def _line_search(self, step: Doubles) -> float:
        """Return the multiple of `step` that minimises the majorant."""
        ar, at = self._ar, self._at
        with ar.label("line search"):
            with self._setup.parts.x as own:
                p, factor = with_peak(own, step)
            image, weighted = self._setup.system.forward(p), self._Z.majorant.weigh(p, at)
            (gain,), (curvature,) = safe_dots(ar, [image], at.r, image)
            (loss,), (stiffness,) = safe_dots(ar, [weighted], at.weighted, weighted)
        slope = gain / at.of_r - self._lam * loss / at.of_weighted / at.of_W
        curvature += self._lam * stiffness / at.of_W / at.of_W
        return float(slope / curvature * factor) if curvature > 0 else 0.0

    def _value(self, x: Doubles, r: Doubles) -> float:
        """Return the root of the majorant."""
        with self._ar.label("line search"):
            misfit = safe_norm(self._ar, self._setup.parts.basis.take(r))
            if not self._lam:
                return misfit
            size = safe_norm(self._ar, self._Z.majorant.weigh(x, self._at)) / self._at.of_W
        return math.hypot(misfit, math.sqrt(self._lam) * size)
