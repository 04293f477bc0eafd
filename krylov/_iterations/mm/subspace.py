"""The few directions that "mm" holds."""

import numpy as np
from numpy.typing import NDArray

from lowprec._backend import Doubles, peak, vectors

from ..._halt import Vanished, finite
from ..._spaces.ranges import power_of_two
from ..protocol import Setup
from .majorants import Majorant

Free = NDArray[np.bool_] | None  # the entries that no bound holds back; None is all


class Subspace:
    """Directions in the part `x`: some kept in its precision, the others in `basis_format`.

    `majorant` takes their images under A.
    """

    def __init__(self, setup: Setup, majorant: Majorant) -> None:
        self._setup, self._part, self.majorant = setup, setup.parts.x, majorant
        self._clear()

    def _clear(self) -> None:
        ar, n = self._part.ar, self._setup.data.n
        self._kept, self._stored = vectors(ar, n), vectors(ar, n, self._setup.options.basis_format)

    def __len__(self) -> int:
        return len(self._kept) + len(self._stored)

    def __getitem__(self, j: int) -> Doubles:
        return self._kept[j] if j < len(self._kept) else self._stored[j - len(self._kept)]

    def restart(self, kept: list[Doubles | None], free: Free) -> None:
        """Hold only these vectors, where they are free to move."""
        self._clear()
        self.majorant.clear()
        for vector in kept:
            if vector is not None and (z := vector if free is None else vector * free).any():
                self.append(z, keep=True)

    def append(self, z: Doubles, keep: bool = False) -> None:
        """Take a direction, scaled to a peak near 1, and multiply it by A as it is stored."""
        with self._part as ar, ar.label("direction z"):
            # One rounding, after the scaling: a small vector might not survive one before it.
            z = ar.multiply(z, power_of_two(1.0, peak(z)))
            if not z.any():
                raise Vanished("the next direction is zero")
            z = (self._kept if keep else self._stored).append(z)
        system = self._setup.system
        with system.ar.label("A z"):
            self.majorant.append(finite(system.forward(z), "A z"))

    def combine(self, y: Doubles) -> Doubles:
        """Return ``Z y``."""
        with self._part as ar, ar.label("x"):
            kept, stored = np.split(ar.round(y), [len(self._kept)])
            step = self._stored.combine(stored)
            return ar.add(self._kept.combine(kept), step) if len(kept) else step
