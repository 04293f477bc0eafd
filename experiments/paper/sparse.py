"""Two questions on sparse systems, asked of generated matrices and of the user's own.

Does CG lose anything when its incomplete Cholesky factor is in fp16? And how do the Gram-Schmidt
schemes of GMRES compare with CMRH, by steps and by reductions?
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp
from matplotlib.ticker import MaxNLocator, NullFormatter

import krylov
from krylov._frontend import read_matrix
from lowprec._backend import Doubles

from .. import figures
from .output import Claim, Output, Settings, Table
from .study import sweep

_DOUBLE_ACCURACY = 1e-15  # a normwise backward error
_INNER_RTOL, _INNER_STEPS, _CYCLES = 1e-4, 2000, 12
_RTOL, _MOST_STEPS = 1e-10, 400
_CLOSE = 1.25  # "about as many steps" means at most this multiple
_STYLES = {
    "mgs": (figures.BLUE, "-"),
    "cgs": (figures.ORANGE, "-."),
    "cgs2": (figures.GREEN, "--"),
    "mgs2": (figures.GREY, "-"),
    "cmrh": (figures.RED, ":"),
}
Schemes = dict[str, pd.Series]  # a sweep's row for GMRES with each scheme, and for CMRH


class _Refined(NamedTuple):
    """Refinement with CG. `failure` is the status of a solve that ended it."""

    steps: int
    cycles: int
    backward: float
    shift: float
    failure: str | None

    @property
    def solved(self) -> bool:
        return self.backward <= _DOUBLE_ACCURACY

    def __str__(self) -> str:
        notes = [f"shift {self.shift:.2g}" if self.shift else None, self.failure]
        return ", ".join(
            [f"{self.steps} in {self.cycles}: {self.backward:.0e}", *filter(None, notes)]
        )


def run(settings: Settings) -> None:
    """Run the experiment and write its files."""
    low, output = settings.format or "fp16", Output("sparse", settings)
    matrices = dict(_generated(10 if settings.quick else 48))
    for path in filter(None, [settings.data, *settings.files]):
        matrices[path.name if path.name not in matrices else str(path)] = _read(path)
    choices = {
        "IC in fp64": {"factor": "fp64"},
        f"IC in {low}": {"factor": low},
        f"and its solves in {low}": {"factor": low, "M": low},
    }
    refined, runs = {}, {}
    for name, A in matrices.items():
        print(f"sparse: {name}", file=sys.stderr)
        b = A @ np.random.default_rng(settings.seed).standard_normal(A.shape[1])
        if _may_be_definite(A):
            refined[name] = [_refine(A, b, parts) for parts in choices.values()]
        M = "ilu" if krylov.solve(A, b, "gmres", M="ilu", maxiter=1).iterations else None
        runs[name if M else f"{name} (no ILU)"] = {s: _solve(A, b, s, M) for s in _STYLES}
    tables: dict[str, Table] = {
        "CG inside refinement: steps in cycles, and the backward error": (
            ["matrix", *choices],
            [[name, *map(str, row)] for name, row in refined.items()],
        ),
        f"GMRES by its scheme, and CMRH, with ILU: steps (reductions) to {_RTOL:.0e}": (
            ["matrix", *_STYLES],
            [[name, *map(_cell, row.values())] for name, row in runs.items()],
        ),
    }
    histories = pd.DataFrame(
        {"matrix": name, "method": scheme, "step": step, "reductions": count, "residual": residual}
        for name, row in runs.items()
        for scheme, one in row.items()
        for step, (count, residual) in enumerate(
            zip(one.reductions_history, one.error_history, strict=True), 1
        )
    )
    _draw(output, runs)
    output.write(histories, tables, [*_claims_of_ic(refined, low), *_claims_of_schemes(runs)])


def _generated(side: int) -> Iterator[tuple[str, sp.csr_array]]:
    """Yield finite differences on a square grid, with zero values around it."""
    difference = sp.diags_array([1.0, -1.0], offsets=[0, -1], shape=(side + 1, side))
    identity = sp.eye_array(side)
    gradient = sp.vstack([sp.kron(identity, difference), sp.kron(difference, identity)]).tocsr()
    laplacian = gradient.T @ gradient
    conductivity = 10 ** np.random.default_rng(0).uniform(0, 8, gradient.shape[0])
    yield "laplacian", sp.csr_array(laplacian)
    yield "diffusion", sp.csr_array(gradient.T @ sp.diags_array(conductivity) @ gradient)
    yield "biharmonic", sp.csr_array(laplacian @ laplacian)
    yield "convection", sp.csr_array(laplacian + 0.4 * (sp.triu(laplacian) - sp.tril(laplacian)))


def _read(path: Path) -> sp.csr_array:
    A = sp.csr_array(read_matrix(str(path)))
    if A.shape[0] != A.shape[1]:
        raise ValueError(f"{path} is {A.shape[0]} x {A.shape[1]}; this study needs square matrices")
    return A


def _may_be_definite(A: sp.csr_array) -> bool:
    return bool(abs(A - A.T).max() <= 1e-12 * abs(A).max() and (A.diagonal() > 0).all())


def _refine(A: sp.csr_array, b: Doubles, parts: dict[str, str]) -> _Refined:
    """Correct x by CG to a loose tolerance, with all but the preconditioner in double."""
    x, r, norm = np.zeros(len(b)), b, abs(A).sum(axis=1).max()
    outcome = _Refined(0, 0, 1.0, 0.0, None)
    while not (outcome.solved or outcome.failure) and outcome.cycles < _CYCLES:
        result = krylov.solve(
            A, r, "cg", M="ic", arithmetic=parts, scale=True, rtol=_INNER_RTOL, maxiter=_INNER_STEPS
        )
        x = x + result.x
        r = b - A @ x
        outcome = _Refined(
            outcome.steps + result.iterations,
            outcome.cycles + 1,
            np.abs(r).max() / (norm * np.abs(x).max() + np.abs(b).max()),
            max((warning.figures.get("shift", 0.0) for warning in result.warnings), default=0.0),
            None if result.true_residual < 1 else result.status,
        )
    return outcome


def _solve(A: sp.csr_array, b: Doubles, scheme: str, M: str | None) -> pd.Series:
    """Return a sweep's row, whose errors are true residuals."""
    how = (
        {"methods": "cmrh"}
        if scheme == "cmrh"
        else {"methods": "gmres", "orthogonalization": scheme}
    )
    runs = sweep("sparse", krylov.Problem(A, b), M=M, rtol=_RTOL, maxiter=_MOST_STEPS, **how)
    return runs.assign(solved=runs.status == "converged").iloc[0]


def _cell(run: pd.Series) -> str:
    ending = "" if run.solved else f", {run.status} at {run.true_residual:.0e}"
    return f"{run.iterations} ({run.reductions}){ending}"


def _on_each(statement: str, verdicts: dict[str, bool], more: str = "") -> Claim:
    """Return a claim that holds if it does on every matrix, and names the exceptions."""
    exceptions = [name for name, holds in verdicts.items() if not holds]
    evidence = f"{len(verdicts) - len(exceptions)} of {len(verdicts)}{more}"
    evidence += f"; not {', '.join(exceptions)}" if exceptions else ""
    return Claim(statement, bool(verdicts) and not exceptions, evidence)


def _ratios(statement: str, ratios: dict[str, float], limit: float) -> Claim:
    spread = f", ratios {min(ratios.values()):.2f} to {max(ratios.values()):.2f}" if ratios else ""
    return _on_each(statement, {name: ratio <= limit for name, ratio in ratios.items()}, spread)


def _claims_of_ic(refined: dict[str, list[_Refined]], low: str) -> Iterator[Claim]:
    """Judge on the matrices that the factor in double solves."""
    rows = {name: row for name, row in refined.items() if row[0].solved}
    for column, what in (1, f"IC in {low}"), (2, f"IC and its solves in {low}"):
        solved = {name: row[column].solved for name, row in rows.items()}
        yield _on_each(f"With {what}, refinement reaches double accuracy", solved)
        ratios = {
            name: row[column].steps / row[0].steps for name, row in rows.items() if solved[name]
        }
        yield _ratios(
            f"It then takes at most {_CLOSE} times the steps of IC in fp64", ratios, _CLOSE
        )


def _claims_of_schemes(runs: dict[str, Schemes]) -> Iterator[Claim]:
    """Judge on the matrices that GMRES solves with MGS."""
    rows = {name: row for name, row in runs.items() if row["mgs"].solved}
    for scheme in "cgs", "cgs2", "mgs2", "cmrh":
        keeps_up = {
            name: row[scheme].solved and row[scheme].iterations <= _CLOSE * row["mgs"].iterations
            for name, row in rows.items()
        }
        yield _on_each(f"{scheme.upper()} converges within {_CLOSE} times MGS's steps", keeps_up)
    most = {
        name: bool(np.diff(row["cgs2"].reductions_history).max(initial=0) <= 3)
        for name, row in rows.items()
    }
    yield _on_each("CGS2 takes at most three reductions a step", most)
    for scheme in "mgs", "cgs2":
        ratios = {
            name: row["cmrh"].reductions / row[scheme].reductions
            for name, row in rows.items()
            if row["cmrh"].solved and row[scheme].solved
        }
        yield _ratios(f"CMRH needs no more reductions than {scheme.upper()}", ratios, 1.0)


def _draw(output: Output, runs: dict[str, Schemes]) -> None:
    """Draw each matrix by steps and by reductions, two matrices to a row."""
    rows = (len(runs) + 1) // 2
    with output.figure("schemes", rows, 4, (9.6, 0.4 + 2.0 * rows), sharey=True) as panels:
        for k, (name, row) in enumerate(runs.items()):
            by_steps, by_reductions = panels[2 * k : 2 * k + 2]
            for scheme, one in row.items():
                colour, dashes = _STYLES[scheme]
                label = "CMRH" if scheme == "cmrh" else f"GMRES, {scheme.upper()}"
                style: figures.Style = {"color": colour, "linestyle": dashes, "label": label}
                by_steps.plot(range(1, one.iterations + 1), one.error_history, **style)
                by_reductions.plot(one.reductions_history, one.error_history, **style)
            by_steps.set(title=name, xlabel="steps", yscale="log", ylim=(_RTOL / 10, 10))
            by_steps.xaxis.set_major_locator(MaxNLocator(4, integer=True))
            by_reductions.set(title=name, xlabel="reductions", xscale="log")
            by_reductions.xaxis.set_major_formatter("{x:.0f}")
            by_reductions.xaxis.set_minor_formatter(NullFormatter())
        for axes in panels[::4]:
            axes.set_ylabel("true relative residual")
            axes.yaxis.set_major_formatter("{x:.0e}")
        for axes in panels[2 * len(runs) :]:
            axes.set_axis_off()
        handles = panels[0].get_legend_handles_labels()[0]
        panels[0].figure.legend(handles=handles, loc="outside lower center", ncols=5)
