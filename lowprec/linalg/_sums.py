"""The one sum from which every entry of a triangular factor is made."""

import numpy as np

from .._base.inputs import Doubles
from .._kernels import columns, lane_products
from .._sums.layouts import combine, storage_dtype, table_of
from .._sums.machine import Machine


class Rows:
    """The finished rows of an upper triangular matrix, from which later ones are computed."""

    def __init__(self, machine: Machine, operation: str, size: int) -> None:
        self._machine, self._operation = machine, operation
        # One more row in front, for the first term of a sum.
        self._storage = np.zeros((size + 1, size), storage_dtype(machine))
        self._table = table_of(self._storage, np.arange(size + 1) * size)
        self.values = self._storage[1:]

    def subtract(self, first: Doubles, factors: np.ndarray, start: int) -> Doubles:
        """Return ``first - sum(factors[j] * values[j])`` on the columns from `start` on.

        It is one sum of the arithmetic, whose terms are `first` and then the products by j.
        """
        machine, size, count = self._machine, len(first), len(factors)
        if not (count and size):
            return first
        addresses = self._table.addresses[: count + 1] + start * self._storage.itemsize
        negated = np.negative(factors, dtype=np.float64)
        if not machine.plain_sums:
            self._storage[0, start : start + size] = first
            table = self._table._replace(addresses=addresses)
            return combine(machine, self._operation, table, np.append(1.0, negated), size)
        table, out = self._table._replace(addresses=addresses[1:]), np.empty(size)
        engine, work, groups = machine.working, size * count, lane_products.groups(1, size)
        in_lanes = table, negated[None], first, out[None]
        if not (
            engine.prefers_lanes(work, count)
            and table.in_singles
            and engine.try_lanes(self._operation, lane_products.combine, groups, work, *in_lanes)
        ):
            engine.run(self._operation, columns.combine, size, work, table, negated, first, out)
        return out
