import numpy as np
import pandas as pd
import pytest
from scipy.sparse.linalg import LinearOperator

import krylov
import lowprec
from krylov._given import data
from krylov._sweep import plan
from krylov._sweep.findings import read_findings
from lowprec import Arithmetic
from tests.support import distance

SPECTRA = krylov.problems.spectra()


def solved(method, p=SPECTRA, **options):
    options = {"maxiter": 4, "noise_level": p.noise_level} | options
    return krylov.solve(p.A, p.b, method, x_true=p.x_true, **options)


def sweep(methods, *axes, problem=SPECTRA, **options):
    return krylov.sweep(problem, methods, *axes, **{"maxiter": 4} | options)


def test_options_of_solve_and_of_the_arithmetic_become_columns():
    vary = {"norm": ["plain", "scaled"], "lam": [0.5, "gcv"], "restart": [None, 2]}
    table = sweep("h-gmres", "q43", vary=vary)
    assert table[list(vary)].values.tolist() == [
        [norm, lam, restart]
        for norm in vary["norm"]
        for lam in vary["lam"]
        for restart in ("none", 2)
    ]
    for row in table.itertuples():
        restart = None if row.restart == "none" else row.restart
        ar = Arithmetic("q43", norm=row.norm)
        result = solved("h-gmres", arithmetic=ar, lam=row.lam, restart=restart)
        assert (row.status, row.best_error, row.true_residual) == (
            (result.status, result.best_error, result.true_residual)
        )
        findings = [warning.finding for warning in result.warnings if warning.cause != "no-effect"]
        assert [
            line.partition(". Use ")[0].rstrip(".") for line in row.warnings.splitlines()
        ] == findings
    assert table.warnings[0]


def test_a_run_is_done_once_however_it_was_asked_for(tmp_path, runs):
    store = tmp_path / "runs.db"
    sweep(["cmrh", "h-cmrh"], lam=1.0, store=store)
    table = sweep(["cmrh", "h-cmrh"], vary={"lam": [1.0, 2.0, 2.0], "norm": ["plain"]}, store=store)
    assert (len(table), len(runs)) == (4, 3)
    pd.testing.assert_frame_equal(table, krylov.read_sweep(store))


def test_corrected_results_are_not_reused(tmp_path, runs, monkeypatch):
    sweep("cmrh", store=tmp_path / "runs.db")
    monkeypatch.setattr(plan, "RESULTS_VERSION", plan.RESULTS_VERSION + 1)
    sweep("cmrh", store=tmp_path / "runs.db")
    assert len(runs) == 2


@pytest.mark.parametrize("name", ["A", "part.A", "arithmetic"])
def test_the_format_of_a_part(name, tmp_path, runs):
    formats = ["q43", "mxfp4_e2m1", "nvfp4", lowprec.BlockFormat("float4_e2m1fn", 4)]
    values = [{"A": format} for format in formats] if name == "arithmetic" else formats
    for _ in range(2):
        options = {"arithmetic": {"x": "fp16"}, "store": tmp_path / "runs.db"}
        table = sweep("cmrh", "fp32", vary={name: values}, **options)
    assert table.best_error.tolist() == [
        solved("cmrh", arithmetic={"default": "fp32", "x": "fp16", "A": format}).best_error
        for format in formats
    ]
    assert (table.best_error.nunique(), table[name].nunique(), len(runs)) == (4, 4, 4)


def test_a_dict_s_own_default_is_the_format():
    table = sweep("cmrh", vary={"arithmetic": [{"default": "fp16", "A": "q43"}, "fp32", {}]})
    assert table.format.tolist() == ["fp16", "fp32", "fp64"]


def test_preconditioners_and_regularizers(tmp_path, runs):
    D = np.diag(np.linspace(1, 2, 64))
    operator = LinearOperator(D.shape, lambda x: D @ D @ x, dtype=float)
    choices = [
        None,
        "jacobi",
        D,
        np.sqrt(D),
        operator,
        lambda x: x + D @ x,
        lambda x: 3 * x + D @ x,
    ]
    for _ in range(2):
        table = sweep("fgmres", vary={"M": choices}, regularizer=None, store=tmp_path / "runs.db")
    expected = [solved("fgmres", M=M, regularizer=None).best_error for M in choices]
    assert (table.best_error.tolist(), table.M.nunique()) == (expected, 7)
    assert len(runs) == 7 + 2  # the two functions are run again


@pytest.mark.parametrize("name", ["spectra", "stars", "ct", "piecewise", "shaw", "deriv2", "heat"])
def test_a_built_in_problem_s_size_and_noise(name):
    vary = {"size": [16, 18], "noise_level": [0.2]}
    for row in sweep("h-lsqr", problem=name, seeds=[3, 1], vary=vary).itertuples():
        p = getattr(krylov.problems, name)(row.size, noise_level=0.2, seed=row.seed)
        assert row.best_error == pytest.approx(solved("h-lsqr", p).best_error, rel=1e-12)


def test_other_keywords_of_a_problem():
    table = sweep("gmres", problem="randsvd", vary={"size": 8, "problem.condition": [2, 1e3]})
    expected = [solved("gmres", krylov.problems.randsvd(8, c)).best_error for c in (2, 1e3)]
    assert table.best_error.tolist() == expected


def test_with_fixed_data_the_noise_level_is_the_solver_s():
    table = sweep("h-lsqr", vary={"noise_level": [0.3, 0.5]}, lam="discrepancy")
    expected = [solved("h-lsqr", noise_level=v, lam="discrepancy").best_error for v in (0.3, 0.5)]
    assert table.best_error.tolist() == expected


@pytest.mark.parametrize("level", [None, 0.2])
def test_redrawing_the_noise(level):
    mine = krylov.Problem(np.eye(50), np.full(50, 1.05), np.ones(50))
    with pytest.warns(UserWarning, match="seeds changed nothing for problem"):
        sweep("gmres", problem=mine, seeds=[0, 1])
    options = {"seeds": [0, 1], "noise_level": level, "redraw_noise": True}
    table = sweep("gmres", problem=mine, maxiter=1, **options)
    # With A = I the solution is b, so its error is the level of the noise.
    assert table.last_error.tolist() == pytest.approx([level or 0.05] * 2)
    assert sweep("gmres", seeds=[0, 1], redraw_noise=True).last_error.nunique() == 2


def test_a_problem_is_built_and_checked_once_however_many_runs(monkeypatch):
    def make(seed):
        made.append(seed)
        return SPECTRA

    def count(**options):
        checks.clear()
        sweep(["cmrh", "gmres"], problem=make, **options)
        return len(checks)

    made, checks, checked = [], [], data.checked_matrix
    monkeypatch.setattr(data, "checked_matrix", lambda *a: checks.append(a) or checked(*a))
    assert count() == count(vary={"norm": ["plain", "scaled"], "rtol": [0.1, 0.2]}) == 1
    assert made == [0, 0]


def test_the_store_keeps_the_solutions_and_the_call(tmp_path):
    store = tmp_path / "runs.db"
    table = krylov.sweep("shaw", "cmrh", "fp16", vary={"maxiter": [2, 12]}, store=store)
    found, p = read_findings(store, -1, False), krylov.problems.shaw()
    result = solved("cmrh", p, arithmetic="fp16", maxiter=12)
    for name, x in {"best": result.best_x, "last": result.x, "true": p.x_true}.items():
        assert distance(found.picture(1, name), x) < 1e-7
    store.unlink()
    pd.testing.assert_frame_equal(eval(found.about.command), table)


def test_a_large_image_is_kept_as_means_over_blocks(tmp_path):
    image = np.arange(200.0 * 31).reshape(200, 31)
    sweep("cmrh", problem=krylov.problems.deblurring(image, [[1.0]]), store=tmp_path / "runs.db")
    picture = read_findings(tmp_path / "runs.db", -1, False).picture(0, "true")
    assert picture.shape == (100, 16)
    assert (picture[1, 0], picture[0, -1]) == (image[2:4, :2].mean(), image[:2, -1].mean())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": ["norm"]}, "vary must be a dict"),
        ({"vary": {"nrom": [1]}}, "Did you mean 'norm'"),
        ({"vary": {"norm": []}}, "is empty"),
        ({"vary": {"rtol": [0.1, -1]}}, "rtol"),
        ({"vary": {"maxiter": [1]}}, "both fixed and varied"),
        ({"vary": {"lam": [1]}}, "applies to none of cmrh"),
        ({"vary": {"size": [16]}}, "size cannot be varied"),
        ({"vary": {"A": ["q43"], "part.A": ["q52"]}}, "are the same"),
        ({"vary": {"A": ["q43"]}, "arithmetic": {"A": "q52"}}, "given twice"),
        ({"vary": {"x": ["mxint8"]}}, "block format"),
        ({"vary": {"seed": [1]}, "seeds": [2]}, "not both"),
        ({"arithmetic": {"basis_": "q52"}}, "Did you mean 'basis'"),
        ({"arithmetic": {"default": "q52"}, "formats": "q43"}, "only one of them"),
        ({"arithmetic": Arithmetic("q52")}, "takes formats"),
        ({"problem": "randsvd"}, "needs its size"),
        ({"problem": krylov.Problem(np.eye(2), [1, 1]), "redraw_noise": True}, "x_true"),
        ({"problem": krylov.Problem(np.eye(1), [1], [1]), "redraw_noise": True}, "no noise"),
    ],
)
def test_bad_axes_leave_no_store(tmp_path, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sweep("cmrh", store=tmp_path / "runs.db", **options)
    assert not list(tmp_path.iterdir())
