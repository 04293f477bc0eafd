"""The small problem as a building block."""

import numpy as np
import pytest

import krylov
from krylov import ProjectedTikhonov
from tests.support import distance

RANDOM = np.random.default_rng(0)
H, C = RANDOM.standard_normal((7, 5)), RANDOM.standard_normal(7)
R, D = RANDOM.standard_normal((4, 5)), RANDOM.standard_normal(4)


@pytest.mark.parametrize("lam", [0, 0.3])
@pytest.mark.parametrize(("R", "d"), [(None, None), (R, None), (R, D), (None, C[:5])])
def test_a_fixed_parameter_solves_the_stacked_problem(lam, R, d):
    fit = ProjectedTikhonov(lam).solve(H, C, R, d)
    R = np.eye(5) if R is None else R
    d = np.zeros(len(R)) if d is None else d
    y = np.linalg.lstsq(np.vstack([H, lam**0.5 * R]), np.r_[C, -(lam**0.5) * d])[0]
    assert distance(fit.y, y) < 1e-12
    assert (fit.lam, fit.residual) == (lam, pytest.approx(np.linalg.norm(H @ y - C)))


@pytest.mark.parametrize(
    ("lam", "level"), [(None, None), (None, 0.01), ("discrepancy", 0.01), ("gcv", None)]
)
def test_each_rule_chooses_as_in_a_built_in_method(lam, level):
    p = krylov.problems.deriv2(40)
    result = krylov.solve(p.A, p.b, "h-lsqr", lam=lam, noise_level=level, maxiter=8)
    factors = result.factorization
    fit = ProjectedTikhonov(lam, level).solve(factors.H, np.linalg.norm(p.b))
    assert fit.lam == pytest.approx(result.history.lam[-1], rel=1e-4)
    assert distance(factors.Z @ fit.y, result.x) < 1e-4


def test_the_adaptive_weight_remembers_the_earlier_steps():
    p = krylov.problems.deriv2(40)
    result, small = (
        krylov.solve(p.A, p.b, "h-lsqr", lam="wgcv", maxiter=8),
        ProjectedTikhonov("wgcv"),
    )
    H, beta = result.factorization.H, np.linalg.norm(p.b)
    lams = [small.solve(H[: k + 1, :k], beta).lam for k in range(1, 9)]
    assert lams == pytest.approx(result.history.lam, rel=1e-4)


def test_a_rule_that_fails_says_so():
    small = ProjectedTikhonov("discrepancy", 1e-6)
    assert small.solve(H, C).lam == 0
    assert [warning.cause for warning in small.warnings] == ["no-penalty"]


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({"lam": "optimal"}, (H, C), "lam must be"),
        ({"lam": -1}, (H, C), "lam must be"),
        ({"lam": "discrepancy"}, (H, C), "needs noise_level"),
        ({"gcv_weight": 0.5}, (H, C), "only with lam='wgcv'"),
        ({"lam": "wgcv", "gcv_weight": "dimension"}, (H, C), "needs data_count"),
        ({}, (H[:, :0], C), "H has shape"),
        ({}, (H, C[:3]), "c has shape"),
        ({}, (H, C, R.T), "R has shape"),
        ({}, (H, C, R, C), "d has shape"),
    ],
)
def test_bad_input_is_named(options, arguments, message):
    with pytest.raises(ValueError, match=message):
        ProjectedTikhonov(**options).solve(*arguments)
