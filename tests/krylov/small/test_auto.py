import numpy as np
import pytest

import krylov
from tests.support import distance

PROBLEMS = krylov.problems


def error(p, method, **options):
    return distance(krylov.solve(p.A, p.b, method, **options).x, p.x_true)


@pytest.mark.parametrize(
    ("p", "method", "level"),
    [
        (PROBLEMS.spectra(), "h-lsqr", None),
        (PROBLEMS.deriv2(64), "h-lsqr", None),
        (PROBLEMS.shaw(), "h-lslu", 0.01),
        (PROBLEMS.shaw(), "h-cmrh", None),
        (PROBLEMS.shaw(), "h-lsqr", 0.005),  # half the true level
        (PROBLEMS.heat(noise_level=0.001), "h-gmres", 0.001),
        (PROBLEMS.heat(noise_level=0.001), "h-gmres", None),
        (PROBLEMS.spectra(), "irw-flslu", 0.01),
        (PROBLEMS.spectra(), "mm", None),
    ],
)
def test_the_default_is_within_twice_the_optimal_error(p, method, level):
    optimal = error(p, method, lam="optimal", x_true=p.x_true)
    assert error(p, method, noise_level=level) < min(2 * optimal, 1)


@pytest.mark.parametrize("seed", range(4))
def test_it_is_so_whichever_subspace_rounding_gives(seed):
    # The Arnoldi process on heat turns a change in the last bit into another subspace by step 25.
    p = PROBLEMS.heat(noise_level=0.001)
    b = p.b * (1 + 2e-16 * np.random.default_rng(seed).standard_normal(len(p.b)))
    p = krylov.Problem(p.A, b, p.x_true)
    optimal = error(p, "h-gmres", lam="optimal", x_true=p.x_true)
    assert error(p, "h-gmres", noise_level=0.001 if seed % 2 else None) < 2 * optimal


@pytest.mark.parametrize("rule", ["gcv", "wgcv"])
def test_gcv_with_a_full_basis_is_gcv_of_the_dense_problem(rule):
    p = PROBLEMS.deriv2(64)
    U, s, _ = np.linalg.svd(p.A)
    lams = np.logspace(-12, -2, 4000)[:, None]
    rejected = lams / (s**2 + lams)
    dense = lams[np.argmin(np.sum((rejected * (U.T @ p.b)) ** 2, 1) / rejected.sum(1) ** 2), 0]
    assert krylov.solve(p.A, p.b, "h-lsqr", lam=rule).history.lam[-1] == pytest.approx(dense, 0.01)


@pytest.mark.parametrize(
    "method", ["h-fgmres", "h-flslu", "irw-fcmrh", "ss-h-fcmrh", "h-lslu", "mm"]
)
@pytest.mark.parametrize("level", [None, 0.01])
def test_the_default_does_not_depend_on_units(method, level):
    p, options = PROBLEMS.spectra(), {"noise_level": level, "maxiter": 10}
    expected = krylov.solve(p.A, p.b, method, lam="auto", **options).x
    scaled = krylov.solve(p.A / 16, p.b * 1024, method, **options).x
    assert distance(scaled / 16384, expected) < 1e-6


@pytest.mark.parametrize("method", ["h-cmrh", "h-flslu", "irw-fcmrh", "ss-irw-flslu"])
def test_elimination_chooses_without_a_long_inner_product(method):
    p = PROBLEMS.stars(48)
    result = krylov.solve(p.A, p.b, method, noise_level=0.01, maxiter=8, arithmetic="fp32")
    assert result.counts["dot"] == result.counts["norm"] == result.counts["sum"] == 0
    assert distance(result.x, p.x_true) < 0.6


@pytest.mark.parametrize(
    ("p", "method", "options", "words"),
    [
        (PROBLEMS.shaw(), "h-lslu", {"lam": "discrepancy", "noise_level": 0.01}, "left lam at 0"),
        (PROBLEMS.deriv2(64), "h-lsqr", {"lam": "gcv", "maxiter": 63}, "mostly noise"),
        (PROBLEMS.spectra(), "h-lsqr", {"lam": "wgcv", "maxiter": 63}, "mostly noise"),
        (PROBLEMS.shaw(), "h-lsqr", {"noise_level": 1.5}, "so large"),
        (PROBLEMS.shaw(), "h-lslu", {"noise_level": 1.5}, "so large"),
    ],
)
def test_a_rule_that_fails_says_so(p, method, options, words):
    result = krylov.solve(p.A, p.b, method, **options)
    assert distance(result.x, p.x_true) > 0.99
    assert any(words in warning for warning in result.warnings)


def test_a_false_first_minimum_of_gcv_is_passed_over():
    p = PROBLEMS.stars(96)
    assert error(p, "h-lsqr", maxiter=50) < 1.1 * error(p, "lsqr", maxiter=50)


@pytest.mark.parametrize("method", ["irw-flsqr", "ss-irw-flslu"])
def test_l1_does_not_break_a_smooth_solution_into_spikes(method):
    p = krylov.problems.deriv2(noise_level=0.1)
    auto, named = (
        krylov.solve(p.A, p.b, method, noise_level=0.1, x_true=p.x_true, lam=lam)
        for lam in ("auto", "discrepancy")
    )
    assert (auto.status, "regularizer='tv'" in auto.warnings[-1]) == ("stopped", True)
    assert auto.history.error[-1] < min(named.history.error[-1], 0.9)
    changes = auto.warnings[-1].remedies[0].changes
    cured = krylov.solve(p.A, p.b, noise_level=0.1, x_true=p.x_true, **changes)
    assert cured.history.error[-1] < auto.history.error[-1]


@pytest.mark.parametrize("method", ["irw-flsqr", "irw-fcmrh"])
def test_a_sparse_solution_may_sharpen(method):
    p = krylov.problems.stars(32)
    result = krylov.solve(p.A, p.b, method, noise_level=0.01)
    assert (result.status, result.warnings) == ("maxiter", ())
