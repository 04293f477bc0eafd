"""The monitor that looks at a cycle's bases from outside the simulation, in double."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg.blas import daxpy

from lowprec._backend import Doubles, Vectors, double_norm, is_native, native_dot

from ..._diagnosis import MORE_PRECISION, Diagnosis, Remedy
from ..._halt import Halt
from ..._results.factorization import Factorization
from ..._small.tikhonov import least_squares, stack
from ..._spaces.process import Process
from ..protocol import Iterate, Monitor, Report
from . import causes
from .certificates import Certificates
from .cycle import Cycle, as_matrix, leading
from .steps import Projection

_LOST = 0.5  # inner products that should be zero
_UNNORMALISED = 0.25  # of a squared norm that should be one; the error starts to suffer about here
_LOUD = 0.5  # rounding errors in the residual, over the noise


def _combination(vectors: Vectors, factors: Doubles) -> Doubles:
    total = np.zeros(vectors.size)
    for j, factor in enumerate(factors):
        total = daxpy(vectors[j], total, a=factor)
    return total


class Inspection(Monitor):
    """Measurements on the cycle of the newest iterate. None of them is counted."""

    def __init__(self, steps: Projection) -> None:
        self._steps, self._variant, self._origin = steps, steps.variant, steps.origin
        self._setup = steps.variant.setup
        self._certificates: Certificates | None = None
        self._grams: WeakKeyDictionary[Vectors, list[Doubles]] = WeakKeyDictionary()

    @property
    def _cycle(self) -> Cycle:
        return self._steps.answered.cycle

    @property
    def _process(self) -> Process:
        return self._cycle.process

    def measure(self, iterate: Iterate) -> dict[str, float | bool]:
        """Evaluate the paper's bounds, and ``|I - B.T B|`` for the worse orthonormal basis."""
        self._certificates = self._certificates or Certificates(self._setup, self._origin)
        cycle, small, _ = self._steps.answered
        condition, certified = self._certificates.measure(cycle, small, iterate)
        found = {"basis_condition": condition, "certified": certified}
        if bases := self._orthonormal_bases():
            # A full basis may hold one vector too many, which is only a remainder.
            grams = (self._gram(basis)[: basis.size, : basis.size] for basis in bases)
            defects = (np.linalg.eigvalsh(gram - np.eye(len(gram)), "U") for gram in grams)
            found["orthogonality_loss"] = max(np.abs(d).max(initial=0) for d in defects)
        return found

    def least_residual(self, iterate: Iterate) -> float:
        """Return the least ``|U (H y - beta e1)| / |b|``. Elimination keeps U well conditioned."""
        U = self._process.U.vectors
        values, axes = np.linalg.eigh(self._gram(U), "U")
        root = np.sqrt(np.maximum(values, 0.0))[:, None] * axes.T
        M, c = (root @ side[: len(U)] for side in self._process.small())
        return double_norm(M @ least_squares(M, c) - c) / self._setup.data.b_norm

    def report(self, steps: int, iterate: Iterate) -> Report:
        """Hand over the last cycle's factorization, and what looks wrong with it."""
        setup, y, choice = self._setup, self._y(steps), self._steps.answered.small.choice
        warnings = causes.ignored_regularizer(self._variant)
        warnings += choice.warnings() if choice and steps else []
        if setup.options.lam == "auto":
            warnings += self._rounding_as_noise(y, iterate)
        return Report(
            self._factorization(len(y)),
            warnings,
            lambda: self._lost_orthogonality(len(y)),
            lambda: self._implied(y, iterate),
            lambda: self._wrong_norms(len(y)),
            lambda halt: self._cause(halt, iterate),
        )

    def _rounding_as_noise(self, y: Doubles, iterate: Iterate) -> list[Diagnosis]:
        """Say if the errors in ``A Z = U H`` are large enough for a rule to take for data."""
        data, system, level = self._setup.data, self._setup.system, self._setup.options.noise_level
        if not (level and len(y)) or system.residual_is_transformed:
            return []
        gap = double_norm(data.residual(iterate.x) - self._own_residual(y)) / data.b_norm
        if gap <= _LOUD * level:
            return []
        finding = (
            "Rounding errors in the residual, {gap:.2g}, rival the noise level, {level:.2g}, so"
            " lam='auto' may have fitted them as data"
        )
        remedies = Remedy("fewer steps"), self._wider_sums()
        return [Diagnosis("rounding-as-noise", finding, *remedies, gap=gap, level=level)]

    def _cause(self, halt: Halt | None, last: Iterate) -> list[Diagnosis]:
        found = causes.why_unsolved(self._cycle, self._origin, last, halt)
        if found or not (halt and causes.gradient_left(self._setup, self._origin, last.x)):
            return found
        return self._lost_orthogonality(len(self._process.U.vectors))  # perhaps only in the last

    def _y(self, steps: int) -> Doubles:
        taken = steps - self._steps.answered.steps_before
        return self._cycle.ys[taken - 1] if taken > 0 else np.empty(0)

    def _gram(self, vectors: Vectors) -> Doubles:
        """Return the upper triangle of ``B.T B``."""
        columns = self._grams.setdefault(vectors, [])
        for j in range(len(columns), len(vectors)):
            newest = vectors[j]
            columns.append(np.array([native_dot(vectors[i], newest) for i in range(j + 1)]))
        return stack(columns, len(vectors))

    def _implied(self, y: Doubles, iterate: Iterate) -> float | None:
        """Return the relative residual that ``A Z = U H`` implies."""
        if not len(y):
            return None
        if not self._variant.form.eliminates:
            return iterate.residual
        return double_norm(self._own_residual(y)) / self._setup.data.b_norm

    def _own_residual(self, y: Doubles) -> Doubles:
        return _combination(self._process.U.vectors, self._process.residual_coefficients(y))

    def _wider_sums(self) -> Remedy:
        ar = self._setup.system.ar
        has_wide_sums = ar.accumulate or ar.format.precision >= 24
        return MORE_PRECISION if has_wide_sums else Remedy(accumulate="fp32")

    def _orthonormal_bases(self) -> list[Vectors]:
        if self._variant.form.eliminates:
            return []
        return list(dict.fromkeys([self._process.U.vectors, self._process.V.vectors]))

    def _rounded_bases(self) -> list[Vectors]:
        options = self._setup.options
        in_double = is_native(self._setup.system.ar) and not options.basis_format
        return [] if in_double and options.orthogonalization != "cgs" else self._orthonormal_bases()

    def _wrong_norms(self, columns: int) -> list[Diagnosis]:
        """Say if vectors that should have unit length are far from it."""
        vectors = (B[j] for B in self._rounded_bases() for j in range(min(columns, len(B))))
        defect = max((abs(native_dot(v, v) - 1) for v in vectors), default=0.0)
        if defect <= _UNNORMALISED:
            return []
        finding = (
            "Rounding errors have changed the squared norm of a basis vector by {defect:.0%}, and"
            " inner products are likely to be as wrong"
        )
        return [Diagnosis("inexact-norms", finding, self._wider_sums(), defect=defect)]

    def _lost_orthogonality(self, columns: int) -> list[Diagnosis]:
        """Say if a basis that should be orthogonal no longer is."""
        for vectors in self._rounded_bases():
            # Row sums of B'B - I under random signs show a loss anywhere, in two passes.
            signs = np.random.default_rng(0).choice([-1.0, 1.0], min(columns, len(vectors)))
            probe = _combination(vectors, signs)
            dots = np.array([native_dot(vectors[j], probe) for j in range(len(signs))])
            if np.abs(dots - signs).max(initial=0) > _LOST:
                once = not self._setup.options.orthogonalization.endswith("2")
                remedies = [Remedy(orthogonalization="cgs2")] * once + [MORE_PRECISION]
                finding = (
                    "The basis has lost orthogonality, so later steps add little, and the small"
                    " problem misjudges the residual and any penalty"
                )
                return [Diagnosis("lost-orthogonality", finding, *remedies)]
        return []

    def _factorization(self, k: int) -> Factorization:
        """Return the factorization with k directions."""
        setup, cycle, process = self._setup, self._cycle, self._process
        two_sided, n, of_A = self._variant.form.two_sided, setup.data.n, setup.data.units.of_A
        U, V = process.U.vectors, process.V.vectors
        in_U = min(k + 1, len(U))
        in_V = min(k + 1, len(V), len(process.T)) if two_sided else in_U
        has_T = two_sided and cycle.direction.keeps_T
        has_T = has_T and not (setup.options.restart or cycle.gradient)
        if setup.options.M is not None and setup.system.residual_is_transformed:
            of_A = 1.0  # M A has no units

        def directions() -> Doubles:
            # A second system may cost a factorization of L, and only an unstored Z needs it.
            mapped = cycle.Z is None and setup.system.maps_directions
            return as_matrix(cycle.directions(setup.in_double if mapped else setup.system)[:k], n)

        return Factorization(
            {
                "Z": directions,
                "U": lambda: leading(U, in_U),
                "V": directions if two_sided and cycle.gradient else lambda: leading(V, in_V),
                "H": lambda: stack(process.H[:k], in_U) / of_A,
                "T": lambda: stack(process.T[: k + 1], in_V) / of_A if has_T else None,
            }
        )
