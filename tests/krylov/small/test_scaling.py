"""The small problem once the directions have lost rank."""

import numpy as np
import pytest

import krylov
from tests.support import distance


@pytest.mark.parametrize("lam", [1e-8, 0.1, 1e6])
@pytest.mark.parametrize(
    ("method", "restart"),
    [("h-lsqr", 20), ("h-gmres", 20), ("irw-flsqr", None), ("irw-fgmres", None)],
)
def test_a_column_of_rounding_noise_is_not_magnified(method, restart, lam):
    p = krylov.problems.shaw(64)
    tikhonov = np.linalg.lstsq(np.vstack([p.A, lam**0.5 * np.eye(64)]), np.r_[p.b, [0] * 64])[0]
    result = krylov.solve(p.A, p.b, method, lam=lam, restart=restart, regularizer=None, maxiter=60)
    assert distance(result.x, tikhonov) < 1e-9
