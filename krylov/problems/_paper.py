"""Stand-ins for the paper's four problems. A seed changes the noise, never the solution."""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import toeplitz

from lowprec._arguments import Seed, integer
from lowprec._backend import Doubles

from ._blur import Blur
from ._problem import Problem, with_noise
from ._recipes import built_in
from ._tomography import parallel_beam


def _gaussian_blur(size: int, sigma: float) -> Doubles:
    return toeplitz(
        np.exp(-0.5 * (np.arange(size) / sigma) ** 2) / (sigma * math.sqrt(2 * math.pi))
    )


@built_in
def spectra(size: int = 64, *, noise_level: float = 0.01, seed: Seed = 0) -> Problem:
    """An X-ray spectrum of four peaks, three samples wide, under Gaussian blur with sigma 2.

    The tallest peak is 32, so `b` fits in q43 and its squared norm does not.

    Parameters
    ----------
    size : int
        Samples, at least 16.
    noise_level : float
    seed : int
        Of the noise.
    """
    truth = np.zeros(integer(size, "size", 16))
    for position, height in ((0.2, 16), (0.4, 32), (0.55, 12), (0.8, 24)):
        centre = round(position * size)
        truth[centre - 1 : centre + 2] += height * np.array([0.5, 1, 0.5])
    return with_noise("spectra", _gaussian_blur(size, 2.0), truth, noise_level, seed)


@built_in
def piecewise(size: int = 256, *, noise_level: float = 0.01, seed: Seed = 0) -> Problem:
    """A piecewise-constant signal under Gaussian blur with sigma ``size / 64``.

    The arguments are those of `spectra`.
    """
    t = (np.arange(integer(size, "size", 16)) + 0.5) / size
    jumps = [0.1, 0.25, 0.35, 0.5, 0.62, 0.7, 0.88]
    truth = np.array([0, 1, 0.3, 1.5, 0, 2, 0.8, 0])[np.searchsorted(jumps, t)]
    return with_noise("piecewise", _gaussian_blur(size, size / 64), truth, noise_level, seed)


@built_in
def stars(size: int = 256, *, noise_level: float = 0.01, seed: Seed = 0) -> Problem:
    """A star field under atmospheric blur that varies across the image.

    Each corner has its own elliptical Moffat point-spread function, and they are interpolated
    bilinearly. `size` is the side of the image; the other arguments are those of `spectra`.
    """
    size = integer(size, "size", 16)
    sky = np.random.default_rng(1)
    count = max(size * size // 256, 4)
    rows, columns = sky.integers(2, size - 2, (2, count))
    truth = np.zeros((size, size))
    truth[rows, columns] = 10 ** sky.uniform(-1, 0, count)
    star = np.array([0.25, 1, 0.25])
    for axis in (0, 1):
        truth = np.apply_along_axis(np.convolve, axis, truth, star, "same")

    corners = [(2.4, 2.0, 0), (2.8, 2.0, 40), (2.2, 2.6, 20), (3.0, 2.4, 120)]
    ramp = np.linspace(0, 1, size)
    masks = [np.outer(down, across) for down in (1 - ramp, ramp) for across in (1 - ramp, ramp)]
    A = Blur([_moffat(*corner) for corner in corners], masks, truth.shape, "zero")
    return with_noise("stars", A, truth, noise_level, seed)


def _moffat(long: float, short: float, degrees: float) -> Doubles:
    y, x = np.mgrid[-8:9, -8:9]
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    psf = (1 + ((cos * x + sin * y) / long) ** 2 + ((cos * y - sin * x) / short) ** 2) ** -2.5
    return psf / psf.sum()


@built_in
def ct(size: int = 256, *, angles: int = 18, noise_level: float = 0.1, seed: Seed = 0) -> Problem:
    """A sparse image of a few soft-edged discs, seen by parallel rays from few angles.

    There are ``round(sqrt(2) size)`` rays at each of `angles` angles from 1 to 180 degrees.
    `parallel_beam` stores an image by columns, and `Problem.picture` turns it upright. The other
    arguments are those of `stars`.
    """
    size = integer(size, "size", 16)
    y, x = np.meshgrid(*[(np.arange(size) + 0.5) / size] * 2)
    discs = [
        (0.30, 0.28, 0.085, 1.0),
        (0.68, 0.33, 0.060, 0.8),
        (0.50, 0.55, 0.045, 1.0),
        (0.27, 0.70, 0.055, 0.6),
        (0.70, 0.72, 0.095, 0.7),
    ]
    truth = np.zeros((size, size))
    for across, down, radius, density in discs:
        truth += density * np.sqrt(
            np.maximum(1 - (np.hypot(x - across, y - down) / radius) ** 2, 0)
        )
    degrees = np.linspace(1, 180, integer(angles, "angles", 1))
    A = parallel_beam(size, round(math.sqrt(2) * size), degrees)
    return replace(with_noise("ct", A, truth, noise_level, seed), by_columns=True)
