"""The noise in a blurred photograph, estimated in double from the photograph itself."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.sparse.linalg import LinearOperator, lsqr

from lowprec._backend import Doubles, double_norm

_STEPS = 30
_CLEAR = 0.02  # a smaller residual may only need more steps
_MARGIN = 1.1  # a level that is too low does far more harm than one that is too high


class Noise(NamedTuple):
    """The level at which a deblurring should stop, and whether the PSF seems too wide."""

    level: float
    wrong_psf: bool = False


def picture_noise(A: LinearOperator, b: Doubles, floor: float = 0.0) -> Noise:
    """Estimate the noise in the flat picture `b`, for a `krylov.problems.blur`.

    `floor` is the least standard deviation that the picture's storage has left in it.
    """
    if not (norm := double_norm(b)):
        return Noise(0.0)
    b = b / norm
    picture = b.reshape(A.image_shape)
    # Each takes some of the picture for noise, so the smaller is the better.
    deviation = min(_where_blurred_away(picture, A.psfs[0]), _MARGIN * _roughness(picture))
    white = math.sqrt(b.size) * float(max(deviation, floor / norm))
    # What came from beyond the frame, or from a wrong PSF, cannot be fitted either.
    residual = b - A @ lsqr(A, b, x0=b, atol=0, btol=0, iter_lim=_STEPS)[0]
    unfitted = double_norm(residual)
    inner = residual.reshape(picture.shape)[tuple(slice(n // 8, n - n // 8) for n in picture.shape)]
    if double_norm(inner.ravel()) * math.sqrt(b.size / inner.size) > max(1.5 * white, _CLEAR):
        # Fitting detail that the PSF would have removed makes ripples, so go only part of the way.
        return Noise(max(math.sqrt(unfitted * double_norm(b - A @ b)), _MARGIN * unfitted), True)
    return Noise(max(white, _MARGIN * unfitted))


def _where_blurred_away(picture: Doubles, psf: Doubles) -> float:
    """Measure the tenth of the frequencies at which the least of a typical scene is left."""
    # A window keeps the jumps between opposite edges out of the spectrum.
    window = np.outer(*(np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in picture.shape))
    window = np.minimum(3 * window, 1) ** 2
    size = np.maximum(picture.shape, psf.shape)
    power = np.abs(scipy.fft.rfft2((picture - picture.mean()) * window, size)) ** 2
    frequency = np.hypot.outer(scipy.fft.fftfreq(size[0]), scipy.fft.rfftfreq(size[1]))
    left = np.abs(scipy.fft.rfft2(psf, size)) / np.maximum(frequency, 1e-9)
    median = np.median(power[left <= np.quantile(left, 0.1)])
    return math.sqrt(median / math.log(2) / (window**2).sum())  # its law is exponential


def _roughness(picture: Doubles) -> float:
    """Measure second differences along both axes, after Immerkær (1996)."""
    differences = np.diff(np.diff(picture, 2, axis=0), 2, axis=1) / 6
    return math.sqrt(math.pi / 2) * np.abs(differences).mean() if differences.size else math.inf
