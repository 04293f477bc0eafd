"""Every remedy that a warning names is tried here."""

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from lowprec import Arithmetic, Format, chop
from tests.support import A50, B50, distance, penalised

SPECTRA = krylov.problems.spectra()
SPD = A50 + A50.T


def only(result, words):
    (warning,) = (warning for warning in result.warnings if words in warning)
    assert " of U" not in warning + result.message.partition("after")[0]
    return warning


@pytest.mark.parametrize("method", krylov.METHODS)
@pytest.mark.parametrize("name", ["fp64", "fp16"])
def test_a_healthy_run_has_no_warning(method, name):
    lam = 0.01 if method in ("fista", "sparsa") else None
    A = SPECTRA.A + (np.eye(64) if method in ("cg", "richardson") else 0)
    level = 0.01 if penalised(method) and not lam else None
    result = krylov.solve(
        A, SPECTRA.b, method, lam=lam, noise_level=level, maxiter=4, arithmetic=name
    )
    assert (result.status, result.warnings) == ("maxiter", ())
    assert result.events.underflow or name == "fp64"


def test_an_overflowing_norm():
    def run(scale=False, **options):
        ar = Arithmetic("q43", **options)
        return krylov.solve(SPECTRA.A, SPECTRA.b, "gmres", arithmetic=ar, maxiter=3, scale=scale)

    warning = only(run(), "exceeded the range of q43")
    b = chop(SPECTRA.b, "q43")
    unlimited = Arithmetic(Format(4, None)).dot(b, b)
    assert warning.figures["factor"] == 2 ** np.ceil(np.log2(unlimited / 240))
    for remedy in ({"scale": True}, {"norm": "scaled"}, {"accumulate": "fp32"}):
        assert "{}={!r}".format(*next(iter(remedy.items()))) in warning
        assert run(**remedy).status == "maxiter"


def test_only_scaling_helps_a_norm_or_an_entry_beyond_the_range():
    for b in (B50 * 3e4, B50 * 1e6):
        excess = b @ b if b.max() < 65504 else b.max()
        binades = int(np.ceil(np.log2(excess / 65504)))
        warning = only(
            krylov.solve(A50, b, "gmres", arithmetic="fp16"), f"factor of up to {2**binades:.3g}"
        )
        assert ("scale=True" in warning, "norm='scaled'" in warning) == (True, False)
        wide = Arithmetic("fp16", accumulate="fp32")
        assert krylov.solve(A50, b, "gmres", arithmetic=wide).status == "overflow"
        assert krylov.solve(A50, b, "gmres", arithmetic="fp16", scale=True).true_residual < 0.01


def test_vanishing_norms_and_vectors():
    warning = only(krylov.solve(A50, B50 * 1e-4, "gmres", arithmetic="fp16"), "up to 8")
    for remedy in ({"norm": "scaled"}, {"accumulate": "fp32"}):
        assert "{}={!r}".format(*next(iter(remedy.items()))) in warning
        ar = Arithmetic("fp16", **remedy)
        assert krylov.solve(A50, B50 * 1e-4, "gmres", arithmetic=ar, maxiter=8).true_residual < 0.05
    assert "scale=True" in only(
        krylov.solve(A50, B50 * 1e-9, "cmrh", arithmetic="fp16"), "up to 64"
    )
    assert krylov.solve(A50, B50 * 1e-9, "cmrh", arithmetic="fp16", scale=True).true_residual < 0.01


def test_a_stagnating_norm():
    n = 2**15
    A, b = sp.diags_array(np.linspace(1, 2, n)), np.random.default_rng(0).random(n)
    warning = only(krylov.solve(A, b, "gmres", arithmetic="fp16", maxiter=3), "lost most")
    for remedy in ({"summation": "pairwise"}, {"accumulate": "fp32"}):
        assert "{}={!r}".format(*next(iter(remedy.items()))) in warning
        result = krylov.solve(A, b, "gmres", arithmetic=Arithmetic("fp16", **remedy), maxiter=3)
        assert (result.warnings, result.true_residual < 0.02) == ((), True)


def test_sums_that_cancel_or_keep_their_value_do_not_stagnate():
    ar, ones = Arithmetic("fp16"), np.ones(6000)
    assert (ar.sum(ones[:3000]), ar.dot(ones, np.r_[ones[:3001], -ones[:2999]])) == (2048, -951)
    assert ar.events.stagnation == 0
    assert (ar.sum(ones), ar.dot(ones, ones), ar.events.stagnation) == (2048, 2048, 2)


def test_sums_that_lose_less_than_half_but_spoil_the_basis():
    p = krylov.problems.stars(32)
    plain, wide = (
        krylov.solve(p.A, p.b, "gmres", x_true=p.x_true, maxiter=30, arithmetic=ar)
        for ar in ("bfloat16", Arithmetic("bfloat16", accumulate="fp32"))
    )
    defect = np.abs(np.sum(plain.factorization.U[:, :30] ** 2, axis=0) - 1).max()
    assert "accumulate='fp32'" in only(plain, f"vector by {defect:.0%}")
    assert (wide.warnings, wide.best_error < 0.8 * plain.best_error) == ((), True)


def test_lost_orthogonality_and_a_residual_that_has_left_the_true_one():
    p = krylov.problems.shaw(64, noise_level=0.1)
    result = krylov.solve(p.A, p.b, "h-lsqr", lam=0.01, arithmetic="fp16", maxiter=20)
    V = result.factorization.V
    only(result, "lost orthogonality")
    assert np.abs(V.T @ V - np.eye(V.shape[1])).max() > 0.5
    assert not krylov.solve(p.A, p.b, "h-lsqr", lam=0.01, arithmetic="fp16", maxiter=2).warnings
    assert not krylov.solve(p.A, p.b, "h-lsqr", lam=0.01, maxiter=20).warnings

    x0 = 1e14 * np.cos(np.arange(50))
    assert "restart=" in only(krylov.solve(A50, B50, "gmres", x0=x0, maxiter=45), "The gap comes")
    assert krylov.solve(A50, B50, "gmres", x0=x0, restart=20).true_residual < 1e-12


def test_lost_rank():
    p = krylov.problems.shaw(64)
    assert "h-lsqr" in only(krylov.solve(p.A, p.b, "gmres"), "The basis")
    assert distance(krylov.solve(p.A, p.b, "h-lsqr").x, p.x_true) < 0.5


def test_a_stall_is_cured_by_refinement():
    result = krylov.solve(A50, B50, "cmrh", arithmetic="fp16", rtol=1e-12)
    assert "'x': 'fp64', 'residual': 'fp64'" in only(result, "stopped at")
    parts = {"default": "fp16", "x": "fp64", "residual": "fp64"}
    assert (
        krylov.solve(A50, B50, "cmrh", arithmetic=parts, rtol=1e-12, restart=6).status
        == "converged"
    )


def test_weights_in_a_linear_solve():
    M = np.linalg.inv(A50 + 0.01 * np.diag(np.cos(np.arange(50))))
    options = {"M": M, "rtol": 1e-10, "maxiter": 6}
    assert "regularizer=None" in only(krylov.solve(A50, B50, "fgmres", **options), "weights")
    assert krylov.solve(A50, B50, "fgmres", regularizer=None, **options).status == "converged"


def test_a_diverging_iteration():
    only(krylov.solve(-SPD, B50, "richardson", maxiter=20), "worse than zero does")


def over_draws(make, level, method, words, **options):
    """Return how many of five runs warn, and their median error. Single runs are chaotic."""
    problems = [make(noise_level=level, seed=seed) for seed in range(5)]
    results = [krylov.solve(p.A, p.b, method, noise_level=level, **options) for p in problems]
    errors = [distance(result.x, p.x_true) for result, p in zip(results, problems, strict=True)]
    return sum(words in "".join(result.warnings) for result in results), np.median(errors)


def test_rounding_errors_that_the_rule_takes_for_data():
    def stars(**options):
        return krylov.problems.stars(20, **options)

    (warned, error), (_, helped), (still_warned, cured) = (
        over_draws(stars, 0.01, "ss-irw-flslu", "rival", maxiter=30, arithmetic=ar)
        for ar in ("bfloat16", Arithmetic("bfloat16", accumulate="fp32"), "fp32")
    )
    assert (warned >= 3, still_warned) == (True, 0)
    assert cured < helped < error
    assert cured < error / 2


def test_a_one_sided_method_that_swings():
    (warned, error), (still_warned, cured) = (
        over_draws(krylov.problems.heat, 0.001, method, "over twice as large")
        for method in ("h-fgmres", "h-lslu")
    )
    assert (warned >= 3, still_warned, cured < error) == (True, 0, True)
