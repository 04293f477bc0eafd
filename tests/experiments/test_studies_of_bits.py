"""From a file to a recommendation, a figure and a table, by the command."""

import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import krylov
import lowprec
from experiments.cli import main
from experiments.report.summary import summary
from tests.experiments.test_cli import ROOT, SAMPLES, needs_samples
from tests.experiments.test_report import judged
from tests.krylov.results.test_figures import compiled, needs_tex

A = np.diag(np.linspace(2.1, 4.3, 20)) + 0.7 * np.eye(20, k=1)
X = np.random.default_rng(2).standard_normal(20)
MINE = """
import krylov
def jacobi(A, b, omega=0.25):
    x = 0 * b
    while True:
        x = x + omega * (b - A @ x)
        yield x
Jacobi = krylov.Method(jacobi, "Jacobi", version=1)
def broken(A, b):
    yield b
    raise ValueError("my own fault")
open("imported", "a").write("once ")
"""


@pytest.fixture
def say(run, capsys):
    """Run a command line beside s.npz, A.npy and mine.py. Return its output and its errors."""
    np.savez("s.npz", A=A, b=A @ X, x_true=X)
    np.save("A.npy", A)
    Path("mine.py").write_text(MINE)

    def command(line, status=0):
        assert main(shlex.split(line.removeprefix("lowprec "))) == status
        return capsys.readouterr()

    return command


def test_with_a_tolerance_enough_means_converged():
    errors = {"fp64": 1e-9, "fp32": 1e-6, "fp16": 1e-9}
    judgement = judged(errors, status=["converged", "converged", "stalled"])
    judgement.found.about.fixed["rtol"] = 1e-5
    assert summary(judgement)[1][0][4] == "fp32"


@pytest.mark.exhaustive
def test_a_posit_is_ranked_by_its_bits_and_by_what_holds_its_values(say):
    formats = "--formats fp32 fp16 posit16 takum16 posit8 binary8p4se"
    out = say(f"sweep --problems s.npz --methods cmrh --rtol 3e-3 {formats}").out
    table = krylov.read_sweep("sweep.db")
    assert table.bits.tolist() == [64, 32, 16, 16, 16, 8, 8]
    name = re.search(r"cmrh +error +\S+ +(\S+) +16", out)[1]
    assert table.set_index("format").status[name] == "converged"


@pytest.mark.exhaustive
def test_bits_prints_commands_that_run(say):
    out = say("bits A.npy --random-solution --method gmres --restart 5 --rtol 1e-6 --csv p.csv").out
    solve, again = re.findall(r"^  (lowprec .*)", out, re.M)
    assert "status:    converged" in say(solve).out
    assert say(again).out == out.split("wrote")[0]
    assert pd.read_csv("p.csv").part.tolist() == ["A", "basis", "x", "residual"]
    assert "Even fp64" in say("bits s.npz --method gmres --rtol 1e-9 --maxiter 2", 2).err


def test_a_solution_of_ones_is_warned_of_where_precision_is_studied(say):
    line = "solve A.npy --method cmrh --maxiter 2"
    assert "all ones" not in say(line).err
    assert "Use --random-solution" in say(f"{line} --format fp16").err
    outputs = [say(f"{line} --format fp16 --random-solution --seed {seed}") for seed in (1, 1, 2)]
    assert (outputs[0] == outputs[1] != outputs[2], outputs[0].err) == (True, "")
    assert "all ones" in say("sweep --problems A.npy --methods cmrh --formats fp16").out


@pytest.mark.parametrize(
    "flags",
    [
        "--method gmres --format q43 --x0 big.npy",
        "--method gmres --format fp16 --rtol 1e-9",
        "--method cg --format fp16 --part A=q43 --rtol 1e-9 --restart 4",
        "--method fgmres --p 0.5 --rtol 1e-9 --maxiter 5",
        "--method gmres --side left --noise-level 0.1",
    ],
)
def test_each_remedy_can_be_typed(say, flags):
    np.save("big.npy", np.full(20, 9.0))
    err = say(f"solve s.npz {flags}").err
    advice = "; or ".join(re.findall(r"Use (--.*)\.$", err, re.M))
    assert advice
    for remedy in advice.split("; or "):
        typed = remedy.partition(" (")[0]
        assert say(f"solve s.npz {flags} {typed}").err != err


@pytest.mark.exhaustive
def test_a_sweep_s_remedies_can_be_typed_in_the_command_and_in_python(say):
    line = "sweep --problems spectra --methods gmres --formats q43 --maxiter 2"
    remedies = re.search(r"Use (--.*?)\. wrote", " ".join(say(line).out.split()))[1].split("; or ")
    for remedy in remedies:
        say(f"{line} {remedy}")
        assert (krylov.read_sweep("sweep.db").query("bits < 64").iterations > 0).any()
    options = {"problem": "spectra", "methods": "gmres", "formats": "q43", "maxiter": 2}
    codes = krylov.sweep(**options).warnings[0].partition("Use ")[2].rstrip(".").split("; or ")
    assert len(codes) == len(remedies) > 2
    for code in codes:
        assert krylov.sweep(**options | eval(f"dict({code})")).iterations[0] > 0


def test_a_method_from_a_file(say, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    assert "jacobi in fp16" in say("solve s.npz --method mine.py:jacobi --format fp16").out
    assert "in broken\n" in say("solve s.npz --method mine.py:broken", 2).err
    assert "Did you mean 'jacobi'" in say("solve s.npz --method mine.py:jacobo", 2).err
    methods = "--method mine.py:Jacobi mine.py:broken --vary method.omega=0.5 --maxiter 1"
    say(f"sweep --problems s.npz {methods} --maxiter 2")
    x = 0.5 * A @ X + 0.5 * A @ (X - 0.5 * A @ X)
    error = np.linalg.norm(x - X) / np.linalg.norm(X)
    assert krylov.read_sweep("sweep.db").last_error[0] == pytest.approx(error)
    Path("mine.py").write_text("raise SystemExit")
    assert 'raise ValueError("my own fault")' in say("report sweep.db").out
    assert Path("imported").read_text() == "once "


@pytest.mark.parametrize(
    ("code", "shown"),
    [("def f(A, b):\n    yield 1 / 0", "ZeroDivisionError"), ("def f(A, b)", "own.py, line 1")],
)
def test_a_fault_in_a_method_s_file_is_shown_without_our_frames(say, monkeypatch, code, shown):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("own.py").write_text(code)
    err = say("solve s.npz --method own.py:f", 2).err
    assert shown in err and "krylov" not in err


@pytest.mark.parametrize("method", ["gmres", "mine.py:jacobi"])
def test_a_seed_that_has_another_use_need_not_reach_the_method(say, monkeypatch, method):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    line = f"solve A.npy --method {method} --seed 3 --maxiter 2"
    assert "seed" not in say(f"{line} --random-solution").err
    assert "seed" in say(line, 0 if method == "gmres" else 2).err


@pytest.mark.parametrize(
    "line",
    [
        "solve A.csv --method gmres --out A.csv",
        "solve s.npz --method gmres --M A.csv --out ./A.csv",
        "sweep --problems A.csv --methods gmres --csv A.csv",
        "sweep --problems s.npz --methods gmres --M none A.csv --csv A.csv",
        "sweep --problems s.npz --b A.csv:b --methods gmres --latex A.csv",
        "bits s.npz --method gmres --M A.csv --csv A.csv",
    ],
)
def test_no_output_replaces_an_input(say, line):
    np.savetxt("A.csv", A)
    assert "A.csv is an input" in say(line, 2).err
    np.testing.assert_array_equal(np.loadtxt("A.csv"), A)


@pytest.mark.parametrize(("flag", "seeded"), [("", False), ("--random-solution", True)])
def test_bits_prints_a_seed_only_where_the_solve_can_use_it(say, monkeypatch, flag, seeded):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    out = say(f"bits s.npz --method mine.py:jacobi --formats fp32 --seeds 1 --maxiter 2 {flag}").out
    line = re.search("lowprec solve .*", out)[0]
    assert ("--seed 1" in line, "jacobi in" in say(line).out) == (seeded, True)


def test_a_solve_can_be_continued_in_place(say):
    np.save("x.npy", 0 * X + 1)
    say("solve s.npz --method gmres --x0 x.npy --out x.npy --figure x.png")
    np.testing.assert_allclose(np.load("x.npy"), X, atol=1e-9)


def test_a_step_in_time_can_replace_its_right_hand_side(say):
    np.save("A.npy", A)
    np.save("u.npy", A @ X)
    say("solve A.npy u.npy --method gmres --out u.npy")
    np.testing.assert_allclose(np.load("u.npy"), X, atol=1e-9)


def test_figures_are_vectors_with_embedded_fonts_and_their_numbers(say):
    say("solve s.npz --method gmres --maxiter 4 --figure one.pdf --against reductions")
    history = krylov.solve(A, A @ X, "gmres", maxiter=4, x_true=X).history
    numbers = pd.read_csv("one.csv")
    assert numbers.reductions.tolist() == history.reductions.tolist()
    assert numbers["relative error"].tolist() == pytest.approx(history.error)
    content = Path("one.pdf").read_bytes()
    assert [word in content for word in (b"/FontFile2", b"/Type3", b"/Image ")] == [1, 0, 0]
    np.savetxt("b.csv", A @ X)
    assert "overwritten" in say("solve A.npy b.csv --method gmres --figure b.pdf", 2).err


@pytest.mark.exhaustive
def test_a_report_s_figures(say):
    problems = "--problems s.npz A.npy --random-solution"
    say(f"sweep {problems} --methods gmres cmrh --formats fp16 --rtol 1e-2 --figures a/b")
    names = {path.stem for path in Path("a/b").glob("*.pdf")}
    assert {"profile", "s-npz-histories", "A-npy-formats", "s-npz-cmrh-grid"} <= names
    assert names == {path.stem for path in Path("a/b").glob("*.csv")}


@needs_tex
@pytest.mark.exhaustive
def test_the_summary_fits_on_a_page(say, tmp_path):
    say("sweep --problems A.npy spectra --methods gmres irw-fcmrh --formats fp16 q43 --latex t.tex")
    assert "Overfull" not in compiled(tmp_path, Path("t.tex").read_text())


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("--unit h100", {"unit": "h100"}),
        ("--fused", {"fused": True}),
        ("--summation strided --block-size 4", {"summation": "strided", "block_size": 4}),
        ("--accumulate exact", {"accumulate": "exact"}),
        (
            "--rounding stochastic --random-bits 2 --random-rule A",
            {"rounding": "stochastic", "random_bits": 2, "random_rule": "A"},
        ),
    ],
)
def test_the_settings_of_hardware_reach_solve_and_sweep(say, flags, settings):
    ar = lowprec.Arithmetic("fp16", seed=0, **settings)
    result = krylov.solve(A, A @ X, "gmres", maxiter=4, arithmetic=ar)
    options = f"--method gmres --maxiter 4 --format fp16 {flags}"
    say(f"solve s.npz {options} --out x.npy")
    assert np.load("x.npy").tolist() == result.x.tolist()
    out = say(f"sweep --problems s.npz {options}").out
    assert krylov.read_sweep("sweep.db").true_residual[1] == pytest.approx(result.true_residual)
    assert "no fp64 run" not in out


@needs_samples
@pytest.mark.exhaustive
def test_the_worked_example(say):
    page = (ROOT / "docs" / "bits.md").read_text()
    Path("jpwh_991.mtx").write_bytes((SAMPLES / "jpwh_991.mtx").read_bytes())
    lines = re.search(r"```sh\n(.*?)```", page, re.S)[1].replace("\\\n", " ").splitlines()
    swept, _, searched = (say(line).out for line in lines)
    assert re.findall(r"(?:gmres|cmrh) +error +\S+ +(\S+)", swept) == ["fp32"] * 2
    assert Path("figures/jpwh_991-mtx-histories.pdf").exists()
    for part, format in re.findall(r"^\| `(\w+)` \| (f\w+) \|", page, re.M):
        assert re.search(rf"^{part} +{format} ", searched, re.M)
