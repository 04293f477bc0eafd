"""A generator is a method. It is judged against the same function called by hand."""

import functools
import itertools
import pickle
import traceback

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from lowprec import Arithmetic
from tests.support import A50, B50, distance

X50 = np.linalg.solve(A50, B50)
REFINED = {"default": "fp16", "x": "fp64", "residual": "fp64"}


def minimal_residual(A, b, M=None, omega=1.0):
    x, r = np.zeros_like(b), b
    while True:
        z = r if M is None else M @ r
        q = A @ z
        step = omega * (q @ r) / (q @ q)
        x, r = x + step * z, r - step * q
        yield x


def tikhonov(A, b, lam):
    x, r = np.zeros(A.shape[1], like=b), b
    while True:
        g = A.T @ r - lam * x
        q = A @ g
        step = (g @ g) / (q @ q + lam * (g @ g))
        x, r = x + step * g, r - step * q
        yield krylov.Step(x, np.linalg.norm(r), lam)


def ridge(A, b, lam, start, parts):
    x, r, ar = start, b, parts["basis"]
    while True:
        g = A.T @ r - lam * ar.array(x)
        q = A @ g
        step = (g @ g) / (q @ q + lam * (g @ g))
        x, r = x + float(step) * parts["x"].array(g), r - step * q
        yield krylov.Step(x, np.linalg.norm(r), lam)


def textbook_cg(A, b, start):
    x, r, p, size = start, b, b, b @ b
    while True:
        q = A @ p
        alpha = size / (p @ q)
        x, r, before = x + alpha * p, r - alpha * q, size
        yield x
        size = r @ r
        p = r + size / before * p


def after(steps, then):
    def method(A, b):
        yield from itertools.islice(minimal_residual(A, b), steps)
        return then()

    return method


def causes(result):
    return [warning.cause for warning in result.warnings]


@pytest.mark.parametrize("settings", [("fp64",), ("fp16",), ("fp16", "stochastic")])
def test_the_iterates_have_the_bits_of_a_call_by_hand(settings):
    ar, seen = Arithmetic(*settings, seed=1), []
    by_hand = np.array(list(itertools.islice(minimal_residual(ar.operator(A50), ar.array(B50)), 6)))
    result = krylov.solve(
        A50,
        B50,
        minimal_residual,
        arithmetic=Arithmetic(*settings, seed=1),
        maxiter=6,
        callback=lambda state: seen.append(state.x),
    )
    np.testing.assert_array_equal(seen, by_hand)
    true = np.linalg.norm(B50 - by_hand @ A50.T, axis=1) / np.linalg.norm(B50)
    np.testing.assert_allclose(result.history.residual, true, rtol=1e-10)
    assert (result.method, result.status, result.warnings) == ("minimal_residual", "maxiter", ())
    assert result.history.products.tolist() == [1, 2, 3, 4, 5, 6]
    assert result.history.reductions.tolist() == [2, 4, 6, 8, 10, 12]


@pytest.mark.parametrize(
    "options", [{}, {"x0": np.ones(50)}, {"x0": X50 + 1e-9}, {"M": "jacobi"}, {"scale": True}]
)
def test_a_restart_with_parts_is_iterative_refinement(options):
    result = krylov.solve(
        A50, B50, minimal_residual, restart=5, arithmetic=REFINED, rtol=1e-13, **options
    )
    assert (result.status, distance(result.x, X50) < 1e-12) == ("converged", True)


def test_scaling_mends_an_overflow_that_is_found_at_its_step():
    failed = krylov.solve(A50, 1e3 * B50, minimal_residual, arithmetic="fp16")
    assert (failed.status, failed.events.first_overflow.step) == ("overflow", 1)
    mended = krylov.solve(
        A50, 1e3 * B50, minimal_residual, arithmetic="fp16", scale=True, rtol=0.01
    )
    assert distance(mended.x, 1e3 * X50) < 0.03


@pytest.mark.parametrize("part", ["A", "basis", "M", "factor", "x", "residual"])
def test_each_part_changes_the_result(part):
    options = {"M": "lu", "restart": 1, "maxiter": 2}
    wide, narrow = (
        krylov.solve(A50, B50, minimal_residual, arithmetic=parts, **options)
        for parts in ({}, {part: "bfloat16"})
    )
    assert distance(narrow.x, wide.x) > 1e-9


@pytest.mark.parametrize("parts", [{"x": "fp64"}, {"basis": "fp32"}])
@pytest.mark.parametrize("method", [minimal_residual, functools.partial(tikhonov, lam=0.0)])
def test_an_overflow_in_a_product_is_put_down_to_the_part_A(method, parts):
    A, arithmetic = np.full((50, 50), 2e4), {"default": "fp16", **parts}
    result = krylov.solve(A, np.ones(50), method, arithmetic=arithmetic)
    assert (result.status, result.events.first_overflow.part) == ("overflow", "A")


def test_what_is_filled():
    seen = {}

    def method(A, b, M, parts, lam, noise_level, regularizer, seed):
        seen.update(locals())
        yield b

    given = {"lam": "gcv", "noise_level": 0.1, "regularizer": krylov.TV((50,)), "seed": 7}
    krylov.solve(A50, B50, method, M="jacobi", arithmetic={"x": "fp32"}, **given)
    assert {name: seen[name] for name in given} == given
    assert (seen["parts"]["x"].format.name, seen["parts"].basis.format.name) == ("fp32", "fp64")
    np.testing.assert_array_equal(seen["M"] @ seen["b"], B50 / 4)
    # The noise stays the same size, while the right-hand side becomes a residual.
    krylov.solve(A50, B50, method, x0=X50 / 2, noise_level=0.1)
    assert (seen["noise_level"], seen["M"]) == (pytest.approx(0.2), None)


@pytest.mark.parametrize(
    "option",
    [{"lam": 0.1}, {"noise_level": 0.1}, {"regularizer": "tv"}, {"seed": 1}, {"bounds": (0, 1)}],
)
def test_an_option_that_it_cannot_receive_is_refused(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} does not apply"):
        krylov.solve(A50, B50, minimal_residual, **option)


@pytest.mark.parametrize("scale", [False, True])
def test_a_penalty_on_a_tall_matrix(scale):
    A, b = 100 * A50[:, :30], B50 / 100
    result = krylov.solve(A, b, tikhonov, lam=3e4, normal_rtol=1e-9, scale=scale, maxiter=300)
    assert (result.status, result.history.lam[-1]) == ("converged", 3e4)
    assert distance(result.x, np.linalg.solve(A.T @ A + 3e4 * np.eye(30), A.T @ b)) < 1e-7
    assert causes(krylov.solve(A, b, tikhonov, lam=3e4, restart=2, maxiter=5)) == [
        "restarted-penalty"
    ]


@pytest.mark.parametrize("arithmetic", ["fp64", {"default": "fp32", "x": "fp64"}])
@pytest.mark.parametrize(
    "options",
    [{}, {"restart": 2}, {"x0": np.ones(50)}, {"x0": X50, "restart": 5, "scale": True}],
)
def test_with_a_start_the_penalty_stays_on_x(arithmetic, options):
    goal = {"lam": 0.5, "normal_rtol": 1e-5, "maxiter": 300}
    result = krylov.solve(A50, B50, ridge, arithmetic=arithmetic, **goal, **options)
    assert distance(result.x, np.linalg.solve(A50.T @ A50 + np.eye(50) / 2, A50.T @ B50)) < 1e-4
    assert (result.status, causes(result)) == ("converged", [])


def test_a_penalty_moves_a_start_that_fits_b_exactly():
    result = krylov.solve(np.eye(2), [1, 2], ridge, lam=1, x0=[1, 2])
    assert result.status == "converged" and result.x == pytest.approx([0.5, 1])
    assert result.history.residual[0] == pytest.approx(0.5)


@pytest.mark.parametrize("format", ["fp16", "bfloat16", "posit16"])
def test_a_textbook_cg_from_a_start_has_the_bits_of_ours(format):
    A, x0 = A50.T @ A50, np.linspace(-1, 1, 50)
    mine, ours = (
        krylov.solve(A, B50, method, arithmetic=format, x0=x0, maxiter=4)
        for method in (textbook_cg, "cg")
    )
    assert ours.iterations == 4 and np.array_equal(mine.x, ours.x)


def test_a_start_in_another_arithmetic_needs_parts():
    with pytest.raises(ValueError, match="give it the parameter parts"):
        krylov.solve(A50, B50, textbook_cg, arithmetic=REFINED)


def test_a_start_with_a_default_is_the_functions_own():
    def constant(A, b, start=3):
        yield 0 * b + start

    assert krylov.solve(A50, B50, constant, x0=np.ones(50)).x.tolist() == [4] * 50
    assert (krylov.Method(constant).parameters, krylov.Method(ridge).parameters) == (("start",), ())


def test_a_false_estimate_is_not_believed():
    def boasting(A, b):
        while True:
            yield krylov.Step(b / 9, residual=0.0)

    assert krylov.solve(A50, B50, boasting, rtol=1e-3).status == "stalled"
    assert causes(krylov.solve(A50, B50, boasting)) == ["residual-gap"]


def test_x_is_formed_only_when_it_is_needed():
    formed = []

    def lazy(A, b):
        for k, x in enumerate(minimal_residual(A, b)):
            yield krylov.Step(functools.partial(lambda k, x: formed.append(k) or x, k, x), 1.0)

    krylov.solve(A50, B50, lazy, maxiter=5)
    assert formed == [4]


def test_every_ending_is_judged_in_double():
    def breaks():
        raise krylov.Breakdown("rho is zero")

    def outcome(*method, **options):
        result = krylov.solve(A50, B50, after(*method), **options)
        return result.status, result.iterations, causes(result)

    assert outcome(3, lambda: "tired") == ("stopped", 3, [])
    assert outcome(3, lambda: None, rtol=1e-9) == ("stopped", 3, ["returned"])
    assert outcome(0, lambda: None) == ("stopped", 0, ["no-steps"])
    assert outcome(3, breaks) == ("breakdown", 3, ["breakdown"])
    assert outcome(80, breaks) == outcome(80, lambda: None) == ("converged", 80, [])
    assert outcome(3, breaks, restart=500, rtol=1e-9)[0] == "converged"


def test_an_exact_solution_ends_well_though_the_next_step_divides_by_zero():
    for b, steps in ((B50, 1), (0 * B50, 0)):
        result = krylov.solve(2 * np.eye(50), b, minimal_residual)
        assert (result.status, result.iterations, result.warnings) == ("converged", steps, ())
    tiny = krylov.solve(A50, B50 * 1e-5, minimal_residual, arithmetic="fp16")
    assert (tiny.status, causes(tiny)) == ("underflow", ["underflow"])


def test_a_tolerance_beyond_the_format_is_explained():
    result = krylov.solve(A50, B50, minimal_residual, arithmetic="bfloat16", rtol=1e-9, maxiter=30)
    assert causes(result) == ["rounding-stall"]


def test_changing_a_vector_later_changes_nothing():
    def spoiling(A, b):
        x = b / 4
        yield x
        x[:], b[:] = np.nan, 0
        yield x

    result = krylov.solve(A50, B50, spoiling, x_true=X50)
    np.testing.assert_array_equal([result.x, result.best_x], [B50 / 4] * 2)
    assert (result.status, result.iterations) == ("breakdown", 1)


@pytest.mark.parametrize(
    ("method", "error", "words"),
    [
        (lambda A, b: (np.asarray(b) for _ in "1"), TypeError, "plain NumPy array.*lowprec.Array"),
        (lambda A, b: (b[1:] for _ in "1"), ValueError, r"shape \(49,\)"),
        (lambda A, b: ((b, 1.0) for _ in "1"), TypeError, "krylov.Step"),
        (lambda A, b: (None for _ in "1"), TypeError, "yielded NoneType"),
        (lambda A, b: (krylov.Step(b, b) for _ in "1"), TypeError, "residual is not a number"),
        (lambda A, b: b, TypeError, "yield x"),
        (lambda A: iter(()), TypeError, "first two parameters"),
        (lambda A, b, omega: iter(()), TypeError, "omega.*has no value"),
    ],
)
def test_a_faulty_method_is_told_what_to_change(method, error, words):
    with pytest.raises(error, match=words):
        krylov.solve(A50, B50, method)


def test_an_exception_keeps_its_traceback():
    with pytest.raises(ZeroDivisionError) as caught:
        krylov.solve(A50, B50, after(2, lambda: 1 / 0))
    assert [frame.name for frame in traceback.extract_tb(caught.tb)][-2:] == ["method", "<lambda>"]


def test_names_and_parameters():
    bound = functools.partial(minimal_residual, omega=0.5)
    method = pickle.loads(pickle.dumps(krylov.Method(bound, version=2)))
    assert (method.name, method.parameters) == ("minimal_residual", ("omega",))
    assert krylov.solve(A50, B50, method, maxiter=1).method_version == 2


@pytest.mark.parametrize("spread", [True, False])
def test_the_residual_of_a_large_matrix_is_sampled_only_where_that_is_right(spread):
    n = 40_000
    A = sp.diags_array([-1.0, 4.0, -1.2], offsets=[-1, 0, 1], shape=(n, n)).tocsr()
    b = np.random.default_rng(0).standard_normal(n) * (spread or np.arange(n) < 30)
    sampled, full = (
        krylov.solve(A, b, minimal_residual, rtol=1e-4, diagnostics=asked)
        for asked in (False, True)
    )
    assert (sampled.status, sampled.iterations) == ("converged", full.iterations)
    np.testing.assert_allclose(sampled.history.residual, full.history.true_residual, rtol=0.08)
    assert np.array_equal(sampled.history.residual, full.history.true_residual) != spread
