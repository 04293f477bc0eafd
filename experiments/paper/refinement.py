"""Iterative refinement in three precisions, after Carson and Higham (2018).

The factorization is in fp16. The work and the residuals are in fp32 and fp64, or in fp64 and exact.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

import krylov
import lowprec
from lowprec._backend import Doubles

from .. import figures
from .output import Claim, Output, Settings, Table

_MODES = {3: "geometric singular values", 2: "one small singular value"}
_SOLVERS = {"LU-IR": "richardson", "GMRES-IR": "gmres", "CMRH-IR": "cmrh"}
_CYCLES = {"richardson": 100, "gmres": 8, "cmrh": 8}
_CONDITIONS = ["rounded_condition", "infinity_condition"]
_LU_BOUND = 1e4  # about the inverse of fp16's unit roundoff


class _Precisions(NamedTuple):
    working: str
    residual: str
    exponents: range  # of the condition numbers to try
    shown: tuple[int, ...]
    gmres_bound: float  # up to which the paper guarantees GMRES-IR

    @property
    def unit_roundoff(self) -> float:
        return lowprec.get_format(self.working).unit_roundoff


_PRECISIONS = {
    "fp32": _Precisions("fp32", "fp64", range(1, 11), (2, 3, 4, 6, 8, 10), 1e8),
    "fp64": _Precisions("fp64", "exact", range(1, 15), (2, 3, 4, 8, 12, 14), 1e12),
}


class _Cycle(NamedTuple):
    working: str
    solver: str
    mode: int
    condition: float
    rounded_condition: float  # rounding A to fp32 limits it to about 1e9
    infinity_condition: float
    seed: int
    cycle: int
    forward: float
    backward: float


def run(settings: Settings) -> None:
    """Run the experiment and write its files."""
    seeds, factor = settings.seeds(5), settings.format or "fp16"
    output, histories, tables, claims = Output("refinement", settings), [], {}, []
    for precisions in _PRECISIONS.values():
        size, exponents = (24, (2, 8)) if settings.quick else (100, precisions.exponents)
        table = pd.DataFrame(
            cycle
            for mode in _MODES
            for exponent in exponents
            for seed in seeds
            for cycle in _solve_all(size, 10.0**exponent, mode, seed, factor, precisions)
        )
        keys = ["solver", "mode", "condition"]
        solved = table[table.forward <= 10 * precisions.unit_roundoff]
        ends = table.drop(columns="working").groupby([*keys, "seed"]).last()
        ends = ends.assign(cycle=solved.groupby([*keys, "seed"]).cycle.min())
        last = ends.fillna({"cycle": math.inf}).groupby(keys).median()
        name = f"{factor}, {precisions.working}, {precisions.residual}"
        for mode, words in _MODES.items():
            cells = f"forward (backward) error, and cycles; median of {len(seeds)}"
            tables[f"({name}), {words}: {cells}"] = _errors(last, mode)
        claims += _claims(last, name, precisions)
        histories.append(table)
        _draw(output, table[table.seed == settings.seed], precisions)
    output.write(pd.concat(histories), tables, claims)


def _solve_all(
    size: int, condition: float, mode: int, seed: int, factor: str, precisions: _Precisions
) -> list[_Cycle]:
    # The analysis takes the data to be exact in the working precision.
    A = lowprec.chop(krylov.problems.randsvd(size, condition, mode, seed).A, precisions.working)
    b = np.random.default_rng([seed, 1]).standard_normal(size) / condition**0.5
    b, cycles = lowprec.chop(b, precisions.working), []
    problem = mode, condition, np.linalg.cond(A), np.linalg.cond(A, np.inf), seed
    inverse, exact = np.linalg.inv(A), lowprec.Arithmetic("fp64", accumulate="exact")
    augmented = exact.operator(np.column_stack([b, -A]))
    for name, method in _SOLVERS.items():
        for number, x in enumerate(_iterates(A, b, method, factor, precisions)):
            # From an exact residual the error is known to a few digits, however small it is.
            residual = augmented @ np.append(1.0, x)
            forward = np.abs(inverse @ residual).max() / np.abs(inverse @ b).max()
            scale = np.abs(A).sum(1).max() * np.abs(x).max() + np.abs(b).max()
            errors = forward, np.abs(residual).max() / scale
            cycles.append(_Cycle(precisions.working, name, *problem, number, *errors))
    return cycles


def _iterates(
    A: Doubles, b: Doubles, method: str, factor: str, precisions: _Precisions
) -> list[Doubles]:
    """Return x at the start and after each cycle."""
    parts = {"default": precisions.working, "factor": factor, "residual": precisions.residual}
    restart, iterates = None, [np.zeros(len(b))]
    if method == "richardson":
        parts["M"] = factor
    else:  # products with the preconditioned matrix are in double
        parts, restart = parts | {"A": "fp64", "M": "fp64"}, len(b)
    steps = restart or 1

    def note(state: krylov.State) -> bool:
        """Keep each cycle's x, and stop once that has changed by no more than its rounding."""
        if state.iteration % steps:
            return False
        iterates.append(state.x)
        change = np.abs(iterates[-1] - iterates[-2]).max()
        return bool(change <= 2 * precisions.unit_roundoff * np.abs(state.x).max())

    maxiter = steps * _CYCLES[method]
    result = krylov.solve(
        A,
        b,
        method,
        M="lu",
        scale=True,
        arithmetic=parts,
        maxiter=maxiter,
        callback=note,
        restart=restart,
        side="left" if restart else "right",
    )
    return iterates if result.iterations % steps == 0 else [*iterates, result.x]


def _errors(last: pd.DataFrame, mode: int) -> Table:
    def cell(solver: str, condition: float) -> str:
        end = last.loc[solver, mode, condition]
        cycles = f" in {end.cycle:.0f}" if end.cycle < math.inf else ""
        return f"{end.forward:.0e} ({end.backward:.0e}){cycles}"

    rows = [
        [*(f"{value:.0e}" for value in conditions), *(cell(s, conditions[0]) for s in _SOLVERS)]
        for conditions in last.loc["LU-IR", mode][_CONDITIONS].itertuples()
    ]
    return ["condition", "as rounded", "in the infinity norm", *_SOLVERS], rows


def _reach(last: pd.DataFrame, solver: str, mode: int, solved: float) -> tuple[float, float]:
    """Return the condition number up to which every problem was solved, in both norms."""
    ends = last.loc[solver, mode]
    reached = ends[(ends.forward <= solved).cummin()]
    two, infinity = (float(f"{max(reached[norm], default=0.0):.1e}") for norm in _CONDITIONS)
    return two, infinity


def _claims(last: pd.DataFrame, name: str, precisions: _Precisions) -> list[Claim]:
    """Each claim must hold for both kinds of matrix."""
    solved, bound = 10 * precisions.unit_roundoff, precisions.gmres_bound
    plain, gmres, cmrh = (
        np.array([_reach(last, solver, mode, solved) for mode in _MODES]) for solver in _SOLVERS
    )

    def claim(statement: str, reach: Doubles, wanted: float | Doubles) -> Claim:
        evidence = "solved up to {:.1e} (geometric) and {:.1e} (one small)".format(*reach)
        return Claim(f"({name}): {statement}", bool(np.all(reach >= wanted)), evidence)

    lu = f"LU-IR solves up to a condition number of {_LU_BOUND:.0e}"
    return [
        claim(f"{lu}, in the 2-norm", plain[:, 0], _LU_BOUND),
        claim(f"{lu}, in the infinity norm", plain[:, 1], _LU_BOUND),
        claim(f"GMRES-IR goes on to {bound:.0e}, in the 2-norm", gmres[:, 0], bound),
        claim("CMRH-IR goes as far as GMRES-IR (ours)", cmrh[:, 0], gmres[:, 0]),
    ]


def _draw(output: Output, table: pd.DataFrame, precisions: _Precisions) -> None:
    shown = [e for e in precisions.shown if (table.condition == 10.0**e).any()]
    name, u = "errors" if precisions.working == "fp32" else "errors-exact", precisions.unit_roundoff
    with output.figure(name, 4, 3, (8.4, 8.0), sharey="row", sharex="col") as panels:
        places = [(mode, error) for mode in _MODES for error in ("forward", "backward")]
        cells = [(*place, solver) for place in places for solver in _SOLVERS]
        for axes, (mode, error, solver) in zip(panels, cells, strict=True):
            runs = table[(table["mode"] == mode) & (table.solver == solver)]
            for colour, exponent in zip(figures.PALETTE, shown, strict=False):
                one = runs[runs.condition == 10.0**exponent]
                axes.plot(one.cycle, one[error], ".-", color=colour, label=f"1e{exponent}")
            axes.axhline(u, color=figures.GREY, linestyle=":", linewidth=1)
            axes.set(yscale="log", ylim=(u / 100, 1e2 if error == "forward" else 2), xlabel="cycle")
            axes.set(
                ylabel=f"{error} error",
                title=f"{solver}\n{_MODES[mode]}" if error == "forward" else "",
            )
            axes.yaxis.set_major_formatter("{x:.0e}")
            axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
            axes.label_outer()
        handles = panels[0].get_legend_handles_labels()[0]
        panels[0].figure.legend(handles=handles, loc="outside right center", title="condition")
