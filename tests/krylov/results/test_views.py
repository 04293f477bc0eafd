import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import krylov
import lowprec
from krylov._results.display import as_html, summary, to_frame
from krylov._results.latex import to_latex
from krylov._results.plotting import plot

P = krylov.problems.spectra()


def solved(method="cmrh", **options):
    return krylov.solve(P.A, P.b, method, **{"x_true": P.x_true, "maxiter": 4} | options)


def drawn(*arguments, **options):
    return plot(*arguments, ax=Figure().subplots(), **options)


def test_the_frame_has_a_row_for_each_step():
    result = solved(diagnostics=True)
    frame = to_frame(result)
    assert (frame.index.tolist(), frame.certified.dtype) == ([1, 2, 3, 4], bool)
    recorded = {k: v.tolist() for k, v in vars(result.history).items() if v is not None}
    assert frame.to_dict("list") == recorded
    assert to_frame(solved("gmres", arithmetic="q43")).shape == (0, 5)


def test_the_display_is_short_and_escaped():
    result = solved("gmres", arithmetic=lowprec.Format(4, 7, name="<b>"))
    lines = summary(result).splitlines()
    assert (lines[0], len(lines)) == ("Result of gmres in <b>: overflow", 5 + len(result.warnings))
    assert result.warnings[0] in summary(result)
    assert ("<b>" in as_html(result), "&lt;b&gt;" in as_html(result)) == (False, True)


def test_runs_that_fail_at_step_0_show_and_do_not_hide_each_other():
    good = solved()
    ax = drawn([good, *(solved(method, arithmetic="q43") for method in ("gmres", "lsqr"))])
    np.testing.assert_array_equal(ax.lines[0].get_xydata().T, [[1, 2, 3, 4], good.history.error])
    assert [line.get_xydata().tolist() for line in ax.lines[1:]] == [[[0, 1]]] * 2
    cross, ring = ax.collections
    assert [mark.get_offsets().tolist() for mark in (cross, ring)] == [[[0, 1]]] * 2
    assert (ring.get_sizes() > cross.get_sizes(), ring.get_facecolor().size) == (True, 0)
    assert ax.get_legend().get_texts()[1].get_text() == "gmres in q43: overflow at step 0"


def test_the_measure_is_one_that_every_run_has():
    blind = solved(x_true=None)
    ax = drawn({"mine": solved(), "blind": blind})
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), blind.history.residual)
    assert [line.get_label() for line in ax.lines] == ["mine", "blind"]
    assert drawn(blind, "lam").get_yscale() == "linear"  # all zeros
    for arguments, message in (
        ((blind, "error"), "needs runs solved with x_true"),
        (([],), "empty"),
        (([P],), "what solve returns"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            drawn(*arguments)


def test_latex_escapes_text_and_keeps_a_pivot_s_labels(tmp_path):
    name = "[a]\\input{x} 5% & $_#^~<\N{GREEK SMALL LETTER LAMDA}\n"
    table = pd.DataFrame({"p": name, "f": ["fp16", "q43"], "e": [-0.12345, np.inf], "n": [1000, 2]})
    text = to_latex(table.assign(error_history=[(1,), (2,)], z=np.nan), tmp_path / "t.tex")
    assert text.splitlines()[:3:2] == [r"\begin{tabular}{llrrr}", r"p & f & e & n & z \\"]
    assert text.splitlines()[4] == (
        r"{[}a{]}\textbackslash{}input\{x\} 5\% \& \$\_\#\textasciicircum{}\textasciitilde{}"
        r"\textless{}$\lambda$  & fp16 & $-0.123$ & 1000 & -- \\"
    )
    assert (tmp_path / "t.tex").read_text() == text + "\n"
    pivot = to_latex(table.assign(p="a").pivot(index="p", columns="f", values="e")).splitlines()
    assert pivot[2:5:2] == [r"p & fp16 & q43 \\", r"a & $-0.123$ & $\infty$ \\"]


@pytest.mark.exhaustive
def test_importing_them_loads_no_plotting_or_tables():
    code = "import sys; from krylov._results import display, latex, loading, plotting;"
    code += " print({'matplotlib', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
