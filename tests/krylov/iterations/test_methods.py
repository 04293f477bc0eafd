import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import krylov
from krylov._spaces.sketches import SKETCHES, make_sketch
from lowprec import Arithmetic, _backend, chop
from tests.support import IRTOOLS, KRYLOV, distance, penalised, solve, system_for


@pytest.mark.parametrize("solver", ["gmres", "fgmres", "lsqr", "flsqr"])
@pytest.mark.parametrize(
    ("rule", "lam", "tolerance"),
    [("plain", None, 1e-8), ("fixed", 0.01, 1e-8), ("gcv", "gcv", 1e-2)],
)
def test_ir_tools_iterates(solver, rule, lam, tolerance):
    A, b, _ = system_for(solver)
    method = f"h-{solver}" if lam else solver
    _, iterates = solve(A, b, method, lam, maxiter=15, regularizer=krylov.Lp(1, 1e-20))
    assert distance(iterates, IRTOOLS[f"{solver}_{rule}_x"]) < tolerance


@pytest.mark.parametrize("solver", ["lsqr", "flsqr"])
def test_ir_tools_weighted_gcv(solver):
    A, b, x_true = system_for(solver)
    result, _ = solve(A, b, f"h-{solver}", "wgcv", maxiter=15, regularizer=krylov.Lp(1, 1e-20))
    expected = distance(IRTOOLS[f"{solver}_wgcv_x"][-1], x_true)
    assert distance(result.x, x_true) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("method", KRYLOV)
@pytest.mark.parametrize("with_x0", [False, True])
def test_projected_problem_against_its_definition(method, with_x0):
    A, b, x_true = system_for(method)
    x0, lam, tau = with_x0 * (0.5 * x_true + 0.01), 0.03, 1e-3
    result, iterates = solve(A, b, method, lam, x0=x0, maxiter=7, regularizer=krylov.Lp(1, tau))
    Z, U, r0 = result.factorization.Z, result.factorization.U, b - A @ x0
    # Ten rows a step exceed the length of these vectors, so a sketch is the identity.
    quasi = method.endswith(("cmrh", "lslu")) and not method.startswith(("ss-", "sp-"))
    measure = np.linalg.pinv(U) if quasi else np.eye(len(b))
    R, d = np.eye(7) * ("h-" in method), np.zeros(7)
    if "irw-" in method:
        B = (iterates[-2] ** 2 + tau**2)[:, None] ** -0.25 * np.column_stack([x0, Z])
        if quasi:
            B = np.pad(scipy.linalg.lu(B[:, 1 - with_x0 :])[2], ((0, 0), (1 - with_x0, 0)))
        R, d = B[:, 1:], B[:, 0]
    y = np.linalg.lstsq(
        np.vstack([measure @ A @ Z, lam**0.5 * R]), np.concatenate([measure @ r0, -(lam**0.5) * d])
    )[0]
    assert distance(result.x, x0 + Z @ y) < 1e-9
    scale = np.linalg.norm(b, np.inf if quasi else 2)
    residual = np.linalg.norm(measure @ (b - A @ result.x)) / scale
    assert result.history.residual[-1] == pytest.approx(residual)


@pytest.mark.parametrize(("sketched", "twin"), [("ss-cmrh", "gmres"), ("ss-lslu", "lsqr")])
@pytest.mark.parametrize("sketch", ["leverage", "uniform", "countsketch"])
def test_a_full_sketch_gives_the_standard_method(sketched, twin, sketch):
    A, b, _ = system_for(twin)
    ours = solve(A, b, sketched, maxiter=10, sketch=sketch, sketch_size=len(b))[1]
    assert distance(ours, solve(A, b, twin, maxiter=10)[1]) < 1e-9


@pytest.mark.parametrize("sketch", ["leverage", "uniform", "countsketch"])
@pytest.mark.parametrize("method", ["ss-cmrh", "ss-irw-flslu"])
def test_sketches_are_seeded(sketch, method):
    p = krylov.problems.stars(24)
    first, again, other = (
        solve(p.A, p.b, method, 1e-4, maxiter=4, sketch=sketch, seed=seed)[0].x
        for seed in (0, 0, 1)
    )
    assert distance(first, again) == 0 < distance(first, other)


@pytest.mark.parametrize("weighted", [False, True])
def test_sketches_estimate_squared_norms_without_bias(weighted):
    random, ar, spread = np.random.default_rng(0), Arithmetic(), {}
    B, w = random.standard_normal((3, 2000)) ** 3, random.uniform(0.1, 2, 2000) ** weighted
    vectors = _backend.vectors(ar, 2000)
    for column in B:
        vectors.append(column)
    for kind in SKETCHES:
        ratios = []
        for seed in range(300):
            sketched = make_sketch(kind, ar, vectors, 100, np.random.default_rng(seed)).apply(
                w if weighted else None
            )
            ratios.append(np.sum(sketched.sum(axis=1) ** 2) / np.sum((w * B.sum(axis=0)) ** 2))
        spread[kind] = np.std(ratios)
        assert abs(np.mean(ratios) - 1) < 5 * spread[kind] / np.sqrt(300)
    assert spread["leverage"] < spread["uniform"] / 2


@pytest.mark.parametrize("plain", ["cmrh", "lslu", "gmres", "lsqr", "h-cmrh", "h-lsqr"])
def test_unit_weights_give_the_plain_method(plain):
    A, b, _ = system_for(plain)
    flexible = plain.replace("-", "-f") if "-" in plain else f"f{plain}"
    expected = solve(A, b, plain, maxiter=8)[1]
    for options in ({"regularizer": krylov.Lp(2)}, {"preconditioner": lambda k, v, x: v}):
        assert distance(solve(A, b, flexible, maxiter=8, **options)[1], expected) < 1e-12


def test_preconditioner_sees_the_step_and_the_last_iterate():
    A, b, _ = system_for("fgmres")
    calls = []

    def invert_at_step_three(k, v, x):
        calls.append((k, x))
        return np.linalg.solve(A + np.eye(48), v) if k == 3 else v

    result, iterates = solve(A + np.eye(48), b, "fgmres", preconditioner=invert_at_step_three)
    assert (result.status, [k for k, _ in calls]) == ("converged", [1, 2, 3])
    np.testing.assert_array_equal(calls[2][1], iterates[1])


def test_hybrid_lsqr_at_full_dimension_is_tikhonov():
    random = np.random.default_rng(0)
    A, b, L = random.standard_normal((30, 20)), random.standard_normal(30), np.tri(20)
    for matrix, regularizer in ((np.eye(20), "l1"), (L, krylov.Lp(L=L))):
        x = krylov.solve(A, b, "h-lsqr", lam=0.7, regularizer=regularizer).x
        assert distance(x, np.linalg.solve(A.T @ A + 0.7 * matrix.T @ matrix, A.T @ b)) < 1e-10


@pytest.mark.parametrize("name", ["shaw", "deriv2", "heat", "spectra"])
def test_so_it_is_for_a_numerically_singular_matrix(name):
    p = getattr(krylov.problems, name)(40)
    expected = np.linalg.solve(p.A.T @ p.A + 1e-4 * np.eye(40), p.A.T @ p.b)
    assert distance(krylov.solve(p.A, p.b, "h-lsqr", lam=1e-4).x, expected) < 1e-8


def test_fista_and_sparsa_reach_the_l1_minimiser():
    random = np.random.default_rng(0)
    A, b, lam = random.standard_normal((40, 25)), random.standard_normal(40), 3.0
    fista, sparsa = (
        krylov.solve(A, b, method, lam=lam, maxiter=1500, diagnostics=True)
        for method in ("fista", "sparsa")
    )
    assert distance(fista.x, sparsa.x) < 1e-8
    pull, support = A.T @ (b - A @ sparsa.x), sparsa.x != 0
    assert 0 < support.sum() < 25
    np.testing.assert_allclose(pull[support], lam * np.sign(sparsa.x[support]), rtol=1e-8)
    assert (np.abs(pull[~support]) <= lam).all()
    objective = np.sum((A @ fista.x - b) ** 2) + 2 * lam * np.abs(fista.x).sum()
    assert fista.history.objective[-1] == pytest.approx(objective)


@pytest.mark.parametrize("method", ["cmrh", "flsqr"])
def test_working_precision_givens(method):
    A, b, _ = system_for(method)
    for name, tolerance in (("fp64", 1e-12), ("fp16", 0.05)):
        double, working = (
            krylov.solve(A, b, method, maxiter=4, arithmetic=name, projected=projected)
            for projected in ("double", "working")
        )
        assert distance(working.x, double.x) < tolerance
    assert working.counts["sqrt"] == 4
    assert distance(working.x, double.x) > 0


@pytest.mark.parametrize("method", krylov.METHODS)
@pytest.mark.parametrize("name", ["fp64", "fp16", "bfloat16", "q43"])
def test_every_method_in_every_format(method, name):
    p = krylov.problems.spectra()
    result, iterates = solve(p.A, p.b, method, x_true=p.x_true, maxiter=12, arithmetic=name)
    assert len(iterates) == result.iterations == len(result.history.residual)
    np.testing.assert_array_equal(chop(result.x, name), result.x)
    if result.status in ("maxiter", "stalled"):
        assert result.status == "maxiter" or method in ("cg", "minres", "bicgstab")
        errors = [distance(x, p.x_true) for x in iterates]
        np.testing.assert_allclose(result.history.error, errors)
        np.testing.assert_array_equal(result.best_x, iterates[result.best_iteration - 1])
        assert result.best_error == pytest.approx(min(errors))
        assert min(errors) < errors[0]
    else:
        assert (name, result.status) == ("q43", "overflow")
        assert result.events.first_overflow.operation == (
            "dot" if method in ("cg", "minres", "bicgstab") else "norm"
        )


def certificates(method, seed, name):
    """Return each step's certificate, and whether the objective, computed here, did not rise."""
    random = np.random.default_rng(seed)
    A = np.eye(60) + random.standard_normal((60, 60)) * random.choice([0.01, 0.15])
    b, lam, tau = random.standard_normal(60), 10 ** random.uniform(-8, 0), 0.1
    options = {"sketch_size": 30, "seed": seed} if method.startswith("ss-") else {}
    result, xs = solve(
        A,
        b,
        method,
        lam,
        maxiter=8,
        regularizer=krylov.Lp(1, tau),
        arithmetic=name,
        diagnostics=True,
        **options,
    )
    xs = np.vstack([np.zeros(60), xs])
    penalty = 2 * np.hypot(xs, tau) if "irw-" in method else xs**2 * penalised(method)
    objective = np.sum((xs @ A.T - b) ** 2, axis=1) + lam * penalty.sum(axis=1)
    np.testing.assert_allclose(result.history.objective, objective[1:], rtol=1e-5, atol=1e-20)
    return result.history.certified, np.diff(objective) <= 0


@given(st.sampled_from(KRYLOV), st.integers(0, 10**6), st.sampled_from(["fp64", "fp16"]))
def test_a_certificate_implies_descent(method, seed, name):
    certified, descended = certificates(method, seed, name)
    assert descended[certified].all()


@pytest.mark.parametrize("method", ["cmrh", "h-flslu", "irw-fcmrh", "ss-lslu", "ss-irw-flslu"])
def test_certificates_both_hold_and_fail(method):
    certified, descended = np.hstack([certificates(method, seed, "fp64") for seed in range(12)])
    assert set(certified) == {True, False}
    assert descended[certified].all()


def test_without_a_certificate_the_objective_can_rise():
    assert not all(certificates("cmrh", seed, "fp64")[1].all() for seed in range(12))


def test_diagnostics_stay_outside_the_simulation():
    A, b, _ = system_for("irw-flslu")
    plain, measured = (
        solve(A, b, "irw-flslu", maxiter=5, arithmetic=Arithmetic("q43"), diagnostics=flag)[0]
        for flag in (False, True)
    )
    assert (plain.events, plain.counts) == (measured.events, measured.counts)
    history = measured.history
    assert history.true_residual[-1] == pytest.approx(distance(A @ measured.x, b))
    assert history.basis_condition[-1] == pytest.approx(np.linalg.cond(measured.factorization.U))


def test_the_papers_spelling_and_progress(capsys):
    A, b, _ = system_for("lslu")
    assert krylov.solve(A, b, "S&S-IRW-FLSLU", maxiter=2, progress=True).method == "ss-irw-flslu"
    assert "2/2" in capsys.readouterr().err
