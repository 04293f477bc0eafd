"""Directions, restarts and sketch-and-precondition."""

import numpy as np
import pytest
import scipy.sparse.linalg

import krylov
from tests.support import A50, B50, KRYLOV, distance, solve, system_for

STARS = krylov.problems.stars(32)


def parallel(u, v):
    return abs(u @ v) / np.linalg.norm(u) / np.linalg.norm(v) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("method", ["fcmrh", "fgmres", "flslu", "ss-irw-flslu", "h-flsqr"])
def test_the_residual_direction_is_the_weighted_residual(method):
    A, b, _ = system_for(method)
    options = {"maxiter": 4, "regularizer": krylov.Lp(1, 0.01), "direction": "residual"}
    result, iterates = solve(A, b, method, 1e-4, **options)
    for x, z in zip(iterates, result.factorization.Z.T[1:], strict=False):
        r = b - A @ x
        assert parallel(z, np.hypot(x, 0.01) ** 0.5 * (r if len(r) == len(x) else A.T @ r))


@pytest.mark.parametrize(("name", "regularizer"), [("spectra", "l1"), ("piecewise", "tv")])
def test_the_residual_of_flslu_does_not_repeat_itself(name, regularizer):
    p = getattr(krylov.problems, name)()
    options = {"regularizer": regularizer, "x_true": p.x_true, "maxiter": 40}
    ours, papers = (
        krylov.solve(p.A, p.b, "flslu", direction=d, **options) for d in ("residual", "basis")
    )
    assert ours.best_error < 1.1 * papers.best_error


def test_a_stagnating_residual_falls_back_on_the_basis():
    shift = np.roll(np.eye(8), 1, 0)  # GMRES makes no progress until its last step
    result = krylov.solve(shift, np.eye(8)[0], "fcmrh", direction="residual", regularizer=None)
    assert (result.status, result.iterations) == ("converged", 8)


@pytest.mark.parametrize(("ours", "twin"), [("ss-fcmrh", "fgmres"), ("ss-flslu", "flsqr")])
def test_the_orthogonal_direction_with_a_full_sketch_is_the_standard_one(ours, twin):
    A, b, _ = system_for(twin)
    iterates = solve(A, b, ours, maxiter=8, direction="orthogonal")[1]
    assert distance(iterates, solve(A, b, twin, maxiter=8)[1]) < 1e-7


@pytest.mark.parametrize(
    ("method", "direction"),
    [("fcmrh", "residual"), ("flslu", "residual"), ("ss-flslu", "orthogonal")],
)
def test_directions_take_no_inner_product(method, direction):
    counts = krylov.solve(STARS.A, STARS.b, method, direction=direction, maxiter=6).counts
    assert counts["dot"] == counts["norm"] == 0 < counts["pivot"]


@pytest.mark.parametrize("method", [name for name in KRYLOV if name.startswith("sp-")])
@pytest.mark.parametrize("with_x0", [False, True])
def test_sp_finds_the_true_minimiser_over_its_subspace(method, with_x0):
    A, b, lam, tau = STARS.A, STARS.b, 1e-3, 0.01
    x0 = with_x0 * (STARS.x_true / 2 + 0.01)
    result, iterates = solve(A, b, method, lam, x0=x0, maxiter=8, regularizer=krylov.Lp(1, tau))
    Z = result.factorization.Z
    R, d = np.eye(8) * ("h-" in method), np.zeros(8)
    if "irw-" in method:
        weights = np.hypot(iterates[-2], tau) ** -0.5
        R, d = weights[:, None] * Z, weights * x0
    sides = np.concatenate([b - A @ x0, -(lam**0.5) * d])
    y = np.linalg.lstsq(np.vstack([A @ Z, lam**0.5 * R]), sides)[0]
    assert distance(result.x, x0 + Z @ y) < 1e-8
    assert result.history.residual[-1] == pytest.approx(result.true_residual)
    assert result.counts["batch"] >= 8


@pytest.mark.parametrize("restart", [1, 4, 7])
def test_restarted_gmres_is_scipys(restart):
    expected = scipy.sparse.linalg.gmres(A50, B50, rtol=0, restart=restart, maxiter=3)[0]
    x = krylov.solve(A50, B50, "gmres", restart=restart, maxiter=3 * restart).x
    assert distance(x, expected) < 1e-12


@pytest.mark.parametrize("method", KRYLOV)
def test_every_method_restarts_to_the_solution(method):
    A, b = A50[:30, :30] + 3 * np.eye(30), B50[:30]
    result, _ = solve(A, b, method, 0.0, restart=6, rtol=1e-9, regularizer=None)
    assert (result.status, distance(A @ result.x, b) <= 1e-9) == ("converged", True)
    assert result.factorization.Z.shape[1] <= 7


def test_restarted_tikhonov_keeps_its_meaning():
    x = krylov.solve(A50, B50, "h-lsqr", lam=3, restart=4).x
    # Near the minimiser A'r is parallel to the kept x, which costs half the digits.
    assert distance(x, np.linalg.solve(A50.T @ A50 + 3 * np.eye(50), A50.T @ B50)) < 1e-7


@pytest.mark.parametrize("regularizer", [krylov.Lp(1, 0.01), krylov.TV((32, 32), tau=0.01)])
def test_a_reweighted_method_keeps_x_in_its_new_subspace(regularizer):
    options = {"restart": 4, "maxiter": 11, "regularizer": regularizer, "diagnostics": True}
    result, iterates = solve(STARS.A, STARS.b, "irw-flsqr", 1e-3, **options)
    assert parallel(result.factorization.Z[:, 0], iterates[7])
    assert (np.diff(result.history.objective) < 0).all()


class OnlyWeights(krylov.Regularizer):
    def weights(self, z, tau):
        return 1 / np.hypot(z, tau)


class Reweighted(krylov.Lp):
    weights = OnlyWeights.weights


@pytest.mark.parametrize(
    ("regularizer", "any_certified"), [(OnlyWeights(), False), (Reweighted(), False), ("l1", True)]
)
def test_weights_without_their_penalty_certify_nothing(regularizer, any_certified):
    options = {"regularizer": regularizer, "maxiter": 8, "diagnostics": True}
    result = krylov.solve(A50, B50, "irw-flsqr", lam=0.01, **options)
    assert result.history.certified.any() == any_certified
