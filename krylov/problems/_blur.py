"""Blurs as operators: by FFT in double, and tap by tap in a simulated arithmetic."""

import functools
import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from lowprec import Arithmetic
from lowprec._arguments import as_doubles, one_of, sides
from lowprec._backend import Doubles

from ._convolution import Direct, Spectral
from ._measured import background_note, fft_order_note
from ._psfs import Centre, PsfLike, centred, off_centre, psf_grid

_PAD_MODES = {"zero": "constant", "periodic": "wrap", "reflect": "symmetric"}
_FFT_FROM = 40  # taps; with fewer, adding shifted images is faster
_SLOW_FROM = 10**8  # rounded terms in one product


def blur(
    psf: PsfLike,
    shape: int | Sequence[int],
    boundary: str = "zero",
    centre: Centre = None,
    *,
    product: str = "direct",
) -> "Blur":
    """Return the operator that convolves ``x.reshape(shape)`` with a point-spread function.

    Parameters
    ----------
    psf : array_like or str
        With as many axes as `shape`. Or a grid of such PSFs, as nested lists, a MATLAB cell or
        an array with the grid's axes first: the output is cut into equal regions, each with its
        own PSF. Or, for an image, ``"gaussian:SIGMA[,ACROSS]"``, ``"disk:RADIUS"``,
        ``"box:SIDE"``, ``"motion:LENGTH[,DEGREES]"`` or ``"moffat:WIDTH[,BETA]"``.
    shape : int or tuple of int
    boundary : {"zero", "periodic", "reflect"}
        What lies outside the image. "reflect" repeats the edge pixel, as in a mirror.
    centre : tuple of int, "peak", "middle" or "corner", optional
        The index of the PSF, from 0, at which a point stays in place. The default is the middle,
        ``psf.shape // 2``, with a warning if the PSF peaks elsewhere. "corner" is for a PSF in FFT
        order, which is centred on index 0 and wraps around its edges.
    product : {"direct", "fft"}
        In a simulated arithmetic, "direct" rounds every operation. "fft" computes in double and
        rounds the output once, which is far faster for a large PSF.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        With an exact adjoint. Its ``cost_note()`` says when a simulated product is slow.

    Examples
    --------
    >>> blur([1, 2, 1], 4, "periodic").matvec([1, 0, 0, 0]).tolist()
    [2.0, 1.0, 0.0, 1.0]
    >>> blur([3, 2, 1], 4, centre="peak").matvec([0, 1, 0, 0]).tolist()
    [0.0, 3.0, 2.0, 1.0]
    """
    if not isinstance(psf, str):
        psfs, _ = psf_grid(psf, sides(shape))
        if note := fft_order_note(psfs, centre):
            warnings.warn(f'{note}; pass centre="corner"', stacklevel=2)
        elif centre is None and (note := off_centre(psfs)):
            advice = 'which is taken as its centre; pass centre="peak", "middle" or an index'
            warnings.warn(f"{note}, {advice}", stacklevel=2)
        if note := next(filter(None, map(background_note, psfs)), None):
            warnings.warn(f"{note}; subtract it, and scale the rest to a sum of 1", stacklevel=2)
    return quiet_blur(psf, sides(shape), boundary, centre, product)


def quiet_blur(
    psf: PsfLike, shape: tuple[int, ...], boundary: str, centre: Centre, product: str
) -> "Blur":
    """Return a `blur` without warnings about its PSF, for a caller that gives its own."""
    psfs, grid = psf_grid(psf, shape)
    boundary = "reflect" if boundary in ("reflecting", "reflexive") else boundary
    boundary = one_of(boundary, "boundary", _PAD_MODES)
    product = one_of(product, "product", ("direct", "fft"))
    masks = _regions(grid, shape) if len(psfs) > 1 else None
    return Blur(centred(psfs, centre), masks, shape, boundary, product)


def _regions(grid: tuple[int, ...], shape: tuple[int, ...]) -> list[Doubles]:
    """Return a mask for each cell of the grid. A pixel belongs where its middle lies."""
    cells = [
        (2 * np.arange(n) + 1) * count // (2 * n) for count, n in zip(grid, shape, strict=True)
    ]
    owner = np.ravel_multi_index(np.ix_(*cells), grid)
    return [(owner == region).astype(float) for region in range(math.prod(grid))]


class Blur(LinearOperator):
    """``sum_r diag(masks[r]) conv(psfs[r])``, applied to the image padded by its boundary."""

    def __init__(
        self,
        psfs: list[Doubles],
        masks: list[Doubles] | None,
        shape: tuple[int, ...],
        boundary: str,
        product: str = "direct",
    ) -> None:
        n = math.prod(shape)
        super().__init__(np.float64, (n, n))
        self.psfs, self.masks, self.image_shape, self.boundary = psfs, masks, shape, boundary
        self.product = product

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # Without the caches. Stored sweeps know a blur by these, so the default adds nothing.
        arguments = self.psfs, self.masks, self.image_shape, self.boundary
        return Blur, arguments if self.product == "direct" else (*arguments, self.product)

    def cost_note(self) -> str | None:
        """Return a sentence on the cost of a simulated product if that is high, or else None."""
        pixels = map(np.count_nonzero, self.masks) if self.masks else [self.shape[0]]
        terms = sum(
            int(np.count_nonzero(psf)) * int(count)
            for psf, count in zip(self.psfs, pixels, strict=True)
        )
        if self.product == "fft" or terms < max(_SLOW_FROM, _FFT_FROM * self.shape[0]):
            return None
        return (
            f"Each simulated product with this blur rounds {terms / 1e6:,.0f} million terms, "
            f"{terms // self.shape[0]:,} a pixel, so the run will be slow; "
            'product="fft" (--product fft) uses the FFT in double and rounds its output once.'
        )

    @functools.cached_property
    def padding(self) -> tuple[sp.csr_array, tuple[int, ...]]:
        """The matrix that pads a flat image, and the padded shape."""
        widths = [(side - 1 - side // 2, side // 2) for side in self.psfs[0].shape]
        numbered = np.arange(1, self.shape[1] + 1).reshape(self.image_shape)
        source = np.pad(numbered, widths, _PAD_MODES[self.boundary])  # type: ignore[call-overload]
        rows = np.flatnonzero(source)
        entries = np.ones(len(rows)), (rows, source.flat[rows] - 1)
        return sp.csr_array(entries, (source.size, self.shape[1])), source.shape

    @functools.cached_property
    def _in_double(self) -> Direct | Spectral:
        few_taps = self.product == "direct" and np.count_nonzero(self.psfs[0]) < _FFT_FROM
        return Direct(self, Arithmetic()) if few_taps else Spectral(self)

    @property
    def _simulate(self) -> Callable[[Arithmetic], Direct]:
        """An arithmetic rounds only the output of an operator that lacks this attribute."""
        if self.product == "fft":
            raise AttributeError("the FFT is not simulated")
        return functools.partial(Direct, self)

    def _matvec(self, x: ArrayLike) -> Doubles:
        return self._in_double.matvec(as_doubles(x, "x").ravel())

    def _rmatvec(self, y: ArrayLike) -> Doubles:
        return self._in_double.rmatvec(as_doubles(y, "y").ravel())
