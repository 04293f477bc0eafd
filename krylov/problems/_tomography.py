"""The matrix of parallel-beam tomography."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.special import cosdg, sindg

from lowprec._arguments import as_vector, integer


def parallel_beam(size: int, rays: int, angles: ArrayLike) -> sp.csr_array:
    """Return the lengths of parallel rays within the pixels of a square image.

    The geometry is that of ``paralleltomo`` in Hansen and Jørgensen's AIR Tools II. The image has
    unit pixels, is centred on the origin, and is stored by columns, top row first. A ray along a
    pixel edge belongs to the pixel on the side of the larger coordinate.

    Parameters
    ----------
    size : int
        Pixels along each side.
    rays : int
        Rays per angle, one pixel apart.
    angles : array_like
        In degrees. At 0 the rays are vertical.

    Returns
    -------
    scipy.sparse.csr_array
        Row ``a * rays + r`` is ray r at angle a.
    """
    size, rays = integer(size, "size", 1), integer(rays, "rays", 1)
    degrees = as_vector(angles, "angles")
    if not (len(degrees) and np.isfinite(degrees).all()):
        raise ValueError("angles must be one or more finite numbers")
    offsets = np.arange(rays) - (rays - 1) / 2
    views = [_view(size, offsets, cosdg(angle), sindg(angle)) for angle in degrees]
    return sp.csr_array(sp.vstack(views, format="csr"))


def _view(size: int, offsets: NDArray[np.floating], cos: float, sin: float) -> sp.csr_array:
    """Cut each ray ``offset (cos, sin) + t (-sin, cos)`` at every grid line."""
    edges = np.arange(size + 1) - size / 2
    x, y = offsets[:, None] * cos, offsets[:, None] * sin
    crossings = [(edges - origin) / slope for origin, slope in ((x, -sin), (y, cos)) if slope]
    t = np.sort(np.hstack(crossings), axis=1)
    lengths, middle = np.diff(t, axis=1), (t[:, 1:] + t[:, :-1]) / 2
    column = np.floor(x - middle * sin + size / 2)
    height = np.floor(y + middle * cos + size / 2)
    # A ray through a corner meets two lines at once, and leaves a sliver of rounding error.
    inside = (lengths > 1e-10) & (column >= 0) & (column < size) & (height >= 0) & (height < size)
    pixels = (column * size + (size - 1 - height))[inside].astype(np.int64)
    entries = lengths[inside], (np.nonzero(inside)[0], pixels)
    return sp.csr_array(entries, (len(offsets), size * size))
