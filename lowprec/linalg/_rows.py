"""The one sum from which every entry of a triangular factor is made."""

import numpy as np

from .._base.inputs import Doubles
from .._sums.machine import Machine
from .._sums.tables import table_of


class Rows:
    """The finished rows of an upper triangular matrix, from which later ones are computed."""

    def __init__(self, machine: Machine, operation: str, size: int) -> None:
        self._machine, self._operation = machine, operation
        self.values = np.zeros((size, size), machine.accumulator.dtype)
        self._table = table_of(self.values, np.arange(size) * size)

    def subtract(self, first: Doubles, factors: np.ndarray, start: int) -> Doubles:
        """Return ``first - sum(factors[j] * values[j])`` on the columns from `start` on.

        It is one sum of the arithmetic, whose terms are `first` and then the products by j.
        """
        machine, size, count = self._machine, len(first), len(factors)
        if not (count and size):
            return first
        addresses = self._table.addresses[:count] + start * self.values.itemsize
        table = self._table._replace(addresses=addresses)
        negated = np.negative(factors, dtype=np.float64)
        sums = machine.accumulator.combine(self._operation, table, negated, size, first=first)
        return machine.narrow(self._operation, sums)
