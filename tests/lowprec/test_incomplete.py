import numpy as np
import pytest
import scipy.sparse as sp

from lowprec import Arithmetic, linalg
from lowprec.linalg import FactorizationError, ic, ilu

KERSHAW = np.array([[3.0, -2, 0, 2], [-2, 3, -2, 0], [0, -2, 3, -2], [2, 0, -2, 3]])


def scattered(n=30, seed=0, symmetric=False):
    random = np.random.default_rng(seed)
    A = random.standard_normal((n, n)) * (random.random((n, n)) < 0.2)
    A[0], A[:, -1] = random.standard_normal((2, n))  # long lists meet short ones
    A = A + A.T if symmetric else A
    np.fill_diagonal(A, 1 + abs(A).sum(axis=1))
    return A


def ilu_by_rows(A, dtype):
    F, stored = A.astype(dtype), A != 0
    for i in range(len(A)):
        for k in np.flatnonzero(stored[i, :i]):
            F[i, k] /= F[k, k]
            later = k + 1 + np.flatnonzero(stored[i, k + 1 :])
            F[i, later] -= F[i, k] * F[k, later]
    return np.tril(F, -1) + np.eye(len(A), dtype=dtype), np.triu(F)


def ic_by_columns(A, dtype):
    L, stored = np.tril(A).astype(dtype), np.tril(A) != 0
    for k in range(len(A)):
        L[k, k] = np.sqrt(L[k, k])
        L[k + 1 :, k] /= L[k, k]
        L[:, k + 1 :] -= np.outer(L[:, k], L[k + 1 :, k]) * stored[:, k + 1 :]
    return L


def substitute(L, U, b):
    x = b.astype(L.dtype)
    for j in range(len(b)):
        x[j] /= L[j, j]
        x[j + 1 :] -= L[j + 1 :, j] * x[j]
    for j in reversed(range(len(b))):
        x[j] /= U[j, j]
        x[:j] -= U[:j, j] * x[j]
    return x


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_the_factors_and_solves_are_a_replay_in_numpy(dtype):
    A, S, b = scattered(), scattered(symmetric=True), np.sin(np.arange(30.0))
    (L, U), factors = ilu_by_rows(A, dtype), ilu(sp.coo_matrix(A), dtype)
    np.testing.assert_array_equal(factors.L.toarray(), L)
    np.testing.assert_array_equal(factors.U.toarray(), U)
    np.testing.assert_array_equal(factors.solve(b), substitute(L, U, b))
    np.testing.assert_array_equal(factors.solve(b, transposed=True), substitute(U.T, L.T, b))
    np.testing.assert_array_equal(factors.solve(b, "fp64"), substitute(*np.float64([L, U]), b))
    L, factors = ic_by_columns(S, dtype), ic(S, dtype)
    np.testing.assert_array_equal(factors.L.toarray(), L)
    np.testing.assert_array_equal(factors.solve(b), substitute(L, L.T, b))
    assert factors.shift == 0


@pytest.mark.parametrize(
    "options",
    [
        {"accumulate": "fp32"},
        {"summation": "pairwise"},
        pytest.param({"rounding": "up"}, marks=pytest.mark.exhaustive),
    ],
)
def test_with_nothing_to_drop_they_are_the_dense_factorizations(options):
    A = np.random.default_rng(1).random((9, 9))
    A, b, ar = A + A.T + 9 * np.eye(9), np.arange(9.0), Arithmetic("fp16", **options)
    for sparse, dense in (ilu(A, ar), linalg.lu(A, ar)), (ic(A, ar), linalg.cholesky(A, ar)):
        np.testing.assert_array_equal(sparse.L.toarray(), dense.L)
        np.testing.assert_array_equal(sparse.solve(b), dense.solve(b))


def test_an_accumulator_keeps_the_pattern():
    A, ar = scattered(symmetric=True), Arithmetic("fp32", accumulate="fp64")
    for factors in ilu(A, ar), ic(A, ar):
        np.testing.assert_allclose((factors.L @ factors.U).toarray() * (A != 0), A, atol=1e-5)


@pytest.mark.parametrize("factorize", [ilu, ic])
def test_scaling_brings_a_matrix_into_range(factorize):
    d, b = np.logspace(-7, 7, 30), np.cos(np.arange(30.0))
    A = d[:, None] * scattered(symmetric=True) * d
    with pytest.raises(FactorizationError, match="scale=True"):
        factorize(A, "fp16")
    x, exact = (
        d * factorize(A, format, scale=format == "fp16").solve(d * b, "fp64")
        for format in ("fp16", "fp64")
    )
    assert np.linalg.norm(x - exact) < 0.01 * np.linalg.norm(exact)


def test_ic_shifts_past_a_negative_pivot():
    factors = ic(KERSHAW, "fp64")
    assert factors.shift == 0.25  # Kershaw's matrix needs more than 2 / sqrt(3) - 1
    product = (factors.L @ factors.U).toarray() * (KERSHAW != 0)
    np.testing.assert_allclose(product, KERSHAW + 0.75 * np.eye(4))


@pytest.mark.parametrize("saturate", [False, True])
def test_ic_shifts_past_an_overflow_and_forgets_it(saturate):
    ar = Arithmetic("fp16", saturate=saturate, on_overflow="raise")
    factors = ic([[1, 256], [256, 60000 / 2]], Arithmetic("fp64"))
    assert factors.shift == 0.5
    assert ic([[1, 256], [256, 30000]], ar).shift == 0.5
    assert ar.events.overflow == ar.events.invalid == 0


@pytest.mark.parametrize(
    ("factorize", "A", "cause", "words"),
    [
        (ilu, [[1, 0, 0], [0, 0, 1], [0, 1, 0]], "singular", "row 1 .*Reorder"),
        (ilu, [[1, 1, 0], [1, 1, 1], [0, 1, 1]], "singular", "row 1 .*Reorder"),
        (ilu, [[1, 1], [1, 1.0001]], "singular", "row 1 .*rounding or underflow in fp16"),
        (ilu, [[1e-3, 100], [100, 1]], "overflow", "in the elimination"),
        (ic, [[1, 0], [0, -1]], "indefinite", "-1 on the diagonal in row 1"),
        (ic, [[1, 0], [0, 1e-9]], "singular", "row 1 .*scale=True"),
    ],
)
def test_a_failure_names_its_cause(factorize, A, cause, words):
    with pytest.raises(FactorizationError, match=words) as caught:
        factorize(A, "fp16")
    assert caught.value.cause == cause


def test_bad_input():
    with pytest.raises(ValueError, match="not symmetric"):
        ic(scattered(), "fp16")
    with pytest.raises(ValueError, match="square"):
        ilu(np.ones((2, 3)), "fp16")
    with pytest.raises(FactorizationError, match=r"row 1.*underflows"):
        ilu(np.diag([1, 1e-9]), "fp32").solve([1, 1], "fp16")
