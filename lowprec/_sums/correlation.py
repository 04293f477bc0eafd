"""Sums of taps times pixels, each rounded as a dot product in the order of the pixels' indices."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base.float_mode import ieee
from .._base.inputs import Doubles, flat
from .._kernels import stencils
from .double import peak
from .layouts import combine, storage_dtype, table_of
from .machine import Machine

_ROOM_TO_ROUND = 2.0**100  # float32 can still hold the numbers that round anything below this


@ieee
def correlate(machine: Machine, operation: str, image: Doubles, taps: Doubles) -> Doubles:
    """Return the sums wherever the taps lie inside the image. Zero taps are left out.

    The taps must be values of the working format.
    """
    valid = tuple(side - reach + 1 for side, reach in zip(image.shape, taps.shape, strict=True))
    image = flat(image).reshape(image.shape)
    trusted = machine.working.takes_factors(image.reshape(-1))
    sums = _in_lanes(machine, operation, image, taps, valid) if trusted else None
    if sums is None:
        sums = _by_shifts(machine, operation, image, taps, valid, trusted)
    return sums.reshape(valid)


def _in_lanes(
    machine: Machine, operation: str, image: Doubles, taps: Doubles, valid: tuple[int, ...]
) -> Doubles | None:
    work = math.prod(valid) * int(np.count_nonzero(taps))
    suits = machine.recursive and machine.nested and machine.wide.format.subnormals
    if not (suits and image.ndim <= 2 and machine.wide.prefers_lanes(work, taps.size)):
        return None
    # Rounding to nearest at most doubles a product, and errs in a sum by at most the term added.
    bound = 4 * float(np.abs(taps).sum()) * peak(image.reshape(-1))
    if not bound < min(machine.wide.format.max, _ROOM_TO_ROUND):
        return None
    pixels, weights = (np.array(x, np.float32, order="C", ndmin=2) for x in (image, taps))
    nonzero = pixels != 0
    support = *_span(nonzero.any(axis=1)), *_span(nonzero.any(axis=0))
    out = np.empty((math.prod(valid[:-1]), valid[-1]))
    size = stencils.tiles(*out.shape)
    args = pixels, support, weights, out
    if not machine.wide.try_lanes(operation, stencils.correlate, size, work, *args):
        return None
    return machine.narrow(operation, out.reshape(-1))


def _span(used: np.ndarray) -> tuple[int, int]:
    return int(used.argmax()), len(used) - int(used[::-1].argmax())


def _by_shifts(
    machine: Machine,
    operation: str,
    image: Doubles,
    taps: Doubles,
    valid: tuple[int, ...],
    trusted: bool,
) -> Doubles:
    """Make one cropped copy per shift along the later axes, so that each tap has a plain vector."""
    shifts = sliding_window_view(image, (len(image), *valid[1:]))[0]
    copies = np.array(shifts, storage_dtype(machine) if trusted else np.float64, order="C")
    first, *later = np.nonzero(taps)
    lines = np.ravel_multi_index((*later, first), copies.shape[: image.ndim])
    table = table_of(copies, lines * math.prod(valid[1:]))
    return combine(machine, operation, table, taps[taps != 0], math.prod(valid), trusted)
