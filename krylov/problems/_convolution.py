"""The products of a blur: by FFT in double, and tap by tap in a simulated arithmetic."""

import functools
import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np
import scipy.fft
import scipy.sparse as sp
from numpy.typing import NDArray

from lowprec import Arithmetic, Operator
from lowprec._backend import Doubles, correlate, residual_of, uncounted_product

Box = tuple[tuple[int, int], ...]  # the first and the end index along each axis


class Convolution(Protocol):
    """``sum_r diag(masks[r]) conv(psfs[r])``, applied to a padded image."""

    psfs: list[Doubles]
    masks: list[Doubles] | None
    image_shape: tuple[int, ...]

    @property
    def padding(self) -> tuple[sp.csr_array, tuple[int, ...]]:
        """The matrix that pads a flat image, and the padded shape."""


def _regions(A: Convolution) -> list[tuple[Box, Doubles, Doubles | None]]:
    """Return each PSF with the box of pixels that it is applied to, and its mask there.

    A mask of zeros and ones only chooses a PSF for each pixel, so nothing outside its bounding box
    is computed. Any other mask weighs a blur of the whole image.
    """
    whole = tuple((0, side) for side in A.image_shape)
    if not A.masks:
        return [(whole, psf, None) for psf in A.psfs]
    regions: list[tuple[Box, Doubles, Doubles | None]] = []
    for psf, mask in zip(A.psfs, A.masks, strict=True):
        box = whole
        if mask.any() and np.isin(mask, (0, 1)).all():
            box = tuple((int(used.min()), int(used.max()) + 1) for used in np.nonzero(mask))
        regions.append((box, psf, mask[_inside(box)]))
    return regions


def _inside(box: Box) -> tuple[slice, ...]:
    return tuple(slice(*ends) for ends in box)


def _reach(box: Box, taps: tuple[int, ...]) -> tuple[slice, ...]:
    """Return the part of the padded image that the pixels of a box depend on."""
    return tuple(slice(low, high + side - 1) for (low, high), side in zip(box, taps, strict=True))


class Spectral:
    """Products by FFT, with one transform of the image for all PSFs that have the same box."""

    def __init__(self, A: Convolution) -> None:
        self._shape, taps = A.image_shape, A.psfs[0].shape
        self._pad, self._padded = A.padding
        self._patches: dict[Box, _Patch] = {}
        for box, psf, mask in _regions(A):
            self._patches.setdefault(box, _Patch(box, taps)).include(psf, mask)

    def matvec(self, x: Doubles) -> Doubles:
        """Blur a flat image."""
        padded, out = (self._pad @ x).reshape(self._padded), np.zeros(self._shape)
        for patch in self._patches.values():
            patch.add_product(padded, out)
        return out.ravel()

    def rmatvec(self, y: Doubles) -> Doubles:
        """Apply the adjoint."""
        padded = np.zeros(self._padded)
        for patch in self._patches.values():
            patch.add_adjoint(y.reshape(self._shape), padded)
        return self._pad.T @ padded.ravel()


class _Patch:
    """Circular convolutions of the pixels around one box, whose wrapped part is never read."""

    def __init__(self, box: Box, taps: tuple[int, ...]) -> None:
        self._inside, self._reach = _inside(box), _reach(box, taps)
        self._sides = [part.stop - part.start for part in self._reach]
        self._fast = [scipy.fft.next_fast_len(side, real=True) for side in self._sides]
        self._valid = tuple(map(slice, np.subtract(taps, 1), self._sides))
        self._terms: list[tuple[Doubles | float, NDArray[np.complex128]]] = []

    def include(self, psf: Doubles, mask: Doubles | None) -> None:
        self._terms.append((1.0 if mask is None else mask, scipy.fft.rfftn(psf, self._fast)))

    def add_product(self, padded: Doubles, out: Doubles) -> None:
        spectrum = scipy.fft.rfftn(padded[self._reach], self._fast)
        for mask, transfer in self._terms:
            out[self._inside] += mask * self._blurred(spectrum * transfer)

    def _blurred(self, spectrum: NDArray[np.complex128]) -> Doubles:
        return scipy.fft.irfftn(spectrum, self._fast, overwrite_x=True)[self._valid]

    def add_adjoint(self, image: Doubles, padded: Doubles) -> None:
        embedded, spectrum = np.zeros(self._fast), np.zeros_like(self._terms[0][1])
        for mask, transfer in self._terms:
            embedded[self._valid] = mask * image[self._inside]
            spectrum += scipy.fft.rfftn(embedded) * transfer.conj()
        padded[self._reach] += scipy.fft.irfftn(spectrum, self._fast)[
            tuple(map(slice, self._sides))
        ]


class Direct:
    """Each output is a dot product of taps and pixels, in the order of the pixels' indices."""

    def __init__(self, A: Convolution, ar: Arithmetic) -> None:
        self._ar, self._shape, self._taps = ar, A.image_shape, A.psfs[0].shape
        boxes, psfs, masks = zip(*_regions(A), strict=True)
        self._inside = [_inside(box) for box in boxes]
        self._reach = [_reach(box, self._taps) for box in boxes]
        self._psfs = [ar.round(psf) for psf in psfs]
        self._masks = [ar.round(mask) for mask in masks if mask is not None]
        self._pad, self._padded = A.padding
        # Folding the border back adds pixels up, so the adjoint of the padding is arithmetic.
        self._fold = ar.operator(self._pad.T)

    def matvec(self, x: Doubles) -> Doubles:
        """Blur a flat image."""
        parts = self._blurs(x, [None] * len(self._psfs))
        return self._assemble(self._masked(parts), self._inside, self._shape)

    def _residual(self, b: Doubles, x: Doubles) -> Doubles:
        """Return ``b - A x`` in an arithmetic with exact sums."""
        if not self._masks:
            return self._blurs(-x, [b])[0].ravel()
        # Each blur is held in two parts, so to twice the precision, until the masks weigh it.
        blurs = self._blurs(x, [None] * len(self._psfs))
        parts = blurs + self._blurs(x, [-blur for blur in blurs])
        return residual_of(self._weighing, b, np.concatenate([part.ravel() for part in parts]))

    @functools.cached_property
    def _weighing(self) -> Operator:
        numbers = np.arange(math.prod(self._shape)).reshape(self._shape)
        rows = np.concatenate([numbers[inside].ravel() for inside in self._inside * 2])
        weights = np.concatenate([mask.ravel() for mask in self._masks * 2])
        entries = weights, (rows, np.arange(len(rows)))
        return self._ar.operator(sp.csr_array(entries, (numbers.size, len(rows))))

    def _blurs(self, x: Doubles, firsts: Sequence[Doubles | None]) -> list[Doubles]:
        padded = (self._pad @ x).reshape(self._padded)
        numberings = self._numberings([side - 1 - side // 2 for side in self._taps])
        return [
            correlate(self._ar, "matvec", padded[reach], np.flip(psf), numbering, first)
            for reach, psf, numbering, first in zip(
                self._reach, self._psfs, numberings, firsts, strict=True
            )
        ]

    def _numberings(self, border: list[int]) -> list[tuple[int, ...]]:
        """Say, for each box with this border, which columns of the matrix its pixels are."""
        steps = [math.prod(self._shape[axis + 1 :]) for axis in range(len(self._shape))]
        corners = [[part.start for part in inside] for inside in self._inside]
        return [(int(np.subtract(corner, border) @ steps), *steps) for corner in corners]

    def rmatvec(self, y: Doubles) -> Doubles:
        """Apply the adjoint."""
        image = y.reshape(self._shape)
        images = self._masked([image[inside] for inside in self._inside])
        border = [(side - 1, side - 1) for side in self._taps]
        numberings = self._numberings([side - 1 for side in self._taps])
        parts = [
            correlate(self._ar, "rmatvec", np.pad(image, border), psf, numbering)
            for image, psf, numbering in zip(images, self._psfs, numberings, strict=True)
        ]
        padded = self._assemble(parts, self._reach, self._padded)
        if self._ar.unit and not (finite := np.isfinite(padded)).all():
            # A unit would spread these to every pixel, through the zeros of the fold's matrix.
            special, padded = np.where(finite, 0, padded), np.where(finite, padded, 0)
            return uncounted_product(self._fold, "rmatvec", padded) + self._pad.T @ special
        return uncounted_product(self._fold, "rmatvec", padded)

    def _masked(self, images: list[Doubles]) -> list[Doubles]:
        return list(map(self._ar.multiply, self._masks, images)) if self._masks else images

    def _assemble(
        self, parts: list[Doubles], places: list[tuple[slice, ...]], shape: tuple[int, ...]
    ) -> Doubles:
        """Add up parts of an image in order, and return it flat."""
        if all(part.shape == shape for part in parts):
            return functools.reduce(self._ar.add, parts).ravel()
        total = np.zeros(shape)
        for part, place in zip(parts, places, strict=True):
            total[place] = self._ar.add(total[place], part)
        return total.ravel()
