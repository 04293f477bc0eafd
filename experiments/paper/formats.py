"""Every family of 8-bit and of 16-bit formats, under the same algorithms."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

import krylov
from lowprec import get_format

from .. import figures
from ..figures import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY
from .claims import CLOSE, lower
from .output import Claim, Output, Settings, Table
from .study import sweep

_COLOURS = {
    8: {"q43": BLUE, "q52": SKY, "float8_e4m3fn": BLACK, "binary8p4se": GREEN}
    | {"binary8p3se": PURPLE, "posit8": RED, "takum8": ORANGE, "fixed4.4": GREY},
    16: {"fp16": BLUE, "bfloat16": SKY, "binary16p11se": GREEN}
    | {"posit16": RED, "takum16": ORANGE, "fixed8.8": GREY},
}
_MARKERS = "os"  # for a problem's first and second method


class _Test(NamedTuple):
    make: Callable[..., krylov.Problem]
    methods: tuple[str, str]  # with inner products, and without
    measure: str
    options: dict[str, Any]


def run(settings: Settings) -> None:
    """Run the experiment and write its files."""
    if settings.format:
        raise ValueError("--format does not apply to the study formats, which runs every family")
    steps, side = (5, 6) if settings.quick else (30, 20)
    tests = {
        "Spectra": _Test(krylov.problems.spectra, ("fgmres", "fcmrh"), "best_error", {}),
        "Diffusion with ILU(0)": _Test(
            functools.partial(_diffusion, side),
            ("gmres", "cmrh"),
            "last_error",
            {"M": "ilu", "restart": 10},
        ),
    }
    seeds = settings.seeds(10, quick=2)
    runs = pd.concat(_sweep(title, test, seeds, steps) for title, test in tests.items())
    output = Output("formats", settings)
    with output.figure("errors", 2, 3, (10.5, 6.2), width_ratios=[1.3, 1, 1]) as panels:
        for bits, (left, *others) in zip(_COLOURS, (panels[:3], panels[3:]), strict=True):
            _draw_precision(left, bits)
            for axes, (title, test) in zip(others, tests.items(), strict=True):
                _draw_errors(axes, runs[runs.problem == title], test, bits)
                axes.set_title(f"{title}, {bits} bits")
        panels[0].figure.legend(handles=_key(), loc="outside lower center", ncols=5)
    tables = {
        f"{title}: median {test.measure.replace('_', ' ')} of {len(seeds)} draws": _table(
            runs[runs.problem == title], test
        )
        for title, test in tests.items()
    }
    output.write(runs, tables, [c for title in tests for c in _claims(runs, title, tests[title])])


def _diffusion(side: int, seed: int) -> krylov.Problem:
    """Return -div(k grad u) on the unit square by differences, for a random k and solution."""
    random, identity = np.random.default_rng(seed), sp.eye_array(side)
    step = (sp.eye_array(side + 1, side) - sp.eye_array(side + 1, side, k=-1)) * (side + 1)
    gradient = sp.vstack([sp.kron(step, identity), sp.kron(identity, step)])
    A = gradient.T @ sp.diags_array(random.lognormal(size=gradient.shape[0])) @ gradient
    x = random.standard_normal(side * side)
    return krylov.Problem(sp.csr_array(A), A @ x, x, name="diffusion")


def _sweep(title: str, test: _Test, seeds: range, steps: int) -> pd.DataFrame:
    formats = ["fp64", *_COLOURS[8], *_COLOURS[16]]
    options = {"maxiter": steps, "vary": {"scale": [False, True]}, **test.options}
    runs = sweep(f"formats, {title}", test.make, test.methods, formats, seeds=seeds, **options)
    kept = ["method", "format", "scale", "seed", "status", "iterations", "overflow"]
    # A run that took no step returns x = 0.
    return runs[kept].assign(problem=title, error=runs[test.measure].fillna(1.0))


def _errors(runs: pd.DataFrame, method: str, format: str, scale: bool) -> np.ndarray:
    chosen = runs[(runs.method == method) & (runs.format == format) & (runs.scale == scale)]
    return chosen.sort_values("seed").error.to_numpy()


def _table(runs: pd.DataFrame, test: _Test) -> Table:
    def cell(group: pd.DataFrame) -> str:
        count = (group.status == "overflow").sum()
        return f"{group.error.median():.3g}" + (f" ({count} overflow)" if count else "")

    groups = runs.groupby(["format", "method", "scale"])
    cases = [(method, scale) for method in test.methods for scale in (False, True)]
    rows = [
        [format, *(cell(groups.get_group((format, *case))) for case in cases)]
        for format in ["fp64", *_COLOURS[8], *_COLOURS[16]]
    ]
    return ["format", *(figures.label(m) + ", scaled" * scale for m, scale in cases)], rows


def _claims(table: pd.DataFrame, title: str, test: _Test) -> Iterator[Claim]:
    """Put to the test what is often said for tapered formats."""
    runs = table[table.problem == title]
    for ours, theirs in [("posit16", "fp16"), ("takum16", "bfloat16"), ("posit8", "q43")]:
        for scale in (False, True):
            errors = functools.partial(_errors, runs, scale=scale)
            yield lower(
                f"{title}, {'scaled' if scale else 'as given'}: {ours} beats {theirs}",
                [(figures.label(m), errors(m, ours), errors(m, theirs)) for m in test.methods],
            )
    ratios = {
        format: max(
            np.median(_errors(runs, m, format, False)) / np.median(_errors(runs, m, format, True))
            for m in test.methods
        )
        for format in ("posit8", "takum8", "posit16", "takum16")
    }
    yield Claim(
        f"{title}: tapered formats need no scaling (error as given over scaled)",
        max(ratios.values()) <= CLOSE,
        "; ".join(f"{format} {ratio:.3g}" for format, ratio in ratios.items()),
    )


def _draw_precision(axes: Axes, bits: int) -> None:
    reach = 3 * bits
    binades, colours = np.arange(-reach, reach + 1), _COLOURS[bits]
    for number, (name, colour) in enumerate(colours.items()):
        precisions = np.array([get_format(name).precision_at(2.0**e) for e in binades])
        shift = 0.008 * bits * (number - len(colours) / 2)  # or equal lines would hide each other
        axes.step(2.0**binades, precisions + shift, where="post", color=colour, linewidth=1.1)
    axes.set(xscale="log", xlabel="magnitude", ylabel="significant bits", ylim=(0.5, None))
    axes.set(title=f"Precision of the {bits}-bit formats", xlim=(2.0**-reach, 2.0**reach))
    axes.set_xticks(10.0 ** (np.arange(-2, 3) * (3 * bits // 8)))
    axes.xaxis.set_major_formatter("{x:.3g}")


def _draw_errors(axes: Axes, runs: pd.DataFrame, test: _Test, bits: int) -> None:
    """Draw the median over the draws, and a line from the least error to the greatest."""
    for row, (name, colour) in enumerate(_COLOURS[bits].items()):
        for offset, method, marker in zip((-0.25, 0.1), test.methods, _MARKERS, strict=True):
            for scale in (False, True):
                errors, y = _errors(runs, method, name, scale), row + offset + 0.15 * scale
                axes.plot([errors.min(), errors.max()], [y, y], color=colour, linewidth=0.6)
                fill = colour if scale else "white"
                axes.plot(np.median(errors), y, marker, color=colour, mfc=fill, markersize=4.5)
    axes.set_yticks(range(len(_COLOURS[bits])), list(_COLOURS[bits]))
    for label, colour in zip(axes.get_yticklabels(), _COLOURS[bits].values(), strict=True):
        label.set_color(colour)
    axes.set(xscale="log", xlabel=f"{test.measure.replace('_', ' ')}, relative")
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1,) if high > 30 * low else (1, 2, 3, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.invert_yaxis()


def _key() -> list[Line2D]:
    names = "GMRES or FGMRES", "CMRH or FCMRH"
    return [
        Line2D([], [], color=BLACK, linestyle="", marker=marker, mfc=fill, label=f"{name}, {how}")
        for name, marker in zip(names, _MARKERS, strict=True)
        for how, fill in (("as given", "white"), ("scaled", BLACK))
    ]
