"""Every call is refused, or solves the problem that it states, or says truly why it does not."""

import re

import numpy as np
import pytest

import krylov

from .calls import draw
from .dense import Name, stated, surrogate_minimiser

BLAMES_ROUNDING = re.compile("rounding|precision|overflow|underflow", re.IGNORECASE)


def _agrees(problem, x, best):
    scale = problem.b @ problem.b + problem.objective(problem.centre)
    excess = (problem.objective(x) - problem.objective(best)) / scale
    return excess < (1e-10 if problem.p == 2 else 1e-6)


def _meets_tolerance(problem, x, options):
    A, residual = problem.A, problem.b - problem.A @ x
    if "rtol" in options:
        return np.linalg.norm(residual) <= 1.01 * options["rtol"] * np.linalg.norm(problem.b)
    gradient = A.T @ residual - problem.lam * problem.L.T @ problem.L @ (x - problem.centre)
    allowed = options.get("normal_rtol", 1e-12) * np.linalg.norm(A, 2) * np.linalg.norm(residual)
    return problem.p == 2 and np.linalg.norm(gradient) <= 2 * allowed


def _false_cause(problem, result, options, shape, spectrum):
    benign = spectrum == "well" and np.linalg.cond(problem.stacked()) < 100 and "M" not in options
    for warning in result.warnings:
        if benign and result.status != "overflow" and BLAMES_ROUNDING.search(warning):
            return f"blames the arithmetic on a benign problem: {warning}"
        if shape == "definite" and re.search("^A is not positive", warning):
            return f"calls a semidefinite matrix indefinite: {warning}"
    return None


def complaint(seed):
    """Return what is wrong with the outcome of a call, "refused", or None."""
    A, b, method, options, form, shape, spectrum = draw(seed)
    try:
        result = krylov.solve(form(A), b, method, **options)
    except (ValueError, TypeError) as error:
        named = any(re.search(rf"\b{word}\b", str(error)) for word in (*options, method, "L"))
        return "refused" if named else f"the error names no argument: {error!r}"
    name, problem, x = Name.of(method), stated(A, b, method, options), result.x
    if not np.isfinite(x).all():
        return "x is not finite"
    if problem is None:
        return None
    if wrong := _false_cause(problem, result, options, shape, spectrum):
        return wrong
    low, high = problem.bounds
    if np.any((x < low) | (x > high)):
        return "x is out of bounds"

    plain = set(options) <= {"maxiter", "regularizer", "lam", "x0", "scale", "diagnostics"}
    plain &= options.get("regularizer") is None and spectrum == "well" and shape != "wide"
    if name.has_surrogate and plain and name.penalty != "irw" and result.iterations == A.shape[1]:
        own = surrogate_minimiser(A, b, method, problem.lam, problem.centre)
        if np.linalg.norm(x - own) > 1e-8 * np.linalg.norm(own):
            return "x does not minimise the surrogate"

    best = problem.minimiser()
    if _agrees(problem, x, best):
        size = np.linalg.norm(best) + np.linalg.norm(options.get("x0", 0))
        drifted = spectrum != "ill" and np.linalg.norm(x) > 1e4 * size and not result.warnings
        return "x has drifted along the null space" if drifted else None
    if result.status == "converged":
        return None if _meets_tolerance(problem, x, options) else "converged to a wrong x"
    if result.warnings:
        return None
    if result.status == "maxiter":  # it may simply need more steps
        earlier = krylov.solve(form(A), b, method, **options | {"maxiter": options["maxiter"] // 2})
        if problem.objective(x) < problem.objective(earlier.x) or name.has_surrogate:
            return None
    excess = (problem.objective(x) - problem.objective(best)) / (b @ b)
    return f"ends as {result.status}, {excess:.0e} above the minimum, with no warning"


def check(seeds):
    outcomes = {seed: complaint(seed) for seed in seeds}
    assert {seed: text for seed, text in outcomes.items() if text not in (None, "refused")} == {}
    assert list(outcomes.values()).count("refused") < len(outcomes) / 3


def test_a_sample_of_calls():
    check(range(60))


@pytest.mark.exhaustive
@pytest.mark.parametrize("first", range(100, 2100, 200))
def test_thousands_of_calls(first):
    check(range(first, first + 200))


@pytest.mark.parametrize("seed", [858, 1686, 1817, 2358, 2630, 2733, 3141])
def test_calls_that_wander_or_have_a_nearly_singular_preconditioner(seed):
    assert complaint(seed) is None
