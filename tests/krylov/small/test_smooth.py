"""The warning that a penalty does not suit a smooth picture."""

import numpy as np
import pytest

import krylov
from tests.support import distance

U, V = np.meshgrid(*[np.linspace(-1, 1, 40)] * 2)
HILL = krylov.problems.deblurring(0.2 + np.exp(-4 * (U**2 + V**2)), "disk:3", "reflect")


def solve(p, method, **options):
    options = {"noise_level": p.noise_level, "x_true": p.x_true, "maxiter": 24} | options
    return krylov.solve(p.A, p.b, method, **options)


@pytest.mark.parametrize("method", ["irw-flsqr", "irw-fcmrh", "h-lsqr", "mm"])
def test_a_smooth_picture_is_reported_with_a_penalty_that_suits(method):
    result = solve(HILL, method)
    (warning,) = result.warnings
    assert result.history.error[-1] > 2 * result.best_error
    assert warning.cause == "smooth"
    assert "regularizer=krylov.TV((40, 40))" in warning
    cured = solve(HILL, "h-lsqr", regularizer=krylov.TV((40, 40)), maxiter=60)
    assert distance(cured.x, HILL.x_true) < min(0.01, result.history.error[-1] / 3)
    assert not cured.warnings


@pytest.mark.parametrize("method", ["irw-flsqr", "irw-fcmrh", "h-lsqr", "mm"])
@pytest.mark.parametrize("level", [0.001, 0.1])
def test_stars_and_spectra_raise_no_alarm(method, level):
    for p in (
        krylov.problems.spectra(noise_level=level),
        krylov.problems.stars(24, noise_level=level),
    ):
        assert "smooth" not in [warning.cause for warning in solve(p, method).warnings]


def test_nor_does_a_smooth_solution_that_the_later_steps_improve():
    assert not solve(krylov.problems.shaw(), "h-lsqr").warnings
