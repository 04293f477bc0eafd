"""The classical methods far past convergence, with restarts, and with M and lam together."""

from fractions import Fraction

import numpy as np
import pytest

import krylov
from tests.support import A50, B50, CLASSICAL, distance

RANDOM = np.random.default_rng(7)
TALL, NOISY = RANDOM.standard_normal((50, 10)), RANDOM.standard_normal(50)
NEUMANN = np.diag([1.0, *[2] * 18, 1]) - np.eye(20, k=1) - np.eye(20, k=-1)
REFINING = {"default": "fp16", "x": "fp64", "residual": "fp64"}
SPD = A50 + A50.T


def tikhonov(A, b, lam):
    return np.linalg.solve(A.T @ A + lam * np.eye(A.shape[1]), A.T @ b)


def test_cgls_stays_where_the_textbook_recurrence_leaves():
    problem = krylov.problems.heat(64)
    A, lam = problem.A, 0.01 * np.linalg.norm(problem.A, 2) ** 2
    options = {"lam": lam, "arithmetic": "fp32", "maxiter": 400}
    guarded = krylov.solve(A, problem.b, "cgls", **options)
    textbook = krylov.solve(A, problem.b, "cgls", safeguard=False, **options)
    expected = tikhonov(A, problem.b, lam)
    assert distance(guarded.x, expected) < 1e-5 < 0.1 < distance(textbook.x, expected)
    steps = guarded.iterations
    np.testing.assert_array_equal(guarded.history.residual, textbook.history.residual[:steps])

    result = krylov.solve(TALL, NOISY, "cgls", maxiter=1000)
    assert result.status == "converged"
    assert distance(result.x, tikhonov(TALL, NOISY, 0)) < 1e-13


@pytest.mark.parametrize("method", ["cg", "minres", "bicgstab", "cgls"])
@pytest.mark.parametrize("seed", range(4))
def test_no_drift_along_a_null_space(method, seed):
    b = np.random.default_rng(seed).standard_normal(20)
    result = krylov.solve(NEUMANN, b - b.mean(), method, maxiter=300)
    assert (result.status, result.warnings) == ("converged", ())
    assert distance(result.x, np.linalg.pinv(NEUMANN) @ b) < 1e-11


def test_a_small_eigenvalue_is_not_taken_for_a_null_space():
    d = np.array([1, 0.5, 1e-17])
    assert distance(krylov.solve(np.diag(d), d, "cg").x, np.ones(3)) < 1e-6


@pytest.mark.parametrize("method", ["cg", "cgls", "minres", "bicgstab"])
@pytest.mark.parametrize("restart", [5, 60])
def test_half_precision_steps_refine_to_double(method, restart):
    options = {"arithmetic": REFINING, "restart": restart, "rtol": 1e-13, "maxiter": 500}
    result = krylov.solve(SPD / 8, B50, method, **options)
    assert result.status == "converged"
    assert distance(result.x, np.linalg.solve(SPD / 8, B50)) < 1e-12


def test_chebyshev_is_continuous_in_lam():
    problem = krylov.problems.shaw(64)
    plain, tiny = (krylov.solve(problem.A, problem.b, "chebyshev", lam=lam) for lam in (0, 1e-12))
    assert distance(tiny.x, plain.x) < 1e-7
    x = krylov.solve(problem.A, problem.b, "chebyshev", lam=1e-3, maxiter=1000).x
    assert distance(x, tikhonov(problem.A, problem.b, 1e-3)) < 1e-7


@pytest.mark.parametrize("A", [TALL.T, np.column_stack([TALL, TALL[:, :3]])])
def test_chebyshev_clears_the_null_space_part_of_x0(A):
    b, x0 = NOISY[: len(A)], np.cos(np.arange(A.shape[1]))
    x = krylov.solve(A, b, "chebyshev", lam=1.0, x0=x0, maxiter=150).x
    assert distance(x, tikhonov(A, b, 1.0)) < 1e-8


@pytest.mark.parametrize("method", ["cgls", "landweber", "chebyshev"])
@pytest.mark.parametrize("M", ["jacobi", np.eye(10) + 0.3 * np.eye(10, k=1)])
def test_M_leaves_the_penalty_on_x(method, M):
    x = krylov.solve(TALL, NOISY, method, lam=9.0, M=M, x0=np.ones(10), maxiter=500).x
    assert distance(x, tikhonov(TALL, NOISY, 9.0)) < 1e-10


def test_jacobi_scales_the_columns_of_a_rectangular_matrix():
    A = np.linalg.qr(TALL)[0] * np.logspace(-6, 6, 10)
    x = krylov.solve(A, NOISY, "cgls", M="jacobi", maxiter=1).x
    np.testing.assert_allclose(x, A.T @ NOISY / (A * A).sum(axis=0), rtol=1e-10)


@pytest.mark.parametrize("method", ["richardson", "landweber", "chebyshev", "fista", "sparsa"])
def test_the_part_A_rounds_the_residual_unless_that_is_named(method):
    lam = {"lam": 0.0} if method in ("fista", "sparsa") else {}
    coarse, refined = (
        krylov.solve(A50, B50, method, arithmetic={"A": "fp16"} | more, maxiter=300, **lam)
        for more in ({}, {"residual": "fp64"})
    )
    assert refined.true_residual < 1e-6 < 1e-5 < coarse.true_residual


@pytest.mark.parametrize("options", [{"method": "richardson"}, {"method": "gmres", "restart": 3}])
def test_exact_residuals_refine_past_the_condition_number(options):
    A, b = krylov.problems.randsvd(12, 1e11).A, NOISY[:12]
    rational = np.vectorize(Fraction)

    def error(x):
        residual = rational(b) - rational(A) @ rational(x)
        return np.linalg.norm(np.linalg.solve(A, residual.astype(float))) / np.linalg.norm(x)

    exact, double = (
        krylov.solve(A, b, M="lu", arithmetic={"residual": residual}, **options).x
        for residual in ("exact", "fp64")
    )
    assert error(exact) < 2e-16 < 1e-9 < error(double)


@pytest.mark.parametrize("method", ["landweber", "fista", "sparsa"])
def test_a_solution_on_the_bounds_has_converged(method):
    result = krylov.solve(np.eye(3), np.zeros(3), method, lam=0.0, bounds=(1, 2))
    assert (result.status, result.warnings, result.x.tolist()) == ("converged", (), [1, 1, 1])


@pytest.mark.parametrize("method", CLASSICAL)
def test_a_singular_M_is_named(method):
    M = np.diag(np.arange(50) > 2) / 8
    result = krylov.solve(SPD, B50, method, M=M, maxiter=1000)
    assert any("M is singular" in warning for warning in result.warnings)


def test_the_other_causes():
    assert "A is singular" in krylov.solve(NEUMANN, NOISY[:20], "cg").warnings[0]
    rotation = [[0.1, 1], [-1, 0.1]]
    assert "unit circle" in krylov.solve(rotation, [1, 0], "richardson", maxiter=2).warnings[0]
    result = krylov.solve(TALL, NOISY, "fista", lam=1e3, normal_rtol=1e-9)
    assert (result.status, result.x.any()) == ("converged", False)
