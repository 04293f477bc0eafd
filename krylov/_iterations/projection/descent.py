"""The measured descent that triggers an adaptive restart, or a larger sketch."""

import math

import numpy as np

from lowprec._backend import Doubles, double_norm

from ..._small.choice import Solution
from ..._small.tikhonov import Projected
from ..protocol import Setup
from .cycle import Cycle
from .row_sample import RowSample
from .small_problem import SmallProblem

_SHORTEST_CYCLE = 3  # steps before an adaptive restart
_ROUNDING = 1 + 1e-9  # an exact minimiser must not seem to rise


class Descent:
    """Evaluates the majorant on a sample of rows of its own, since a fit flatters its rows."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._sample: RowSample | None = None

    def adapt(self, cycle: Cycle, small: SmallProblem, solution: Solution) -> None:
        """If a solution is worse than the last step's, end the cycle or enlarge its sketches."""
        if not cycle.ys:
            self._sample = RowSample(cycle, "test of descent")
            return
        assert self._sample is not None
        problem = self._sample.reference(Projected(*cycle.process.small()), small).problem
        now, then = (
            _root(problem, y, solution.lam) for y in (solution.y, np.append(cycle.ys[-1], 0))
        )
        if now > _ROUNDING * then and self._setup.options.adaptive == "sketch_size":
            small.grow_sketches()
        elif now > _ROUNDING * then:
            cycle.ended = len(cycle.ys) + 1 >= _SHORTEST_CYCLE


def _root(problem: Projected, y: Doubles, lam: float) -> float:
    """Return the square root of the majorant."""
    M, c, R, d = problem
    assert R is not None
    penalised = R @ y if d is None else R @ y + d
    return math.hypot(double_norm(M @ y - c), math.sqrt(lam) * double_norm(penalised))
