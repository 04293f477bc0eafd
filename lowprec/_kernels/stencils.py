"""Correlation of an image with taps, in float32 lanes."""

import numpy as np

from .._base.inputs import Doubles, Indices, Stored
from .columns import Table
from .jit import kernel
from .lane_columns import add_columns
from .lane_rules import LaneRule
from .lanes import new_watch, scratch, tallied
from .rounding import NO_EVENTS, Tally
from .simd import singles, store
from .staging import LANES

_WIDTH = 256  # of a tile; a narrow one can skip more of the zeros around the image


def tiles(rows: int, width: int) -> int:
    """Return the size of the work that `correlate` shares out."""
    return rows * -(-width // _WIDTH)


@kernel
def correlate(
    rule: LaneRule,
    key: int,
    lo: int,
    hi: int,
    shifts: Table,
    taps: Doubles,
    ranks: Indices,
    support: tuple[int, int, int, int],
    out: Stored,
) -> Tally:
    """Put the recursive sums of taps times pixels in tiles lo:hi of `out`.

    `taps` are the non-zero ones, and `shifts` has the image from the first pixel of each on.
    ``ranks[i, j]`` of them come before row i and column j of all taps, for j up to their width.
    Terms outside `support` (top, bottom, left and right) are skipped.
    """
    (top, bottom, left, right), (height, width) = support, out.shape
    reach, tally, room = ranks.shape[1] - 1, NO_EVENTS, scratch(_WIDTH)
    for tile in range(lo, hi):
        row, start = tile % height, tile // height * _WIDTH
        target = out[row, start : start + _WIDTH]
        sums, watch = room[: len(target)], new_watch()
        for i in range(0, len(sums), LANES):
            store(sums, i, singles(0))
        draws = key + 2 * (row * width + start), 2 * out.size
        pixel = row * (width + reach - 1) + start
        near = min(max(left - start - len(sums) + 1, 0), reach)
        far = max(min(right - start, reach), near)
        for down in range(max(top - row, 0), min(bottom - row, len(ranks))):
            first, last = ranks[down, near], ranks[down, far]
            watch = add_columns(
                rule, draws, shifts, taps, first, last, pixel, sums, watch, np.bool_(False)
            )
        tally = tallied(rule, tally, watch)
        for i in range(len(sums)):
            target[i] = sums[i]
    return tally
