import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp

import krylov
from tests.support import A50, distance, sample

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "pipelined_cg.py"))
SPD = sp.diags_array(np.geomspace(1, 1e3, 60))


def test_pipelined_cg_is_cg_with_one_reduction_and_larger_errors():
    pipelined_cg, b = EXAMPLE["pipelined_cg"], np.ones(60)
    plain, pipelined = (krylov.solve(SPD, b, m, maxiter=10) for m in ("cg", pipelined_cg))
    assert distance(pipelined.x, plain.x) < 1e-10
    assert set(np.diff(pipelined.history.reductions)) == {1}
    assert set(np.diff(plain.history.reductions)) == {2}
    errors = EXAMPLE["over_formats"](SPD, ["fp64", "fp32"], maxiter=200)
    assert (errors.loc["pipelined_cg"] > 3 * errors.loc["cg"]).all()


@pytest.mark.parametrize(
    ("name", "method", "steps", "error"),
    [
        ("nos4", "cg", 72, -14.3),
        ("nos4", "pipelined_cg", 72, -11.5),
        ("bcsstk03", "cg", 364, -14.6),
        ("bcsstk03", "pipelined_cg", 598, -6.9),
        ("494_bus", "cg", 898, -13.1),
        pytest.param("494_bus", "pipelined_cg", 1040, -6.9, marks=pytest.mark.exhaustive),
    ],
)
def test_chen_and_carsons_figures(name, method, steps, error):
    A = krylov.problems.load(sample(f"{name}.mtx")).A
    found = EXAMPLE["convergence"](A, EXAMPLE.get(method, method), maxiter=3 * steps)
    # Renumbering bcsstk03's unknowns changes only the rounding, and moves the count by 7 %.
    assert found[0] == pytest.approx(steps, rel=0.08 if name == "bcsstk03" else 0.03)
    assert found[1] == pytest.approx(error, abs=1)


@pytest.mark.exhaustive
def test_the_sparse_study_takes_files(run):
    scipy.io.mmwrite("mine.mtx", sp.coo_array(1e9 * (A50 + A50.T)))
    status, out = run("reproduce sparse mine.mtx --quick")
    assert (status, out.count("mine.mtx  ")) == (0, 2)
    claims = pd.read_csv("results/sparse-quick-claims.csv", index_col="claim")
    assert claims.figures["With IC in fp16, refinement reaches double accuracy"] == "4 of 4"


@pytest.mark.exhaustive
def test_the_refinement_study_judges_by_what_it_solved(run):
    assert run("reproduce refinement --quick")[0] == 0
    last = pd.read_csv("results/refinement-quick-histories.csv").query("working == 'fp64'")
    last = last.groupby(["solver", "condition", "mode"]).forward.last()
    assert last["GMRES-IR"].max() < 2e-16 < 1e-3 < last["LU-IR", 1e8].min()
    claims = pd.read_csv("results/refinement-quick-claims.csv")
    assert set(claims[claims.claim.str.contains("LU-IR")].holds) == {"NO"}  # it tries 1e2 and 1e8
