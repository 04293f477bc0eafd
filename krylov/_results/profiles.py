"""The curves of a performance profile."""

from typing import TYPE_CHECKING

import numpy as np

from lowprec._arguments import one_of

from .curves import COSTS, Chart, Curve, grouped, settings_of

if TYPE_CHECKING:
    import pandas as pd

TOLERANCES = ("rtol", "normal_rtol")
_ERRORS = ("best_error", "last_error")
_EXACT = 2.0**-53  # errors below this are all as good


def has_tolerance(table: "pd.DataFrame") -> bool:
    """Tell whether a sweep's runs were given a tolerance."""
    fixed = table.attrs.get("fixed", {})
    return any(fixed.get(name) or (name in table and table[name].any()) for name in TOLERANCES)


def profile(table: "pd.DataFrame", cost: str | None) -> Chart:
    """Return, for each method in each setting, the share of problems within each factor."""
    axes = settings_of(table)
    cost = cost or ("iterations" if has_tolerance(table) else "best_error")
    if (cost := one_of(cost, "cost", (*COSTS, *_ERRORS))) in COSTS:
        solved = table.status == "converged"
        costs = table[cost].clip(lower=1).where(solved, np.inf)
        if costs.isna().any():
            raise ValueError(f"these runs come from a release that did not count {cost}")
    else:
        answered = (table.iterations > 0) & (table.status != "error")
        costs = table[cost].clip(lower=_EXACT).where(answered, np.inf)
    of_problem = [n for n in axes if n.partition(".")[0] in ("problem", "size", "noise_level")]
    problems = table.groupby([*of_problem, "seed"], sort=False, dropna=False).ngroup().to_numpy()
    with np.errstate(invalid="ignore"):  # where nothing solved a problem
        ratios = (costs / costs.groupby(problems).transform("min")).to_numpy(float)
    end = max(2.0, 1.2 * ratios[np.isfinite(ratios)].max(initial=1))
    axes = [name for name in axes if name not in of_problem]
    curves = []
    for (method, *values), rows in grouped(table.assign(ratio=ratios), axes):
        own = np.sort(rows.ratio[np.isfinite(rows.ratio)])
        x = np.unique([1.0, *own, end])
        share = np.searchsorted(own, x, "right") / (problems.max() + 1)
        curves.append(Curve(method, dict(zip(axes, values, strict=True)), x, share, share, share))
    xlabel = f"{cost.replace('_', ' ')}, as a multiple of the least"
    return Chart(curves, xlabel, "share of the problems", is_profile=True)
