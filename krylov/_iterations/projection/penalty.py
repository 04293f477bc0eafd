"""The small factor of a penalty."""

from lowprec._backend import Doubles, Vectors, vectors, weighted_factor

from ..._halt import Underflow, finite
from ..._small.tikhonov import qr_factor, stack
from ..._spaces.bases import LOST, NEGLIGIBLE, Basis
from ..._spaces.process import NewBasis
from ..._spaces.sketches import Sketch
from .variants import Variant


class PenaltyColumns:
    """The columns of ``L Z``, after ``L x0`` if there is one, in the part `basis`."""

    def __init__(self, variant: Variant, Z: Vectors, x0: Doubles | None) -> None:
        setup, self._form = variant.setup, variant.form
        self._system = system = setup.system
        self._options, self.offset = setup.options, x0 is not None
        self._shares_Z = not (system.has_L or self.offset or setup.parts.mixed)
        self.vectors = Z
        self._basis: Basis | None = None
        self._R: list[Doubles] = []
        if not self._shares_Z:
            self.vectors = vectors(system.ar, system.coefficient_count, setup.options.basis_format)
        if x0 is not None:
            self.append(x0)

    def append(self, z: Doubles) -> None:
        """Take the next direction."""
        if not self._shares_Z:
            system = self._system
            with system.ar.label("L z"):
                self.vectors.append(system.parts.basis.take(system.coefficients(z)))

    def split(self, R: Doubles) -> tuple[Doubles, Doubles | None]:
        """Return ``R`` and ``d`` of ``|R y + d|``, from a factor of all the columns."""
        return (R[:, 1:], R[:, 0]) if self.offset else (R, None)

    def triangular_factor(self, weights: Doubles | None, new_basis: NewBasis) -> Doubles:
        """Return the LU or QR factor of the weighted columns. New weights change them all."""
        ar, columns = self._system.ar, self.vectors
        name = "column of the penalty's factor"
        if self._form.hybrid and not self._options.restart:  # no weights
            self._basis = self._basis or new_basis(name, columns.size)
            return self._factor(self._basis, self._R, None)
        eliminates, storage = self._form.eliminates, self._options.basis_format
        if self._options.orthogonalization == "mgs":  # which the compiled loop knows, and LU
            limits = {"negligible": NEGLIGIBLE, "lost": LOST}
            if (
                R := weighted_factor(ar, columns, weights, eliminates, storage, **limits)
            ) is not None:
                return R
        return self._factor(new_basis(name, columns.size), [], weights)

    def _factor(self, basis: Basis, R: list[Doubles], weights: Doubles | None) -> Doubles:
        """Let the columns that `R` lacks join `basis`."""
        for j in range(len(R), len(self.vectors)):
            column = self.vectors[j]
            R.append(
                basis.join(column if weights is None else self._system.ar.multiply(weights, column))
            )
            if isinstance(basis.stuck, Underflow):
                raise basis.stuck
        return stack(R, len(R))


def sketched_factor(sketch: Sketch, weights: Doubles | None, name: str) -> Doubles:
    """Return the triangular factor of a sketch of weighted vectors."""
    sketched = sketch.apply(weights)
    finite(sketched.ravel("K"), f"the sketch of {name}")
    return qr_factor(sketched)
