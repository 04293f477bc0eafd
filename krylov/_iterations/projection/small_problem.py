"""From a cycle's long vectors to its small problem, and that problem's solution."""

import numpy as np

from lowprec._backend import Doubles, double_norm

from ..._small.choice import Choice, Solution
from ..._small.givens import Givens, WorkingGivens
from ..._small.rules import SAFETY, Known
from ..._small.tikhonov import Projected, least_squares, stack
from ..._spaces.sketches import Sketch
from ..true_error import TrueError
from .cycle import Cycle
from .full_problem import FullProblem
from .penalty import PenaltyColumns, sketched_factor

_MOST_GROWTH = 16


class SmallProblem:
    """The small problem of one cycle.

    `kept` is the coefficient of the first direction that the start already holds, when a restart
    has made the penalised part of x that direction. `scale` makes a residual relative.

    Attributes
    ----------
    small : Projected or None
    sketch_factor : ndarray or None
        The triangular factor of the sketch of U.
    weights : ndarray or None
        As last rounded, after scaling by `factor`.
    """

    def __init__(self, cycle: Cycle, scale: float, kept: float = 0.0) -> None:
        variant, setup, form = cycle.variant, cycle.variant.setup, cycle.variant.form
        self._setup, self._cycle, self._kept, self._scale = setup, cycle, kept, scale
        system, options, self._form = setup.system, setup.options, form
        self._ar, beta = system.ar, cycle.process.beta
        alike = not (cycle.Z is not None or system.maps_directions)
        self._givens = Givens(beta, alike)
        if options.projected == "working":
            self._givens = WorkingGivens(beta, system.ar)
        self._of_U = cycle.new_sketch(cycle.process.U.vectors) if form.sketched else None
        self.columns = self._of_penalty = None
        if variant.factors_penalty:
            assert cycle.Z is not None
            offset = variant.penalises_x0 and not kept
            self.columns = PenaltyColumns(variant, cycle.Z, cycle.start if offset else None)
            self._of_penalty = cycle.new_sketch(self.columns.vectors) if form.sketched else None
        self._true_error = None
        if options.lam == "optimal":
            assert setup.data.x_true is not None
            origin = 0.0 if cycle.start is None else cycle.start
            self._true_error = TrueError(setup.data.x_true - origin)
        self._sizes: list[float] = []  # of each direction's coefficient, for an h- penalty
        self._overstated = 1.0  # the sketched residual over the true one, at the last step
        self.factor = 1.0
        self.choice = None
        if form.penalised:
            error = self._true_error.small if self._true_error else None
            known = Known(setup.data.m, setup.data.b_norm, None, options.gcv_weight, error)
            self.choice = Choice(options.lam, known, setup.monitors)
        self._rows = variant.sketch_rows
        self.small: Projected | None = None
        self.sketch_factor: Doubles | None = None
        self.weights: Doubles | None = None

    def append(self, z: Doubles, column: Doubles, factor: float = 1.0) -> None:
        """Take a direction and its column of H. Scaling made it smaller by `factor`."""
        if self._true_error:
            self._true_error.append(z)
        if self.columns:
            self.columns.append(z)
        self._sizes.append(1 / factor)
        self._givens.append(column)

    def solve(self, weights: Doubles | None, factor: float) -> Solution:
        """Solve, for the step's weights as scaled by `factor`. Only "irw-" penalises by them."""
        if not self._form.reweighted:
            weights, factor = None, 1.0
        options, k = self._setup.options, len(self._sizes)
        if self.choice or self._of_U or options.diagnostics:
            self.factor = factor
            self.small = self._reduce(weights)
        solution = self._penalised() if self.choice else None
        if solution is None:
            y = self._givens.solve()  # for a sketch too, since it halts when H turns singular
            residual = self._givens.residual
            if self._of_U:
                assert self.small is not None
                y = least_squares(self.small.M, self.small.c)
                residual = double_norm(self.small.M @ y - self.small.c)
            solution = Solution(y, residual, 0.0, k)
        refine = self._form.refined and len(self._cycle.process.U.vectors)
        return self._refined(solution) if refine else solution

    def grow_sketches(self) -> None:
        """Draw both sketches anew with twice the rows, as long as they stay short."""
        assert self.columns is not None
        cycle, rows = self._cycle, 2 * self._rows
        if rows <= min(_MOST_GROWTH * cycle.variant.sketch_rows, self._setup.data.m // 2):
            self._of_U = cycle.new_sketch(cycle.process.U.vectors, rows)
            self._of_penalty = cycle.new_sketch(self.columns.vectors, rows)
            self._rows = rows

    def _reduce(self, weights: Doubles | None) -> Projected:
        M, c = self._cycle.process.small()
        if self._of_U:
            M, c = self._through(self._of_U, M, c)
        if not self.columns:
            unit = self._sizes.count(1.0) == len(self._sizes)
            return Projected(M, c, None if unit else np.diag(self._sizes))
        with self._ar.label("factor of W L Z"):
            self.weights = None if weights is None else self._ar.round(weights)
            if self._of_penalty:
                R = sketched_factor(self._of_penalty, self.weights, "W L Z")
            else:
                R = self.columns.triangular_factor(self.weights, self._cycle.process.new_basis)
        return Projected(M, c, *self.split(R))

    def split(self, R: Doubles) -> tuple[Doubles, Doubles | None]:
        """Return the penalty's ``R`` and ``d``, from a triangular factor of its columns."""
        assert self.columns is not None
        R = R / self.factor
        return (R, self._kept * R[:, 0]) if self._kept else self.columns.split(R)

    def _through(self, sketch: Sketch, H: Doubles, c: Doubles) -> tuple[Doubles, Doubles]:
        """``S A Z = (S U) H``, so the triangular factor of ``S U`` carries the whole sketch."""
        with self._ar.label("sketch of U"):
            factor = sketched_factor(sketch, None, "the basis")
        self.sketch_factor = factor = stack(list(factor.T), len(c))
        return factor @ H[: factor.shape[1]], factor @ c[: factor.shape[1]]

    def _penalised(self) -> Solution | None:
        options, choice = self._setup.options, self.choice
        assert choice is not None and self.small is not None
        if options.noise_level is not None:
            choice.known.noise = SAFETY * options.noise_level * self._scale * self._overstated
        return choice.solve(self.small)

    def _refined(self, sketched: Solution) -> Solution:
        """Go from the sketched minimiser to the true one over the same subspace."""
        assert self.small is not None
        full = FullProblem(self._ar, self._cycle.process, self.small, sketched.lam)
        if self.columns:
            full.weigh(self.columns, self.weights, self.factor, self._kept)
        with self._ar.label("full problem"):
            y, residual = full.minimise(sketched.y)
        if residual and sketched.residual:
            self._overstated = sketched.residual / residual
        return sketched._replace(y=y, residual=residual)
