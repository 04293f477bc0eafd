"""Mixed precision, preconditioners and scaling."""

import inspect

import numpy as np
import pylops
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator, spilu

import krylov
from krylov._given.parts import PARTS
from krylov._request.options import OPTIONS
from lowprec import Arithmetic, chop
from tests.support import A50, B50, CLASSICAL, KRYLOV, distance, penalised, solve

every_method = pytest.mark.parametrize("method", krylov.METHODS)
SPD = A50 + A50.T
NEAR_INVERSE = np.linalg.inv(A50 + 0.3 * np.diag(np.cos(np.arange(50))))


def test_the_signature_is_the_declaration():
    defaults = {name: p.default for name, p in inspect.signature(krylov.solve).parameters.items()}
    for name in ("A", "b", "method", "x_true", "arithmetic"):
        del defaults[name]
    assert defaults == {name: option.default for name, option in OPTIONS.items()}
    for name, option in OPTIONS.items():
        section = inspect.getdoc(krylov.solve).partition(f"{option.group}\n---")[2]
        assert f"\n{name} : " in section.partition("\n\n")[0]
    assert len(str(inspect.signature(krylov.solve))) < 600


@every_method
def test_one_format_for_all_parts_gives_its_bits(method):
    plain, named = (
        solve(SPD, B50, method, maxiter=4, x0=B50 / 9, arithmetic=choice)[0]
        for choice in ("fp16", dict.fromkeys(PARTS, "half"))
    )
    np.testing.assert_array_equal(plain.x, named.x)
    assert plain.counts == named.counts


@every_method
@pytest.mark.parametrize("part", ["A", "basis", "x", "residual"])
def test_each_part_rounds(method, part):
    double, mixed = (
        solve(SPD / 3, B50, method, maxiter=3, arithmetic=choice)[0]
        for choice in ("fp64", {part: "fp32"})
    )
    rounds = not (method == "richardson" and part == "basis")  # it has no recurrence
    assert rounds == (0 < distance(mixed.x, double.x) < 1e-3)
    assert (chop(mixed.x, "fp32") == mixed.x).all() or part != "x"


def test_a_vector_is_rounded_as_it_enters_a_part():
    f = krylov.solve(A50, B50, "gmres", maxiter=3, arithmetic={"A": "fp16"}).factorization
    products = [np.cumsum(np.float16(A50) * np.float16(z), 1, np.float16)[:, -1] for z in f.Z.T]
    np.testing.assert_allclose(f.U @ f.H, np.array(products, float).T, atol=1e-14)


def test_the_matrix_in_a_block_format():
    A = A50 + np.outer(B50, B50) / 9
    x = krylov.solve(A, B50, "gmres", arithmetic={"A": "mxfp6_e2m3"}).x
    assert distance(chop(A, "mxfp6_e2m3") @ x, B50) < 1e-12 < distance(A @ x, B50)
    refined = krylov.solve(A, B50, "gmres", arithmetic={"A": "mxfp6_e2m3"}, restart=5, rtol=1e-12)
    assert refined.status == "converged"


@pytest.mark.parametrize(
    ("part", "A", "b", "options"),
    [
        ("A", A50 * 100, B50, {}),
        ("residual", A50, B50 * 1000, {}),
        ("basis", A50, B50 * 100, {}),
        ("x", A50 / 1e4, B50, {}),
        ("M", A50, B50, {"M": np.eye(50) * 1000}),
        ("factor", A50 * 100, B50, {"M": "lu"}),
    ],
)
def test_an_event_names_its_part_and_format(part, A, b, options):
    result = krylov.solve(A, b, "gmres", arithmetic={"default": "fp32", part: "q43"}, **options)
    first = result.events.first_overflow
    assert (result.status, first.part, first.format) == ("overflow", part, "q43")
    assert result.events.by_part[part, "q43"]["overflow"] > 0
    assert f"part {part}" in result.message and f"part {part}" in result.warnings[0]


@pytest.mark.parametrize(
    "method", ["gmres", "cmrh", "lsqr", "ss-lslu", "fgmres", "cgls", "landweber"]
)
@pytest.mark.parametrize("side", ["left", "right"])
def test_M_gives_the_method_on_the_preconditioned_system(method, side):
    M, options = NEAR_INVERSE, {"maxiter": 4, "regularizer": None}
    x = krylov.solve(A50, B50, method, M=M, side=side, **options).x
    if side == "left":
        expected = krylov.solve(M @ A50, M @ B50, method, **options).x
    else:
        expected = M @ krylov.solve(A50 @ M, B50, method, **options).x
    assert distance(x, expected) < 1e-10


def test_every_kind_of_M():
    M = NEAR_INVERSE
    expected = krylov.solve(A50, B50, "gmres", M=M, maxiter=3).x
    for kind in (sp.csr_array(M), aslinearoperator(M), pylops.MatrixMult(M), M.dot, M.tolist()):
        assert distance(krylov.solve(A50, B50, "gmres", M=kind, maxiter=3).x, expected) < 1e-12
    assert krylov.solve(A50, B50, "gmres", M=M.dot, arithmetic="fp16").rounded_once == ("M",)
    A = SPD + np.diag(np.arange(50.0))
    jacobi = (
        krylov.solve(A, B50, "cg", M=M, maxiter=3).x for M in ("jacobi", np.diag(1 / np.diag(A)))
    )
    assert distance(*jacobi) < 1e-12
    for M in ("lu", "cholesky", spilu(sp.csc_array(SPD)).solve):
        assert krylov.solve(sp.csr_array(SPD), B50, "cmrh", M=M, rtol=1e-10).iterations == 1


@pytest.mark.parametrize("method", ["richardson", "gmres", "cmrh"])
def test_refinement_reaches_the_working_accuracy_from_a_half_precision_factor(method):
    p = krylov.problems.randsvd(30, 1e2 if method == "richardson" else 1e4, mode=2)
    A, b = chop(p.A, "fp32"), chop(p.b, "fp32")
    parts = {"default": "fp32", "factor": "fp16", "M": "fp16", "residual": "fp64"}
    options = {}
    if method != "richardson":
        parts["M"], options = "fp64", {"restart": 10, "side": "left"}
    result = krylov.solve(A, b, method, M="lu", arithmetic=parts, **options)
    assert distance(result.x, np.linalg.solve(A, b)) < 2e-7
    assert result.status in ("converged", "maxiter")


def test_a_factorization_that_fails_is_a_result():
    narrow = krylov.solve(A50 * 100, B50, "gmres", M="lu", arithmetic={"M": "q43"})
    assert (narrow.status, narrow.events.first_overflow.part) == ("overflow", "M")
    result = krylov.solve(SPD - 7 * np.eye(50), B50, "cg", M="cholesky")
    assert (result.status, "cholesky" in result.warnings[0]) == ("breakdown", True)


@every_method
@pytest.mark.parametrize("lam", [0.3, None])
def test_scaling_changes_nothing_in_double(method, lam):
    if method in ("fista", "sparsa"):
        lam = lam or 0.0
    elif not (penalised(method) or method in CLASSICAL[1:4]):
        lam = None
    options = {"lam": lam, "x0": B50 * 9, "x_true": B50, "maxiter": 4, "diagnostics": True}
    plain, scaled = (krylov.solve(SPD / 3, B50 * 1e3, method, scale=s, **options) for s in (0, 1))
    assert distance(scaled.x, plain.x) < 1e-8
    for name in ("lam", "residual", "error", "objective"):
        np.testing.assert_allclose(
            getattr(scaled.history, name), getattr(plain.history, name), 1e-6
        )
    if method in KRYLOV:
        f = scaled.factorization
        np.testing.assert_allclose(SPD / 3 @ f.Z, f.U @ f.H, atol=1e-9)


@pytest.mark.parametrize(
    "method", ["lsqr", "irw-flsqr", "fcmrh", "cgls", "mm", "chebyshev", "sparsa"]
)
def test_scaling_brings_a_photograph_into_fp16(method):
    y, x = np.mgrid[:32, :32]
    image = np.where(np.hypot(x - 15, y - 12) < 8, 255.0, 90 + 2 * x)
    p = krylov.problems.deblurring(image, np.ones((3, 3)) / 9, "reflect")
    ar = Arithmetic("fp16", summation="pairwise")
    double, half = (
        solve(p.A, p.b, method, maxiter=5, arithmetic=a, scale=True)[0] for a in ("fp64", ar)
    )
    assert (half.events.overflow, half.warnings) == (0, ())
    assert distance(half.x, double.x) < 0.05


OPERATOR = aslinearoperator(A50)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"arithmetic": {"a": "fp16"}}, ValueError, "no part 'a'"),
        ({"arithmetic": {"x": "fp17"}}, ValueError, r"arithmetic\['x'\]: unknown format"),
        ({"arithmetic": {"x": "mxint8"}}, ValueError, "block format"),
        ({"A": OPERATOR, "arithmetic": {"A": "mxint8"}}, ValueError, "not an operator"),
        ({"method": "fgmres", "preconditioner": OPERATOR}, TypeError, "as M="),
        ({"M": "amg"}, ValueError, "M must be one of"),
        ({"M": np.eye(3)}, ValueError, "M must be 50 x 50"),
        ({"M": spilu(sp.csc_array(A50))}, TypeError, "solve method"),
        ({"M": "cholesky"}, ValueError, "symmetric"),
        ({"M": "lu", "A": OPERATOR}, ValueError, "entries of A"),
        ({"M": "lu", "A": sp.eye_array(10_001), "b": np.ones(10_001)}, ValueError, "spilu"),
        ({"M": "jacobi", "A": np.eye(50)[::-1]}, ValueError, "without zeros"),
        ({"M": np.negative, "method": "lsqr"}, TypeError, "no transpose"),
        ({"M": "lu", "side": "left", "stop": "gcv"}, ValueError, "changes the residual"),
        ({"M": "lu", "regularizer": "tv"}, ValueError, "cannot be combined"),
        ({"M": "lu", "method": "mm"}, ValueError, "M does not apply"),
        ({"side": "top"}, ValueError, "side must be"),
        ({"bounds": (0, None)}, ValueError, "bounds does not apply"),
        ({"method": "mm", "bounds": (1, 0)}, ValueError, "low <= high"),
        ({"method": "mm", "bounds": 0}, TypeError, "pair"),
        ({"method": "mm", "bounds": ([0, 1], None)}, ValueError, "bounds has 2 entries"),
        ({"method": "mm", "restart": 2}, ValueError, "at least 3"),
        ({"method": "mm", "stop": "gcv"}, ValueError, "whole basis"),
        ({"method": "mm", "regularizer": krylov.Lp(L=np.eye(3))}, ValueError, "L has 3 columns"),
        ({"method": "fista", "lam": 1, "regularizer": None}, ValueError, "must be l1"),
        ({"method": "cgls", "lam": "gcv"}, ValueError, "lam must be a number"),
        ({"method": "cg", "lam": 1}, ValueError, "lam does not apply"),
        ({"method": "cg", "A": A50[:, :9]}, ValueError, "use 'cgls'"),
        ({"method": "cgls", "regularizer": "tv"}, ValueError, "use 'mm'"),
        ({"method": "landweber", "restart": 3}, ValueError, "restart does not apply"),
        ({"direction": "residual"}, ValueError, "flexible"),
        ({"method": "fcmrh", "direction": "orthogonal"}, ValueError, "'ss-fcmrh'"),
        ({"A": LinearOperator((50, 50), A50.dot), "normal_rtol": 0.1}, TypeError, "normal_rtol"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_reason(options, error, message):
    with pytest.raises(error, match=message):
        krylov.solve(**{"A": A50, "b": B50, "method": "gmres"} | options)
