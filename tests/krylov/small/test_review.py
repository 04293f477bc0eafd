"""The review that lam="auto" gives a finished run."""

import numpy as np
import pytest

import krylov
from tests.support import distance

T = (np.arange(75) + 0.5) / 75
GAPS = np.subtract.outer(T, T)


def noisy(A, x, level):
    noise = np.random.default_rng(0).standard_normal(len(A))
    b = A @ x + noise * level * np.linalg.norm(A @ x) / np.linalg.norm(noise)
    return krylov.Problem(A, b, x, level)


def exponential(level):
    return noisy(np.exp(-3 * abs(GAPS)) / 75, T * (1 - T) * (1 + 3 * T), level)


def tridiagonal(level):
    A = 4 * np.eye(60) - np.eye(60, k=1) - 1.3 * np.eye(60, k=-1)
    return noisy(A, np.sin(np.arange(60.0) ** 2), level)


def spikes(level):
    x = np.zeros(128)
    x[[10, 50, 57, 100]] = 2, 1, 3, 1.5
    return noisy(np.maximum(1 - abs(np.subtract.outer(*[np.arange(128)] * 2)) / 7.7, 0), x, level)


def run(p, method, **options):
    """Return the result, and every step's x."""
    seen = []
    result = krylov.solve(p.A, p.b, method, callback=lambda s: seen.append(s.x.copy()), **options)
    return result, seen


@pytest.mark.parametrize(
    ("p", "method", "level", "words"),
    [
        (exponential(0.1), "irw-flslu", 0.1, "only grew"),
        (tridiagonal(0.01), "h-fgmres", None, "gave up a good fit"),
        (tridiagonal(0.01), "h-flsqr", None, "gave up a good fit"),
    ],
)
def test_an_earlier_step_is_returned_if_the_later_ones_did_harm(p, method, level, words):
    result, seen = run(p, method, noise_level=level)
    assert distance(result.x, p.x_true) < 0.5 * min(distance(seen[-1], p.x_true), 1)
    assert result.status == "stopped"
    assert words in result.warnings[-1]
    assert np.array_equal(result.x, seen[result.iterations - 1])
    assert len(result.history.residual) == result.iterations < len(seen)
    assert result.true_residual == pytest.approx(distance(p.A @ result.x, p.b), abs=1e-14)


@pytest.mark.parametrize(
    ("p", "method"),
    [
        (krylov.problems.spectra(), "irw-flsqr"),
        (spikes(0.001), "h-lsqr"),
        (noisy(np.exp(-abs(GAPS) * 25), np.sin(np.arange(75.0) ** 2), 0.001), "h-lslu"),
        (tridiagonal(0.0), "h-flslu"),
    ],
)
def test_a_solution_that_grows_late_towards_the_truth_is_kept(p, method):
    result, seen = run(p, method)
    assert np.array_equal(result.x, seen[-1])
    assert distance(result.x, p.x_true) < distance(seen[15], p.x_true)


def test_late_growth_under_gcv_is_reported_with_a_cure():
    p = exponential(0.01)
    result = krylov.solve(p.A, p.b, "h-fcmrh")
    (warning,) = result.warnings
    cured = krylov.solve(p.A, p.b, "h-fcmrh", **warning.remedies[-1].changes)
    assert warning.cause == "late-growth"
    assert distance(cured.x, p.x_true) < 0.5 < 1 < distance(result.x, p.x_true)


def test_a_named_rule_keeps_every_step():
    result, seen = run(exponential(0.01), "h-fcmrh", lam="gcv")
    assert result.iterations == len(seen)


def test_a_subspace_that_cannot_fit_the_data_is_reported_with_a_cure():
    p = krylov.problems.heat(noise_level=0.1)
    poor, cured = (
        krylov.solve(p.A, p.b, method, noise_level=0.1, maxiter=20)
        for method in ("h-cmrh", "h-lslu")
    )
    assert "method='h-lslu'" in poor.warnings[0]
    assert distance(cured.x, p.x_true) < 0.7 * distance(poor.x, p.x_true)
