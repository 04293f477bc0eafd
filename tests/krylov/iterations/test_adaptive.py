"""Restarts and sketches that follow a measured descent."""

import numpy as np
import pytest

import krylov
from krylov._iterations.projection import cycle
from tests.support import A50, B50, distance, solve

SPECTRA, STARS = krylov.problems.spectra(), krylov.problems.stars(64)
LAM, TAU = 1e-4, 0.01
WEIGHTED = {"regularizer": krylov.Lp(1, TAU)}
ADAPTIVE = [
    ("irw-fcmrh", "restart"),
    ("irw-flslu", "restart"),
    ("ss-irw-fcmrh", "restart"),
    ("ss-irw-flslu", "sketch_size"),
]


def rises(before, x):
    def majorant(v):
        return np.sum((SPECTRA.A @ v - SPECTRA.b) ** 2) + LAM * np.sum(v**2 / np.hypot(before, TAU))

    return majorant(x) > majorant(before)


@pytest.mark.parametrize("method", ["irw-fcmrh", "irw-flslu"])
@pytest.mark.parametrize("x0", [None, SPECTRA.x_true / 2 + 0.01])
@pytest.mark.exhaustive
def test_a_restart_follows_the_first_step_that_raises_the_majorant(method, x0):
    options = WEIGHTED | {"x0": x0, "maxiter": 30}
    _, plain = solve(SPECTRA.A, SPECTRA.b, method, LAM, **options)
    step = next(k for k in range(3, 30) if rises(plain[k - 2], plain[k - 1]))
    options |= {"maxiter": step + 1, "restart": "adaptive"}
    result, iterates = solve(SPECTRA.A, SPECTRA.b, method, LAM, **options)
    assert distance(iterates[:step], plain[:step]) < 1e-12
    assert result.factorization.Z.shape[1] == 2  # x, and one new direction


@pytest.mark.parametrize("option", ["restart", "sketch_size"])
def test_an_exact_minimiser_is_left_alone(option):
    options = WEIGHTED | {"maxiter": 20}
    plain, adaptive = (
        solve(SPECTRA.A, SPECTRA.b, "ss-irw-flslu", LAM, **options, **extra)[1]
        for extra in ({}, {option: "adaptive"})
    )
    assert distance(adaptive, plain) < 1e-12


@pytest.mark.parametrize(("side", "sizes"), [(64, [300, 600, 1200]), (24, [300])])
def test_a_sketch_doubles_until_it_has_half_the_rows(side, sizes, monkeypatch):
    made, make, p = set(), cycle.make_sketch, krylov.problems.stars(side)
    monkeypatch.setattr(cycle, "make_sketch", lambda *given: made.add(given[3]) or make(*given))
    krylov.solve(p.A, p.b, "ss-irw-fcmrh", lam=1.0, maxiter=30, sketch_size="adaptive")
    assert sorted(made) == sizes


@pytest.mark.parametrize(("method", "option"), ADAPTIVE)
def test_the_test_of_descent_takes_no_inner_product(method, option):
    result = krylov.solve(STARS.A, STARS.b, method, lam=LAM, maxiter=12, **{option: "adaptive"})
    assert result.counts["dot"] == result.counts["norm"] == 0 < result.counts["select"]


@pytest.mark.parametrize(("method", "option"), ADAPTIVE)
@pytest.mark.parametrize("arithmetic", ["fp64", "q43"])
@pytest.mark.parametrize(
    ("A", "b"),
    [(np.eye(6), np.ones(6)), (np.ones((5, 5)), np.arange(5)), (A50, 0 * B50), (A50, B50)],
)
def test_degenerate_runs_are_finite_and_truthful(method, option, arithmetic, A, b):
    result = krylov.solve(A, b, method, arithmetic=arithmetic, maxiter=60, **{option: "adaptive"})
    residual = np.linalg.norm(b - A @ result.x)
    assert result.true_residual * np.linalg.norm(b) == pytest.approx(residual, abs=1e-12)


def test_adaptive_is_a_value_on_an_axis():
    table = krylov.sweep(SPECTRA, "irw-flslu", maxiter=20, vary={"restart": [5, "adaptive"]})
    options = {"noise_level": SPECTRA.noise_level, "x_true": SPECTRA.x_true, "maxiter": 20}
    result = krylov.solve(SPECTRA.A, SPECTRA.b, "irw-flslu", restart="adaptive", **options)
    assert table.restart.tolist() == [5, "adaptive"]
    assert table.best_error[1] == result.best_error != table.best_error[0]


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        *((m, {"restart": "adaptive"}, "a number") for m in ("fcmrh", "irw-fgmres", "mm", "cg")),
        *((m, {"sketch_size": "adaptive"}, "a number") for m in ("sp-irw-fcmrh", "ss-mm")),
        ("irw-fcmrh", {"sketch_size": "adaptive"}, "sketch_size does not apply"),
        ("irw-fcmrh", {"restart": "auto"}, "an integer or 'adaptive'"),
        ("irw-fcmrh", {"restart": "adaptive", "stop": "gcv"}, "whole basis"),
        ("ss-irw-fcmrh", {"restart": "adaptive", "sketch_size": "adaptive"}, "both"),
    ],
)
def test_other_uses_are_refused(method, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        krylov.solve(A50, B50, method, **options)
