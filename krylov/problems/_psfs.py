"""Point-spread functions: the named kinds, grids of them, and their centres."""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lowprec._arguments import as_doubles, integer, one_of, positive
from lowprec._backend import Doubles

PsfLike: TypeAlias = str | ArrayLike | Sequence[Sequence[ArrayLike]]
Centre: TypeAlias = str | int | Sequence[int] | None

_NESTS = (list, tuple, np.ndarray)
_MAX_RADIUS = 1000
_SAMPLES = 16  # per pixel, where a shape covers only part of one


def _offsets(radius: float) -> Doubles:
    if radius > _MAX_RADIUS:
        raise ValueError(f"psf would reach over {_MAX_RADIUS} pixels; give its size in pixels")
    return np.arange(-math.ceil(radius), math.ceil(radius) + 1.0)


def _gaussian(sigma: float, across: float | None = None) -> Doubles:
    widths = positive(sigma, "sigma"), positive(sigma if across is None else across, "sigma")
    down, along = (np.exp(-0.5 * (_offsets(4 * width) / width) ** 2) for width in widths)
    return np.outer(down, along)


def _disk(radius: float) -> Doubles:
    x = _offsets(max(positive(radius, "radius"), 0.5) - 0.5)
    strips = x[:, None] + (np.arange(_SAMPLES) + 0.5) / _SAMPLES - 0.5
    half_chords = np.sqrt(np.maximum(max(radius, 0.5) ** 2 - strips**2, 0))
    return np.array(
        [
            (
                np.clip(y + 0.5, -half_chords, half_chords)
                - np.clip(y - 0.5, -half_chords, half_chords)
            ).mean(axis=1)
            for y in x
        ]
    )


def _box(side: float) -> Doubles:
    half = positive(side, "side") / 2
    x = _offsets(max(half - 0.5, 0))
    line = np.clip(x + 0.5, -half, half) - np.clip(x - 0.5, -half, half)
    return np.outer(line, line)


def _motion(length: float, degrees: float = 0.0) -> Doubles:
    side = len(_offsets(positive(length, "length") / 2))
    count = _SAMPLES * math.ceil(length)
    along = length * ((np.arange(count) + 0.5) / count - 0.5)
    angle = math.radians(degrees)
    path = -along * math.sin(angle), along * math.cos(angle)  # rows count downwards
    return np.histogram2d(*path, side, [(-side / 2, side / 2)] * 2)[0]


def _moffat(width: float, beta: float = 2.5) -> Doubles:
    x = _offsets(8 * positive(width, "width")) / width
    return (1 + np.add.outer(x**2, x**2)) ** -positive(beta, "beta")


KINDS: dict[str, Callable[..., Doubles]] = {
    "gaussian": _gaussian,
    "disk": _disk,
    "box": _box,
    "motion": _motion,
    "moffat": _moffat,
}


def named_psf(text: str) -> Doubles:
    """Return the two-dimensional PSF, of sum 1, that text such as ``gaussian:2`` describes."""
    kind, _, arguments = text.partition(":")
    make = KINDS[kind := one_of(kind, "the kind of psf", KINDS)]
    signature = inspect.signature(make)
    try:
        numbers = signature.bind(*map(float, arguments.split(","))).args
        if not all(map(math.isfinite, numbers)):
            raise ValueError
    except (TypeError, ValueError):
        first, *optional = map(str.upper, signature.parameters)
        usage = first + "".join(f"[,{name}]" for name in optional)
        raise ValueError(f"psf {text!r} must be written {kind}:{usage}, in pixels") from None
    psf = make(*numbers)
    return psf / psf.sum()


def psf_grid(psf: PsfLike, shape: tuple[int, ...]) -> tuple[list[Doubles], tuple[int, ...]]:
    """Return the checked PSFs, row by row, and the shape of their grid."""
    ndim = len(shape)
    entries, grid = _unnested(named_psf(psf) if isinstance(psf, str) else psf, ndim)
    psfs = [as_doubles(entry, "psf").copy() for entry in entries]
    for taps in psfs:
        if taps.ndim != ndim or not taps.size:
            raise ValueError(f"psf has shape {taps.shape}, which does not suit shape {shape}")
        if not np.isfinite(taps).all():
            raise ValueError("psf has entries that are NaN or infinite")
    if any(regions > side for regions, side in zip(grid, shape, strict=True)):
        raise ValueError(f"psf is a grid of {grid} regions, too many for shape {shape}")
    return psfs, grid


def _unnested(psf: PsfLike, ndim: int) -> tuple[list[ArrayLike], tuple[int, ...]]:
    """Take a grid apart. Its PSFs may differ in size, so it need not make one array."""
    depth, first = 0, psf
    while isinstance(first, _NESTS) and np.iterable(first) and len(first):
        depth, first = depth + 1, first[0]
    entries: list = [psf]
    if depth != 2 * ndim:
        return entries, (1,) * ndim
    grid = []
    for _ in range(ndim):
        grid.append(len(entries[0]))
        if any(not isinstance(row, _NESTS) or len(row) != grid[-1] for row in entries):
            raise ValueError("psf is a grid whose rows differ in length")
        entries = [entry for row in entries for entry in row]
    return entries, tuple(grid)


def middle(psf: Doubles) -> tuple[int, ...]:
    """Return the index that is the centre unless the caller names another."""
    return tuple(side // 2 for side in psf.shape)


def peak(psf: Doubles) -> tuple[int, ...]:
    """Return the index of the largest magnitude; on a flat top, that nearest to the middle."""
    magnitudes = np.abs(psf)
    top = np.argwhere(magnitudes >= (1 - 1e-9) * magnitudes.max())
    return tuple(top[((top - middle(psf)) ** 2).sum(axis=1).argmin()].tolist())


def centre_of(psf: Doubles, centre: Centre) -> tuple[int, ...]:
    """Return the index that the argument `centre` names."""
    if centre is None or isinstance(centre, str):
        return peak(psf) if centre == "peak" else middle(psf)
    index = list(centre) if isinstance(centre, (Sequence, np.ndarray)) else [centre]
    if len(index) != psf.ndim:
        raise ValueError(f"centre must have one index for each of the psf's {psf.ndim} axes")
    return tuple(
        integer(i, "centre", 0, side - 1) for i, side in zip(index, psf.shape, strict=True)
    )


def centred(psfs: list[Doubles], centre: Centre) -> list[Doubles]:
    """Pad the PSFs with zeros to the least common shape that has each centre in its middle."""
    if isinstance(centre, str):
        centre = one_of(centre, "centre", ("middle", "peak", "corner"))
        psfs = [np.fft.fftshift(psf) for psf in psfs] if centre == "corner" else psfs
    before = np.array([centre_of(psf, centre) for psf in psfs])
    after = np.array([psf.shape for psf in psfs]) - 1 - before
    ahead = np.maximum(before, after).max(axis=0)
    behind = np.maximum(after.max(axis=0), ahead - 1)
    return [
        np.pad(psf, np.transpose([ahead - first, behind - last]))
        for psf, first, last in zip(psfs, before, after, strict=True)
    ]


def off_centre(psfs: list[Doubles]) -> str | None:
    """Say where a PSF peaks, if that is not in its middle."""
    for psf in psfs:
        if peak(psf) != middle(psf):
            return f"the PSF peaks at {peak(psf)}, counted from 0, but its middle is {middle(psf)}"
    return None
