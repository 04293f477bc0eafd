import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import krylov
import lowprec
from experiments.paper import claims
from tests.support import A50, B50, distance, system_for

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT.parent / "shared" / "samples"
needs_samples = pytest.mark.skipif(not SAMPLES.exists(), reason="the sample files are absent")


def test_listings_and_version(run):
    assert re.search(r"q43 +8 +4 +-6 +7 +0.0625 +240 ", run("formats")[1])
    assert set(krylov.METHODS) <= set(run("methods")[1].split())
    assert run("--version") == (0, f"lowprec {lowprec.__version__}\n")


@pytest.mark.parametrize(
    "name",
    ["reproduce", "solve", "deblur", "sweep", "bits", "report", "formats", "methods", "bench"],
)
def test_help_has_an_example(run, name):
    assert f"example:\n  lowprec {name}" in run(f"{name} --help")[1]


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (
            "--format fp16 --lam 0.01 --p 0.8",
            {"arithmetic": "fp16", "lam": 0.01, "regularizer": krylov.Lp(0.8)},
        ),
        (
            "--format fp32 --part A=fp16 --restart 4 --direction residual --scale",
            {
                "arithmetic": {"default": "fp32", "A": "fp16"},
                "restart": 4,
                "direction": "residual",
                "scale": True,
            },
        ),
        (
            "--regularizer tv --shape 6 8 --anisotropic",
            {"regularizer": krylov.TV((6, 8), isotropic=False)},
        ),
        (
            "--noise-level 0.1 --stop discrepancy --diagnostics",
            {"noise_level": 0.1, "stop": "discrepancy"},
        ),
        (
            "--regularizer group --groups g.txt --lam wgcv",
            {"regularizer": krylov.GroupSparsity(np.arange(48) // 3), "lam": "wgcv"},
        ),
        (
            "--x0 p.mat:x_true --seed 3 --sketch uniform --sketch-size 20",
            {"x0": system_for("lslu")[2], "seed": 3, "sketch": "uniform", "sketch_size": 20},
        ),
    ],
)
def test_solve_equals_the_library(run, flags, options):
    np.savetxt("g.txt", np.arange(48) // 3)
    status, out = run(f"solve p.mat --method S&S-IRW-FLSLU --maxiter 6 --out x.npy {flags}")
    A, b, x_true = system_for("lslu")
    x = krylov.solve(A, b, "ss-irw-flslu", maxiter=6, **options).x
    assert (status, distance(np.load("x.npy"), x) < 1e-9) == (0, True)
    assert f"error:     {distance(x, x_true):.3e}" in out
    assert f"residual:  {distance(A @ x, b):.3e}" in out


@pytest.mark.exhaustive
def test_bounds_and_a_preconditioner_reach_the_solver(run):
    assert run("solve p.mat --method mm --lam 0.01 --maxiter 9 --bounds 0:0.3 --out x.npy")[0] == 0
    assert (np.load("x.npy").min(), np.load("x.npy").max()) == (0, 0.3)
    np.savez("square.npz", A=A50, b=B50)
    run("solve square.npz --method gmres --M lu --maxiter 1 --out x.npy")
    assert distance(np.load("x.npy"), np.linalg.solve(A50, B50)) < 1e-13


def test_a_toml_file_in_a_legacy_code_page_is_named_so(run):
    Path("old.toml").write_bytes('methods = ["cmrh"]\n# café\n'.encode("cp1252"))
    status, err = run("sweep old.toml")
    assert (status, "old.toml, line 2" in err, "save it as UTF-8" in err) == (2, True, True)


@needs_samples
def test_real_files(run):
    out = run("solve --method cmrh --maxiter 80", SAMPLES / "jpwh_991.mtx")[1]
    assert float(re.search(r"error: +(\S+)", out)[1]) < 1e-8
    for method in ("lslu", "flslu"):
        for name in ("fp64", "fp16"):
            out = run(
                f"solve --method {method} --format {name} --maxiter 40", SAMPLES / "tomo32.mat"
            )[1]
            assert float(re.search(r"best (\S+)", out)[1]) < 0.4


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("solve p.mat", "--method"),
        ("solve none.mtx --method lslu", "none.mtx"),
        ("solve p.mat --method cmrh", "use 'lslu'"),
        ("solve p.mat --method lslu --format fp61", "Did you mean"),
        ("solve p.mat --method lslu --out missing/x.npy", "missing"),
        ("solve p.mat --method lslu --anisotropic", "--regularizer tv"),
        ("solve p.mat --method lsqr --M ilu0", "Did you mean 'ilu'"),
        ("sweep --problems p.mat --methods lsqr --M ilu0", "Did you mean 'ilu'"),
        ("formats q99", "unknown format"),
        ("reproduce spectra --out p.mat", "p.mat"),
        ("reproduce spectra --seed -1", "--seed"),
        ("sweep --methods cmrh", "--problems"),
        ("sweep p.mat", "not a TOML file"),
        ("sweep --problems shaw --methods cmrh --seeds 3-1", "seeds"),
        ("sweep --problems shaw --methods cmrh --store p.mat", "not a lowprec"),
        ("sweep --problems shaw --methods cmrh --store a.db --csv a.db", "different files"),
        ("report none.db", "none.db"),
        ("bench everything", "GROUP"),
    ],
)
def test_bad_input_gets_one_line(run, line, message):
    status, err = run(line)
    assert (status, err.count("\n")) == (2, 1)
    assert message in err


@pytest.mark.parametrize(
    ("name", "flags", "figures"),
    [
        ("spectra", "", "data errors"),
        pytest.param("stars", "", "data errors rules", marks=pytest.mark.exhaustive),
        pytest.param("ct", "", "data errors", marks=pytest.mark.exhaustive),
        pytest.param("ct", "--format q43", "data errors", marks=pytest.mark.exhaustive),
        pytest.param("tv", "", "data errors reconstructions basis", marks=pytest.mark.exhaustive),
        pytest.param(
            "tv", "--format e2m1", "data errors reconstructions basis", marks=pytest.mark.exhaustive
        ),
        pytest.param("refinement", "", "errors errors-exact", marks=pytest.mark.exhaustive),
        pytest.param(
            "beyond",
            "",
            "steps-fp64 steps-fp16 steps-bfloat16 bytes objective",
            marks=pytest.mark.exhaustive,
        ),
    ],
)
def test_reproduce(run, name, flags, figures):
    status, out = run(f"reproduce {name} --quick --seed 3 --out here {flags}")
    prefix = "-".join([name, *flags.split()[1:], "quick"])
    files = [f"{figure}.{kind}" for figure in figures.split() for kind in ("png", "pdf")]
    files += ["histories.csv", "claims.csv", "claims.md", "tables.tex"]
    assert (status, {p.name for p in Path("here").iterdir()}) == (
        0,
        {f"{prefix}-{f}" for f in files},
    )
    assert all(claim[:30] in out for claim in pd.read_csv(f"here/{prefix}-claims.csv").claim)
    if name == "spectra":
        rows = pd.read_csv(f"here/{prefix}-histories.csv").query(
            "case == 'q43' and method == 'fcmrh' and seed == 4"
        )
        p = krylov.problems.spectra(seed=4)
        result = krylov.solve(p.A, p.b, "fcmrh", x_true=p.x_true, maxiter=30, arithmetic="q43")
        np.testing.assert_allclose(rows.error[1:], result.history.error)


def test_claims_can_fail():
    assert claims.lower("", [("", [1, 1, 5], [2, 2, 2])]).holds
    assert not claims.lower("", [("", [1, 1, 5], [2, 2, 2]), ("", [2, 2, 2], [2, 2, 2])]).holds
    assert not claims.lower("", [("", [1, 2, 9], [3, 1, 8])]).holds


@pytest.mark.exhaustive
@pytest.mark.parametrize("group", ["kernels", "solvers", "formats", "growth", "rules"])
def test_the_benchmark_checks_its_answers(run, group):
    status, out = run(f"bench {group} --quick")
    assert (status, "differ\n" in out, "\n----" in out) == (0, False, True)


@pytest.mark.exhaustive
def test_the_benchmark_counts_reductions(run):
    out = run("bench reductions --quick")[1]
    assert re.search(r"\nfgmres +1 +21\n", out)  # at step 20: a dot for each vector, and a norm
