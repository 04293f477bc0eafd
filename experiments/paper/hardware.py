"""The paper's central comparison, and GMRES-IR, under the sums that real hardware forms."""

import dataclasses
import math
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

import krylov
import lowprec
from lowprec import Arithmetic

from .. import figures
from ..report.summary import FAILURES
from .claims import CLOSE, lower
from .output import Claim, Output, Settings, Table, failures

_FP8 = "float8_e4m3fn"
_UNITS = ("V100", "A100", "H100")
# The standard method first, and then its counterpart with no inner product.
_PAIRS = {"stars": ("fgmres", "fcmrh"), "ct": ("flsqr", "flslu")}
_FACTORS: dict[str, dict[str, Any]] = {
    "fp16": {"format": "fp16"},
    "fp16 on V100": {"format": "fp16", "unit": "v100"},
    "fp16 on H100": {"format": "fp16", "unit": "h100"},
    "fp32": {"format": "fp32"},
}
_RTOL, _RESTART, _MOST_STEPS = 1e-12, 50, 300


def _for_fp8(name: str) -> lowprec.MatrixUnit:
    """Return a device, and if it has no 8-bit unit let its fp16 unit take 8-bit values."""
    unit = lowprec.UNITS[name.lower()]
    return unit if unit.takes(_FP8) else dataclasses.replace(unit, pairings=((_FP8, "fp32"),))


# By width and by sums, the arguments of Arithmetic.
_ARITHMETICS: dict[str, dict[str, dict[str, Any]]] = {
    "64 bits": {"double": {}},
    "16 bits": {
        "recursive": {},
        "strided": {"summation": "strided"},
        **{name: {"unit": name} for name in _UNITS},
        "H100, fp16 sums": {"unit": "h100", "accumulate": "fp16"},
    },
    "16 bits, scaled": {"recursive": {}, "strided": {"summation": "strided"}},
    "8 bits, scaled": {
        "recursive": {"accumulate": "fp16"},
        "strided": {"accumulate": "fp16", "summation": "strided"},
        **{name: {"unit": _for_fp8(name)} for name in _UNITS},
    },
    "8 bits, unscaled": {"8-bit sums": {}, "H100": {"unit": "h100"}},
}
_FORMATS = {"64": "fp64", "16": "fp16", "8": _FP8}


def run(settings: Settings) -> None:
    """Run the experiment and write its files."""
    if settings.format:
        raise ValueError("--format has no effect on hardware, which compares its own formats")
    seeds = settings.seeds(3)
    size, steps, order = (16, 4, 24) if settings.quick else (256, 30, 500)
    conditions = [10.0**exponent for exponent in ((2, 4) if settings.quick else range(1, 7))]
    histories = pd.DataFrame(
        row for name in _PAIRS for seed in seeds for row in _compare(name, size, steps, seed)
    )
    refined = pd.DataFrame(
        row for condition in conditions for seed in seeds for row in _refine(order, condition, seed)
    )
    runs = histories.groupby(["width", "sums", "method", "seed"], sort=False)
    ends = runs.agg(best=("error", "min"), status=("status", "last")).sort_index()

    output = Output("hardware", settings)
    _draw_errors(output, histories[histories.seed == settings.seed])
    _draw_refinement(output, refined)
    tables = {
        f"Median best error over {len(seeds)} noise draws": _errors(ends),
        f"GMRES-IR, order {order}: median steps to a residual of {_RTOL:g}": _steps(refined),
    }
    claims = [*_comparison_claims(ends), *_refinement_claims(refined)]
    output.write(pd.concat([histories, refined]), tables, claims)


def _compare(name: str, size: int, steps: int, seed: int) -> Iterator[dict[str, object]]:
    print(f"hardware: {name}, draw {seed}", file=sys.stderr)
    problem = getattr(krylov.problems, name)(size, seed=seed)
    for width, kinds in _ARITHMETICS.items():
        options = {"maxiter": steps, "x_true": problem.x_true, "scale": " scaled" in width}
        for sums, settings in kinds.items():
            for method in _PAIRS[name]:
                ar = Arithmetic(_FORMATS[width.split()[0]], **settings)
                result = krylov.solve(problem.A, problem.b, method, arithmetic=ar, **options)
                run: dict[str, object] = {
                    "problem": name,
                    "width": width,
                    "sums": sums,
                    "method": method,
                }
                run |= {"seed": seed, "status": result.status}
                assert result.history.error is not None
                for step, error in enumerate([1.0, *result.history.error]):
                    yield run | {"step": step, "error": error}


def _refine(order: int, condition: float, seed: int) -> Iterator[dict[str, object]]:
    """Solve in double by restarted GMRES, preconditioned with each LU factorization."""
    A = krylov.problems.randsvd(order, condition, 3, seed).A
    b = A @ np.random.default_rng([seed, 1]).standard_normal(order)
    for name, settings in _FACTORS.items():
        found = lowprec.linalg.lu(A, Arithmetic(**settings), scale=True)
        scaled = (found.rows[:, None] * A * found.columns)[found.permutation]
        mismatch = np.linalg.norm(scaled - found.L @ found.U) / np.linalg.norm(scaled)
        result = krylov.solve(
            A,
            b,
            "gmres",
            M="lu",
            arithmetic={"factor": Arithmetic(**settings)},
            scale=True,
            restart=_RESTART,
            rtol=_RTOL,
            maxiter=_MOST_STEPS,
        )
        yield {
            "problem": "randsvd",
            "sums": name,
            "method": "gmres",
            "seed": seed,
            "status": result.status,
            "step": result.iterations if result.status == "converged" else math.inf,
            "condition": condition,
            "factor_error": mismatch,
        }


def _errors(ends: pd.DataFrame) -> Table:
    def cell(runs: pd.DataFrame) -> str:
        return f"{runs.best.median():.3f}{failures(runs)}"

    methods = [method for pair in _PAIRS.values() for method in pair]
    rows = [
        [width, sums, *(cell(ends.loc[width, sums, method]) for method in methods)]
        for width, kinds in _ARITHMETICS.items()
        for sums in kinds
    ]
    return ["width", "sums", *map(figures.label, methods)], rows


def _steps(refined: pd.DataFrame) -> Table:
    steps = refined.groupby(["sums", "condition"]).step.median()
    errors, conditions = refined.groupby("sums").factor_error.median(), refined.condition.unique()
    rows = [
        [
            name,
            f"{errors[name]:.1e}",
            *(f"{n:g}" if n < math.inf else f"over {_MOST_STEPS}" for n in steps[name]),
        ]
        for name in _FACTORS
    ]
    return ["LU", "its error", *(f"condition {c:.0e}" for c in conditions)], rows


def _comparison_claims(ends: pd.DataFrame) -> Iterator[Claim]:
    groups: dict[str, list[Sequence[str]]] = {
        "16 bits": [["recursive"], ["strided"], _UNITS],
        "16 bits, scaled": [["recursive"], ["strided"]],
        "8 bits, scaled": [["recursive"], ["strided"], _UNITS],
        "8 bits, unscaled": [["8-bit sums"], ["H100"]],
    }

    def best(*key: str) -> np.ndarray:
        return ends.best[key].to_numpy()

    for name, (standard, free) in _PAIRS.items():
        for width, kinds in [(width, kinds) for width, each in groups.items() for kinds in each]:
            yield lower(
                f"{name}, {width}, {', '.join(kinds)}: {free.upper()} beats {standard.upper()}",
                ((sums, best(width, sums, free), best(width, sums, standard)) for sums in kinds),
            )
        double = ends.best["64 bits", "double", standard].median()
        worst = max(ends.best["16 bits", unit, standard].median() for unit in _UNITS)
        statement = f"{name}, 16 bits: on every unit {standard.upper()} is close to double"
        yield Claim(statement, worst <= CLOSE * double, f"at worst {worst:.3g} vs {double:.3g}")


def _refinement_claims(refined: pd.DataFrame) -> Iterator[Claim]:
    plain = refined[refined.sums == "fp16"]
    on_units = {name: refined[refined.sums == name] for name in _FACTORS if " on " in name}
    yield lower(
        "An LU whose updates run on a unit is more accurate than the plain fp16 one",
        (
            (name, runs.factor_error.to_numpy(), plain.factor_error.to_numpy())
            for name, runs in on_units.items()
        ),
    )
    for name, runs in on_units.items():
        steps, others = runs.step.to_numpy(), plain.step.to_numpy()
        fewer, solved = (
            int((steps < others).sum()),
            int((np.minimum(steps, others) < math.inf).sum()),
        )
        evidence = f"in {fewer} of the {solved} systems that either solves"
        yield Claim(
            f"GMRES-IR takes fewer steps with the LU in {name}", 2 * fewer > solved, evidence
        )


def _draw_errors(output: Output, histories: pd.DataFrame) -> None:
    widths = [width for width in _ARITHMETICS if width != "64 bits"]
    kinds = dict.fromkeys(sums for kinds in _ARITHMETICS.values() for sums in kinds)
    colours = dict(zip(kinds, figures.PALETTE, strict=True))
    with output.figure("errors", 2, 4, (11, 5.4), sharex=True, sharey="row") as panels:
        places = [(name, width) for name in _PAIRS for width in widths]
        for axes, (name, width) in zip(panels, places, strict=True):
            shown = histories[
                (histories.problem == name) & histories.width.isin([width, "64 bits"])
            ]
            for (sums, method), run in shown.groupby(["sums", "method"], sort=False):
                dashes, failed = "-:"[_PAIRS[name].index(method)], run.status.iloc[0] in FAILURES
                marker = "x" if failed else ""
                axes.plot(run.step, run.error, dashes + marker, color=colours[sums], markevery=[-1])
            pair = " solid, ".join(map(figures.label, _PAIRS[name]))
            title = f"{name}, {width}\n{pair} dotted"
            axes.set(title=title, xlabel="iteration", ylabel="relative error")
            axes.set_ylim(0.85 * histories.error[histories.problem == name].min(), 1.3)
            figures.log_scale(axes)
            axes.label_outer()
        handles = [panels[0].plot([], color=colours[sums], label=sums)[0] for sums in kinds]
        panels[0].figure.legend(handles=handles, loc="outside right center", title="sums")


def _draw_refinement(output: Output, refined: pd.DataFrame) -> None:
    medians = refined.groupby(["sums", "condition"])[["factor_error", "step"]].median()
    with output.figure("refinement", 1, 2, (7.6, 2.9), sharex=True) as (left, right):
        for name, colour, marker in zip(_FACTORS, figures.PALETTE, "o+xs", strict=False):
            style = {"color": colour, "marker": marker, "markersize": 5, "label": name}
            left.loglog(medians.factor_error[name], **style)
            right.loglog(medians.step[name], **style)
        left.set(xlabel="condition number", ylabel="relative error of L U")
        right.set(xlabel="condition number", ylabel="GMRES steps, where it converges")
        for axis in left.xaxis, left.yaxis:
            axis.set_major_formatter(lambda x, _: f"1e{math.log10(x):.0f}")
        figures.log_scale(right)
        left.figure.legend(handles=left.lines, loc="outside right center", title="LU")
