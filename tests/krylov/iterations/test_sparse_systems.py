"""MINRES, BiCGSTAB and the incomplete factorizations."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as peer

import krylov
from lowprec import linalg
from tests.support import A50, B50, distance, solve

LINE = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(12, 12))
LAPLACIAN = sp.csr_array(sp.kronsum(LINE, LINE))
CONVECTION = LAPLACIAN + 0.4 * (sp.triu(LAPLACIAN) - sp.tril(LAPLACIAN))
B = np.sin(np.arange(144.0) ** 2)
SCALING = sp.diags_array(np.linspace(0.5, 2, 144))
KERSHAW = np.array([[3.0, -2, 0, 2], [-2, 3, -2, 0], [0, -2, 3, -2], [2, 0, -2, 3]])


@pytest.mark.parametrize("M", [None, SCALING])
@pytest.mark.parametrize(
    ("method", "A"), [("minres", LAPLACIAN - 0.9 * sp.eye_array(144)), ("bicgstab", CONVECTION)]
)
def test_the_iterates_are_scipys(method, A, M):
    expected = []
    note = lambda x: expected.append(x.copy())  # noqa: E731
    getattr(peer, method)(A, B, B / 7, rtol=0, maxiter=12, M=M, callback=note)
    result, iterates = solve(A, B, method, x0=B / 7, maxiter=12, M=M)
    assert distance(iterates, np.array(expected)) < 1e-9
    true = np.linalg.norm(B - iterates @ A.T, axis=1) / np.linalg.norm(B)
    np.testing.assert_allclose(result.history.residual, true, rtol=1e-8)


def test_bicgstab_in_fp16_is_the_textbook_loop_in_numpy():
    def dot(u, v):
        return float(np.cumsum(u * v, dtype=np.float16)[-1])

    def times_A(v):
        return np.cumsum(np.float16(A50) * v, axis=1, dtype=np.float16)[:, -1]

    half = np.float16
    x, r = np.zeros(50, half), half(B50)
    p = shadow = r
    for _ in range(3):
        v, rho = times_A(p), dot(shadow, r)
        alpha = rho / dot(shadow, v)
        s = r - half(alpha) * v
        t = times_A(s)
        omega = dot(t, s) / dot(t, t)
        x, r = x + half(alpha) * p + half(omega) * s, s - half(omega) * t
        p = r + half(dot(shadow, r) / rho * alpha / omega) * (p - half(omega) * v)
    result = krylov.solve(A50, B50, "bicgstab", arithmetic="fp16", maxiter=3)
    np.testing.assert_array_equal(result.x, x)


@pytest.mark.parametrize(
    ("method", "A", "M"),
    [
        ("cg", LAPLACIAN, "ic"),
        ("minres", LAPLACIAN, "ic"),
        ("bicgstab", CONVECTION, "ilu"),
        ("gmres", CONVECTION, "ilu"),
        ("lsqr", CONVECTION, "ilu"),
    ],
)
def test_a_half_precision_factor_saves_steps(method, A, M):
    options = {"rtol": 1e-10, "maxiter": 300}
    plain = krylov.solve(1e9 * A, B, method, **options)
    options |= {"M": M, "arithmetic": {"factor": "fp16"}}
    assert krylov.solve(1e9 * A, B, method, **options).status == "overflow"
    result = krylov.solve(1e9 * A, B, method, scale=True, **options)
    assert result.status == "converged"
    assert result.iterations < 0.6 * plain.iterations


def test_the_safeguard_lets_half_precision_finish():
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(30, 30))
    A, x = sp.kronsum(line, line), np.random.default_rng(0).standard_normal(900)
    result = krylov.solve(A, A @ x, "cg", M="ic", arithmetic="fp16", scale=True)
    assert distance(result.x, x) < 0.02


def test_the_parts_factor_and_M():
    parts = {"factor": "fp16", "M": "fp32"}
    x = krylov.solve(CONVECTION, B, "richardson", M="ilu", arithmetic=parts, maxiter=1).x
    np.testing.assert_array_equal(x, linalg.ilu(CONVECTION, "fp16").solve(B, "fp32"))


def test_the_shift_is_reported():
    result = krylov.solve(KERSHAW, np.arange(4.0), "cg", M="ic", rtol=1e-12)
    assert result.status == "converged"
    assert [warning.figures["shift"] for warning in result.warnings] == [0.25]


@pytest.mark.parametrize(
    ("method", "A", "options", "words"),
    [
        ("bicgstab", [[0, 1], [-1, 0]], {}, "orthogonal to the first residual"),
        ("bicgstab", [[1, 1], [1, 0]], {}, "A times the residual is orthogonal to it"),
        ("minres", np.eye(2), {"M": -np.eye(2)}, "M is not positive definite"),
        ("minres", np.eye(2), {"M": np.diag([0.0, 1])}, "M is"),
        ("cg", np.eye(2), {"M": np.diag([0.0, 1])}, "M is"),
        ("minres", np.ones((2, 2)), {}, "singular"),
        ("gmres", [[0, 1], [1, 0]], {"M": "ilu"}, "zero pivot in row 0"),
    ],
)
def test_a_breakdown_names_its_cause(method, A, options, words):
    result = krylov.solve(A, [1, 0], method, **options)
    assert result.status == "breakdown"
    assert words in result.warnings[0]
    assert np.linalg.norm(result.x) < 10


def test_minres_ends_at_a_least_squares_solution():
    A = LAPLACIAN - sp.diags_array(LAPLACIAN.sum(axis=1))
    result = krylov.solve(A, B + 1, "minres", maxiter=500)
    assert (result.status, "singular" in result.warnings[0]) == ("breakdown", True)
    assert distance(A @ result.x, B - B.mean()) < 1e-5


def test_minres_notices_asymmetry():
    assert "not symmetric" in krylov.solve(CONVECTION, B, "minres").warnings[0]
