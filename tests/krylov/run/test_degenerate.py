from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pylops
import pytest
import scipy.sparse as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator

import krylov
from krylov import TV, GroupSparsity, Lp
from krylov._frontend import get_method
from krylov._request.options import applies
from krylov._run import resources
from lowprec import Arithmetic, chop
from tests.support import KRYLOV, MM, distance, one_sided, penalised, solve

every_method = pytest.mark.parametrize("method", krylov.METHODS)
RANDOM = np.random.default_rng(0)
A6, X6 = np.eye(6) * 4 + RANDOM.integers(-1, 2, (6, 6)), np.arange(1.0, 7)
B6 = A6 @ X6


def exactly(A, b, method, **options):
    """Solve with no penalty, and with steps to spare."""
    return solve(A, b, method, 0.0, maxiter=3000, **options)[0]


def suited(A, method):
    """CG and MINRES need symmetry."""
    return A + A.T if method in ("cg", "minres") and A is A6 else A


@every_method
def test_nothing_to_do(method):
    for b, x0 in ((np.zeros(6), np.zeros(6)), (B6, X6)):
        result = exactly(A6, b, method, x0=x0)
        assert (result.status, result.iterations) == ("converged", 0)
        np.testing.assert_array_equal(result.x, x0)


@every_method
@pytest.mark.parametrize(("A", "x"), [(np.eye(6), X6), ([[2]], [1.5]), (A6, X6)])
def test_an_early_breakdown_holds_the_solution(method, A, x):
    A = suited(A, method)
    result = exactly(A, np.dot(A, x), method)
    assert result.status == "converged" or method == "fista"
    np.testing.assert_allclose(result.x, x, rtol=1e-9)
    assert method not in KRYLOV or result.iterations == (6 if A is A6 else 1)


@every_method
@pytest.mark.parametrize("A", [np.zeros((6, 6)), sp.csr_array((6, 6))])
def test_zero_matrix(method, A):
    result = exactly(A, B6, method)
    assert (result.status, result.x.any()) == ("breakdown", False)


@pytest.mark.parametrize("method", [name for name in krylov.METHODS if not one_sided(name)])
def test_one_row_and_one_column(method):
    assert X6 @ exactly([X6], [5], method).x == pytest.approx(5)
    assert exactly(X6[:, None], 3 * X6, method).x == pytest.approx([3])


@pytest.mark.parametrize("method", KRYLOV)
@pytest.mark.parametrize("seed", range(3))
def test_rank_deficient(method, seed):
    random = np.random.default_rng(seed)
    A, b = random.standard_normal((30, 12)) @ random.standard_normal((12, 30)), random.random(30)
    consistent = exactly(A, A @ b, method)
    assert distance(A @ consistent.x, A @ b) < 1e-6
    result = exactly(A, b, method)
    best = np.linalg.lstsq(A, b)[0]
    assert result.status in ("converged", "breakdown")
    assert np.linalg.norm(result.x) < 1e6 * np.linalg.norm(best)
    if result.status == "converged" or method == "lsqr":
        assert distance(A @ result.x, A @ best) < 1e-8


@every_method
@pytest.mark.parametrize(
    ("of_A", "of_b"),
    [
        (1, 1e-150),
        (1, 1e150),
        *(pytest.param(s, s, marks=pytest.mark.exhaustive) for s in (1e-150, 1e150)),
    ],
)
def test_extreme_scales(method, of_A, of_b):
    A = suited(A6, method)
    result = exactly(A * of_A, A @ X6 * of_b, method)
    np.testing.assert_allclose(result.x * of_A / of_b, X6, rtol=1e-8)


@pytest.mark.parametrize("method", ["gmres", "h-flsqr"])
def test_a_vanishing_norm_is_not_convergence(method):
    for A, b in ((A6, B6 * 1e-6), (A6 * 1e-5, B6 * 1e-2), (A6, B6 * 1e-12)):
        assert solve(A, b, method, arithmetic="fp16", rtol=1e-3)[0].status == "underflow"


def operator(wrap):
    return SimpleNamespace(
        shape=(6, 6), matvec=lambda x: wrap(A6 @ x), rmatvec=lambda y: wrap(y @ A6)
    )


def read_only(x):
    x = np.array(x)
    x.flags.writeable = False
    return x


def into(buffer):
    return lambda y: np.positive(y, out=buffer)


def scribbling(product):
    def apply(x):
        x[:] = product(x)
        return x

    return apply


def scrambled():
    """A6 with unsorted and duplicate entries and 64-bit indices."""
    indices = np.tile(np.arange(6)[::-1], 12)
    A = sp.csr_array((np.hstack([A6[:, ::-1] / 2] * 2).ravel(), indices, np.arange(7) * 12))
    A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    return A


@every_method
def test_every_kind_of_A_and_b(method):
    expected = solve(A6, B6, method, maxiter=3)[0].x
    messy = scrambled()
    matrices = [
        *(A6.astype(dtype) for dtype in (np.int8, np.float32, ">f8")),
        *(sp.csr_matrix(A6).asformat(f) for f in ("csr", "csc", "coo", "lil", "dok", "dia", "bsr")),
        *map(operator, (read_only, into(np.empty(6)), lambda y: y[:, None], np.float32)),
        SimpleNamespace(shape=(6, 6), matvec=scribbling(A6.dot), rmatvec=scribbling(A6.T.dot)),
        pylops.MatrixMult(A6),
        read_only(A6),
        A6.tolist(),
        messy,
    ]
    sides = [B6.tolist(), B6[:, None], B6.astype(int), B6.astype(np.float32), read_only(B6)]
    for A, b in [(A, B6) for A in matrices] + [(A6, b) for b in sides]:
        assert distance(solve(A, b, method, maxiter=3)[0].x, expected) < 1e-5
    np.testing.assert_array_equal(messy.indices, scrambled().indices)
    np.testing.assert_array_equal(messy.data, scrambled().data)


@every_method
def test_operators_that_return_their_argument_or_nan(method):
    same = SimpleNamespace(shape=(6, 6), matvec=lambda x: x, rmatvec=lambda y: y)
    np.testing.assert_allclose(exactly(same, B6, method).x, B6)
    result = exactly(operator(lambda y: y * np.nan), B6, method)
    assert (result.status, result.x.any()) == ("breakdown", False)
    assert "NaN from" in result.message


@settings(max_examples=300)
@example("lslu", "fp16", (2, 4, 1, 0), 0.0, {"regularizer": "tv"}, 0)
@given(
    st.sampled_from(krylov.METHODS),
    st.sampled_from(["fp64", "fp16", "bfloat16", "q43", "float8_e4m3fn", "float4_e2m1fn"]),
    st.tuples(st.integers(1, 9), st.integers(2, 9), st.integers(-8, 8), st.integers(-8, 8)),
    st.sampled_from([0.0, 0.1, "gcv", "wgcv", "discrepancy", "optimal"]),
    st.fixed_dictionaries(
        {"diagnostics": st.booleans()},
        optional={
            "regularizer": st.just("tv"),
            "basis_format": st.just("q43"),
            "x0": st.none(),
            "scale": st.just(True),
            "restart": st.just(3),
            "direction": st.just("residual"),
            "bounds": st.just((0, None)),
            "rtol": st.just(0.01),
        },
    ),
    st.integers(0, 10**6),
)
def test_any_run_is_finite_and_truthful(method, name, sizes, lam, options, seed):
    (m, n, of_A, of_b), random = sizes, np.random.default_rng(seed)
    m = n if one_sided(method) else m
    A = random.standard_normal((m, n)) * (random.random((m, n)) < 0.7) * 3.0**of_A
    b, x_true = random.standard_normal(m) * 3.0**of_b, random.standard_normal(n)
    if "x0" in options:
        options["x0"] = x_true + 1
    options = {key: value for key, value in options.items() if applies(key, get_method(method))}
    if method not in KRYLOV + MM:
        lam = 0.1
        options.pop("regularizer", None)
    if one_sided(method) and (penalised(method) or not A.any()):
        options.pop("regularizer", None)
    A.flags.writeable = b.flags.writeable = False
    result, _ = solve(
        A, b, method, lam, maxiter=8, arithmetic=name, x_true=x_true, noise_level=0.1, **options
    )

    assert np.isfinite(result.x).all()
    assert np.isfinite([result.history.residual, result.history.error, result.history.lam]).all()
    assert len(result.history.residual) == result.iterations
    assert result.status != "maxiter" or result.iterations == 8
    if result.status in ("overflow", "underflow"):
        assert getattr(result.events, result.status) > 0
    if result.iterations and "scale" not in options:
        np.testing.assert_array_equal(chop(result.x, name), result.x)
    if result.status == "converged" and method in KRYLOV:
        r = b - A @ result.x
        norm = np.linalg.norm
        assert norm(r) <= 0.01 * norm(b) or norm(A.T @ r) <= 0.01 * norm(A.T @ b)
    if (f := result.factorization) is not None:
        assert f.H.shape == (f.U.shape[1], f.Z.shape[1])
        assert "restart" in options or f.Z.shape[1] == result.iterations


def test_solves_in_python_threads_do_not_disturb_each_other():
    A = sp.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(150_000,) * 2).tocsr()

    def run(seed):
        ar = Arithmetic("fp16", "stochastic", seed=seed)
        result = krylov.solve(A, np.cos(np.arange(150_000)), "fcmrh", maxiter=6, arithmetic=ar)
        return result.x.tobytes(), result.events

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(run, range(3))) == list(map(run, range(3)))


def test_a_basis_that_cannot_fit(monkeypatch):
    n = 2**20
    A, b = sp.diags_array(np.linspace(1e-3, 1, n)), np.ones(n)
    with pytest.raises(MemoryError, match=r"lower maxiter.*basis_format"):
        krylov.solve(A, b, "fcmrh", maxiter=n)
    monkeypatch.setattr(resources, "free_memory", lambda: 2**20)
    with pytest.raises(MemoryError) as caught:
        krylov.solve(A, b, "fcmrh", maxiter=n, rtol=1e-30)
    assert 0 < caught.value.result.iterations < 10


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"A": np.ones((6, 3)), "method": "h-fcmrh"}, ValueError, "square matrix; use 'h-flslu'"),
        ({"A": A6 * np.nan}, ValueError, "A has entries that are NaN"),
        ({"A": sp.csr_array(A6) * np.inf}, ValueError, "A has entries that are NaN"),
        ({"A": A6 * 1j}, TypeError, "A is complex"),
        ({"A": LinearOperator((6, 6), A6.dot, dtype=complex)}, TypeError, "A is complex"),
        ({"A": LinearOperator((6, 6), A6.dot)}, TypeError, "A has no rmatvec"),
        ({"A": SimpleNamespace(shape=(6, 6), matvec=A6.dot)}, TypeError, "A has no rmatvec"),
        ({"A": operator(lambda y: y[1:])}, ValueError, "A.rmatvec must have 6"),
        ({"A": np.ones(6)}, ValueError, "A must be a matrix"),
        ({"A": np.ones((0, 0)), "b": []}, ValueError, "A is empty"),
        ({"b": np.ones(5)}, ValueError, "b has 5 entries, but A has 6 rows"),
        ({"b": np.ones((2, 3))}, ValueError, "b must be a vector"),
        ({"x0": [np.inf] * 6}, ValueError, "x0 has entries"),
        ({"x_true": [1]}, ValueError, "x_true has 1"),
        ({"method": "flsul"}, ValueError, "Did you mean 'flslu'"),
        ({"method": "irw-cmrh"}, ValueError, "use 'irw-fcmrh'"),
        ({"method": "ss-gmres"}, ValueError, "use 'gmres'"),
        ({"method": "lsqr", "lam": 1}, ValueError, "lam does not apply.*h- or irw-"),
        ({"method": "fista"}, ValueError, "lam must be a number"),
        ({"method": "fista", "lam": 1, "regularizer": "tv"}, ValueError, "regularizer must be l1"),
        ({"method": "h-gmres", "regularizer": "tv"}, ValueError, "LSLU and LSQR"),
        ({"method": "ss-lslu", "sketch_size": 3}, ValueError, "sketch_size must exceed"),
        ({"lam": "discrepancy"}, ValueError, "needs noise_level"),
        ({"stop": "discrepancy"}, ValueError, "needs noise_level"),
        ({"lam": "optimal"}, ValueError, "needs x_true"),
        ({"lam": -1}, ValueError, "lam must be at least 0"),
        ({"gcv_weight": 0.5}, ValueError, "only with lam='wgcv'"),
        ({"maxiter": 0}, ValueError, "maxiter"),
        ({"maxiter": 2.5}, TypeError, "maxiter"),
        ({"arithmetic": "fp17"}, ValueError, "arithmetic: unknown format"),
        ({"basis_format": "e9m30"}, ValueError, "basis_format"),
        ({"projected": "working"}, ValueError, "projected does not apply"),
        ({"preconditioner": abs}, ValueError, "flexible"),
        ({"callback": 3}, TypeError, "callback"),
        ({"regularizer": TV((2, 2))}, ValueError, "regularizer has shape"),
        ({"regularizer": GroupSparsity([0, 1])}, ValueError, "groups cover 2"),
        ({"method": "flsqr", "regularizer": Lp(L=np.ones((6, 6)))}, ValueError, "is singular"),
        ({"method": "flsqr", "regularizer": Lp(L=np.ones((5, 6)))}, ValueError, "be invertible"),
        ({"tolerance": 1}, TypeError, "tolerance"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        krylov.solve(**{"A": A6, "b": B6, "method": "h-lsqr"} | options)
