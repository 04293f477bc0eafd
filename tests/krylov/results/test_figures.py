import shutil
import subprocess

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import krylov

METHODS, FORMATS = ["gmres", "cmrh", "lsqr"], ["fp64", "fp16", "q43"]
P = krylov.problems.spectra()


@pytest.fixture(scope="module")
def table():
    return krylov.sweep("spectra", METHODS, FORMATS, seeds=range(3), maxiter=4, histories=True)


@pytest.fixture
def ax():
    return Figure().subplots()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_colour_and_marker_show_the_method_and_dashes_the_format(table, ax):
    before = dict(matplotlib.rcParams)
    assert krylov.plot(table, ax=ax) is ax
    looks = [
        (line.get_color(), line.get_marker(), line._unscaled_dash_pattern) for line in ax.lines
    ]
    colours, markers, dashes = (
        np.reshape(list(map(str, k)), (3, 3)) for k in zip(*looks, strict=True)
    )
    for grid in (colours, markers, dashes.T):
        assert ((grid == grid[:, :1]).all(), len(set(grid[:, 0]))) == (True, 3)
    assert legend(ax) == [*METHODS, *FORMATS, "overflow"]
    assert dict(matplotlib.rcParams) == before


def test_draws_give_a_median_and_a_band_and_keep_their_last_value(table, ax):
    histories = [(8.0, 4.0, 2.0), (9.0, 1.0), (7.0, 6.0, 5.0)]
    rows = table[:3].assign(error_history=histories, status=["maxiter", "stalled", "maxiter"])
    krylov.plot(rows, ax=ax)
    band, failure = ax.collections
    assert ax.lines[0].get_xydata().tolist() == [[1, 8], [2, 4], [3, 2]]
    corners = set(map(tuple, band.get_paths()[0].vertices))
    assert corners == {(1, 7), (1, 9), (2, 1), (2, 6), (3, 1), (3, 5)}
    assert failure.get_offsets().tolist() == [[2, 1]]


def test_results_as_draws_and_labels_with_an_underscore(ax):
    runs = [krylov.solve(P.A, P.b * (1 + k), "cmrh", x_true=P.x_true, maxiter=3) for k in range(3)]
    krylov.plot({"_mine": runs, "one": runs[0]}, ax=ax)
    assert legend(ax) == ["_mine", "one"]
    assert ax.lines[0].get_ydata().tolist() == runs[1].history.error.tolist()


def test_later_calls_continue_the_styles_and_the_legend(ax):
    ax.axhline(0.1, label="the noise")
    for method in ("cmrh", "gmres", "cmrh"):
        krylov.solve(P.A, P.b, method, maxiter=3).plot(ax=ax)
    assert legend(ax) == ["cmrh in fp64", "gmres in fp64", "cmrh in fp64 (2)", "the noise"]
    assert len({(line.get_color(), line.get_linestyle()) for line in ax.lines[1:]}) == 3


@pytest.mark.parametrize("cost", ["products", "reductions"])
def test_work_as_the_horizontal_axis(cost, ax, table):
    result = krylov.solve(P.A, P.b, "gmres", maxiter=4)
    krylov.plot(result, ax=ax, against=cost)
    krylov.plot(table[:3], ax=ax, against=cost)
    for line in ax.lines:
        assert line.get_xdata().tolist() == getattr(result.history, cost).tolist()


def test_without_histories_the_final_errors_are_drawn_by_bits(table, ax):
    plain = table.loc[:, ~table.columns.str.endswith("_history")]
    krylov.plot(plain, ax=ax)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == FORMATS[::-1]
    medians = plain[plain.method == "cmrh"].groupby("format").best_error.median()
    assert ax.lines[1].get_ydata().tolist() == medians[FORMATS[::-1]].tolist()
    with pytest.raises(ValueError, match="histories=True"):
        krylov.plot(plain, ax=ax, against="products")


def test_each_problem_gets_a_panel(table):
    figure = krylov.plot(pd.concat([table, table.assign(problem="$other")])).figure
    figure.draw_without_rendering()
    assert [axes.get_title() for axes in figure.axes] == ["spectra", "$other"]
    plt.close(figure)


def test_a_performance_profile(table, ax):
    rows = table.iloc[[0] * 6].assign(
        problem=list("ppqqrr"),
        method=["a", "b"] * 3,
        iterations=[10, 20, 30, 10, 5, 5],
        status=["converged"] * 4 + ["stalled"] * 2,
    )
    krylov.performance_profile(rows, "iterations", ax=ax)
    a, b = (dict(line.get_xydata()) for line in ax.lines)
    assert (a[1], a[3], b[1], b[2], max(a.values())) == (1 / 3, 2 / 3, 1 / 3, 2 / 3, 2 / 3)


def compiled(folder, text):
    """Return pdfLaTeX's log for a page that holds the text."""
    (folder / "table.tex").write_text(text, "utf-8")
    page = r"\documentclass{article}\begin{document}\noindent\input{table}\end{document}"
    (folder / "page.tex").write_text(page)
    line = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    return (folder / "page.log").read_text("latin-1")


needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")


@needs_tex
def test_latex_compiles_with_awkward_names(tmp_path):
    names = [
        "\N{SCRIPT SMALL L}\N{SUBSCRIPT ONE} ≈ 10⁻³ ≤ \N{MINUS SIGN}1 ‖Ax‖² \N{MICRO SIGN}m κ",
        '[a]\\input{x} 5% & $_#^~<>|"`!` --scale',
        "*Sabaté Moré Łódź Þórð ą 中文 🙂 «x»",
        "a long sentence that has to be wrapped, " * 4,
    ]
    table = pd.DataFrame({"best_error ±": [1e-7, np.inf, np.nan, -2.0], "name": names})
    log = compiled(tmp_path, krylov.to_latex(table[table.columns[::-1]]))
    assert ("Missing character" in log, "Overfull" in log) == (False, False)


@needs_tex
@pytest.mark.exhaustive
def test_latex_compiles_every_character(tmp_path):
    letters = [chr(code) for code in [*range(0x2C00), *range(0xFB00, 0xFB07), 0x1D6FC]]
    rows = ["".join(letters[start : start + 40]) for start in range(0, len(letters), 40)]
    assert "Missing character" not in compiled(tmp_path, krylov.to_latex(pd.DataFrame({"x": rows})))
