"""The four processes, which differ in how a vector joins a basis and in the number of bases.

===============  ===========  ======================
A vector joins   One basis    Two bases
===============  ===========  ======================
by elimination   Hessenberg   generalized Hessenberg
by Gram-Schmidt  Arnoldi      Golub-Kahan
===============  ===========  ======================
"""

from collections.abc import Callable

import numpy as np

from lowprec._backend import Doubles

from .._halt import Halt
from .._small.tikhonov import stack
from .bases import Basis
from .systems import System

NewBasis = Callable[[str, int], Basis]


class Process:
    """Builds ``A Z = U H``. With `extend_V` it also builds ``A.T U = V T``; otherwise ``V = U``.

    `residual` is the first one times the power of two `magnified`. The caller makes each
    direction ``z``.
    """

    def __init__(
        self, system: System, residual: Doubles, new_basis: NewBasis, magnified: float = 1.0
    ) -> None:
        self.system, self.new_basis = system, new_basis
        self.H: list[Doubles] = []
        self.T: list[Doubles] = []
        self._matrix, self._filled = np.zeros((17, 16)), 0
        self.V = self.U = new_basis("basis vector", len(residual))
        with system.ar.label("first residual"):
            self.beta = float(self.U.join(residual)[0]) / magnified
        self.halt: Halt | None = self.U.stuck  # why there can be no further step

    def extend_U(self, z: Doubles) -> Doubles:
        """Take the direction `z`, and return the new column of ``H``."""
        ar = self.system.ar
        with ar.label("A z"):
            product = self.system.forward(z)
        with ar.label("next vector of U"):
            self.H.append(self.U.join(product))
        self.halt = self.U.stuck
        return self.H[-1]

    def transposed_product(self, u: Doubles) -> Doubles:
        """Return ``A.T u``."""
        with self.system.ar.label("A' u"):
            return self.system.backward(u)

    def extend_V(self, u: Doubles) -> None:
        """Let ``A.T u`` join V."""
        product = self.transposed_product(u)
        if self.V is self.U:
            self.V = self.new_basis("search vector", len(product))
        with self.system.ar.label("next vector of V"):
            self.T.append(self.V.join(product))
        self.halt = self.V.stuck

    def small(self) -> tuple[Doubles, Doubles]:
        """Return ``H`` and ``beta e1``, which must not be modified."""
        k = len(self.H)
        if k > self._matrix.shape[1]:
            self._matrix = np.zeros((2 * k + 1, 2 * k))
            self._filled = 0
        for j in range(self._filled, k):
            self._matrix[: len(self.H[j]), j] = self.H[j]
        self._filled = k
        c = np.zeros(k + 1)
        c[0] = self.beta
        return self._matrix[: k + 1, :k].copy(), c

    def residual_coefficients(self, y: Doubles) -> Doubles:
        """Return the coefficients in U of the residual that ``A Z = U H`` implies for `y`."""
        coefficients = -stack(self.H[: len(y)], min(len(y) + 1, len(self.U.vectors))) @ y
        coefficients[:1] += self.beta
        return coefficients
