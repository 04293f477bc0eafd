import json
from dataclasses import fields, is_dataclass

import numpy as np
import pytest

import krylov
import lowprec
from krylov._results.loading import load_result
from krylov._results.saving import save
from tests.support import DATA

P = krylov.problems.spectra()


def solved(method="cmrh", **options):
    return krylov.solve(P.A, P.b, method, **{"x_true": P.x_true, "maxiter": 3} | options)


def steepest_descent(A, b):
    x, r = np.zeros_like(b), b
    while True:
        q = A @ r
        step = (r @ r) / (r @ q)
        x, r = x + step * r, r - step * q
        yield x


def assert_same(loaded, original):
    assert isinstance(original, type(loaded))
    if is_dataclass(original) or isinstance(original, krylov.Factorization):
        for name in [f.name for f in fields(original)] if is_dataclass(original) else "ZUHVT":
            assert_same(getattr(loaded, name), getattr(original, name))
    elif isinstance(original, np.ndarray):
        np.testing.assert_array_equal(loaded, original, strict=True)
    elif isinstance(original, tuple):
        for pair in zip(loaded, original, strict=True):
            assert_same(*pair)
    else:
        assert loaded == original
        assert getattr(loaded, "__dict__", None) == getattr(original, "__dict__", None)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("irw-flslu", {"diagnostics": True, "arithmetic": "fp16"}),
        ("gmres", {"arithmetic": {"default": "fp16", "basis": "q43"}}),
        ("cmrh", {"arithmetic": lowprec.Format.fixed(8, 8), "x_true": None}),
        ("cmrh", {"arithmetic": lowprec.Arithmetic("q43", histogram=True)}),
        ("fista", {"lam": 0.1}),
        (krylov.Method(steepest_descent, "SD", version=3), {"arithmetic": "posit8"}),
        ("gmres", {"M": "jacobi", "side": "left", "arithmetic": "binary8p4se", "seed": 1}),
    ],
)
def test_nothing_is_lost(tmp_path, method, options):
    result = solved(method, **options)
    save(result, tmp_path / "run.npz")
    loaded = load_result(tmp_path / "run.npz")
    assert_same(loaded, result)
    assert loaded.counts["never called"] == 0
    with np.load(tmp_path / "run.npz", allow_pickle=False) as plain:
        np.testing.assert_array_equal(dict(plain)["x"], result.x)


def test_the_bases_may_be_left_out(tmp_path):
    save(solved(), tmp_path / "run.npz", factorization=False)
    assert load_result(tmp_path / "run.npz").factorization is None
    with pytest.raises(ValueError, match=r"use one of \.npz"):
        save(solved(), tmp_path / "run.mat")


def test_a_result_of_version_1_opens_whole():
    # GMRES for diag(1, 2) and b = (16, 16): the first iterate is 0.6 b, and the second exact.
    result = load_result(DATA / "result-v1.npz")
    assert (result.method, result.iterations, result.events.format.name) == ("gmres", 2, "fp64")
    np.testing.assert_allclose(result.x, [16, 8])
    assert result.history.true_residual[0] == pytest.approx(0.1**0.5)
    assert result.factorization.H[0, 0] == pytest.approx(1.5)
    failed = load_result(DATA / "result-v1-overflow.npz")
    assert (failed.status, failed.events.first_overflow.operation) == ("overflow", "norm")
    assert failed.events.by_part["basis", "q43"]["overflow"] == failed.events.overflow > 0


def test_the_warnings_of_version_1_keep_their_words():
    with np.load(DATA / "result-v1-overflow.npz") as plain:
        written = json.loads(plain["lowprec"].item())["result"]["Result"]["warnings"]["tuple"]
    failed = load_result(DATA / "result-v1-overflow.npz")
    assert list(failed.warnings) == written
    assert {warning.cause for warning in failed.warnings} == {"unrecorded"}
    assert failed.history.products is None


def test_a_result_of_version_2_opens_whole():
    # Two steps of `steepest_descent` for diag(1, 2) and b = 4096 (1, 1), whose r @ r is 2**25.
    result = load_result(DATA / "result-v2.npz")
    assert (result.method, result.method_version, result.arithmetic["A"]) == ("SD", 3, "posit8")
    assert result.events.format == lowprec.get_format("posit8")
    assert result.history.products.tolist() == [1, 2]
    assert result.history.reductions.tolist() == [2, 4]
    saturation = next(warning for warning in result.warnings if warning.cause == "saturation")
    assert (saturation.figures["step"], saturation.remedies[0].changes) == (1, {"scale": True})


def test_other_files_are_refused(tmp_path):
    def header(version, result):
        return {"lowprec": json.dumps({"version": version, "result": result})}

    path = tmp_path / "run.npz"
    with pytest.raises(ValueError, match="cannot be read"):
        load_result(path)
    for content, message in (
        ({"x": [1.0]}, "not written by Result.save"),
        (header(3, None), "version 3.*upgrade"),
        (header(1, 7), "holds no result"),
        (header(1, {"print": {}}), "damaged"),
        (header(1, {"array": "x"}) | {"x": np.array([{}], object)}, "damaged"),
    ):
        np.savez(path, **content)
        with pytest.raises(ValueError, match=message):
            load_result(path)
    save(solved(), path)
    for content in (b"", b"text", path.read_bytes()[:3000]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged"):
            load_result(path)
