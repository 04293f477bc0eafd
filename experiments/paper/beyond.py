"""The methods beyond the paper, beside the paper's own, on its four problems."""

import functools
import itertools
import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator
from scipy.sparse.linalg import LinearOperator

import krylov
from lowprec._backend import Doubles

from .. import figures
from ..report.summary import FAILURES
from . import plots
from .claims import lower
from .output import Claim, Output, Settings, Table, failures
from .variants import (
    PENALISED,
    PLAIN,
    Setting,
    Variant,
    bytes_held,
    line,
    run_variant,
    settings_for,
    variants_for,
)

_UNSEEN = 1000  # added to the seed: the methods were developed on the first few draws
_ADAPTIVE: dict[str, dict[str, int | str]] = {
    "neither": {},
    "restart 10": {"restart": 10},
    "adaptive restart": {"restart": "adaptive"},
    "adaptive sketch": {"sketch_size": "adaptive"},
}
_STORAGE = ("fp64", "q43", "mxfp6_e2m3", "mxfp4_e2m1")


def run(settings: Settings) -> None:
    """Run the study and write its files."""
    if settings.data:
        raise ValueError("--data is for `reproduce stars`")
    output, problems = Output("beyond", settings), settings_for(settings.quick)
    first = _UNSEEN + settings.seed
    seeds = range(first, first + len(settings.seeds(5)))
    low = [settings.format] if settings.format else ["fp16", "bfloat16"]
    formats = list(dict.fromkeys(["fp64", *low]))
    parts = []
    for setting in problems:
        print(f"beyond: {setting.name}", file=sys.stderr)
        parts += [run_variant(setting, v, formats, seeds) for v in variants_for(setting)]
    runs = pd.concat(parts, ignore_index=True)
    motive = _motive(problems[1:3], low[0], seeds)
    storage = _storage(problems, seeds)

    for format in formats:
        _draw_steps(output, runs[(runs.seed == first) & (runs.format == format)], problems, format)
    _draw_bytes(output, problems, first)
    _draw_objective(output, problems[1], first)
    tables = {
        f"{setting.name}: median error over {len(seeds)} draws; * if most warn": _errors(
            runs, setting, formats
        )
        for setting in problems
    }
    tables["The paper's motive: best error without a penalty"] = _pivot(
        motive, ["problem", "method"], "sums"
    )
    tables["What storage costs mm: last error in fp64 arithmetic"] = _pivot(
        storage, ["variant", "problem"], "storage"
    )
    tables["Adaptive restarts and sketches: last error in fp64"] = _pivot(
        _adaptive(problems, seeds), ["method", "problem"], "variant"
    )
    columns = ["problem", "variant", "method", "format", "seed", "status", "error_history"]
    histories = runs[columns].explode("error_history").rename(columns={"error_history": "error"})
    histories.insert(6, "step", histories.groupby(level=0).cumcount() + 1)
    output.write(histories, tables, _claims(runs, motive))


def _motive(problems: list[Setting], format: str, seeds: range) -> pd.DataFrame:
    """Run the two families in low precision, with and without a wide accumulator."""
    table = pd.concat(
        run_variant(setting, variant, [format], seeds, accumulators=[None, "fp32"])
        for setting in problems
        for variant in variants_for(setting)[:2]
    )
    return table.assign(
        sums=[f"{format}, fp32 sums" if a == "fp32" else format for a in table.accumulate]
    )


def _storage(problems: list[Setting], seeds: range) -> pd.DataFrame:
    tables = []
    for setting, name in itertools.product(problems, _STORAGE):
        variant = Variant("mm", "mm", {"regularizer": setting.regularizer}, PENALISED, 2)
        variants = [(setting, variant)]
        if setting.name == "ct":  # where l1 alone is a poor prior
            options = {"regularizer": "tv", "bounds": (0, None)}
            variants.append((setting, Variant("mm, TV, x >= 0", "mm", options, PENALISED, 2)))
        tables += [
            run_variant(*pair, ["fp64"], seeds, basis_format=name).assign(storage=name)
            for pair in variants
        ]
    return pd.concat(tables)


def _adaptive(problems: list[Setting], seeds: range) -> pd.DataFrame:
    tables = []
    for prefix, setting, name in itertools.product(("irw", "ss-irw"), problems, _ADAPTIVE):
        options = _ADAPTIVE[name] | {"regularizer": setting.regularizer}
        if prefix == "ss-irw" or "sketch_size" not in options:
            variant = Variant(name, f"{prefix}-f{setting.free}", options, PENALISED)
            tables.append(run_variant(setting, variant, ["fp64"], seeds))
    return pd.concat(tables)


def _cell(runs: pd.DataFrame) -> str:
    if runs.empty:
        return "-"
    warned = "*" if 2 * runs.warnings.astype(bool).sum() > len(runs) else ""
    return f"{runs.score.median():.3f}{failures(runs) or warned}"


def _pivot(table: pd.DataFrame, keys: list[str], across: str) -> Table:
    columns = list(table[across].unique())
    rows = [
        [*labels, *(_cell(runs[runs[across] == column]) for column in columns)]
        for labels, runs in table.groupby(keys, sort=False)
    ]
    return [*keys, *columns], rows


def _errors(runs: pd.DataFrame, setting: Setting, formats: list[str]) -> Table:
    groups = {variant.name: variant.group for variant in variants_for(setting)}
    own = runs[runs.problem == setting.name]
    return _pivot(
        own.assign(judged=own.variant.map(groups)), ["judged", "variant", "method"], "format"
    )


def _claims(runs: pd.DataFrame, motive: pd.DataFrame) -> list[Claim]:
    double = runs[runs.format == "fp64"].groupby(["problem", "variant"]).score.agg(list)

    def beats(statement: str, ours: str, theirs: str) -> list[Claim]:
        return [
            lower(f"{name}: {statement}", [("fp64", double[name, ours], double[name, theirs])])
            for name in runs.problem.unique()
        ]

    claims = [
        *beats("the residual direction beats the paper's", "free, residual", "free (paper)"),
        *beats(
            "with a sketch it beats the standard method", "ss- free, residual", "standard (paper)"
        ),
        *beats("sp- beats the paper's irw- method", "sp-irw- free, residual", "irw- free (paper)"),
        *beats("mm in q43 beats the standard irw- method", "mm, q43", "irw- standard (paper)"),
        *beats("the paper's free method beats Chebyshev", "free (paper)", "Chebyshev"),
    ]
    for (problem, sums), both in motive.groupby(["problem", "sums"], sort=False):
        standard, free = (one.score.to_numpy() for _, one in both.groupby("variant", sort=False))
        statement = f"{problem}: free of inner products beats standard"
        claims.append(lower(f"{statement} in {sums}", [("best error", free, standard)]))
    return claims


def _panels(
    output: Output, name: str, problems: list[Setting]
) -> Iterator[tuple[Axes, Setting, Variant, figures.Style]]:
    """Yield each variant's panel and line. The figure is written after the last."""
    with output.figure(name, 2, 4, (12, 5.2), sharey=True) as panels:
        places = itertools.product((PLAIN, PENALISED), problems)
        for axes, (group, setting) in zip(panels, places, strict=True):
            variants = [variant for variant in variants_for(setting) if variant.group == group]
            for place, variant in enumerate(variants):
                yield axes, setting, variant, line(variant, place) | {"markevery": [-1]}
        plots.finish_errors(panels)
        for axes in panels[3::4]:
            plots.legend_beside(axes)


def _draw_steps(output: Output, runs: pd.DataFrame, problems: list[Setting], format: str) -> None:
    for axes, setting, variant, style in _panels(output, f"steps-{format}", problems):
        one = runs[(runs.problem == setting.name) & (runs.variant == variant.name)].iloc[0]
        axes.plot([1.0, *one.error_history], **style, marker="X" if one.status in FAILURES else "")
        title = f"{setting.name}, {format}: {variant.group.partition(',')[0]}"
        axes.set(title=title, xlabel="step")


def _draw_bytes(output: Output, problems: list[Setting], seed: int) -> None:
    for axes, setting, variant, style in _panels(output, "bytes", problems):
        axes.plot(*bytes_held(setting, variant, seed), **style, marker="o")
        axes.set(title=f"{setting.name}: {variant.group.partition(',')[0]}", xscale="log")
        axes.set_xlabel("peak bytes per unknown")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_minor_formatter("")
        axes.tick_params("x", labelsize="small")


class _Counted(LinearOperator):
    """Counts the products with A and its transpose."""

    def __init__(self, A: LinearOperator) -> None:
        super().__init__(np.float64, A.shape)
        self._A, self.products = A, 0

    def _matvec(self, x: Doubles) -> Doubles:
        self.products += 1
        return self._A.matvec(x)

    def _rmatvec(self, y: Doubles) -> Doubles:
        self.products += 1
        return self._A.rmatvec(y)


def _descent(problem: krylov.Problem, method: str, lam: float, budget: int) -> Doubles:
    """Return the products so far, set-up included, and the l1 objective at each step."""
    A, points = _Counted(problem.A), []

    def note(state: krylov.State) -> bool:
        x = state.x
        misfit = np.sum((problem.A @ x - problem.b) ** 2)
        points.append((A.products, misfit + 2 * lam * np.abs(x).sum()))
        return A.products >= budget

    krylov.solve(A, problem.b, method, lam=lam, maxiter=budget, callback=note)
    return np.array(points).T


def _draw_objective(output: Output, setting: Setting, seed: int) -> None:
    problem, budget = setting.make(seed=seed), 20 * setting.steps
    chosen = krylov.solve(problem.A, problem.b, "mm", noise_level=problem.noise_level)
    lam = float(chosen.history.lam[-1])
    descent = functools.partial(_descent, problem, lam=lam)
    least = descent("fista", budget=5 * budget)[1].min()
    with output.figure("objective", 1, 1, (5.6, 3.4)) as (axes,):
        for method in ("mm", "ss-mm", "sp-mm", "fista", "sparsa"):
            products, values = descent(method, budget=budget)
            axes.plot(products, np.maximum(values / least - 1, 1e-6), **figures.line(method))
        axes.set(yscale="log", xlabel="products with A or its transpose")
        axes.set(ylabel="objective over its minimum, less 1", title=f"stars, lam = {lam:.2g}")
        axes.yaxis.set_major_formatter("{x:g}")
        plots.legend_beside(axes)
