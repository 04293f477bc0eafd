"""Which method suits which kind of inverse problem, and whether a poor choice is reported."""

import functools
from typing import Any

import numpy as np

import krylov

from .timing import Tables
from .unseen import kinds

_LEVELS, _SEED = (0.005, 0.03), 300
# A method, and whether its regularizer is TV in place of the default.
_CALLS = [
    ("h-lsqr", False),
    ("irw-flsqr", False),
    ("irw-fgmres", False),
    ("mm", False),
    ("h-lsqr", True),
    ("irw-flsqr", True),
    ("mm", True),
]
_DEFAULTS = ("h-lsqr", "h-gmres", "h-lslu", "h-fgmres", "irw-flsqr", "irw-fcmrh", "mm")


@functools.cache
def _solve(p: krylov.Problem, method: str, tv: bool, steps: int) -> krylov.Result:
    options: dict[str, Any] = {"regularizer": krylov.TV(p.shape or ())} if tv else {}
    return krylov.solve(
        p.A, p.b, method, noise_level=p.noise_level, x_true=p.x_true, maxiter=steps, **options
    )


def _error(result: krylov.Result) -> float:
    assert result.history.error is not None
    return float(result.history.error[-1])


def _cell(problems: list[krylov.Problem], method: str, tv: bool, steps: int) -> str:
    if "gmres" in method and problems[0].A.shape[0] != problems[0].A.shape[1]:
        return "-"
    errors = [_error(_solve(p, method, tv, steps)) for p in problems]
    return f"{np.exp(np.mean(np.log(errors))):.3f}"


def _warnings(problems: list[krylov.Problem], steps: int) -> list[int]:
    """Count the runs, those at twice their best error, the silent ones of those, and the alarms."""
    results = [_solve(p, method, False, steps) for p in problems for method in _DEFAULTS]
    spoilt = [result for result in results if _error(result) > 2 * (result.best_error or 0.0)]
    alarms = sum(any(w.cause == "smooth" for w in result.warnings) for result in results)
    return [len(results), len(spoilt), sum(not result.warnings for result in spoilt), alarms]


def tables(quick: bool) -> Tables:
    """Yield each call's error on each kind of problem, and how often a smooth x is noticed."""
    steps = 4 if quick else 100
    problems = {kind: some[: 1 if quick else None] for kind, some in kinds(_LEVELS, _SEED).items()}
    yield (
        "Relative error with the noise level given: the geometric mean over each kind",
        ["kind", *(method + ", TV" * tv for method, tv in _CALLS)],
        [
            [kind, *(_cell(some, *call, steps) for call in _CALLS)]
            for kind, some in problems.items()
        ],
    )
    yield (
        f"The default penalties of {', '.join(_DEFAULTS)}",
        ["kind", "runs", "at twice their best error", "of which silent", "warned of a smooth x"],
        [
            [kind, *_warnings(problems[kind], steps)]
            for kind in ("smooth picture", "sparse picture", "sparse signal")
        ],
    )
