"""Posits, takums, P3109 and wrapping fixed point work wherever a format does."""

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from experiments.cli import main
from lowprec import Arithmetic, chop, get_format, linalg
from tests.support import solve

N = 24
A = 2 * np.eye(N) - 0.5 * np.eye(N, k=1) - 0.5 * np.eye(N, k=-1)
X = np.sin(np.arange(N) ** 2 + 1.0)
B = A @ X
NAMES = ["posit16", "binary16p11se", "takum16", "fixed10.14-wrap"]


def error(x, reference=X):
    return np.linalg.norm(x - reference) / np.linalg.norm(reference)


@pytest.mark.exhaustive
@pytest.mark.parametrize("method", krylov.METHODS)
def test_every_method(method):
    in_double = solve(A, B, method, maxiter=5)[0].x
    for name in NAMES[:2]:
        result = solve(A, B, method, maxiter=5, arithmetic=name)[0]
        np.testing.assert_array_equal(chop(result.x, name), result.x)
        assert 0 < error(result.x, in_double) < 0.05


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.exhaustive
def test_parts_accumulators_and_bases(name):
    options = {"M": "ilu", "maxiter": 1, "x0": X + 0.1 * B}
    matrix = sp.csr_array(A / 3 + 0.1 * np.eye(N, k=5))
    in_double = krylov.solve(matrix, B, "gmres", **options).x
    changes = [{"arithmetic": {part: name}} for part in ("A", "basis", "M", "factor", "x")]
    changes += [{"arithmetic": {"residual": name}}, {"basis_format": name}]
    changes += [{"arithmetic": Arithmetic("fp32", accumulate=name)}]
    changes += [{"arithmetic": Arithmetic(name, accumulate="exact")}]
    for change in changes:
        x = krylov.solve(matrix, B, "gmres", **options, **change).x
        assert 1e-7 < error(x, in_double) < 0.01, change


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.exhaustive
def test_factorizations(name, scale):
    for factorize in (linalg.lu, linalg.cholesky, linalg.ilu, linalg.ic):
        assert 0 < error(factorize(A, name, scale=scale).solve(B)) < 0.01, factorize


@pytest.mark.exhaustive
def test_scaling_brings_a_tapered_format_toward_1():
    assert 0.25 <= np.abs(linalg.squeeze(1e9 * A, "posit16").matrix).max() <= 1
    far = [
        krylov.solve(1e5 * A, 1e-6 * B, "cmrh", arithmetic="posit16", maxiter=12, scale=scale)
        for scale in (False, True)
    ]
    assert [[w.cause == "tapered-precision" for w in r.warnings].count(True) for r in far] == [1, 0]
    assert error(1e11 * far[1].x) < 0.002 < 0.02 < error(1e11 * far[0].x)


def test_a_saturation_is_no_overflow(tmp_path):
    result = krylov.solve(A, 1e9 * B, "gmres", arithmetic="posit16", maxiter=5)
    assert result.status not in ("overflow", "converged")
    assert result.events.overflow == 0 < result.events.saturated_high
    assert "saturation" in [warning.cause for warning in result.warnings]
    result.save(tmp_path / "result.npz")
    assert krylov.load_result(tmp_path / "result.npz").events == result.events


@pytest.mark.exhaustive
def test_bounds_hold():
    x = solve(A, B, "fista", arithmetic="posit8", bounds=(-0.33, 0.33), maxiter=9)[0].x
    assert (x.min(), x.max()) == (-0.3125, 0.3125)


def test_sweeps_and_the_command(tmp_path, capsys):
    names = ["posit16", "posit16e1", "binary8p4se", "binary8p4sf"]
    sweep = [krylov.Problem(A, B, X), "gmres", names]
    first, again = (krylov.sweep(*sweep, maxiter=3, store=tmp_path / "runs.db") for _ in range(2))
    assert first.equals(again)
    assert dict(zip(first.format, first.bits, strict=True)) == {
        n: get_format(n).bits for n in names
    }
    assert first.last_error[0] != first.last_error[1] and (first.last_error < 0.2).all()
    main(["formats", "posit16", "binary8p4se"])
    assert {"7.2058e+16", "224"} <= set(capsys.readouterr().out.split())
