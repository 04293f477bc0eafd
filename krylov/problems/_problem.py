"""The record that every test problem is."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lowprec._inputs import Doubles, as_doubles, generator, number
from lowprec._vectors import double_norm

from ._blur import blur


@dataclass(frozen=True, eq=False)
class Problem:
    """A linear inverse problem.

    Attributes
    ----------
    A : array, sparse matrix or operator
    b : ndarray
        The noisy data.
    x_true : ndarray or None
    noise_level : float or None
        ``|b - A x_true| / |A x_true|``.
    shape : tuple of int or None
        Of the signal or image ``x.reshape(shape)``.
    name : str
        What a sweep's table calls it.
    """

    A: Any = field(repr=False)
    b: Any = field(repr=False)
    x_true: Any = field(default=None, repr=False)
    noise_level: float | None = None
    shape: tuple[int, ...] | None = None
    name: str = "problem"


def with_noise(name: str, A: Any, truth: Doubles, noise_level: float, seed: Any) -> Problem:
    """Return the problem whose data are ``A truth`` plus white noise of exactly that level."""
    noise_level = number(noise_level, "noise_level", 0)
    x_true = truth.flatten()
    # Not BLAS, whose last bits depend on its threads: a seed must always give the same data.
    clean = np.einsum("ij,j", A, x_true) if isinstance(A, np.ndarray) else A @ x_true
    noise = generator(seed).standard_normal(len(clean))
    b = clean + noise * (noise_level * double_norm(clean) / double_norm(noise))
    return Problem(A, b, x_true, noise_level, truth.shape, name)


def deblurring(
    image: ArrayLike,
    psf: ArrayLike,
    boundary: str = "zero",
    *,
    noise_level: float = 0.01,
    seed: Any = 0,
) -> Problem:
    """Blur your own signal or image, and add noise.

    Parameters
    ----------
    image : array_like
        The true solution.
    psf, boundary
        See `blur`.
    noise_level : float
    seed : int
        Of the noise.

    Returns
    -------
    Problem
    """
    truth = as_doubles(image, "image")
    return with_noise("deblurring", blur(psf, truth.shape, boundary), truth, noise_level, seed)
