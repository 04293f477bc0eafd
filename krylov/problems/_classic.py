"""Three first-kind integral equations, as Hansen's Regularization Tools discretises them."""

import numpy as np
from scipy.linalg import toeplitz

from lowprec._arguments import Seed, integer, positive

from ._problem import Problem, with_noise
from ._recipes import built_in


@built_in
def shaw(size: int = 128, *, noise_level: float = 0.01, seed: Seed = 0) -> Problem:
    """Shaw's (1972) light through a slit, by the midpoint rule on ``[-pi/2, pi/2]``.

    The kernel is ``(cos s + cos t)**2 (sin u / u)**2`` with ``u = pi (sin s + sin t)``.

    Parameters
    ----------
    size : int
    noise_level : float
    seed : int
        Of the noise.
    """
    h = np.pi / integer(size, "size", 1)
    t = (np.arange(size) + 0.5) * h - np.pi / 2
    A = h * (np.add.outer(np.cos(t), np.cos(t)) * np.sinc(np.add.outer(np.sin(t), np.sin(t)))) ** 2
    truth = 2 * np.exp(-6 * (t - 0.8) ** 2) + np.exp(-2 * (t + 0.5) ** 2)
    return with_noise("shaw", A, truth, noise_level, seed)


@built_in
def deriv2(size: int = 128, *, noise_level: float = 0.01, seed: Seed = 0) -> Problem:
    """The second derivative, by Galerkin's method with orthonormal box functions on ``[0, 1]``.

    The kernel is Green's function ``min(s, t) (max(s, t) - 1)`` and the solution is ``t``.
    The arguments are those of `shaw`.
    """
    h = 1 / integer(size, "size", 1)
    t = (np.arange(size) + 0.5) * h
    # The midpoint rule is exact for a bilinear kernel. The kink on the diagonal adds h**2 / 6.
    A = h * np.minimum.outer(t, t) * (np.maximum.outer(t, t) - 1) + h * h / 6 * np.eye(size)
    return with_noise("deriv2", A, np.sqrt(h) * t, noise_level, seed)


@built_in
def heat(
    size: int = 128, *, kappa: float = 1.0, noise_level: float = 0.01, seed: Seed = 0
) -> Problem:
    """Carasso's (1982) inverse heat equation, a Volterra equation on ``[0, 1]``.

    The kernel is ``k(s - t)`` with ``k(t) = exp(-1 / (4 kappa**2 t)) / (2 kappa sqrt(pi t**3))``,
    by the midpoint rule. A larger `kappa` is better conditioned. The other arguments are those
    of `shaw`.
    """
    h, kappa = 1 / integer(size, "size", 2), positive(kappa, "kappa")
    t = (np.arange(size) + 0.5) * h
    kernel = h * np.exp(-1 / (4 * kappa**2 * t)) / (2 * kappa * np.sqrt(np.pi * t**3))
    s = 20 * np.arange(1, size + 1) / size
    truth = np.select(
        [s < 2, s < 3, s <= 10],
        [0.75 * s**2 / 4, 0.75 + (s - 2) * (3 - s), 0.75 * np.exp(-2 * (s - 3))],
    )
    return with_noise("heat", toeplitz(kernel, np.zeros(size)), truth, noise_level, seed)
