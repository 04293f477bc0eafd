"""The system that a method runs on, once ``L`` or ``M`` is moved into it.

Directions ``z`` always live in the space of ``x``, so that ``x = start + Z y`` for every method.
This is also where a vector passes from one part's arithmetic into another's.
"""

import functools
from collections.abc import Callable

import numpy as np

from lowprec import Operator
from lowprec._arguments import MatrixLike
from lowprec._backend import Doubles, double_norm, is_native, residual_of, round_matrix, round_once

from .._given.data import Checked, Data, checked_matrix, has_transpose
from .._given.parts import Parts
from .._halt import finite
from .._penalties.differences import Differences
from .._penalties.regularizers import TV, Regularizer
from .inverses import Solver, inverses
from .preconditioners import Preconditioner
from .ranges import with_peak


class System:
    """``A x = b`` itself, for ``L = I``. `ar` is the arithmetic of the bases."""

    has_L = False
    maps_directions = False  # whether z differs from v even with unit weights
    residual_is_transformed = False

    def __init__(self, parts: Parts, data: Data) -> None:
        self.parts, self.ar, self._data = parts, parts.basis.ar, data
        self.coefficient_count = data.n  # the rows of L
        with parts.A as ar, ar.label("A"):
            stored = round_matrix(ar, data.A, parts.blocks) if parts.blocks else data.A
            self.A = parts.operator or ar.operator(stored)
        self.operators = [self.A]  # of A, in each arithmetic that has needed one
        self.rounded_once = {"A"} if self.A.rounded_once else set()
        if parts.A.name and parts.operator and not is_native(self.ar):
            self.rounded_once.add("A")

    def origin(self) -> Doubles | None:
        """Round the data, and return ``x0``, or None for zero."""
        with self.parts.residual as ar, ar.label("b"):
            rounded = finite(ar.round(self._data.b), "b")
            self.b = self._data.b if is_native(ar) else rounded  # no second copy is held
        if self._data.x0 is None:
            return None
        with self.parts.x as ar, ar.label("x0"):
            return finite(ar.round(self._data.x0), "x0")

    def residual(self, x: Doubles | None) -> Doubles:
        """Return ``b - A x``, in the part `residual`."""
        if x is None:
            return self.b
        part = self.parts.residual
        with part as ar:
            if self.parts.operator:
                return ar.subtract(self.b, self.product(x))
            return residual_of(self._A_of_residual, self.b, part.take(x))

    def step_residual(self, x: Doubles | None) -> Doubles:
        """Return ``b - A x`` for a method whose steps take their product with A this way.

        The part `A` then rounds that product, unless the caller has named the part `residual`.
        """
        parts = self.parts
        differs = parts.blocks or parts.A.ar is not parts.residual.ar
        if x is None or parts.operator or not differs or "residual" in parts.named:
            return self.residual(x)
        with parts.residual as ar:
            return ar.subtract(self.b, parts.residual.take(self.product(x)))

    @functools.cached_property
    def _A_of_residual(self) -> Operator:
        ar = self.parts.residual.ar
        if ar is self.parts.A.ar and not self.parts.blocks:
            return self.A
        with ar.label("A"):
            op = ar.operator(self._data.A)
        self.operators.append(op)
        if op.rounded_once:
            self.rounded_once.add("A")
        return op

    def attach(self, x: Doubles | None, residual: Doubles) -> tuple[Doubles | None, Doubles]:
        """Return the point near `x` that a subspace is attached to, and its residual."""
        return x, residual

    def product(self, z: Doubles) -> Doubles:
        """Return ``A z``."""
        return self._multiply(self.A.matvec, z)

    def transposed_product(self, u: Doubles) -> Doubles:
        """Return ``A.T u``."""
        return self._multiply(self.A.rmatvec, u)

    def _multiply(self, product: Callable[[Doubles], Doubles], x: Doubles) -> Doubles:
        part = self.parts.A
        if not part.name:
            return product(x)
        with part:
            output = product(part.take(x))
        # The caller's own operator has an arithmetic that is no part of ours.
        return self.ar.round(output) if self.parts.operator else output

    def forward(self, z: Doubles) -> Doubles:
        """Return the vector that extends ``U``."""
        return self.left(self.product(z))

    def backward(self, u: Doubles) -> Doubles:
        """Return the vector that extends ``V`` in a two-sided process."""
        return self.parts.basis.take(self.transposed_product(u))

    def left(self, residual: Doubles) -> Doubles:
        """Apply the left preconditioner, on the way into the part `basis`."""
        return self.parts.basis.take(residual)

    def coefficients(self, x: Doubles) -> Doubles:
        """Return ``L x``."""
        return x

    def from_coefficients(self, s: Doubles) -> Doubles:
        """Return ``L.T s``."""
        return s

    def direction(self, v: Doubles, weights: Doubles | None = None) -> Doubles:
        """Return ``z = P v``, for weights given in double, or unit weights."""
        return self._unweight(v, weights)

    def preconditioned_gradient(self, g: Doubles) -> Doubles:
        """Return ``M M.T g`` where M preconditions the normal equations, and otherwise `g`."""
        return g

    def _unweight(self, s: Doubles, weights: Doubles | None) -> Doubles:
        if weights is None:
            return s
        with self.parts.M as ar:
            return ar.multiply(ar.round(1 / weights), self.parts.M.take(s))

    def admit(self, name: str, operation: str, output: Doubles, source: Doubles) -> Doubles:
        """Round what `name` computed in double from `source`, and note that for the result."""
        with self.parts.M as ar:
            if not is_native(ar):
                self.rounded_once.add(name)
            return round_once(ar, operation, output, source)

    def _in_double(self, name: str, function: Callable[[Doubles], Doubles], x: Doubles) -> Doubles:
        return self.admit(name, "transform", function(self.parts.M.take(x)), x)


class PreconditionedSystem(System):
    """``M A`` or ``A M``. The weights of a flexible method come after an M on the right."""

    def __init__(
        self, parts: Parts, data: Data, M: Preconditioner, left: bool, two_sided: bool
    ) -> None:
        super().__init__(parts, data)
        self._two_sided = two_sided
        self._M, self.residual_is_transformed, self.maps_directions = M, left, not left
        if M.in_double and not is_native(parts.M.ar):
            self.rounded_once.add("M")

    def _precondition(self, x: Doubles, transposed: bool = False) -> Doubles:
        with self.parts.M as ar:
            return self._M.apply(ar, self.parts.M.take(x), transposed)

    def left(self, residual: Doubles) -> Doubles:
        return super().left(residual if self.maps_directions else self._precondition(residual))

    def backward(self, u: Doubles) -> Doubles:
        if self.residual_is_transformed:
            return super().backward(self._precondition(u, transposed=True))
        return self.parts.basis.take(self._precondition(self.transposed_product(u), True))

    def direction(self, v: Doubles, weights: Doubles | None = None) -> Doubles:
        return self._unweight(self._precondition(v) if self.maps_directions else v, weights)

    def preconditioned_gradient(self, g: Doubles) -> Doubles:
        if not self._two_sided:
            return g
        with self.parts.M as ar:
            return self._precondition(with_peak(ar, self._precondition(g, transposed=True))[0])


class _SystemWithL(System):
    """A system with any ``L``, known by its products, which run in the part `M`."""

    has_L = True

    def __init__(self, parts: Parts, data: Data, L: MatrixLike) -> None:
        super().__init__(parts, data)
        with parts.M as ar, ar.label("L"):
            self._L = ar.operator(L)
        self.L, self.coefficient_count = L, self._L.shape[0]

    def coefficients(self, x: Doubles) -> Doubles:
        if self._L.rounded_once:
            self.rounded_once.add("L")
        with self.parts.M:
            return self._L.matvec(self.parts.M.take(x))

    def from_coefficients(self, s: Doubles) -> Doubles:
        with self.parts.M:
            return self._L.rmatvec(self.parts.M.take(s))


class _InvertibleSystem(_SystemWithL):
    """A two-sided process runs on ``A inv(L)``; a one-sided one uses ``inv(L) inv(W) L``."""

    def __init__(
        self,
        parts: Parts,
        data: Data,
        L: MatrixLike,
        solvers: tuple[Solver, Solver],
        two_sided: bool,
    ) -> None:
        self._solve, self._solve_transposed = solvers
        super().__init__(parts, data, L)
        self.maps_directions = two_sided

    def backward(self, u: Doubles) -> Doubles:
        mapped = self._in_double("inverse of L", self._solve_transposed, self.transposed_product(u))
        return self.parts.basis.take(mapped)

    def direction(self, v: Doubles, weights: Doubles | None = None) -> Doubles:
        if not self.maps_directions:
            if weights is None:
                return v
            v = self.coefficients(v)
        return self._in_double("inverse of L", self._solve, self._unweight(v, weights))


class _DifferenceSystem(_SystemWithL):
    """``A E pinv(L)``, for the differences ``L`` whose null space is the unit constant ``K``."""

    maps_directions = True

    def __init__(self, parts: Parts, data: Data, tv: TV) -> None:
        self._exact, self._one_axis = tv.pseudoinverse == "exact", len(tv.shape) == 1
        self._differences = Differences(tv.shape)
        super().__init__(parts, data, self._differences.matrix)
        # These constants describe the problem, so like A they are found in double and rounded.
        K = np.full(data.n, data.n**-0.5)
        self._AK = data.in_double.matvec(K)
        size = double_norm(self._AK) or 1.0  # if A K = 0, its pseudoinverse is 0 too
        with parts.M as ar, ar.label("null space of L"):
            self._K, self._q = ar.round(K), ar.round(self._AK / size)
            self._size = ar.round(size)

    def attach(self, x: Doubles | None, residual: Doubles) -> tuple[Doubles | None, Doubles]:
        parts = self.parts
        with parts.M as ar, ar.label("constant part of x"):
            residual = parts.M.take(residual)
            along = ar.dot(self._q, residual)
            constant = ar.divide(along, self._size)
            with parts.x:
                start = parts.x.ar.axpy(constant, parts.x.take(self._K), 0.0 if x is None else x)
            return start, ar.axpy(-along, self._q, residual)

    def backward(self, u: Doubles) -> Doubles:
        with self.parts.M as ar:
            u = self.parts.M.take(u)
            deflated = ar.axpy(-ar.dot(self._q, u), self._q, u)
            return self._transposed_pseudoinverse(self.transposed_product(deflated))

    def direction(self, v: Doubles, weights: Doubles | None = None) -> Doubles:
        part, differences = self.parts.M, self._differences
        with part as ar:
            if self._exact and weights is not None:
                rounded = finite(ar.round(weights), "a weight")
                inverse = functools.partial(differences.weighted_pseudoinverse, weights=rounded)
                z = self._in_double("pseudoinverse of W L", inverse, v)
            elif self._one_axis:
                # This differs from the pseudoinverse by a constant, which E removes.
                z = np.append(0.0, -ar.cumsum(self._unweight(part.take(v), weights)))
            else:
                s = self._unweight(v, weights)
                z = self._in_double("pseudoinverse of L", differences.pseudoinverse, s)
            along = ar.dot(self._q, part.take(self.product(z)))
            return ar.axpy(-ar.divide(along, self._size), self._K, z)

    def _transposed_pseudoinverse(self, x: Doubles) -> Doubles:
        """Apply ``pinv(L).T`` to a vector whose mean is zero, on the way into the part `basis`."""
        if self._one_axis:
            mapped = self.parts.M.ar.cumsum(self.parts.M.take(x[:-1]))
        else:
            inverse = self._differences.transposed_pseudoinverse
            mapped = self._in_double("pseudoinverse of L", inverse, x)
        return self.parts.basis.take(mapped)


class _SchurSystem(_DifferenceSystem):
    """The square system ``pinv(L).T P A E pinv(L)``, with P the projector along ``A K``."""

    residual_is_transformed = True

    def __init__(self, parts: Parts, data: Data, tv: TV) -> None:
        super().__init__(parts, data, tv)
        overlap = self._AK.sum() * data.n**-0.5
        if abs(overlap) <= 1e-14 * double_norm(self._AK):
            raise ValueError(
                "the entries of A sum to zero, so total variation has no Schur complement system;"
                " use a method of the LSLU or LSQR family"
            )
        with parts.M as ar, ar.label("null space of L"):
            self._along = ar.round(self._AK / overlap)

    def left(self, residual: Doubles) -> Doubles:
        with self.parts.M as ar:
            residual = self.parts.M.take(residual)
            projected = ar.axpy(-ar.dot(self._K, residual), self._along, residual)
            return self._transposed_pseudoinverse(projected)


def with_L(parts: Parts, data: Data, regularizer: Regularizer) -> System:
    """Return the system of a method that only multiplies by the regularizer's L, if it has one."""
    if isinstance(regularizer, TV):
        return _SystemWithL(parts, data, Differences(regularizer.shape).matrix)
    if regularizer.L is None:
        return System(parts, data)
    return _SystemWithL(parts, data, _checked_L(regularizer, data))


def in_standard_form(
    parts: Parts, data: Data, regularizer: Regularizer, two_sided: bool, needs_inverse: str | None
) -> System:
    """Return the system whose directions pass through an inverse of the regularizer's L.

    `needs_inverse` is the method's name, unless it can make do with products by L.
    """
    if isinstance(regularizer, TV):
        return (_DifferenceSystem if two_sided else _SchurSystem)(parts, data, regularizer)
    if regularizer.L is None:
        return System(parts, data)
    L = _checked_L(regularizer, data)
    if solvers := inverses(L):
        return _InvertibleSystem(parts, data, L, solvers, two_sided)
    if not needs_inverse:
        return _SystemWithL(parts, data, L)
    flaw = "is singular or nearly so" if len(set(L.shape)) == 1 else f"has shape {tuple(L.shape)}"
    raise ValueError(
        f"L must be invertible for {needs_inverse!r}, but {flaw}; for differences use krylov.TV,"
        " and for any other L the method 'h-lsqr' or 'mm'"
    )


def _checked_L(regularizer: Regularizer, data: Data) -> Checked:
    L = checked_matrix(regularizer.L, "L")
    if L.shape[1] != data.n:
        raise ValueError(f"L has {L.shape[1]} columns, but A has {data.n}")
    if not has_transpose(L):
        raise TypeError("L is an operator without rmatvec; supply its product with the transpose")
    return L
