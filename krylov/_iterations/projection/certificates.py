"""The paper's descent certificates, evaluated in double."""

import math

import numpy as np
import scipy.linalg

from lowprec._backend import Doubles

from ..._penalties.regularizers import states_its_penalty
from ..._small.tikhonov import qr_factor, stack
from ..objective import square
from ..protocol import Iterate, Setup
from .cycle import Cycle, leading
from .small_problem import SmallProblem


def _distortion(surrogate: Doubles, true: Doubles) -> list[float]:
    """Return the least and greatest ``|surrogate t|**2 / |true t|**2``, for triangular `true`."""
    size = true.shape[1]
    if len(true) < size or len(surrogate) < size or not true.diagonal().all():
        return [0.0, math.inf]
    ratio = scipy.linalg.solve_triangular(true, surrogate.T, trans="T", check_finite=False)
    if not np.isfinite(ratio).all():
        return [0.0, math.inf]
    return list(scipy.linalg.svdvals(ratio)[[-1, 0]] ** 2)


class Certificates:
    """Compares each step with the one before it."""

    def __init__(self, setup: Setup, first: Doubles) -> None:
        self._setup, self._objective = setup, setup.options.method.objective(setup, first)
        self._x, self._misfit = first, self._objective.misfit(setup.data.residual(first))
        self._y: Doubles = np.empty(0)
        self._lam: float | None = None

    def measure(self, cycle: Cycle, problem: SmallProblem, iterate: Iterate) -> tuple[float, bool]:
        """Return the condition number of U, and whether the objective provably did not rise."""
        options, U, x, lam = self._setup.options, cycle.process.U.vectors, iterate.x, iterate.lam
        if not len(U):  # the residual is zero, and stays so
            return 1.0, False
        y, basis = cycle.ys[-1], qr_factor(leading(U, len(U)))
        misfit = self._objective.misfit(self._setup.data.residual(x))
        # The theorems compare values of one objective on one subspace, which the weights must
        # majorise. A new lam is a new objective.
        majorised = not cycle.variant.form.reweighted or states_its_penalty(options.regularizer)
        covered = not options.restart and self._lam in (None, lam) and (majorised or not lam)
        certified = covered and self._fell(cycle, problem, basis, y, iterate, misfit)
        self._x, self._y, self._lam, self._misfit = x, y, lam, misfit
        return float(np.linalg.cond(basis)), certified

    def _fell(
        self,
        cycle: Cycle,
        problem: SmallProblem,
        basis: Doubles,
        y: Doubles,
        iterate: Iterate,
        misfit: float,
    ) -> bool:
        """Tell whether the surrogate fell by enough to prove that the objective did.

        The theorem speaks of the `model` that ``A Z = U H`` implies. In floating point that
        differs from the `actual` function, so the proven fall must also cover the difference.
        """
        assert problem.small is not None
        (M, c, R, d), x, lam = problem.small, iterate.x, iterate.lam
        in_double, objective = self._setup.in_double, self._objective
        ys = np.column_stack([np.append(self._y, 0.0), y])  # the last step, and this one
        in_basis = stack(cycle.process.H, basis.shape[1]) @ ys
        in_basis[0] -= cycle.process.beta
        surrogate = np.sum((M @ ys - c[:, None]) ** 2, axis=0)
        model = np.sum((basis @ in_basis) ** 2, axis=0)
        actual = np.array([self._misfit, misfit])
        sketch = np.eye(len(basis)) if problem.sketch_factor is None else problem.sketch_factor
        bounds = _distortion(sketch, basis)

        if lam:
            small = np.eye(len(ys)) if R is None else R
            if problem.columns:
                columns = problem.columns.vectors
                tall = leading(columns, len(columns))
                if problem.weights is not None:
                    tall *= problem.weights[:, None] / problem.factor
                if d is not None:
                    small, ys = np.column_stack([d, small]), np.vstack([np.ones(2), ys])
            else:
                tall = np.column_stack([*map(in_double.coefficients, cycle.directions(in_double))])
            if cycle.variant.form.reweighted:
                before, after = map(in_double.coefficients, (self._x, x))
                weights = self._setup.reweighting.measured_weights(before, after)
                actual += lam * np.array([square(weights * before), square(weights * after)])
            else:
                actual += lam * np.array([objective.penalty(v) for v in (self._x, x)])
            true = qr_factor(tall)
            surrogate += lam * np.sum((small @ ys) ** 2, axis=0)
            model += lam * np.sum((true @ ys) ** 2, axis=0)
            bounds += _distortion(small, true)

        least, greatest = min(bounds), max(bounds)
        margin = np.abs(actual - model).sum() + 1e-14 * actual[0]
        return bool(least > 0 and surrogate[0] / greatest - surrogate[1] / least >= margin)
