"""The public building blocks, and the examples that prove them."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import krylov
from krylov import Basis, Sketch
from lowprec import Arithmetic, Array
from tests.oracle import assert_same_bits
from tests.support import distance, system_for

EXAMPLES = Path(__file__).parents[3] / "examples"
SPECTRA = krylov.problems.spectra()
COLUMNS = np.random.default_rng(0).standard_normal((5, 400))


def example(name, run_name="example"):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name=run_name)


def matrix(vectors):
    return np.array([np.asarray(vector) for vector in vectors]).T


def filled(scheme, format="fp64", **options):
    ar, basis = Arithmetic(format), Basis(scheme, **options)
    assert all(basis.append(ar.array(column)) for column in COLUMNS)
    return basis


def systems(method):
    return [(SPECTRA.A, SPECTRA.b), system_for(method)[:2]]


@pytest.mark.parametrize(
    ("file", "method", "names"),
    [("hessenberg", "fcmrh", "ZVH"), ("generalized_hessenberg", "flslu", "ZUHVT")],
)
def test_the_papers_algorithms_give_our_factorizations_in_fp16(file, method, names):
    for A, b in systems(method):
        functions, seen = example(file), []

        def watched(*arguments, process=functions[file], seen=seen):
            for factors in process(*arguments):
                seen[:] = factors[1:]
                yield factors

        functions[method].__globals__[file] = watched
        theirs, ours = (
            krylov.solve(A, b, m, arithmetic="fp16", maxiter=15)
            for m in (functions[method], method)
        )
        assert ours.iterations == 15
        assert_same_bits(theirs.x, ours.x)
        for name, factor in zip(names, seen, strict=True):
            factor = matrix(factor) if isinstance(factor, list) else factor
            assert_same_bits(factor, getattr(ours.factorization, name))


@pytest.mark.parametrize("scheme", ["mgs", "cgs2", "elimination"])
@pytest.mark.parametrize("storage", [None, "q43"])
def test_the_hybrid_example_has_the_bits_of_our_method(scheme, storage):
    hybrid = example("hybrid")["hybrid"]
    options = {"arithmetic": "fp16", "maxiter": 10, "lam": 0.01}
    theirs = krylov.solve(
        SPECTRA.A,
        SPECTRA.b,
        lambda A, b, lam: (yield from hybrid(A, b, lam, None, scheme, storage)),
        **options,
    )
    method, own = (
        ("h-lslu", {}) if scheme == "elimination" else ("h-lsqr", {"orthogonalization": scheme})
    )
    ours = krylov.solve(SPECTRA.A, SPECTRA.b, method, basis_format=storage, **own, **options)
    assert_same_bits(theirs.x, ours.x)


@pytest.mark.parametrize("shape", [(30, 12), (12, 30), (12, 12)])
def test_the_hybrid_example_ends_at_tikhonovs_solution(shape):
    A, b = COLUMNS[0, : shape[0] * shape[1]].reshape(shape), COLUMNS[1, : shape[0]]
    result = krylov.solve(A, b, example("hybrid")["hybrid"], lam=0.5)
    assert distance(result.x, np.linalg.solve(A.T @ A + 0.5 * np.eye(shape[1]), A.T @ b)) < 1e-10
    assert result.status == "converged"


@pytest.mark.parametrize("name", ["hessenberg", "generalized_hessenberg", "hybrid"])
def test_the_examples_run_and_agree_with_our_methods(name, capsys):
    example(name, "__main__")
    figures = [line.split()[-1] for line in capsys.readouterr().out.splitlines()]
    assert len(figures) > 1 and figures[::2] == figures[1::2]


@pytest.mark.parametrize("scheme", ["mgs", "cgs", "mgs2", "cgs2", "elimination", None])
def test_what_was_given_is_the_basis_times_R(scheme):
    basis = filled(scheme)
    B = matrix(basis)
    np.testing.assert_allclose(B @ basis.R, COLUMNS.T, atol=1e-13)
    np.testing.assert_allclose(np.asarray(basis @ [1, 2]), B[:, :2] @ [1, 2])
    if scheme == "elimination":
        assert np.abs(B).max() == 1
    elif scheme:
        np.testing.assert_allclose(B.T @ B, np.eye(5), atol=1e-14)


def test_a_dependent_vector_adds_a_column_to_R_and_no_vector():
    ar, basis = Arithmetic(), Basis()
    grew = [basis.append(ar.array(v)) for v in ([0, 0, 0], [2, 0, 0], [3, 0, 0], [1, 0, 4])]
    assert grew == [False, True, False, True]
    assert basis.R.tolist() == [[0, 2, 3, 1], [0, 0, 0, 4]]


@pytest.mark.parametrize("scheme", ["mgs", "cgs", "elimination"])
def test_a_loop_on_append_ends_though_rounding_leaves_a_remainder(scheme):
    ar, basis = Arithmetic("fp16"), Basis(scheme)
    grew = [basis.append(ar.array(column)) for column in COLUMNS[:3, :6].T]
    assert grew == [True] * 3 + [False] * 3


@pytest.mark.parametrize("scheme", ["mgs", None])
def test_the_basis_shares_no_memory_with_the_caller(scheme):
    v, basis = Arithmetic().array([1.0, 0.0]), Basis(scheme)
    basis.append(v)
    v[0] = basis[0][0] = 7
    assert isinstance(basis[-1], Array) and basis[-1].tolist() == [1, 0]


@pytest.mark.parametrize(("storage", "u"), [("fp16", 2**-11), ("q43", 2**-4), ("mxfp4", 0.3)])
def test_narrow_storage_rounds_the_vectors(storage, u):
    assert u / 20 < distance(matrix(filled(None, storage=storage)).T, COLUMNS) < u


@pytest.mark.parametrize("kind", ["leverage", "uniform", "countsketch"])
def test_a_sketch_keeps_lengths_roughly(kind):
    basis, weights = filled("mgs"), np.linspace(1, 2, 400)
    assert np.linalg.cond(Sketch(basis, 150, kind).apply()) < 1.7
    sizes = np.linalg.norm(Sketch(basis, 150, kind).apply(weights), axis=0)
    np.testing.assert_allclose(sizes, np.linalg.norm(matrix(basis).T * weights, axis=1), rtol=0.25)
    assert_same_bits(Sketch(basis, 400, kind).apply(), matrix(basis))


def test_a_sketched_method_from_the_blocks_has_the_bits_of_ours():
    def sketched_cmrh(A, b, seed):
        V = Basis("elimination")
        sketch = Sketch(V, 40, seed=seed)
        V.append(b)
        while V.append(A @ V[-1]):
            SR = sketch.apply() @ V.R
            yield V @ np.linalg.lstsq(SR[:, 1:], SR[:, 0])[0]

    options = {"arithmetic": "fp16", "maxiter": 6, "seed": 3}
    ours = krylov.solve(SPECTRA.A, SPECTRA.b, "ss-cmrh", sketch_size=40, **options)
    assert_same_bits(krylov.solve(SPECTRA.A, SPECTRA.b, sketched_cmrh, **options).x, ours.x)


def test_an_overflow_in_a_block_becomes_a_status():
    hybrid = example("hybrid")["hybrid"]
    assert krylov.solve(np.eye(2), [300, 300], hybrid, arithmetic="fp16").status == "overflow"
    with pytest.raises(ArithmeticError, match="not finite"):
        Basis().append(Arithmetic("fp16").array([300, 300]))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: Basis("qr"), ValueError, "scheme"),
        (lambda: Basis(storage="fp7"), ValueError, "storage"),
        (lambda: Basis().append(np.ones(3)), TypeError, "Array"),
        (lambda: filled("mgs").append(Arithmetic().zeros(400)), TypeError, "another arithmetic"),
        (lambda: (basis := filled("mgs")).append(basis[0][:3]), ValueError, "400 entries"),
        (lambda: filled("mgs") @ np.ones(6), ValueError, "y has 6"),
        (lambda: Basis()[0], IndexError, "no vector"),
        (lambda: Sketch(Basis(), 5).apply(), ValueError, "empty"),
        (lambda: Sketch(COLUMNS, 5), TypeError, "basis"),
        (lambda: Sketch(Basis(), 5, "gauss"), ValueError, "kind"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()
