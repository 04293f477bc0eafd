"""A warning names the true cause, and each remedy runs as it is typed, and helps."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import krylov
import lowprec
from tests.support import A50, B50, distance

_RANDOM = np.random.default_rng(7)
TALL, NOISY = _RANDOM.standard_normal((50, 10)), _RANDOM.standard_normal(50)
SHIFT, E1 = np.roll(np.eye(12), 1, axis=0), np.eye(12)[0]
SPECTRA, SHAW = krylov.problems.spectra(), krylov.problems.shaw(64)
LONG = sp.diags_array(np.linspace(1, 2, 2**15)), np.random.default_rng(0).random(2**15)
LAPLACIAN = 2.001 * np.eye(100) - np.eye(100, k=1) - np.eye(100, k=-1)
NEAR_INVERSE = np.linalg.inv(A50 + 0.01 * np.diag(np.cos(np.arange(50))))


def causes(result):
    return [warning.cause for warning in result.warnings]


def call(A, b, method, **options):
    return {"A": A, "b": b, "method": method, **options}


FAILURES = [
    ("overflow", call(SPECTRA.A, SPECTRA.b, "gmres", arithmetic="q43", maxiter=3)),
    ("overflow", call(A50, 1e6 * B50, "cmrh", arithmetic={"basis": "fp16", "x": "fp32"})),
    ("underflow", call(A50, 1e-4 * B50, "gmres", arithmetic="fp16", maxiter=8)),
    ("underflow", call(A50, 1e-9 * B50, "cmrh", arithmetic="fp16", maxiter=8)),
    ("lost-sum", call(*LONG, "gmres", arithmetic="fp16", maxiter=3)),
    ("rounding-stall", call(A50, B50, "cmrh", arithmetic="fp16", rtol=1e-5)),
    ("rounding-stall", call(A50, B50, "gmres", arithmetic="fp16", restart=5, rtol=1e-5)),
    ("residual-gap", call(A50, B50, "gmres", x0=1e14 * np.cos(np.arange(50)), maxiter=45)),
    ("inconsistent", call(TALL, NOISY, "lsqr", rtol=1e-6)),
    ("singular", call(SHAW.A, SHAW.b, "gmres", x_true=SHAW.x_true)),
    ("weights", call(A50, B50, "fgmres", M=NEAR_INVERSE, rtol=1e-10, maxiter=6)),
    ("diverged", call(-A50 - A50.T, B50, "richardson", maxiter=20)),
    ("weighted-problem", call(TALL, NOISY, "lsqr", M=np.diag(np.arange(1.0, 51)), side="left")),
    (
        "discrepancy-not-met",
        call(A50, B50, "cmrh", stop="discrepancy", noise_level=1e-3, maxiter=3),
    ),
    ("no-effect", call(A50, B50, "gmres", noise_level=0.1)),
    ("no-effect", call(A50, B50, "gmres", side="left")),
    ("no-effect", call(A50, B50, "gmres", seed=3)),
    ("no-effect", call(A50, B50, "gmres", restart=9, maxiter=2, rtol=1e-3)),
    ("no-effect", call(A50 + A50.T, B50, "cg", regularizer=krylov.Lp(2))),
    ("surrogate", call(TALL, NOISY, "lslu")),
    ("saturation", call(A50, 1e4 * B50, "gmres", arithmetic="posit8", maxiter=3)),
    ("tapered-precision", call(A50, 1e5 * B50, "gmres", arithmetic="posit16", rtol=3e-3)),
]


@pytest.mark.parametrize(("cause", "arguments"), FAILURES, ids=[cause for cause, _ in FAILURES])
def test_each_remedy_runs_as_typed_and_helps(cause, arguments):
    failed = krylov.solve(**arguments)
    warning = failed.warnings[causes(failed).index(cause)]
    typed = [remedy.code for remedy in warning.remedies if remedy.changes]
    assert typed
    for code in typed:
        assert code in warning
        mended = krylov.solve(**arguments | eval(f"dict({code})", {"lowprec": lowprec}))
        if cause == "singular":
            assert mended.history.error[-1] < failed.history.error[-1] / 2
        elif cause in ("no-effect", "inconsistent"):
            assert (mended.status, mended.warnings) == ("converged", ())
        else:
            assert mended.true_residual < failed.true_residual, code
            assert cause not in causes(mended), code


def test_a_warning_is_a_string_with_data():
    (warning,) = krylov.solve(A50, 1e6 * B50, "cmrh", arithmetic="fp16").warnings
    assert (warning.figures["format"], warning.figures["factor"]) == ("fp16", 16)
    assert warning.worded(lambda changes: "--" + "".join(changes)).endswith("--scale; or --format.")
    copied = pickle.loads(pickle.dumps(warning))
    assert (copied, vars(copied)) == (warning, vars(warning))


@pytest.mark.parametrize("name", ["fp64", "fp16"])
def test_stagnation_in_exact_arithmetic_is_not_blamed_on_rounding(name):
    result = krylov.solve(SHIFT, E1, "gmres", restart=5, arithmetic=name)
    assert result.status == "stalled"
    assert [cause for cause in causes(result) if "stagnation" in cause] == causes(result) != []


@pytest.mark.parametrize(("method", "lam"), [("landweber", 0), ("fista", 0.1), ("mm", 0.1)])
def test_bounds_that_hold_x_away_from_zero(method, lam):
    result = krylov.solve(np.eye(4), np.zeros(4), method, lam=lam, bounds=(1, 2))
    assert (result.status, result.x.tolist(), result.warnings) == ("converged", [1] * 4, ())


@pytest.mark.parametrize("method", ["irw-flsqr", "irw-fgmres", "mm", "cgls", "landweber"])
def test_a_zero_residual_does_not_end_a_penalised_problem(method):
    A, b = np.diag([1.0, 2, 4]), [1, 2, 4]
    result = krylov.solve(A, b, method, x0=np.ones(3), lam=1, regularizer=None, maxiter=400)
    np.testing.assert_allclose(result.x, [0.5, 0.8, 16 / 17], rtol=1e-8)


@pytest.mark.parametrize("factor", [1.0, 1.05, 2.0])
def test_a_wrong_transpose_runs_but_never_converges(factor):
    A = LinearOperator(TALL.shape, TALL.dot, lambda u: factor * (u @ TALL))
    result = krylov.solve(A, NOISY, "landweber", lam=30, normal_rtol=1e-8, maxiter=500)
    expected = ("converged", []) if factor == 1 else ("stopped", ["unmatched-transpose"])
    assert (result.status, causes(result)) == expected


@pytest.mark.parametrize("method", ["gmres", "lsqr", "cgls"])
def test_the_history_is_not_in_the_units_of_a_left_preconditioner(method):
    result = krylov.solve(A50, B50, method, M=1e3 * NEAR_INVERSE, side="left", maxiter=2)
    assert result.history.residual[-1] == pytest.approx(distance(A50 @ result.x, B50))
    assert (len(result.history.preconditioned_residual), result.warnings) == (2, ())


PIECEWISE = krylov.problems.piecewise()
SMOOTH = np.sin(np.arange(100) / 9) / 50


@pytest.mark.parametrize(
    "arguments",
    [
        call(PIECEWISE.A, PIECEWISE.b, "flsqr", regularizer="tv"),
        call(PIECEWISE.A, PIECEWISE.b, "fgmres", regularizer="tv"),
        call(SPECTRA.A, SPECTRA.b / 10, "flsqr", regularizer=krylov.Lp(1, L=np.eye(64) / 100)),
        call(SPECTRA.A, SPECTRA.b, "fista", lam=1e-3, regularizer=krylov.Lp(1, L=np.eye(64) / 9)),
        call(LAPLACIAN, SMOOTH, "gmres", M=np.eye(100) / 100),
        call(LAPLACIAN, SMOOTH, "lsqr", M=np.eye(100) * 10, side="left"),
        call(LAPLACIAN, SMOOTH, "gmres", M="lu", side="left"),
        call(LAPLACIAN, SMOOTH, "gmres", x0=np.cos(2.0 * np.arange(100))),
        call(LAPLACIAN, SMOOTH, "cg"),
        call(SPECTRA.A / 100, SPECTRA.b, "landweber", lam=100.0),
    ],
)
def test_scaling_causes_no_overflow(arguments):
    result = krylov.solve(**arguments, arithmetic="fp16", scale=True, maxiter=6)
    assert (result.events.overflow, result.iterations > 0) == (0, True)


def test_scaling_takes_a_tapered_format_toward_one():
    near, far = (
        krylov.solve(size * A50, size * B50, "gmres", arithmetic="posit16", scale=True, maxiter=15)
        for size in (1.0, 2.0**14)
    )
    assert near.true_residual == far.true_residual < 8 * lowprec.get_format("posit16").eps


def test_an_unused_part_is_named():
    result = krylov.solve(A50, B50, "gmres", arithmetic={"factor": "fp16", "x": "fp32"}, maxiter=2)
    assert [warning.figures["part"] for warning in result.warnings] == ["factor"]
    assert repr(result).startswith("Result of gmres in fp64 for A, basis, residual; fp32 for x")


def _quick_or_exhaustive(method):
    quick = "-" not in method or method in ("irw-flsqr", "ss-h-fcmrh")
    return pytest.param(method, marks=() if quick else pytest.mark.exhaustive)


@pytest.mark.parametrize("method", list(map(_quick_or_exhaustive, krylov.METHODS)))
def test_each_part_that_a_method_uses_changes_its_result(method):
    A = A50[:12, :12] + A50[:12, :12].T + np.diag(np.cos(np.arange(12)))
    takes = krylov._methods.get_method(method).takes
    options = {"x0": B50[20:32], "maxiter": 3} | ({"lam": 0.01} if "lam" in takes else {})
    for extra in [{}] + [{"M": "ilu"}] * ("M" in takes):
        wide = krylov.solve(A, B50[:12], method, **options, **extra)
        for part in ("A", "basis", "M", "factor", "x", "residual"):
            narrow = krylov.solve(
                A, B50[:12], method, arithmetic={part: "fp16"}, **options, **extra
            )
            changed = not np.array_equal(narrow.x, wide.x)
            assert changed == (part in wide.arithmetic) != ("no-effect" in causes(narrow)), part


@pytest.mark.parametrize(
    ("keyword", "words"),
    [
        ({"accumulate": "fp32"}, r"lowprec.Arithmetic\(FORMAT, accumulate='fp32'\)"),
        ({"acumulate": "fp32"}, "accumulate.*Arithmetic"),
        ({"residual": "fp64"}, r"arithmetic=\{'residual'"),
        ({"tol": 1e-3}, "rtol"),
        ({"max_iter": 3}, "maxiter"),
        ({"omega": 0.5}, r"functools.partial\(<lambda>, omega=0.5\)"),
        ({"arithmetic": {"accumulate": "fp32"}}, "It is a setting"),
    ],
)
def test_a_misplaced_keyword_is_told_where_it_belongs(keyword, words):
    with pytest.raises((TypeError, ValueError), match=words):
        krylov.solve(A50, B50, lambda A, b, omega=1: iter(()), **keyword)


@pytest.mark.parametrize("method", ["cg", "minres", "richardson"])
def test_a_side_that_has_no_effect_forbids_nothing(method):
    A = np.diag(np.arange(1.0, 9.0)) + 0.05
    options = {"M": "jacobi", "stop": "discrepancy", "noise_level": 0.01}
    left = krylov.solve(A, np.ones(8), method, side="left", **options)
    assert np.linalg.norm(A @ left.x - 1) <= 0.0103 * np.sqrt(8)
    assert [(w.cause, w.figures["option"]) for w in left.warnings] == [("no-effect", "side")]
