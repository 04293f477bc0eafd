"""Describing stored vectors to the kernels."""

from collections.abc import Iterator

import numpy as np

from .._base.inputs import Doubles, Indices, Stored
from .._kernels.columns import Table, address, gather

_PIECE = 2**18  # entries that are gathered at a time


def table_of(array: Stored, offsets: Indices) -> Table:
    """Describe vectors that start at the given element offsets of one contiguous array."""
    sample = array.reshape(-1)  # a view, so the table itself keeps the memory alive
    addresses = address(sample) + np.asarray(offsets, np.int64) * array.itemsize
    return Table(addresses, np.ones(len(addresses)), sample, 0)


def preceded(first: Doubles, table: Table, factors: Doubles) -> tuple[Table, Doubles]:
    """Put a term in front of a table that is not packed. The old table must be kept alive."""
    stored = first.astype(table.sample.dtype)
    addresses = np.append(address(stored), table.addresses)
    return Table(addresses, np.ones(len(addresses)), stored, 0), np.append(1.0, factors)


def subset(table: Table, which: slice) -> Table:
    """Describe some of a table's vectors."""
    return table._replace(
        addresses=table.addresses[which].copy(), scales=table.scales[which].copy()
    )


def in_pieces(table: Table, count: int, rows: Indices) -> Iterator[tuple[Indices, Doubles]]:
    """Yield a few rows at a time, with those entries of each of the first `count` vectors."""
    step = max(_PIECE // max(count, 1), 16)
    for start in range(0, len(rows), step):
        some = rows[start : start + step]
        entries = np.empty((count, len(some)))
        gather(table, some, entries)
        yield some, entries
