"""Correlation of an image with taps, in float32 lanes."""

import numpy as np

from .._base.inputs import Stored
from .jit import inline, kernel
from .lanes import Floats, LaneRule, scratch, unsigned_add, unsigned_nearest
from .rounding import Tally
from .simd import LANES, Integers, integers, load, load_first, singles, store, sum_of, where

_WIDTH = 2048  # of a tile, whose sums stay in the first cache


def tiles(rows: int, width: int) -> int:
    """Return the size of the work that `correlate` shares out."""
    return rows * -(-width // _WIDTH)


@inline
def _add_line(
    rule: LaneRule, sums: Floats, taps: Floats, pixels: Floats, left: int, right: int
) -> Integers:
    """Add the terms of a line of pixels that is zero outside left:right; count the underflows."""
    lost = integers(0)
    for at in range(max(left - len(sums) + 1, 0), min(right, len(taps))):
        if taps[np.uint64(at)] == 0:
            continue
        tap = singles(taps[np.uint64(at)])
        for i in range(max(left - at, 0) // LANES * LANES, min(right - at, len(sums)), LANES):
            entries = load_first(pixels, at + i, len(sums) - i)
            product = unsigned_nearest(rule, tap * entries)
            lost = where((entries != 0) & (product == 0), lost + 1, lost)
            store(sums, i, unsigned_add(rule, load(sums, i), product))
    return lost


@kernel
def correlate(
    rule: LaneRule,
    key: int,
    lo: int,
    hi: int,
    image: Floats,
    support: tuple[int, int, int, int],
    taps: Floats,
    out: Stored,
) -> Tally:
    """Put the recursive sums of taps times pixels in tiles lo:hi of `out`.

    The caller rules out overflow, and the format must have subnormals. Then no sum is a negative
    zero, so the sign of a zero term does not matter, and it may be skipped. The image is zero
    outside `support`: top, bottom, left and right.
    """
    top, bottom, left, right = support
    underflows, room = 0, scratch(_WIDTH)
    for tile in range(lo, hi):
        row, start = tile % len(out), tile // len(out) * _WIDTH
        target = out[row, start : start + _WIDTH]
        sums = room[: len(target)]
        for i in range(0, len(sums), LANES):
            store(sums, i, singles(0))
        for down in range(max(top - row, 0), min(bottom - row, len(taps))):
            pixels = image[row + down, start:]
            lost = _add_line(rule, sums, taps[down], pixels, left - start, right - start)
            underflows += sum_of(lost)
        for i in range(len(sums)):
            target[i] = sums[i]
    return 0, underflows, 0, 0
