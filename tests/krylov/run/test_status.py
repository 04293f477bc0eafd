"""A program that reads only the status and the warnings is never misled."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import krylov
from lowprec import Arithmetic
from tests.support import A50, B50, distance, penalised

norm = np.linalg.norm
RANDOM = np.random.default_rng(0)
TALL, NOISY = RANDOM.standard_normal((20, 6)), RANDOM.standard_normal(20)


@pytest.mark.parametrize("method", ["gmres", "lsqr", "fgmres", "h-lsqr", "cmrh", "lslu"])
@pytest.mark.parametrize(("name", "reached"), [("fp32", 1e-5), ("fp16", 0.03)])
def test_step_n_keeps_the_solution(method, name, reached):
    lam = 0 if penalised(method) else None
    result = krylov.solve(A50, B50, method, lam=lam, arithmetic=name, regularizer=None)
    assert distance(A50 @ result.x, B50) < reached
    f = result.factorization
    assert norm(A50 @ f.Z - f.U @ f.H) < reached * norm(f.H)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("lsqr", {"arithmetic": "fp16"}),
        ("cmrh", {"arithmetic": "fp16"}),
        ("cmrh", {"basis_format": "fp16"}),
        ("gmres", {"x0": 1e14 * np.cos(np.arange(50))}),
        ("cgls", {"arithmetic": "fp32"}),
        ("gmres", {"arithmetic": "fp32", "restart": 5, "maxiter": 500}),
    ],
)
def test_an_estimate_is_not_convergence(method, options):
    result = krylov.solve(A50, B50, method, rtol=1e-10, **options)
    assert result.status == "stalled"
    assert result.true_residual == pytest.approx(distance(A50 @ result.x, B50))
    assert f"{result.true_residual:.3g}" in result.warnings[-1]
    assert len(result.history.residual) == result.iterations


@settings(max_examples=120)
@given(
    st.sampled_from(krylov.METHODS),
    st.sampled_from(["fp64", "fp32", "fp16", "bfloat16"]),
    st.sampled_from([1e-1, 1e-2, 1e-3, 1e-6, 1e-12]),
)
def test_converged_means_the_true_residual_met_rtol(method, name, rtol):
    A, b, lam = A50[:20, :20], B50[:20], 1e-6 if penalised(method) else None
    result = krylov.solve(A, b, method, lam=lam, arithmetic=name, rtol=rtol, maxiter=25)
    assert (result.status == "converged") == (distance(A @ result.x, b) <= rtol)
    assert result.status in ("converged", "maxiter") or result.warnings or result.history.lam[-1]


def test_the_run_goes_on_while_the_true_residual_falls():
    A = np.diag(np.linspace(1, 30, 400)) + 0.1 * np.eye(400, k=1)
    b = np.r_[30, np.ones(399)]
    M = np.diag(np.r_[1.0, np.full(399, 1e-3)])  # hides most of the residual from the estimate
    result = krylov.solve(A, b, "gmres", M=M, side="left", rtol=1e-3, maxiter=200)
    assert (result.status, result.history.preconditioned_residual[-5] < 1e-3) == ("converged", True)
    assert result.history.residual[-1] == result.true_residual
    assert distance(A @ result.x, b) <= 1e-3


@pytest.mark.parametrize("method", ["lsqr", "cgls", "ss-lslu", "chebyshev", "landweber"])
def test_normal_rtol_ends_an_inconsistent_problem(method):
    result = krylov.solve(TALL, NOISY, method, normal_rtol=1e-6, maxiter=500)
    r = NOISY - TALL @ result.x
    assert result.status == "converged"
    assert norm(TALL.T @ r) <= 1e-6 * norm(TALL, 2) * norm(r)


def test_rtol_on_an_inconsistent_problem_points_to_normal_rtol():
    result = krylov.solve(TALL, NOISY, "lsqr", rtol=1e-6)
    assert (result.status, "normal_rtol" in result.warnings[0]) == ("stalled", True)


@pytest.mark.parametrize(
    ("method", "A", "b"),
    [("h-lsqr", TALL, NOISY), ("cgls", TALL, NOISY), ("h-gmres", TALL[:6], NOISY[:6])],
)
@pytest.mark.parametrize(("name", "tolerance"), [("fp64", 1e-12), ("fp32", 1e-4)])
def test_an_exact_minimiser_is_converged(method, A, b, name, tolerance):
    result = krylov.solve(A, b, method, lam=2, arithmetic=name)
    assert (result.status, result.warnings) == ("converged", ())
    assert distance(result.x, np.linalg.solve(A.T @ A + 2 * np.eye(6), A.T @ b)) < tolerance


def test_the_minimiser_of_a_surrogate_is_not():
    assert krylov.solve(TALL, NOISY, "h-lslu", lam=2).status == "breakdown"


@pytest.mark.parametrize("method", ["lslu", "cmrh", "flslu", "ss-lslu", "lsqr", "h-lslu"])
@pytest.mark.parametrize("level", [0.001, 0.01, 0.1])
def test_a_discrepancy_stop_is_in_time_and_checked(method, level):
    p = krylov.problems.shaw(64, noise_level=level)
    result = krylov.solve(p.A, p.b, method, stop="discrepancy", noise_level=level)
    assert distance(result.x, p.x_true) < 1
    met = distance(p.A @ result.x, p.b) <= 1.021 * level
    assert (result.status == "stopped", not result.warnings) == (met, met)


def test_a_discrepancy_that_rounding_fakes_is_caught():
    result = krylov.solve(
        A50, B50, "gmres", arithmetic="fp16", stop="discrepancy", noise_level=1e-5
    )
    assert result.status != "stopped"
    assert any("stop='discrepancy' was not met" in warning for warning in result.warnings)


def test_an_operator_of_another_arithmetic_is_judged_by_the_matrix_it_came_from():
    op = Arithmetic("q43").operator(1.06 * np.eye(2))
    result = krylov.solve(op, [1, 0], "gmres", arithmetic="fp32", rtol=1e-6)
    assert (result.status, result.true_residual) == ("stalled", pytest.approx(0.06))
    op = Arithmetic("q43").operator(np.full((2, 2), 200.0))
    result = krylov.solve(op, [1, 1], "cmrh", arithmetic="fp32")
    assert (result.status, "q43 overflowed" in result.message) == ("overflow", True)


def test_memory_that_runs_out_in_a_step_keeps_the_steps_before_it():
    def exhausting(k, v, x):
        if k == 4:
            raise MemoryError
        return v

    with pytest.raises(MemoryError) as caught:
        krylov.solve(A50, B50, "fgmres", preconditioner=exhausting)
    assert distance(caught.value.result.x, krylov.solve(A50, B50, "gmres", maxiter=3).x) < 1e-12
