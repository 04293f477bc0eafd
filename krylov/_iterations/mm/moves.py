"""From the small problem's step to the next x: a line search for "sp-mm", and the bounds."""

import collections
import itertools
import math

from lowprec._backend import Doubles, peak

from ..._diagnosis import Diagnosis, Remedy
from ..._halt import finite
from ..._spaces.ranges import safe_dots, safe_norm, with_peak
from ..protocol import Iterate, Monitor, Report, Setup
from .majorants import Point
from .subspace import Subspace

_ATTEMPTS = 24


class Move:
    """One move down the majorant at the point `at`."""

    def __init__(self, setup: Setup, Z: Subspace, at: Point, lam: float) -> None:
        self._setup, self._ar, self._Z, self._at, self._lam = setup, setup.system.ar, Z, at, lam

    def take(self, x: Doubles, r: Doubles, step: Doubles) -> tuple[Doubles, Doubles, bool]:
        """Return the next x, its residual, and whether the bounds have outdated the directions."""
        length = self._line_search(step) if self._Z.majorant.needs_line_search else 1.0
        moved, residual, cut = self._trial(x, length, step)
        stale = cut > 0.25 * abs(length) * peak(step)
        if not (cut and self._setup.options.method.takes_norms):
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


class Cycling(Monitor):
    """Watches "ss-mm" under bounds. With no norms, it cannot see a clipped step go uphill."""

    def __init__(self) -> None:
        self._residuals: collections.deque[float] = collections.deque(maxlen=6)

    def watch(self, step: int, iterate: Iterate) -> None:
        """Note a residual."""
        self._residuals.append(iterate.residual)

    def report(self, steps: int, iterate: Iterate) -> Report:
        """Say if the residual still leaps upward in the last few steps."""
        pairs = itertools.pairwise([*self._residuals, iterate.residual])
        finding = "The bounds have clipped the last steps, so that they raised the residual"
        cycling = Diagnosis("clipped-steps", finding, Remedy(method="sp-mm"), Remedy(method="mm"))
        found = [cycling] if any(after > 1.5 * before for before, after in pairs) else []
        return Report(cause=lambda _: found)
