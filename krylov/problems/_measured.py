"""Two common faults of a PSF that was measured, or made by another program."""

import numpy as np

from lowprec._backend import Doubles

from ._psfs import Centre

_HARMFUL = 0.05  # the share of a PSF's sum from which a background is worth a warning


def fft_order_note(psfs: list[Doubles], centre: Centre) -> str | None:
    """Say so if a PSF is in FFT order, unless `centre` shows that the user knows what it is."""
    chosen = isinstance(centre, str) and centre.lower() in ("corner", "middle")
    if chosen or not any(map(_is_in_fft_order, psfs)):
        return None
    return (
        "the PSF seems to be in FFT order, with its peak split among the corners, "
        "but was used as it stands"
    )


def _is_in_fft_order(psf: Doubles) -> bool:
    """Tell whether a PSF peaks at index 0 and continues from the opposite ends."""
    size = np.abs(psf)
    wraps = (
        n > 3 and size.take(-1, axis).max() > 2 * size.take(n // 2, axis).max()
        for axis, n in enumerate(psf.shape)
    )
    return bool(size.flat[0] >= size.max() / 2 and any(wraps))


def background(psf: Doubles) -> float:
    """Estimate the constant level under a PSF, from its outermost quarter."""
    rim = _rim(psf)
    distance = np.abs(rim - np.median(rim))
    return float(rim[distance <= 5 * np.median(distance)].mean())  # without stars or hot pixels


def background_note(psf: Doubles) -> str | None:
    """Describe a PSF's background, if it has one that is large enough to spoil a solution."""
    if psf.size < 49:  # Its rim is too small to say anything.
        return None
    rim = _rim(psf)
    level, outer, inner = np.median(rim), *np.split(rim, [len(rim) // 3])
    # Neighbours in `rim` are equally far out, so they differ by noise alone.
    error = np.median(np.abs(np.diff(rim))) / np.sqrt(len(outer))
    # The wings of a PSF keep falling towards its corners, and a background does not.
    is_flat = np.median(inner) - np.median(outer) <= level / 5 + 2 * error
    share = level * psf.size / psf.sum() if psf.sum() > 0 else 0
    if not (is_flat and share > _HARMFUL and 3 * error < level < psf.max() / 3):
        return None
    return (
        f"the PSF seems to lie on a constant background of {level:.3g}, which is "
        f"{level / psf.max():.2%} of its peak but {min(share, 1):.0%} of its sum, "
        "and was taken as part of the blur"
    )


def _rim(psf: Doubles) -> Doubles:
    """Return the quarter of the entries that lie farthest from the middle, the farthest first."""
    psf = np.fft.fftshift(psf) if _is_in_fft_order(psf) else psf
    offsets = np.meshgrid(*((np.arange(n) - (n - 1) / 2) / n for n in psf.shape), indexing="ij")
    order = np.argsort(-np.square(offsets).sum(axis=0), axis=None, kind="stable")
    return psf.flat[order[: max(psf.size // 4, 1)]]
