"""The contenders of the study beyond the paper, and how one is run and measured."""

import functools
import tracemalloc
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import krylov
from lowprec._backend import CORES

from .. import figures
from .study import sweep


class Variant(NamedTuple):
    """A method with its options. `steps` is a multiple of the problem's own count."""

    name: str
    method: str
    options: dict[str, Any]
    group: str
    steps: int = 1


class Setting(NamedTuple):
    """One of the four problems, and the family of the paper's methods that suits it."""

    name: str
    make: Callable[..., krylov.Problem]
    steps: int
    standard: str
    free: str
    regularizer: str = "l1"
    workers: int = 1


PLAIN, PENALISED = "no penalty, best error", "lam='auto', last error"


def settings_for(quick: bool) -> list[Setting]:
    """Return the problems, at the paper's sizes unless `quick`."""
    problems, side = krylov.problems, 16 if quick else 256
    steps = (8,) * 4 if quick else (30, 50, 40, 40)
    workers = 1 if quick else min(CORES, 4)
    stars, ct, piecewise = (
        functools.cache(functools.partial(make, side))
        for make in (problems.stars, problems.ct, problems.piecewise)
    )
    return [
        Setting("spectra", problems.spectra, steps[0], "gmres", "cmrh"),
        Setting("stars", stars, steps[1], "gmres", "cmrh", workers=workers),
        Setting("ct", ct, steps[2], "lsqr", "lslu", workers=workers),
        Setting("tv", piecewise, steps[3], "lsqr", "lslu", "tv"),
    ]


def variants_for(setting: Setting) -> list[Variant]:
    """Return the contenders. Their names say "standard" and "free" for the two families."""
    standard, free = f"f{setting.standard}", f"f{setting.free}"
    weighted = {"regularizer": setting.regularizer}
    residual = weighted | {"direction": "residual"}
    narrow = weighted | {"basis_format": "q43"}
    return [
        Variant("standard (paper)", standard, weighted, PLAIN),
        Variant("free (paper)", free, weighted, PLAIN),
        Variant("free, residual", free, residual, PLAIN),
        Variant("ss- free, residual", f"ss-{free}", residual, PLAIN),
        Variant(
            "ss- free, orthogonal", f"ss-{free}", weighted | {"direction": "orthogonal"}, PLAIN
        ),
        Variant("Landweber", "landweber", {}, PLAIN, 2),
        Variant("Chebyshev", "chebyshev", {}, PLAIN, 2),
        Variant("irw- standard (paper)", f"irw-{standard}", weighted, PENALISED),
        Variant("irw- free (paper)", f"irw-{free}", weighted, PENALISED),
        Variant("sp-irw- free, residual", f"sp-irw-{free}", residual, PENALISED),
        Variant(
            "irw- standard, restart 10", f"irw-{standard}", weighted | {"restart": 10}, PENALISED
        ),
        Variant("mm, q43", "mm", narrow, PENALISED, 2),
        Variant("ss-mm, q43", "ss-mm", narrow, PENALISED, 2),
        Variant("sp-mm, q43", "sp-mm", narrow, PENALISED, 2),
    ]


def run_variant(
    setting: Setting, variant: Variant, formats: list[str], seeds: range, **options: Any
) -> pd.DataFrame:
    """Return the sweep of one variant, with the error by which it is judged as "score"."""
    options = variant.options | options | {"maxiter": variant.steps * setting.steps}
    title, axes = f"{setting.name}, {variant.name}", (setting.make, variant.method, formats)
    table = sweep(title, *axes, seeds=seeds, workers=setting.workers, **options)
    score = table.best_error if variant.group == PLAIN else table.last_error
    return table.assign(problem=setting.name, variant=variant.name, score=score)


def bytes_held(setting: Setting, variant: Variant, seed: int) -> tuple[list[float], list[float]]:
    """Return, for each step in fp64, the most bytes an unknown held so far, and the error."""
    problem, peaks = setting.make(seed=seed), []
    options: dict[str, Any] = variant.options | {
        "noise_level": problem.noise_level,
        "x_true": problem.x_true,
    }
    solve = functools.partial(krylov.solve, problem.A, problem.b, variant.method, **options)
    solve(maxiter=3)  # what the problem caches and what is compiled are not the solver's
    tracemalloc.start()
    try:
        result = solve(
            maxiter=variant.steps * setting.steps,
            callback=lambda _: peaks.append(tracemalloc.get_traced_memory()[1]),
        )
    finally:
        tracemalloc.stop()
    assert result.history.error is not None
    per_unknown = np.array(peaks[: result.iterations]) / len(result.x)
    return per_unknown.tolist(), result.history.error.tolist()


def line(variant: Variant, place: int) -> figures.Style:
    """Return a line that is distinct for each place in a group; the paper's are solid."""
    dashes = "-" if "paper" in variant.name else ("--", "-.", ":")[place % 3]
    return {"color": figures.PALETTE[place], "linestyle": dashes, "label": variant.name}
