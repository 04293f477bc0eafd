"""The true error as a small problem, for ``lam="optimal"``. It is measured in double."""

from lowprec import Arithmetic
from lowprec._backend import Doubles, double_norm

from .._small.tikhonov import stack
from .._spaces.bases import Orthonormal


class TrueError:
    """``|Z y - target|``, from a QR factorization of Z."""

    def __init__(self, target: Doubles) -> None:
        self._basis = Orthonormal(Arithmetic(), "vector of the error's basis", len(target))
        self._scale = double_norm(target) or 1.0
        self._target = target / self._scale
        self._columns: list[Doubles] = []

    def append(self, z: Doubles) -> None:
        """Take the next direction."""
        self._columns.append(self._basis.join(z))

    def small(self) -> tuple[Doubles, Doubles, float]:
        """Return ``R``, ``t`` and a scale, for which the error grows with ``|R y / scale - t|``."""
        along, _ = self._basis.reduce(self._target)
        return stack(self._columns, len(along)), along, self._scale
