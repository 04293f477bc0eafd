import numpy as np
import pytest

from krylov._small.banded import Banded
from krylov._small.choice import quickest_form
from krylov._small.tikhonov import Projected, Tikhonov
from tests.support import distance


@pytest.mark.parametrize("k", [1, 2, 9])
@pytest.mark.parametrize("penalty", ["identity", "triangle", "offset"])
@pytest.mark.parametrize("form", [Banded, Tikhonov])
def test_both_forms_solve_the_stacked_problem(k, penalty, form):
    random = np.random.default_rng(k)
    M, c = random.standard_normal((k + 1, k)) * 0.6 ** np.arange(k), random.standard_normal(k + 1)
    T = np.triu(random.standard_normal((k + 1, k + 1))) + 3 * np.eye(k + 1)
    R, d = {"identity": (None, None), "triangle": (T[:k, :k], None), "offset": (T[:, 1:], T[:, 0])}[
        penalty
    ]
    problem = form(Projected(M, c, R, d))
    R, curves = np.eye(k) if R is None else R, problem.curves()
    for place in (15, 30, 60):
        root = np.sqrt(problem.grid[place]) * problem.unit
        inverse = np.linalg.pinv(np.vstack([M, root * R]))
        y = inverse @ np.r_[c, np.zeros(len(R)) if d is None else -root * d]
        found, residual, trace = problem.at(problem.grid[place])
        assert distance(found, y) < 1e-8
        expected = np.linalg.norm(M @ y - c), np.trace(M @ inverse[:, : k + 1])
        assert (residual, trace) == pytest.approx(expected)
        assert (np.sqrt(curves[0, place]) * problem.scale, curves[1, place]) == pytest.approx(
            expected
        )
        assert problem.squared_distances(np.eye(k), y)[place] < 1e-14


def test_a_singular_penalty_takes_the_general_form():
    small = Projected(np.eye(3, 2), np.ones(3), np.array([[1.0, 1.0], [0.0, 0.0]]))
    with np.errstate(all="ignore"):
        assert isinstance(quickest_form(small), Tikhonov)
