"""Describing stored vectors to the kernels."""

import numpy as np

from .._base.inputs import Doubles, Indices, Stored
from .._kernels.columns import Table, address


def table_of(array: Stored, offsets: Indices) -> Table:
    """Describe vectors that start at the given element offsets of one contiguous array."""
    addresses = array.ctypes.data + np.asarray(offsets, np.int64) * array.itemsize
    # The sample is a view of the array, so the table itself keeps the memory alive.
    return Table(addresses, np.ones(len(addresses)), array.reshape(-1), 0)


def preceded(table: Table, first: Doubles) -> Table:
    """Put a vector in front of a table that is not packed. The old table must be kept alive."""
    stored = first.astype(table.sample.dtype)
    addresses = np.append(address(stored), table.addresses)
    return Table(addresses, np.ones(len(addresses)), stored, 0)
