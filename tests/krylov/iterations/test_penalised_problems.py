"""Penalised projection methods against dense solutions, run to convergence and far past it."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import krylov
from krylov import Lp, problems
from tests.support import A50, B50, distance

RANDOM = np.random.default_rng(3)
N = 20
SHAW = problems.shaw(64)
MATRICES = {
    "square": RANDOM.standard_normal((N, N)),
    "tall": RANDOM.standard_normal((35, N)),
    "wide": RANDOM.standard_normal((8, N)),
    "rank 4": RANDOM.standard_normal((N, 4)) @ RANDOM.standard_normal((4, N)),
    "shaw": SHAW.A,
}


def system(name):
    A = MATRICES[name]
    return A, SHAW.b if name == "shaw" else np.cos(np.arange(len(A)) ** 2), A.shape[1]


def tikhonov(A, b, lam, L=None, centre=None):
    L = np.eye(A.shape[1]) if L is None else L
    centre = np.zeros(A.shape[1]) if centre is None else centre
    right = np.append(b - A @ centre, np.zeros(len(L)))
    return centre + np.linalg.lstsq(np.vstack([A, np.sqrt(lam) * L]), right)[0]


def transforms(n):
    first = np.diff(np.eye(n), axis=0)
    return {
        "invertible": np.eye(n) - 0.9 * np.eye(n, k=1),
        "wide": np.diff(np.eye(n), 2, axis=0),
        "tall": np.vstack([first, 0.1 * np.eye(n)]),
        "singular": np.vstack([first, np.zeros(n)]),
    }


def causes(result):
    return [warning.cause for warning in result.warnings]


@pytest.mark.parametrize("kind", ["invertible", "wide", "tall", "singular"])
@pytest.mark.parametrize(
    ("method", "name"),
    [("h-lsqr", name) for name in MATRICES]
    + [("h-gmres", name) for name in ("square", "rank 4", "shaw")],
)
def test_any_L_is_the_penalty(method, name, kind):
    A, b, n = system(name)
    L, x0 = transforms(n)[kind], np.sin(np.arange(n)) * (kind == "tall")
    result = krylov.solve(A, b, method, lam=0.1, regularizer=Lp(2, L=L), x0=x0, maxiter=300)
    assert distance(result.x, tikhonov(A, b, 0.1, L, x0)) < 1e-7
    assert (result.status, result.warnings) == ("converged", ())


@pytest.mark.parametrize("method", ["h-gmres", "h-fgmres", "h-lsqr", "ss-h-cmrh", "sp-h-lslu"])
def test_the_objective_has_L(method):
    A, b, n = system("square")
    L = transforms(n)["invertible" if method.endswith(("gmres", "cmrh")) else "wide"]
    result = krylov.solve(A, b, method, lam=0.1, regularizer=Lp(2, L=L), diagnostics=True)
    x = tikhonov(A, b, 0.1, L)
    assert distance(result.x, x) < 1e-7
    least = np.sum((A @ x - b) ** 2) + 0.1 * np.sum((L @ x) ** 2)
    assert result.history.objective[-1] == pytest.approx(least)


@pytest.mark.parametrize("form", [sp.csr_array, aslinearoperator])
@pytest.mark.parametrize(
    "options", [{"restart": 8}, {"scale": True}, {"orthogonalization": "cgs2"}]
)
def test_a_rectangular_L_goes_with_other_options(form, options):
    A, b, n = system("tall")
    L = transforms(n)["wide"]
    regularizer = Lp(2, L=form(L))
    result = krylov.solve(A, b, "h-lsqr", lam=0.1, regularizer=regularizer, maxiter=200, **options)
    assert distance(result.x, tikhonov(A, b, 0.1, L)) < 1e-7


def test_a_rule_chooses_lam_for_a_rectangular_L():
    L, level = transforms(64)["wide"], 0.01
    noise = RANDOM.standard_normal(64)
    b = SHAW.A @ SHAW.x_true
    b = b + level * np.linalg.norm(b) * noise / np.linalg.norm(noise)
    options = {"regularizer": Lp(2, L=L), "lam": "discrepancy", "noise_level": level}
    result = krylov.solve(SHAW.A, b, "h-lsqr", **options)
    assert result.true_residual == pytest.approx(1.01 * level)
    assert distance(result.x, tikhonov(SHAW.A, b, result.history.lam[-1], L)) < 1e-6


@pytest.mark.parametrize(
    ("method", "name"),
    [(method, name) for name in MATRICES for method in ("h-lsqr", "h-flsqr", "irw-flsqr")]
    + [(method, name) for name in ("square", "rank 4") for method in ("h-gmres", "ss-h-cmrh")],
)
def test_the_penalty_stays_on_x_under_M(method, name):
    A, b, n = system(name)
    M = np.diag(np.linspace(0.3, 3, n)) + 0.1 * np.eye(n, k=1)
    result = krylov.solve(A, b, method, lam=0.1, M=M, regularizer=None, maxiter=300)
    assert distance(result.x, tikhonov(A, b, 0.1)) < 1e-7


@pytest.mark.parametrize("method", ["h-lsqr", "h-gmres"])
@pytest.mark.parametrize("M", ["jacobi", np.diag(np.arange(64.0))], ids=["jacobi", "singular"])
def test_a_bad_M_does_not_change_the_minimiser(method, M):
    result = krylov.solve(SHAW.A, SHAW.b, method, lam=0.1, M=M, maxiter=300)
    assert distance(result.x, tikhonov(SHAW.A, SHAW.b, 0.1)) < 1e-6


def test_M_speeds_up_a_penalised_problem():
    sizes = np.logspace(0, 3, 200)
    A, b = RANDOM.standard_normal((800, 200)) * sizes, RANDOM.standard_normal(800)
    errors = [
        distance(krylov.solve(A, b, "h-lsqr", lam=5.0, M=M, maxiter=30).x, tikhonov(A, b, 5.0))
        for M in (np.diag(1 / sizes), None)
    ]
    assert errors[0] < 1e-7 < 0.1 < errors[1]


@pytest.mark.parametrize("restart", [None, 2])
@pytest.mark.parametrize("method", ["irw-flsqr", "irw-fgmres", "ss-irw-flslu", "sp-irw-fcmrh"])
def test_a_zero_residual_does_not_end_a_penalised_problem(method, restart):
    A, options = np.diag([1.0, 2, 4]), {"lam": 1, "regularizer": None, "restart": restart}
    result = krylov.solve(A, [1, 2, 4], method, x0=np.ones(3), diagnostics=True, **options)
    assert distance(result.x, np.array([0.5, 0.8, 16 / 17])) < 1e-7


def test_a_zero_residual_in_fp16_under_a_rule_and_without_a_transpose():
    A, b = np.diag([1.0, 2, 4]), np.array([1.0, 2, 4])
    options = {"x0": np.ones(3), "regularizer": None}
    for x0 in ([1, 1, 1], [0, 1, 1]):
        x = krylov.solve(A, b, "irw-flsqr", lam=1, arithmetic="fp16", regularizer=None, x0=x0).x
        assert distance(x, tikhonov(A, b, 1)) < 2e-3
    result = krylov.solve(A, b, "irw-flsqr", lam="discrepancy", noise_level=0.1, **options)
    assert result.true_residual == pytest.approx(0.101)
    assert distance(result.x, tikhonov(A, b, result.history.lam[-1])) < 1e-9
    blind = LinearOperator(A.shape, A.dot)
    assert causes(krylov.solve(blind, b, "irw-fgmres", lam=1, **options)) == ["subspace"]


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("method", ["irw-flsqr", "ss-irw-flslu", "sp-irw-flslu"])
def test_all_of_x0_is_penalised(method, name):
    A, b, n = system(name)
    result = krylov.solve(A, b, method, lam=0.1, regularizer=None, x0=np.ones(n), maxiter=300)
    assert distance(result.x, tikhonov(A, b, 0.1)) < 1e-7


@pytest.mark.parametrize(
    "options", [{"x0": np.sin(np.arange(256) ** 2)}, {"M": np.diag(1.5 + np.sin(np.arange(256)))}]
)
def test_the_minimiser_is_reached_long_before_the_space_is_full(options):
    p = problems.shaw(256)
    result = krylov.solve(p.A, p.b, "irw-flsqr", lam=0.01, regularizer=None, maxiter=60, **options)
    assert distance(result.x, tikhonov(p.A, p.b, 0.01)) < 1e-7


@pytest.mark.parametrize("method", ["irw-flsqr", "irw-flslu", "ss-irw-flslu", "sp-irw-flslu"])
def test_an_x0_in_the_null_space_is_removed(method):
    options = {"lam": 1, "regularizer": None, "x0": [0, 1], "diagnostics": True}
    assert not krylov.solve([[1.0, 0]], [0], method, **options).x.any()


@pytest.mark.parametrize(
    ("method", "name", "options", "cause"),
    [
        ("h-gmres", "rank 4", {}, "subspace"),
        ("h-gmres", "square", {"restart": 3, "maxiter": 600}, "subspace"),
        ("irw-flsqr", "wide", {}, "subspace"),
        ("h-lslu", "tall", {}, "surrogate"),
        ("irw-flslu", "tall", {"regularizer": None}, "surrogate"),
        ("h-flslu", "tall", {"M": np.diag(np.arange(N))}, "singular-preconditioner"),
    ],
)
def test_a_missed_minimiser_is_explained(method, name, options, cause):
    assert causes(krylov.solve(*system(name)[:2], method, lam=0.1, **options)) == [cause]


@pytest.mark.parametrize(("maxiter", "error"), [(50, 1e-4), (100, 1e-11), (400, 1e-13)])
def test_short_cycles_reach_the_minimiser_and_are_not_blamed(maxiter, error):
    result = krylov.solve(A50, B50, "h-lsqr", lam=3, restart=4, maxiter=maxiter)
    assert distance(result.x, tikhonov(A50, B50, 3)) < error
    assert result.warnings == ()


@pytest.mark.parametrize("arithmetic", ["fp64", "fp16"])
@pytest.mark.parametrize("method", ["gmres", "cmrh"])
def test_stagnant_restarts_are_not_blamed_on_rounding(method, arithmetic):
    shift, b = np.roll(np.eye(12), 1, axis=0), np.eye(12)[0]
    result = krylov.solve(shift, b, method, restart=5, arithmetic=arithmetic)
    assert (result.status, causes(result)) == ("stalled", ["stagnation"])


@pytest.mark.parametrize("n", [N, 600])
@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("method", ["gmres", "cmrh"])
def test_a_singular_M_is_named(method, side, n):
    A, M = (sp.diags_array(np.arange(n) % 4 + shift) for shift in (1.0, 0.0))
    result = krylov.solve(A, np.ones(n), method, M=M, side=side)
    assert causes(result) == ["singular-preconditioner"]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("gmres", {"regularizer": Lp(2, L=transforms(N)["invertible"])}),
        ("fcmrh", {"regularizer": Lp(2, L=transforms(N)["invertible"])}),
        ("h-lsqr", {"regularizer": Lp(0.5)}),
        ("lslu", {"regularizer": krylov.GroupSparsity(np.arange(N) // 2)}),
        ("fgmres", {"regularizer": Lp(0.5), "preconditioner": lambda k, v, x: v}),
    ],
)
def test_an_ignored_regularizer_says_so(method, options):
    A, b, _ = system("square")
    result = krylov.solve(A, b, method, maxiter=3, **options)
    plain = krylov.solve(A, b, method, maxiter=3, **options | {"regularizer": None})
    assert distance(result.x, plain.x) < 1e-12
    assert "no-effect" in causes(result) and "no-effect" not in causes(plain)
