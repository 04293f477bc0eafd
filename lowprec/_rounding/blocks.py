"""Rounding to a block format."""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.float_mode import ieee
from .._base.inputs import Doubles
from .._formats.names import FP32, FP64, BlockFormat, Format
from .._kernels import rules
from .._kernels.blocks import E4M3_MAX, Integers, Scaling, finite_peak, round_blocks
from .._kernels.rounding import Tally
from .threads import spread


class Blocks(NamedTuple):
    """A rounded vector. Each value is an element, times its block's scale, times `tensor`."""

    values: Doubles
    scales: Doubles
    tensor: float
    tally: Tally


def dense_starts(shape: tuple[int, ...], size: int) -> Integers:
    """Return where each block along the last axis starts in the flat array, and then its end."""
    total, length = int(np.prod(shape)), shape[-1] if shape else 1
    if length % size == 0 or not total:
        return np.arange(0, total + 1, size, dtype=np.int64)
    starts = np.arange(0, total, length, dtype=np.int64)[:, None] + np.arange(0, length, size)
    return np.append(starts, total)


def sparse_starts(matrix: sp.csr_array, size: int) -> Integers:
    """Do as `dense_starts` does, for the blocks in which a sorted CSR matrix has entries."""
    begins = np.ones(matrix.nnz + 1, bool)
    blocks = matrix.indices[: matrix.nnz] // np.int64(size)
    begins[1:-1] = blocks[1:] != blocks[:-1]
    begins[matrix.indptr] = True
    return np.flatnonzero(begins).astype(np.int64, copy=False)


def lowest_element(element: Format) -> float:
    """Return the most negative element. Fixed point is two's complement, as in MXINT8."""
    fixed = element.emin == element.emax and element.kind == "fnuz"
    return -(2.0 ** (element.emax + 1)) if fixed else -element.max


@ieee
def round_in_blocks(
    x: Doubles,
    starts: Integers,
    format: BlockFormat,
    mode: int = rules.NEAREST,
    key: int = 0,
    saturate: bool = False,
    out: Doubles | None = None,
    random_bits: int = 0,
) -> Blocks:
    """Round a flat vector into `out`, which must not overlap it."""
    element, fractional = format.element, format.scale == "e4m3"
    tensor = 1.0
    if fractional:
        wanted = finite_peak(x) / (element.max * E4M3_MAX)
        tensor = float(np.float32(min(max(wanted, FP32.smallest_normal), FP32.max)))
    scaling = Scaling(
        element.emax, lowest_element(element), element.max, fractional, tensor, saturate
    )
    scales, out = np.empty(len(starts) - 1), np.empty(len(x)) if out is None else out
    args = scaling, starts, x, scales, out
    rule = _rule(element, mode, random_bits)
    tally = spread(round_blocks, rule, key, len(scales), 2 * len(x), args)
    return Blocks(out, scales, tensor, tally)


@functools.lru_cache(maxsize=256)
def _rule(element: Format, mode: int, random_bits: int) -> rules.Rule:
    roomy = replace(element, emax=min(element.emax + 2, FP64.emax), saturate=True)
    return rules.fastest(roomy, mode, random_bits)
