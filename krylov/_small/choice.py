"""Solving a penalised small problem, with a fixed parameter or the one that a rule chooses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lowprec._backend import Doubles

from .._diagnosis import Diagnosis, Remedy
from .banded import Banded
from .curves import lowest
from .rules import RULES, TOO_LARGE, Known, at_place, discrepancy, first_fit
from .tikhonov import Projected, Tikhonov

_NOISY = 3  # times the size of the solution that "auto" gives


class Solution(NamedTuple):
    """Of a small problem. `residual` is absolute, and `fitted` is the sum of the filter factors."""

    y: Doubles
    residual: float
    lam: float
    fitted: float


class Reference(NamedTuple):
    """A quasi-residual problem as a sample of rows sees it, and a norm for comparing solutions."""

    problem: Projected
    metric: Doubles
    noise: float | None


class Adviser:
    """The hooks by which a monitor has a say in ``lam="auto"``."""

    def reference(self, small: Projected) -> Reference | None:
        """Return a truer model of the full problem, whose solution the choice should come near."""
        return None

    def revise(self, curves: Doubles, place: float, data_size: float) -> float:
        """Return a place on a problem's `curves` that is safer than the rule's, or that one."""
        return place


def quickest_form(small: Projected) -> Tikhonov | Banded:
    """Return the small problem in the form that is cheapest to sample on a grid."""
    banded = Banded(small)
    return banded if banded.usable else Tikhonov(small)


class Choice:
    """The `lam` of one run. `known` is what its rule may use.

    Without `advisers`, "auto" is the discrepancy principle, or else GCV's first minimum.
    """

    def __init__(self, lam: float | str | None, known: Known, advisers: Sequence[Adviser]) -> None:
        assert lam is not None
        self._lam, self.known, self._advisers = lam, known, advisers
        self._last: tuple[Tikhonov | Banded, float] | None = None

    def solve(self, small: Projected) -> Solution | None:
        """Return the solution, or None if the parameter is zero."""
        if self._lam == "auto":
            return self._automatic(small)
        problem = Tikhonov(small)
        if isinstance(self._lam, str):
            return self._solution(problem, RULES[self._lam](problem, self.known))
        solution = self._solution(problem, min(self._lam / problem.unit / problem.unit, 1e200))
        return solution and solution._replace(lam=self._lam)

    def _automatic(self, small: Projected) -> Solution | None:
        for adviser in self._advisers:
            if reference := adviser.reference(small):
                return self._nearest_to(reference, small)
        problem = Tikhonov(small)
        mu, at_noise = self._advised(problem, self.known.noise)
        return self._solution(problem, discrepancy(problem, self.known) if at_noise else mu)

    def _advised(self, problem: Tikhonov | Banded, noise: float | None) -> tuple[float, bool]:
        """Return the parameter of "auto" from the grid, and whether it matches the noise."""
        curves = problem.curves()
        if (place := first_fit(problem, curves, noise, self.known)) < 0:
            return TOO_LARGE, True
        safe, size = place, self.known.data_size / problem.scale
        for adviser in self._advisers:
            safe = adviser.revise(curves, safe, size)
        return at_place(problem, safe), noise is not None and safe == place

    def _nearest_to(self, reference: Reference, small: Projected) -> Solution | None:
        problem, sampled = quickest_form(small), quickest_form(reference.problem)
        mu = self._advised(sampled, reference.noise)[0]
        if mu < TOO_LARGE:
            distances = problem.squared_distances(reference.metric, sampled.at(mu)[0])
            mu = at_place(problem, lowest(distances))
        return self._solution(problem, mu)

    def _solution(self, problem: Tikhonov | Banded, mu: float) -> Solution | None:
        self._last = problem, mu
        if not mu:
            return None
        y, residual, fitted = problem.at(mu)
        return Solution(y, residual, mu * problem.unit * problem.unit, fitted)

    def warnings(self) -> list[Diagnosis]:
        """Say how the rule failed at the last step, if it did."""
        if not (isinstance(self._lam, str) and self._last):
            return []
        (problem, mu), auto = self._last, Remedy(lam="auto")
        if mu >= TOO_LARGE:
            finding = "noise_level is so large that the penalty alone decides x"
            remedy = Remedy("a relative noise_level, |noise| / |b|, such as 0.01")
            return [Diagnosis("noise-level-too-large", finding, remedy)]
        if self._lam == "discrepancy" and mu == 0:
            finding = (
                "The discrepancy principle left lam at 0, as the residual that the method minimises"
                " stayed above the noise level, so x has no penalty and may be mostly noise"
            )
            longer = Remedy("more steps if the residual is still falling")
            return [Diagnosis("no-penalty", finding, auto, longer)]
        if self._lam in ("auto", "optimal"):
            return []
        # The grid falls, and interpolation needs it to rise.
        places = [mu, self._advised(problem, None)[0]]
        chosen, safe = np.interp(places, problem.grid[::-1], problem.curves()[2, ::-1])
        finding = "lam={rule!r} chose a parameter so small that x is probably mostly noise"
        noisy = Diagnosis("lam-too-small", finding, auto, rule=self._lam)
        return [noisy] if chosen > _NOISY**2 * safe else []
