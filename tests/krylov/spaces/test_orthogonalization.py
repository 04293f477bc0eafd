"""The schemes of Gram-Schmidt: their bits, their laws and their reductions."""

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from lowprec import Arithmetic, get_format
from tests.oracle import assert_same_bits
from tests.support import A50, B50, distance, system_for

SCHEMES = ["mgs", "cgs", "cgs2", "mgs2"]


def half_dot(x, y):
    total = np.float16(0)
    for term in x * y:
        total += term
    return total


def half_arnoldi(A, b, steps, scheme):
    """Arnoldi's process in NumPy's float16."""
    V, H = [b / np.sqrt(half_dot(b, b))], np.zeros((steps + 1, steps), np.float16)
    for k in range(steps):
        w = np.array([half_dot(row, V[k]) for row in A])
        for _ in range(2 if scheme.endswith("2") else 1):
            if scheme.startswith("c"):
                h = np.array([half_dot(v, w) for v in V])
                w = w - np.array([half_dot(row, h) for row in np.transpose(V)])
                H[: k + 1, k] += h
            for j, v in enumerate(V if scheme.startswith("m") else []):
                h = half_dot(v, w)
                w = w - h * v
                H[j, k] += h
        H[k + 1, k] = np.sqrt(half_dot(w, w))
        V.append(w / H[k + 1, k])
    return np.transpose(V), H


@pytest.mark.parametrize("scheme", SCHEMES)
def test_bits_against_numpy_float16(scheme):
    f = krylov.solve(
        A50, B50, "gmres", maxiter=6, arithmetic="fp16", orthogonalization=scheme
    ).factorization
    V, H = half_arnoldi(A50.astype(np.float16), B50.astype(np.float16), 6, scheme)
    assert_same_bits(f.U, V.astype(float))
    assert_same_bits(f.H, H.astype(float))


def loss(Q):
    return np.linalg.norm(np.eye(Q.shape[1]) - Q.T @ Q, 2)


@pytest.mark.parametrize(
    ("format", "conditions"),
    [("fp16", (4, 40)), ("bfloat16", (2, 12)), ("fp32", (10, 1e3)), ("tf32", (4, 40))],
)
def test_the_loss_grows_as_the_condition_its_square_or_not_at_all(format, conditions):
    random, u = np.random.default_rng(0), get_format(format).eps / 2
    left, right = (np.linalg.qr(random.standard_normal((rows, 12)))[0] for rows in (40, 12))
    losses = {}
    for kappa in conditions:
        for scheme in SCHEMES:
            ar, basis = Arithmetic(format), krylov.Basis(scheme)
            for column in (16 * left * np.geomspace(1, 1 / kappa, 12) @ right).T:
                basis.append(ar.array(column))
            losses[scheme] = loss(np.asarray(np.column_stack(list(basis))))
        assert max(losses["cgs2"], losses["mgs2"]) < 10 * u
        assert losses["mgs"] < 5 * u * kappa and losses["cgs"] < 5 * u * kappa**2
    assert losses["mgs"] > u * kappa / 10 and losses["cgs"] > losses["mgs"]


@pytest.mark.parametrize("format", ["fp16", "bfloat16", "fp32"])
def test_in_gmres_the_loss_grows_as_the_residual_falls(format):
    """The condition of [b, A V] is about the reciprocal of the relative residual."""
    u, options = get_format(format).eps / 2, {"arithmetic": format, "diagnostics": True}
    A, b = np.diag(np.geomspace(1, 30, 60)), np.ones(60)
    history = {
        scheme: krylov.solve(A, b, "gmres", maxiter=45, orthogonalization=scheme, **options).history
        for scheme in SCHEMES
    }
    mgs, early = history["mgs"], history["mgs"].residual > 30 * u
    assert np.all(mgs.orthogonality_loss[early] * mgs.residual[early] < 30 * u)
    assert mgs.orthogonality_loss[-1] > 0.3
    step = np.flatnonzero(early)[-1]
    assert history["cgs"].orthogonality_loss[step] > mgs.orthogonality_loss[step]
    assert max(history[twice].orthogonality_loss.max() for twice in ("cgs2", "mgs2")) < 20 * u


@pytest.mark.parametrize("method", ["gmres", "flsqr"])
def test_the_history_has_the_loss_of_the_worse_basis(method):
    A, b, _ = system_for(method)
    result = krylov.solve(A, b, method, maxiter=8, arithmetic="fp16", diagnostics=True)
    f = result.factorization
    assert result.history.orthogonality_loss[-1] == pytest.approx(max(loss(f.U), loss(f.V)))


@pytest.mark.parametrize("scheme", SCHEMES[1:])
@pytest.mark.parametrize("method", ["fgmres", "h-gmres", "irw-fgmres", "lsqr", "irw-flsqr"])
def test_the_schemes_agree_in_double(method, scheme):
    options = {"maxiter": 6} | ({"lam": 0.1} if "-" in method else {})
    xs = [krylov.solve(A50, B50, method, orthogonalization=s, **options).x for s in ("mgs", scheme)]
    assert distance(*xs) < 1e-10


@pytest.mark.parametrize("storage", ["q43", "mxfp8_e4m3"])
def test_narrow_storage_takes_a_scheme(storage):
    result = krylov.solve(
        A50, B50, "gmres", maxiter=10, basis_format=storage, orthogonalization="cgs2"
    )
    assert distance(result.x, np.linalg.solve(A50, B50)) < 0.1


@pytest.mark.parametrize("method", ["cmrh", "ss-flslu", "cg", "fista"])
def test_a_method_without_gram_schmidt_refuses_a_scheme(method):
    with pytest.raises(ValueError, match="orthogonalization does not apply"):
        krylov.solve(A50, B50, method, orthogonalization="cgs2")


@pytest.mark.parametrize(
    ("method", "options", "in_step_5"),
    [
        ("gmres", {}, 6),
        ("gmres", {"orthogonalization": "mgs2"}, 11),
        ("gmres", {"orthogonalization": "cgs"}, 2),
        ("gmres", {"orthogonalization": "cgs2"}, 3),
        ("lsqr", {"orthogonalization": "cgs2"}, 6),
        ("cmrh", {}, 1),
        ("flslu", {}, 2),
        ("irw-fcmrh", {"lam": 0.1}, 6),
        ("ss-cmrh", {"sketch": "countsketch", "sketch_size": 30}, 2),
        ("ss-cmrh", {"sketch_size": 30}, 3),
    ],
)
def test_reductions(method, options, in_step_5):
    A = sp.diags_array(np.linspace(1, 50, 200))
    b = np.sin(np.arange(200) + 1)
    history = krylov.solve(A, b, method, maxiter=5, arithmetic="fp32", **options).history
    assert np.diff(history.reductions)[-1] == in_step_5
