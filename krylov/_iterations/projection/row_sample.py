"""The sample of rows that CMRH and LSLU consult for ``lam="auto"``, and to measure descent."""

import functools

from lowprec._backend import Doubles, Vectors

from ..._halt import finite
from ..._small.choice import Reference
from ..._small.dense import triangular_factor
from ..._small.rules import SAFETY
from ..._small.tikhonov import Projected
from .cycle import Cycle
from .small_problem import SmallProblem


class RowSample:
    """Samples rows of a cycle's bases, as the ss- method would. It takes no long inner product."""

    def __init__(self, cycle: Cycle, purpose: str) -> None:
        self.cycle, self._purpose, setup = cycle, purpose, cycle.variant.setup
        self._ar, level = setup.system.ar, setup.options.noise_level
        self._noise = None if level is None else SAFETY * level * setup.data.b_norm
        self._sketch_of = functools.cache(cycle.new_sketch)

    def _factor_of(
        self, vectors: Vectors, weights: Doubles | None = None, rows: int = 0
    ) -> Doubles:
        """Return the triangular factor of a sample of the weighted vectors."""
        sketch = self._sketch_of(vectors)
        with self._ar.label(self._purpose):
            columns = sketch.apply(weights).T
        finite(columns.ravel(), f"the sample for the {self._purpose}")
        return triangular_factor(columns, rows or len(vectors))

    def reference(self, small: Projected, posed: SmallProblem) -> Reference:
        """Return a small problem as the sample sees it, with the penalty of the one `posed`."""
        cycle, U, k = self.cycle, self.cycle.process.U.vectors, small.M.shape[1]
        penalty = None
        if posed.columns:
            penalty = posed.split(self._factor_of(posed.columns.vectors, posed.weights))
        of_U = self._factor_of(U, rows=len(small.c))
        M, c = of_U.dot(small.M[: len(U)]), of_U[:, 0] * small.c[0]
        if penalty is not None:
            return Reference(Projected(M, c, *penalty), penalty[0], self._noise)
        Z = cycle.process.V.vectors if cycle.Z is None else cycle.Z
        R = (of_U if Z is U else self._factor_of(Z))[:k, :k]
        # Without weights, |y| only stands in for the size of the step, so measure that itself.
        return Reference(Projected(M, c, R if cycle.Z is None else small.R), R, self._noise)
