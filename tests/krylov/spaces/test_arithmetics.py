"""The compiled bases must follow every arithmetic, as a plain loop of its operations does."""

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from krylov._iterations.projection import penalty
from lowprec import Arithmetic
from tests.oracle import assert_same_bits
from tests.support import distance

ARITHMETICS = {
    "fused": {"format": "fp16", "fused": True},
    "fused and wide": {"format": "fp16", "fused": True, "accumulate": "fp32"},
    "strided": {"format": "fp16", "summation": "strided"},
    "exact": {"format": "fp16", "accumulate": "exact"},
    "exact fp64": {"format": "fp64", "accumulate": "exact"},
    "unit": {"format": "fp16", "unit": "h100"},
    "posit": {"format": "posit16"},
    "posit with quire": {"format": "posit16", "accumulate": "exact"},
}
pytestmark = pytest.mark.exhaustive


def system(n):
    A = sp.diags_array([-0.3, np.linspace(1, 2, n), 0.2], offsets=[-1, 0, 1], shape=(n, n))
    return A.tocsr(), np.sin(np.arange(n) ** 2 + 1.0) / 4


def plain_process(ar, A, b, steps, scheme):
    A, w, V, pivots = ar.operator(A), ar.round(b), [], []
    for _ in range(steps + 1):
        if scheme == "cgs" and V:
            w = ar.subtract(w, ar.matmul(np.transpose(V), [ar.dot(v, w) for v in V]))
        for j, v in enumerate(V if scheme != "cgs" else []):
            w = ar.axpy(-(ar.dot(v, w) if scheme else w[pivots[j]]), v, w)
        pivots.append(np.argmax(abs(w)))
        V.append(ar.divide(w, ar.norm(w) if scheme else w[pivots[-1]]))
        w = A.matvec(V[-1])
    return np.transpose(V)


@pytest.mark.parametrize("n", [50, 5000])
@pytest.mark.parametrize("name", ARITHMETICS)
def test_bases_and_factors_have_the_bits_of_a_plain_loop(name, n, monkeypatch):
    (A, b), ar = system(n), Arithmetic(**ARITHMETICS[name])
    for scheme in ("mgs", "cgs", None):
        method, options = ("gmres", {"orthogonalization": scheme}) if scheme else ("cmrh", {})
        U = krylov.solve(A, b, method, arithmetic=ar, maxiter=4, **options).factorization.U
        assert_same_bits(U + 0.0, plain_process(ar, A, b, 4, scheme) + 0.0)

    def reweighted():
        options = {"arithmetic": ar, "maxiter": 4, "lam": 0.01}
        return np.array([krylov.solve(A, b, m, **options).x for m in ("irw-fcmrh", "irw-fgmres")])

    compiled = reweighted()
    monkeypatch.setattr(penalty, "weighted_factor", lambda *_, **__: None)
    assert_same_bits(compiled, reweighted())


@pytest.mark.parametrize("name", ARITHMETICS)
def test_each_kind_of_method_reaches_the_dense_solution(name):
    A, b = system(50)
    dense, L = A.toarray(), np.diff(np.eye(50), axis=0)
    twice = {"lam": 0.1, "orthogonalization": "cgs2"}  # one pass misjudges a penalty in the end
    for method, matrix, options in [
        ("cmrh", 0, {}),
        ("flsqr", 0, {"regularizer": None, "orthogonalization": "cgs2", "scale": True}),
        ("ss-lslu", 0, {"restart": 5, "sketch_size": 40}),
        ("gmres", 0, {"basis_format": "fp16", "M": "jacobi"}),
        ("h-gmres", L, twice | {"regularizer": krylov.Lp(2, L=L), "maxiter": 50}),
        ("h-lsqr", L, twice | {"regularizer": krylov.Lp(2, L=L)}),
        ("h-lsqr", np.eye(50), twice | {"M": "jacobi"}),
        ("sp-irw-flslu", np.eye(50), {"lam": 0.1, "regularizer": None, "x0": b}),
    ]:
        ar = Arithmetic(**ARITHMETICS[name])
        x = krylov.solve(A, b, method, arithmetic=ar, **{"maxiter": 25} | options).x
        exact = np.linalg.solve(
            dense.T @ dense + 0.1 * np.dot(np.transpose(matrix), matrix), A.T @ b
        )
        assert distance(x, exact) < 0.02, method
