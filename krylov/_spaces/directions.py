"""Which vector a method weights to get its next direction."""

import functools
from collections.abc import Callable

import numpy as np

from lowprec._backend import Doubles, Vectors, double_norm, find_pivot, peak

from .._halt import Halt, Vanished, finite
from .._small.tikhonov import least_squares, qr_factor
from .process import Process
from .sketches import Sketch

# The residual has stagnated when the newest basis vector has less than this share in it.
_STAGNANT = 1e-2
_FRESH = 0.35  # the share of a vector that must be new
_ROWS = 1000  # on which that is judged


class Direction:
    """The newest basis vector, as in the paper.

    Attributes
    ----------
    vector : ndarray
        What the next step weights.
    keeps_T : bool
        Whether ``A.T U = V T`` holds for a two-sided process.
    """

    keeps_T = True

    def __init__(
        self,
        process: Process,
        two_sided: bool,
        quasi: bool,
        new_sketch: Callable[[Vectors], Sketch],
    ) -> None:
        self._process, self._two_sided = process, two_sided
        # For "residual": a quasi-minimiser's directions may start to repeat themselves.
        self._watched, self._repeated = two_sided and quasi, False
        self._samples: list[Doubles] = []
        self._sketch_of = functools.cache(new_sketch)
        self._ar = process.system.ar
        self.vector = np.empty(0)

    def prepare(self, y: Doubles) -> None:
        """Find the next vector. A failure is kept for then, as this step's iterate is sound."""
        if self._process.halt:
            return
        try:
            self.vector = self._next(y)
        except Halt as halt:
            self._process.halt = halt.with_traceback(None)

    def _next(self, y: Doubles) -> Doubles:
        process = self._process
        if self._two_sided:
            process.extend_V(process.U.newest)
        return process.V.newest

    def _sketched(self, vectors: Vectors) -> Doubles:
        sketch = self._sketch_of(vectors)
        with self._ar.label("direction z"):
            sketched = sketch.apply()
        finite(sketched.ravel("K"), "the sketch of the basis")
        return sketched

    def _combination(self, vectors: Vectors, coefficients: Doubles) -> Doubles:
        with self._ar.label("direction z"):
            return self._unit(vectors.combine(self._ar.round(coefficients / peak(coefficients))))

    def _unit(self, x: Doubles) -> Doubles:
        """Scale `x` to the size of an elimination's vectors, which takes no inner product."""
        if not (size := abs(float(x[find_pivot(self._ar, finite(x, "the next direction"))]))):
            raise Vanished("the next direction is zero")
        return self._ar.divide(x, size)


class _Residual(Direction):
    """The residual ``U (beta e1 - H y)``, or ``A.T`` times it, which needs no basis V."""

    keeps_T = False

    def _next(self, y: Doubles) -> Doubles:
        if not self._repeated:
            v = self._of(y)
            self._repeated = self._watched and self._repeats(v)
            if not self._repeated:
                return v
        return self._of(self._least_squares())

    def _of(self, y: Doubles) -> Doubles:
        process = self._process
        u, coefficients = process.U.newest, process.residual_coefficients(y)
        if len(y) and abs(coefficients[-1]) > _STAGNANT * peak(coefficients):
            u = self._combination(process.U.vectors, coefficients)
        return self._unit(process.transposed_product(u)) if self._two_sided else u

    def _repeats(self, v: Doubles) -> bool:
        """Tell whether `v` lies near the span of those before it, on evenly spread rows."""
        self._samples.append(v[np.linspace(0, len(v) - 1, min(len(v), _ROWS)).astype(int)])
        last = qr_factor(np.column_stack(self._samples))[:, -1]
        return abs(last[-1]) < _FRESH * double_norm(last.copy())

    def _least_squares(self) -> Doubles:
        """Return the y of least true residual, as a sample of rows sees it.

        A quasi-minimiser's residual keeps a part that the directions could have removed. ``A.T``
        magnifies that part, and with no basis V to cancel it the directions would repeat.
        """
        (H, c), U = self._process.small(), self._process.U.vectors
        factor = qr_factor(self._sketched(U))
        return least_squares(factor @ H[: len(U)], factor @ c[: len(U)])


class _Orthogonal(Direction):
    """The newest basis vector, less its part along the others as a sketch sees it."""

    keeps_T = False

    def _next(self, y: Doubles) -> Doubles:
        process = self._process
        u = self._orthogonal(process.U.vectors)
        if not self._two_sided:
            return u
        process.extend_V(u)
        return u if process.halt else self._orthogonal(process.V.vectors)

    def _orthogonal(self, vectors: Vectors) -> Doubles:
        if len(vectors) == 1:
            return vectors[0]
        sketched = self._sketched(vectors)
        along = least_squares(sketched[:, :-1], sketched[:, -1])
        return self._combination(vectors, np.append(-along, 1.0))


DIRECTIONS = {"basis": Direction, "residual": _Residual, "orthogonal": _Orthogonal}
