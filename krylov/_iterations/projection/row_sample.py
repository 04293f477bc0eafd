"""The sample of rows that CMRH and LSLU consult for ``lam="auto"``, and to measure descent."""

import functools

from lowprec._backend import Doubles, Vectors

from ..._halt import finite
from ..._small.choice import Reference
from ..._small.dense import triangular_factor
from ..._small.rules import SAFETY
from ..._small.tikhonov import Projected
from ..protocol import Setup
from .cycle import Cycle


class RowSample:
    """Samples rows of a cycle's bases, as the ss- method would. It takes no long inner product."""

    def __init__(self, setup: Setup, cycle: Cycle, purpose: str = "choice of lam") -> None:
        self._purpose = purpose
        self._setup, self._cycle, level = setup, cycle, setup.options.noise_level
        self._noise = None if level is None else SAFETY * level * setup.data.b_norm
        self._sketch_of = functools.cache(cycle.new_sketch)

    def factor_of(self, vectors: Vectors, weights: Doubles | None = None, rows: int = 0) -> Doubles:
        """Return the triangular factor of a sample of the weighted vectors."""
        ar, sketch = self._setup.system.ar, self._sketch_of(vectors)
        with ar.label(self._purpose):
            columns = sketch.apply(weights).T
        finite(columns.ravel(), f"the sample for the {self._purpose}")
        return triangular_factor(columns, rows or len(vectors))

    def reference(
        self, small: Projected, penalty: tuple[Doubles, Doubles | None] | None
    ) -> Reference:
        """Return a small problem as the sample sees it, given its penalty unless that is |y|."""
        cycle, U, k = self._cycle, self._cycle.process.U.vectors, small.M.shape[1]
        of_U = self.factor_of(U, rows=len(small.c))
        M, c = of_U.dot(small.M[: len(U)]), of_U[:, 0] * small.c[0]
        if penalty is not None:
            return Reference(Projected(M, c, *penalty), penalty[0], self._noise)
        Z = cycle.process.V.vectors if cycle.Z is None else cycle.Z
        R = (of_U if Z is U else self.factor_of(Z))[:k, :k]
        # Without weights, |y| only stands in for the size of the step, so measure that itself.
        return Reference(Projected(M, c, R if cycle.Z is None else small.R), R, self._noise)
