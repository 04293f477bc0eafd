"""Choosing how long vectors and matrices are held."""

import numpy as np
import scipy.sparse as sp

from .._arrays.arithmetic import Arithmetic
from .._base.inputs import flat
from .._formats.names import FP64, BlockFormat, Format, FormatLike, require_signed, stored_format
from .._formats.types import Matrix
from .._rounding.blocks import dense_starts, round_in_blocks, sparse_starts
from .block_vectors import BlockVectors
from .decoded_vectors import TaperedVectors, code_dtype
from .vectors import Vectors, packed_dtype


def any_format(format: FormatLike | BlockFormat, argument: str) -> Format | BlockFormat:
    """Look up a working format or a block format, naming `argument` in any error."""
    found = stored_format(format, argument)
    return found if isinstance(found, BlockFormat) else require_signed(found, argument)


def storage_format(format: FormatLike | BlockFormat, argument: str) -> Format | BlockFormat:
    """Look up a format in which vectors can be stored, naming `argument` in any error."""
    storage = any_format(format, argument)
    element = storage.element if isinstance(storage, BlockFormat) else storage
    if storage != FP64 and not element.tapered and packed_dtype(element) is None:
        raise ValueError(
            f"{argument} {storage} does not fit in fp32; use 'fp32', 'fp16', 'bfloat16', an"
            " 8-bit format, a posit or takum, or a block format"
            " whose elements fit in fp32"
        )
    return storage


def vectors(ar: Arithmetic, size: int, storage: Format | BlockFormat | None = None) -> Vectors:
    """Return an empty list of vectors of length `size`, which computes in `ar`."""
    if isinstance(storage, BlockFormat):
        return BlockVectors(ar._machine, size, storage)
    if storage is not None and storage.tapered:
        return TaperedVectors(ar._machine, size, storage)
    return Vectors(ar._machine, size, storage)


def bytes_per_entry(ar: Arithmetic, storage: Format | BlockFormat | None) -> float:
    """Return what one entry of such a vector takes."""
    if isinstance(storage, BlockFormat):
        return storage.bits / 8
    if storage is None or storage == FP64:
        return np.dtype(ar._machine.accumulator.dtype).itemsize
    return code_dtype(storage).itemsize


def round_matrix(ar: Arithmetic, matrix: Matrix, block_format: BlockFormat) -> Matrix:
    """Round a checked matrix in blocks along its rows, with the rounding and events of `ar`.

    A sparse matrix is rounded as if it were dense, and keeps its pattern.
    """
    if isinstance(matrix, np.ndarray):
        entries, starts = matrix, dense_starts(matrix.shape, block_format.size)
    else:
        entries, starts = matrix.data[: matrix.nnz], sparse_starts(matrix, block_format.size)
    rounder, saturate = ar._machine.working, ar.format.saturate and not ar.format.tapered
    how = rounder.mode, rounder.new_key(), saturate, None, rounder.random_bits
    rounded = round_in_blocks(flat(entries), starts, block_format, *how)
    ar.counts["round"] += 1
    ar._machine.tracker.record("round", rounded.tally, None, block_format.element)
    if isinstance(matrix, np.ndarray):
        return rounded.values.reshape(matrix.shape)
    return sp.csr_array((rounded.values, matrix.indices, matrix.indptr), matrix.shape)
