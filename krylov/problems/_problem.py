"""The record that every test problem is."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lowprec._arguments import Matrix, Seed, as_doubles, as_vector, generator, number
from lowprec._backend import Doubles, double_norm

from ._blur import Blur, blur
from ._psfs import Centre, PsfLike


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
    by_columns : bool
        Whether x holds the image by columns, so that ``x.reshape(shape)`` is its transpose.
    sources : dict of str
        For a problem from files, what was used for ``A``, ``b`` and ``x_true``.
    """

    A: Any = field(repr=False)  # whatever `solve` takes
    b: Doubles = field(repr=False)
    x_true: Doubles | None = field(default=None, repr=False)
    noise_level: float | None = None
    shape: tuple[int, ...] | None = None
    name: str = "problem"
    by_columns: bool = field(default=False, repr=False, kw_only=True)
    sources: dict[str, str] = field(default_factory=dict, repr=False, kw_only=True)

    def picture(self, x: ArrayLike) -> Doubles:
        """Return a solution as an upright image, or as the signal that it is.

        Parameters
        ----------
        x : array_like
            A vector of unknowns, such as ``result.x`` or `x_true`.
        """
        image = as_vector(x, "x", self.A.shape[1]).reshape(self.shape or -1)
        return image.T if self.by_columns else image


def times(A: Matrix | Blur, x: Doubles) -> Doubles:
    """Return ``A x``, in double."""
    # Not BLAS, whose last bits depend on its threads: a seed must always give the same data.
    return np.einsum("ij,j", A, x) if isinstance(A, np.ndarray) else A @ x


def with_noise(
    name: str, A: Matrix | Blur, truth: Doubles, noise_level: float, seed: Seed
) -> Problem:
    """Return the problem whose data are ``A truth`` plus white noise of exactly that level."""
    noise_level = number(noise_level, "noise_level", 0)
    x_true = truth.flatten()
    clean = times(A, x_true)
    noise = generator(seed).standard_normal(len(clean))
    b = clean + noise * (noise_level * double_norm(clean) / double_norm(noise))
    return Problem(A, b, x_true, noise_level, truth.shape, name)


def deblurring(
    image: ArrayLike,
    psf: PsfLike,
    boundary: str = "zero",
    *,
    centre: Centre = None,
    product: str = "direct",
    noise_level: float = 0.01,
    seed: Seed = 0,
) -> Problem:
    """Blur your own signal or image, and add noise.

    Parameters
    ----------
    image : array_like
        The true solution.
    psf, boundary, centre, product
        See `blur`.
    noise_level : float
    seed : int
        Of the noise.

    Returns
    -------
    Problem
    """
    truth = as_doubles(image, "image")
    A = blur(psf, truth.shape, boundary, centre, product=product)
    return with_noise("deblurring", A, truth, noise_level, seed)
