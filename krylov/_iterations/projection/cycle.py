"""The subspace of a Krylov method, from its start or a restart to the next."""

import functools

import numpy as np

from lowprec._arguments import as_vector
from lowprec._backend import Doubles, Vectors, peak, vectors

from ..._halt import Exhausted, Halt, Underflow, Vanished, finite
from ..._spaces.bases import make_basis
from ..._spaces.directions import DIRECTIONS
from ..._spaces.process import Process
from ..._spaces.ranges import combine_in, power_of_two
from ..._spaces.sketches import Sketch, make_sketch
from ..._spaces.systems import System
from ..protocol import Iterate
from .gradient import Gradient
from .variants import Variant


class Cycle:
    """Holds ``A Z = U H`` for ``x = start + Z y``.

    Attributes
    ----------
    start : ndarray or None
    Z : Vectors or None
        Without weights Z is V, or V mapped by a fixed transform, so it is not stored.
    gradient : Gradient or None
        Supplies the directions, once the process no longer does.
    ys : list of ndarray
        The solution of each step's small problem.
    ended : bool
        Set to ask for a restart before the cycle is full.
    """

    def __init__(
        self, variant: Variant, start: Doubles | None, residual: Doubles, magnified: float = 1.0
    ) -> None:
        setup, options, form = variant.setup, variant.setup.options, variant.form
        self.variant, self._setup, self._system, self.start = variant, setup, setup.system, start
        scheme = "elimination" if form.eliminates else options.orthogonalization
        new_basis = functools.partial(make_basis, scheme, self._system.ar, options.basis_format)
        self.new_sketch = functools.partial(_new_sketch, variant)
        self.process = Process(self._system, residual, new_basis, magnified)
        self.direction = DIRECTIONS[options.direction](
            self.process, form.two_sided, form.quasi, self.new_sketch
        )
        self.gradient: Gradient | None = None
        self.ys: list[Doubles] = []
        self.ended, self._magnified = False, magnified
        self.Z = None
        if variant.stores_directions:
            self.Z = vectors(setup.parts.x.ar, setup.data.n, options.basis_format)
        if not variant.starts_on_gradient:
            self.direction.prepare(np.empty(0))

    def next_direction(
        self, step: int, last: Iterate, weights: Doubles | None, factor: float
    ) -> Doubles:
        """Return ``z`` for a step, counted over all cycles. The weights were scaled by `factor`."""
        system, options = self._system, self._setup.options
        if self.gradient:
            # At a zero residual, any lam gives the same direction.
            lam = options.fixed_lam or last.lam or float(not (self.process.beta or self.ys))
            y = self.ys[-1] if self.ys else np.empty(0)
            if not self.variant.form.reweighted:
                weights, factor = None, 1.0
            return self.gradient.direction(last.x, y, lam / factor / factor, weights)
        v, custom = self.direction.vector, options.preconditioner
        with system.ar.label("direction z"):
            if custom:
                output = custom(step, v.copy(), last.x / self._setup.data.units.of_x)
                checked = as_vector(output, "the output of preconditioner", len(v))
                v, weights = system.admit("preconditioner", "preconditioner", checked, v), None
            return system.direction(v, weights)

    def extend(self, z: Doubles) -> tuple[Doubles, Doubles]:
        """Take a direction; return it as stored, and the new column of ``H``."""
        if self.Z is not None:
            with self._setup.parts.x as ar, ar.label("direction z"):
                z = self.Z.append(self._setup.parts.x.take(z))
        column = self.process.extend_U(z)
        # A gradient may lie in the null space of A, where only the penalty sees it.
        if isinstance(self.process.halt, Vanished) and not self.gradient:
            raise self.process.halt
        return z, column

    def finish_step(self, y: Doubles) -> None:
        """Take a step's solution, and find the vector that the next step will weight."""
        self.ys.append(y)
        if not (self.gradient or self.is_over()):
            self.direction.prepare(y)

    def is_over(self) -> bool:
        """Tell whether to restart: the cycle is full, cannot grow or no longer descends."""
        if not ((restart := self._setup.options.restart) and self.ys):
            return False
        fatal = Underflow if self.gradient else (Exhausted, Underflow)
        return len(self.ys) >= restart or self.ended or isinstance(self.process.halt, fatal)

    def dead_end(self) -> Halt | None:
        """Return why no step can follow, unless a restart or the gradient may supply one."""
        halt, has_gradient = self.process.halt, self.variant.may_end_on_gradient or self.gradient
        return None if self.is_over() or (has_gradient and isinstance(halt, Exhausted)) else halt

    def form_x(self, step: int, y: Doubles) -> Doubles:
        """Return ``start + Z y``."""
        system, part = self._system, self._setup.parts.x
        with part as ar, ar.label("x", step):
            if self.Z is not None:
                x = self.Z.combine(y)
            elif system.maps_directions:
                # A small correction is magnified, exactly, or it would underflow in the part M.
                refines = self._magnified > 1 and ar is not self._setup.parts.M.ar
                factor = max(power_of_two(1.0, peak(y)), 1.0) if refines else 1.0
                x = combine_in(part, system.ar, self.process.V.vectors, y * factor)
                x = part.take(system.direction(x))
                x = x if factor == 1 else ar.multiply(x, 1 / factor)
            else:
                x = combine_in(part, system.ar, self.process.V.vectors, y)
            return finite(x if self.start is None else ar.add(self.start, x), "x")

    def directions(self, in_double: System) -> list[Doubles]:
        """Return the columns of Z, mapping those that are not stored outside the simulation."""
        columns = range(len(self.process.H))
        if self.Z is not None:
            return [self.Z[j] for j in columns if j < len(self.Z)]
        return [in_double.direction(self.process.V.vectors[j]) for j in columns]


def as_matrix(columns: list[Doubles], rows: int) -> Doubles:
    """Return the matrix with these columns, of which there may be none."""
    return np.array(columns).reshape(len(columns), rows).T


def leading(vectors: Vectors, count: int) -> Doubles:
    """Return the first vectors as the columns of a matrix."""
    return as_matrix([vectors[j] for j in range(count)], vectors.size)


def _new_sketch(variant: Variant, of: Vectors, rows: int = 0) -> Sketch:
    options, ar = variant.setup.options, variant.setup.system.ar
    return make_sketch(options.sketch, ar, of, rows or variant.sketch_rows, options.random())
