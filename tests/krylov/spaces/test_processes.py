import gc
import pickle
import tracemalloc
import weakref

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import krylov
from krylov._spaces.process import Process
from lowprec import Arithmetic, chop, get_format, threads
from tests.oracle import assert_same_bits
from tests.support import A50, B50, distance, one_sided, system_for

ELIMINATION = ["cmrh", "fcmrh", "lslu", "flslu"]
ORTHOGONAL = ["gmres", "fgmres", "lsqr", "flsqr"]


@pytest.mark.parametrize("method", ELIMINATION + ORTHOGONAL)
def test_factorizations(method):
    A, b, _ = system_for(method)
    f = pickle.loads(pickle.dumps(krylov.solve(A, b, method, maxiter=8))).factorization
    assert f.H.shape == (9, 8)
    np.testing.assert_allclose(A @ f.Z, f.U @ f.H, atol=1e-13)
    assert not np.tril(f.H, -2).any()
    if not one_sided(method):
        np.testing.assert_allclose(A.T @ f.U, f.V @ f.T, atol=1e-13)
        assert not np.tril(f.T, -1).any()
    for basis in (f.U, f.V):
        if method in ORTHOGONAL:
            np.testing.assert_allclose(basis.T @ basis, np.eye(9), atol=1e-10)
        else:
            assert np.abs(basis).max() == 1
            np.testing.assert_array_equal(np.triu(basis[basis.argmax(axis=0)]), np.eye(9))


def test_gmres_and_lsqr_against_scipy():
    A, b, _ = system_for("gmres")
    expected = sla.gmres(A, b, restart=10, maxiter=1, rtol=0)[0]
    assert distance(krylov.solve(A, b, "gmres", maxiter=10).x, expected) < 1e-9
    A, b, _ = system_for("lsqr")
    result = krylov.solve(A, b, "lsqr", maxiter=6)
    x, _, _, residual, *_ = sla.lsqr(A, b, atol=0, btol=0, iter_lim=6)
    assert distance(result.x, x) < 1e-9
    assert result.history.residual[-1] == pytest.approx(residual / np.linalg.norm(b))


def test_long_vectors_give_the_same_bits_on_any_threads_and_agree_with_scipy():
    n = 450_001
    A, b = sp.diags_array(np.linspace(0.01, 1, n)).tocsr(), np.cos(np.arange(n))
    xs = []
    for count in (1, 2):
        with threads(count):
            xs.append(krylov.solve(A, b, "gmres", maxiter=5).x)
    assert_same_bits(*xs)
    assert distance(xs[0], sla.gmres(A, b, restart=5, maxiter=1, rtol=0)[0]) < 1e-10


def total(terms):
    return sum(terms, np.float16(0))


@pytest.mark.parametrize("method", ["cmrh", "gmres"])
@pytest.mark.parametrize("convert", [np.asarray, sp.csr_array])
def test_H_equals_a_replay_in_numpy_float16(method, convert):
    problem, steps = krylov.problems.spectra(), 12
    A, v = problem.A.astype(np.float16), problem.b.astype(np.float16)
    basis, pivots, H = [], [], np.zeros((steps + 1, steps + 1))
    for k in range(steps + 1):
        for j, u in enumerate(basis):
            H[j, k] = h = v[pivots[j]] if method == "cmrh" else total(u * v)
            v = v - h * u
        pivots.append(np.argmax(np.abs(v)))
        H[k, k] = h = v[pivots[-1]] if method == "cmrh" else np.sqrt(total(v * v))
        basis.append(v / h)
        v = total(A.T * basis[-1][:, None])
    result = krylov.solve(convert(problem.A), problem.b, method, maxiter=steps, arithmetic="fp16")
    assert_same_bits(result.factorization.H, H[:, 1:])
    np.testing.assert_array_equal(result.factorization.U, np.transpose(basis))


@pytest.mark.parametrize(
    "options", [{"rounding": "up"}, {"accumulate": "fp32"}, {"summation": "pairwise"}]
)
@pytest.mark.parametrize("method", ["cmrh", "gmres"])
def test_fused_steps_equal_single_operations(method, options):
    A, b, _ = system_for(method)
    f = krylov.solve(
        A, b, method, maxiter=6, arithmetic=Arithmetic("fp16", **options)
    ).factorization
    ar = Arithmetic("fp16", **options)
    v = ar.operator(A).matvec(f.Z[:, 5])
    for j, u in enumerate(f.U.T[:6]):
        assert f.H[j, 5] == (v[u.argmax()] if method == "cmrh" else ar.dot(u, v))
        v = ar.axpy(-f.H[j, 5], u, v)
    np.testing.assert_array_equal(f.U[:, 6], ar.divide(v, f.H[6, 5]))


def test_pivot_ties_go_to_the_lowest_row():
    U = krylov.solve(np.diag([1, 2, 3]), [1, -2, 2], "cmrh", maxiter=1).factorization.U
    assert U[:, 0].tolist() == [-0.5, 1, -1]


@pytest.mark.parametrize("method", [*ELIMINATION, "irw-fcmrh", "ss-irw-flslu", "gmres"])
@pytest.mark.parametrize("name", ["fp64", "fp16"])
def test_elimination_takes_no_inner_product(method, name):
    A, b, x_true = system_for(method)
    ar = Arithmetic(name)
    krylov.solve(A, b, method, maxiter=4, arithmetic=ar, x_true=x_true, diagnostics=True)
    expected = (10, 5) if method == "gmres" else (0, 0)
    assert (ar.counts["dot"], ar.counts["norm"], ar.counts["sum"]) == (*expected, 0)


def test_the_first_overflow_is_located():
    problem, ar = krylov.problems.spectra(), Arithmetic("q43")
    failed = krylov.solve(problem.A, problem.b, "gmres", arithmetic=ar)
    origin = failed.events.first_overflow
    assert (origin.operation, origin.label, origin.step) == ("norm", "first residual", 0)
    assert (failed.status, failed.iterations, failed.x.any()) == ("overflow", 0, False)
    assert str(origin) in failed.message
    again = krylov.solve(problem.A, problem.b, "cmrh", maxiter=3, arithmetic=ar)
    assert (again.events.overflow, ar.events.overflow) == (0, failed.events.overflow)


def test_x_is_formed_only_when_needed():
    A, b, x_true = system_for("cmrh")
    assert krylov.solve(A, b, "cmrh", maxiter=9).counts["combine"] == 1
    assert krylov.solve(A, b, "cmrh", maxiter=9, x_true=x_true).counts["combine"] == 9


def test_an_iterate_that_overflows_late_is_not_returned():
    A, b = np.diag([1, 2**-12]), [1000, 100]
    result = krylov.solve(A, b, "cmrh", arithmetic="fp16")
    assert (result.status, result.iterations) == ("overflow", 1)
    assert np.isfinite(result.x).all()


def test_watching_does_not_change_a_stochastic_run():
    A, b, x_true = system_for("cmrh")
    plain, watched = (
        krylov.solve(A, b, "cmrh", maxiter=8, arithmetic=Arithmetic("fp16", 5, seed=1), **options)
        for options in ({}, {"x_true": x_true, "diagnostics": True})
    )
    assert_same_bits(plain.x, watched.x)


@pytest.mark.parametrize(
    "name", ["fp32", "fp16", "bfloat16", "q43", "q52", "float8_e4m3fn", "float8_e5m2fnuz", "e4m7"]
)
@pytest.mark.parametrize("scale", [1, 1e-30, 1e30])
def test_stored_bases_are_scaled_and_rounded(name, scale):
    A, b, _ = system_for("fcmrh")
    z = scale * b * 10.0 ** -np.linspace(0, 9, len(b))
    result = krylov.solve(A, b, "fcmrh", maxiter=1, basis_format=name, preconditioner=lambda *_: z)
    fmt = get_format(name)
    up = 2.0 ** (fmt.emax - np.frexp(np.abs(z).max())[1])
    np.testing.assert_array_equal(result.factorization.Z[:, 0], chop(z * up, fmt) / up)
    assert result.events.overflow == 0


@pytest.mark.parametrize("method", ["cmrh", "fgmres", "irw-flslu", "ss-irw-flslu", "lsqr"])
def test_narrow_bases_solve_the_problem(method):
    A, b, _ = system_for(method)
    wide, narrow = (krylov.solve(A, b, method, maxiter=4, basis_format=f) for f in (None, "fp32"))
    assert 0 < distance(narrow.x, wide.x) < 1e-4


@pytest.mark.parametrize(
    ("method", "name", "bytes_per_entry"),
    [("cmrh", None, 8), ("fcmrh", None, 16), ("fcmrh", "fp16", 4), ("fcmrh", "q43", 2)],
)
def test_storage_follows_the_steps_taken(method, name, bytes_per_entry):
    n, steps = 20_000, 60
    A, b = sp.diags_array(np.linspace(1e-3, 1, n)).tocsr(), np.cos(np.arange(n))
    held = []

    def measure_arrays(state):
        # Only NumPy's domain: the interpreter's own tables may grow by megabytes at any moment.
        arrays = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
        if state.iteration == steps:
            held.extend(t.size for t in tracemalloc.take_snapshot().filter_traces([arrays]).traces)
        return held

    options = {"maxiter": 10**9, "basis_format": name}
    krylov.solve(A, b, method, callback=lambda state: state.iteration == 2, **options)  # compiles
    tracemalloc.start()
    krylov.solve(A, b, method, callback=measure_arrays, **options)
    tracemalloc.stop()
    assert steps * bytes_per_entry < sum(held) / n < steps * bytes_per_entry + 15 * 8


@pytest.mark.parametrize("method", ["cmrh", "irw-flsqr", "ss-irw-fcmrh", "h-flslu"])
def test_bases_are_freed_with_the_result(method):
    seen = []

    def remember(state):
        if not seen:
            seen.append(weakref.ref(next(o for o in gc.get_objects() if type(o) is Process)))

    gc.collect()
    gc.disable()
    try:
        krylov.solve(*system_for(method)[:2], method, callback=remember)
        assert seen[0]() is None
    finally:
        gc.enable()


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("gmres", {"M": "jacobi"}),
        ("cmrh", {"M": "ilu"}),
        ("lsqr", {"M": "jacobi"}),
        ("lsqr", {"regularizer": krylov.Lp(2, L=np.eye(50) - 0.2 * np.eye(50, k=1))}),
    ],
)
def test_a_small_correction_survives_a_narrow_part_M(method, options):
    parts = {"default": "fp16", "x": "fp64", "residual": "fp64"}
    result = krylov.solve(
        A50, B50, method, restart=4, rtol=1e-13, arithmetic=parts, maxiter=400, **options
    )
    assert distance(result.x, np.linalg.solve(A50, B50)) < 1e-12
