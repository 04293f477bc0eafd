"""Deblurring a star field with l1 regularization."""

import functools
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.colors import PowerNorm

import krylov
from krylov._frontend import with_finest_psf, with_noise

from . import plots
from .claims import CLOSE, beats, pairs, similar
from .study import Case, Claim, Curve, Settings, Study

PLAIN = ["gmres", "fgmres", "cmrh", "fcmrh", "ss-cmrh", "ss-fcmrh"]
FAMILIES = {
    "standard": ["h-gmres", "h-fgmres", "irw-fgmres"],
    "inner-product free": ["h-cmrh", "h-fcmrh", "irw-fcmrh"],
    "sketched": ["ss-h-cmrh", "ss-h-fcmrh", "ss-irw-fcmrh"],
}
FIXED = ["h-fgmres", "irw-fgmres", "h-fcmrh", "irw-fcmrh", "ss-irw-fcmrh"]
PROXIMAL = ["fista", "sparsa"]
RULES = {"optimal": "Optimal", "discrepancy": "Discrepancy", "gcv": "GCV"}


def run(settings: Settings) -> None:
    """Run the experiment and write its files."""
    size, steps = (32, 16) if settings.quick else (256, 50)
    if settings.data is None:
        study = Study("stars", settings, functools.partial(krylov.problems.stars, size), 5, steps)
    else:
        study = Study(
            "stars-data", settings, _draws(settings.data), 5, 4 if settings.quick else steps
        )
    # The fixed parameters come from double precision, where these two runs cannot fail.
    good, hybrid = (
        float(study.solve(method, arithmetic="fp64").history.lam[-1])
        for method in ("irw-fgmres", "h-fgmres")
    )
    plain = study.run("no penalty", PLAIN)
    fixed = study.run("fixed", FIXED, lam=good)
    fixed = fixed | study.run("fixed, long", PROXIMAL, lam=good, maxiter=6 * study.maxiter)
    every = [method for methods in FAMILIES.values() for method in methods]
    rules = {rule: study.run(rule, every, lam=rule) for rule in RULES}
    proximal = study.run("H-FGMRES's lam", PROXIMAL, lam=hybrid)

    with study.figure("data", 1, 2, (7.4, 3.2)) as panels:
        images = {"True solution": study.problem.x_true, "Measurements": study.problem.b}
        gamma = 0.35 if settings.data else 1  # a real field spans orders of magnitude
        for axes, (title, pixels) in zip(panels, images.items(), strict=True):
            assert pixels is not None
            plots.image(axes, study.problem.picture(pixels), title, norm=PowerNorm(gamma, vmin=0))
    with study.figure("errors", 1, 2, (7.6, 3.7)) as panels:
        plots.errors(panels[0], plain.values(), "No penalty")
        plots.errors(panels[1], fixed.values(), f"Fixed parameter, {good:.1e}")
        panels[1].set_xscale("symlog", linthresh=1, linscale=0.3)
        panels[1].set_xlim(left=0)
        panels[1].xaxis.set_major_formatter("{x:g}")
        plots.finish_errors(panels)
        for axes in panels:
            plots.legend_below(axes, 3)
    with study.figure("rules", 3, 3, (9, 6.6), sharex=True, sharey=True) as panels:
        for row, (family, methods) in enumerate(FAMILIES.items()):
            for axes, (rule, title) in zip(panels[3 * row :], RULES.items(), strict=False):
                curves = [*(rules[rule][method] for method in methods), *proximal.values()]
                plots.errors(axes, curves, f"{title}: {family}")
                axes.label_outer()
            plots.legend_beside(axes)
        plots.finish_errors(panels)

    optimal = rules["optimal"]
    sketched = "ss-h-fcmrh h-fcmrh", "ss-irw-fcmrh irw-fcmrh"
    study.finish(
        [
            beats("No penalty: flexible beats plain", pairs(plain, "fgmres gmres", "fcmrh cmrh")),
            similar("No penalty: CMRH is close to GMRES", pairs(plain, "cmrh gmres")),
            similar("No penalty: FCMRH is close to FGMRES", pairs(plain, "fcmrh fgmres")),
            _fewer_steps(fixed),
            _similar_errors(fixed, study.problem.b),
            beats(
                "Optimal parameter: flexible beats plain",
                pairs(optimal, "h-fgmres h-gmres", "h-fcmrh h-cmrh"),
            ),
            _reweighting_wins(optimal),
            similar("Optimal parameter: sketching changes little", pairs(optimal, *sketched)),
            *(
                beats(
                    f"{RULES[rule]}: sketching chooses better (last errors)",
                    pairs(rules[rule], *sketched),
                    "last",
                )
                for rule in ("discrepancy", "gcv")
            ),
        ]
    )


def _draws(path: Path) -> Callable[..., krylov.Problem]:
    """Return the maker of noisy data from a data set's true image and its finest grid of PSFs."""
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        given = krylov.problems.load(with_finest_psf(str(path)))
    if given.x_true is None or given.shape is None:
        raise ValueError(f"{path}: --data needs a picture x_true with a PSF")
    print(f"A: {given.sources['A']}\nb: A @ {given.sources['x_true']}, plus 1 % noise")
    for doubt in doubts:
        print(
            f"note: {str(doubt.message).partition('; --')[0]}"
        )  # without the other commands' flags
    return functools.partial(with_noise, "stars", given.A, given.picture(given.x_true), 0.01)


def _similar_errors(fixed: Case, b: np.ndarray) -> Claim:
    claim = similar(
        "Fixed parameter: the Krylov methods reach similar errors",
        pairs(fixed, "h-fcmrh h-fgmres", "irw-fcmrh irw-fgmres", "ss-irw-fcmrh irw-fgmres"),
    )
    best = {method: np.median(curve.best) for method, curve in fixed.items()}
    if all(best[f"{kind}-fcmrh"] <= CLOSE * best[f"{kind}-fgmres"] for kind in ("h", "irw")):
        return claim
    factor = (np.linalg.norm(b) / np.abs(b).max()) ** 2
    cause = (
        ". It fails mostly through scale: against the quasi-residual of unsketched FCMRH the "
        f"same lam weighs about {factor:.0f} times more, the square of norm(b) / max(abs(b))"
    )
    return claim._replace(evidence=claim.evidence + cause)


def _reweighting_wins(optimal: Case) -> Claim:
    claim = beats(
        "Optimal parameter: IRW- beats H-",
        pairs(optimal, "irw-fgmres h-fgmres", "irw-fcmrh h-fcmrh", "ss-irw-fcmrh ss-h-fcmrh"),
    )
    caveat = ". This depends on the units of b, as the penalty of a flexible H- method does"
    return claim._replace(evidence=claim.evidence + caveat)


def _steps_to(curve: Curve, levels: np.ndarray) -> float:
    """Return the median step at which each draw first reaches its level, or infinity."""
    steps = [
        next((step for step, error in enumerate(history, 1) if error <= level), np.inf)
        for history, level in zip(curve.runs.error_history, levels, strict=True)
    ]
    return float(np.median(steps))


def _race(case: Case, methods: list[str]) -> tuple[bool, float, str]:
    """Count the steps to an error that all `methods` reach. Return a verdict, it and the counts."""
    levels = np.max([case[method].best for method in methods], axis=0)
    steps = {method: _steps_to(case[method], levels) for method in [*methods, *PROXIMAL]}
    slowest, level = max(steps[method] for method in methods), float(np.median(levels))
    counts = "; ".join(f"{case[m].name} {n:g}".replace("inf", "never") for m, n in steps.items())
    holds = all(2 * slowest < steps[method] for method in PROXIMAL)
    return holds, level, f"steps to error {level:.3g}: {counts}"


def _fewer_steps(case: Case) -> Claim:
    holds, level, evidence = _race(case, FIXED)
    _, irw_level, irw_evidence = _race(case, [method for method in FIXED if "irw-" in method])
    if level > 2 * irw_level:
        evidence += f". This lam does not suit the H- methods. Without them, {irw_evidence}"
    statement = "Fixed parameter: Krylov methods need under half the steps of FISTA and SpaRSA"
    return Claim(statement, holds, evidence)
