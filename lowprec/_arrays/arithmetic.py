"""Simulated arithmetic on arrays."""

import inspect
import math
from collections import Counter
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._base.foreign import familiar
from .._base.inputs import (
    Doubles,
    as_doubles,
    as_vector,
    boolean,
    flat,
    generator,
    integer,
    is_operator,
    is_plain_vector,
    one_of,
)
from .._formats.names import FP32, Format, named_format, with_options
from .._formats.types import FormatLike, MatrixLike, Numbers, Seed
from .._formats.units import UNITS, MatrixUnit, unit_for
from .._kernels import sums
from .._kernels.rules import ROUNDINGS
from .._rounding.events import Events, Label, Tracker
from .._rounding.rounder import few_bits, is_random, rounding_mode
from .._sums.machine import Machine
from .array import Array
from .operators import Operator


class Arithmetic:
    """Arithmetic in which every elementary result is the exact one, rounded once.

    Operands are taken as given and never modified. Results are float64 arrays, or scalars, that
    hold values of the format. An elementwise operation, `cumsum` or a matrix product on an `Array`
    of this arithmetic gives an `Array`. An instance keeps counts and random state, so give each
    Python thread its own.

    Parameters
    ----------
    format : str, dtype or Format
        See `get_format`.
    rounding : str or int
        A name in `ROUNDINGS`, or chop's number from 1 to 6.
    accumulate : str, dtype or Format, optional
        Holds the products and partial sums of `sum`, `dot`, `norm` and matrix products. Their
        result is rounded to `format` once, at the end. "exact" holds them with no error at all.
    summation : {"recursive", "pairwise", "blocked", "compensated", "strided"}
        In index order; neighbours first, level by level; in blocks of `block_size`; Kahan's; or
        with term i in partial sum ``i % block_size``, and then the upper half of those added onto
        the lower half until one is left, as vector units and GPUs do.
    norm : {"plain", "scaled"}
        "scaled" divides by the largest magnitude first, so that no square overflows.
    subnormals : bool, optional
        Overrides the format's own setting.
    saturate : bool
        Give the largest value in place of an infinity or NaN on overflow.
    seed : int, optional
        Makes stochastic rounding reproducible, for any number of threads.
    on_overflow : {"record", "warn", "raise"}
        Whether an overflow also gives a RuntimeWarning or a `FormatOverflowError`.
    block_size : int
        Terms per block of the "blocked" summation, or partial sums of the "strided" one.
    histogram : bool
        Count the exponents of all results in ``events.exponents``. This is many times slower.
    fused : bool
        Round ``a * b + c`` once in dots, matrix products, `axpy` and factorizations.
    unit : str or MatrixUnit, optional
        Sum dots, norms and matrix products as this matrix unit of a GPU does. See `UNITS`. Their
        operands are first rounded to `format`, and `accumulate` is "fp32" by default.
    random_bits : int, optional
        How many random bits a stochastic rounding uses, from 1 to 32.
    random_rule : {"A", "B", "C"}
        Which of IEEE P3109's rules uses those bits. See `chop`.

    Attributes
    ----------
    format : Format
    rounding, summation : str
    accumulate : Format, "exact" or None
    unit : MatrixUnit or None
    fused : bool

    Examples
    --------
    >>> ar = Arithmetic("q43")
    >>> float(ar.norm([12.0, 12.0])), ar.events.first_overflow.operation
    (inf, 'norm')
    """

    def __init__(
        self,
        format: FormatLike = "fp64",
        rounding: str | int = "nearest",
        accumulate: FormatLike | None = None,
        summation: str = "recursive",
        norm: str = "plain",
        subnormals: bool | None = None,
        saturate: bool = False,
        seed: Seed = None,
        on_overflow: str = "record",
        *,
        block_size: int = 32,
        histogram: bool = False,
        fused: bool = False,
        unit: str | MatrixUnit | None = None,
        random_bits: int | None = None,
        random_rule: str = "C",
    ) -> None:
        mode = rounding_mode(rounding)
        self.format: Format = with_options(named_format(format, "format"), subnormals, saturate)
        self.rounding = ROUNDINGS[mode]
        mode, bits = few_bits(mode, random_bits, random_rule)
        self.random_bits, self.random_rule = bits or None, random_rule.upper()
        self.accumulate, self.unit = _sums(self.format, accumulate, unit)
        self.fused = boolean(fused, "fused")
        self.summation = one_of(summation, "summation", sums.SUMMATIONS)
        self._check_summation()
        self.block_size, self._seed = integer(block_size, "block_size", 1, 2**62), seed
        scheme = sums.SUMMATIONS.index(self.summation), self.block_size
        self._scaled_norm = one_of(norm, "norm", ("plain", "scaled")) == "scaled"
        on_overflow = one_of(on_overflow, "on_overflow", ("record", "warn", "raise"))
        self._tracker = Tracker(self.format, on_overflow, boolean(histogram, "histogram"))

        random = generator(seed) if is_random(mode) else None
        settings = self.format, mode, self.accumulate, scheme, self._tracker, random, self.unit
        self._machine = Machine(*settings, fused=self.fused, random_bits=bits)

    def _check_summation(self) -> None:
        asked = f"summation={self.summation!r}"
        if self.summation != "recursive" and self.unit:
            raise ValueError(f"{asked} cannot go with a unit, which sums in its own order")
        if self.summation != "recursive" and self.accumulate == "exact":
            raise ValueError(f"{asked} has no effect with accumulate='exact'; leave one out")
        if self.fused and self.summation in ("pairwise", "compensated"):
            raise ValueError(
                f"{asked} adds no product to a running sum, so it cannot go with fused=True; use"
                " 'recursive', 'blocked' or 'strided'"
            )

    def __repr__(self) -> str:
        shown = {
            name: _briefly(value)
            for name, value in self._settings.items()
            if name not in ("format", "seed", "on_overflow", "histogram")
        }
        listed = "".join(f", {name}={value!r}" for name, value in shown.items())
        return f"Arithmetic({self.format.name!r}{listed})"

    @property
    def _settings(self) -> dict[str, Any]:
        """The format, and the other arguments that are not at their defaults."""
        current = {
            "rounding": self.rounding,
            "accumulate": self.accumulate,
            "summation": self.summation,
            "norm": "scaled" if self._scaled_norm else "plain",
            "seed": self._seed,
            "on_overflow": self._tracker.on_overflow,
            "block_size": self.block_size,
            "histogram": self._tracker.histogram is not None,
            "fused": self.fused,
            "unit": self.unit,
            "random_bits": self.random_bits,
            "random_rule": self.random_rule,
        }
        return {"format": self.format} | {
            name: value
            for name, value in current.items()
            if type(value) is not type(default := _PARAMETERS[name].default) or value != default
        }

    @property
    def events(self) -> Events:
        """The overflows, underflows, invalid operations and divisions by zero so far."""
        return self._tracker.events

    @property
    def counts(self) -> Counter[str]:
        """How often each operation was called; 0 for one never called."""
        return self._tracker.counts

    def reset(self) -> None:
        """Start `events` and `counts` again from zero."""
        self._tracker.reset()

    def label(self, name: str, step: int | None = None) -> AbstractContextManager[None]:
        """Attribute the events of a ``with`` block to a named quantity, and perhaps a step."""
        label = Label()
        label.given = self._tracker, name, step
        return label

    def array(self, x: ArrayLike) -> Array:
        """Round `x` into an `Array`, whose operators and NumPy functions use this arithmetic."""
        return Array(self, self.round(x))

    def zeros(self, shape: int | tuple[int, ...]) -> Array:
        """Return an `Array` of zeros. Unlike a plain array, it keeps what it is given simulated."""
        return Array(self, np.zeros(shape))

    def operator(self, A: MatrixLike) -> Operator:
        """Round a matrix and lay it out once, for repeated products. See `Operator`."""
        return Operator(self, A)

    def round(self, x: ArrayLike) -> Numbers:
        """Return `x` rounded to the format."""
        self._tracker.counts["round"] += 1
        if is_plain_vector(x):
            return self._machine.working.round("round", x)
        values = np.array(x) if isinstance(x, float) else as_doubles(x, "x")
        return _shaped(self._machine.working.round("round", flat(values)), values.shape)

    def add(self, x: ArrayLike, y: ArrayLike) -> Numbers:
        """Return ``fl(x + y)``."""
        return self._binary("add", x, y)

    def subtract(self, x: ArrayLike, y: ArrayLike) -> Numbers:
        """Return ``fl(x - y)``."""
        return self._binary("subtract", x, y)

    def multiply(self, x: ArrayLike, y: ArrayLike) -> Numbers:
        """Return ``fl(x y)``."""
        return self._binary("multiply", x, y)

    def divide(self, x: ArrayLike, y: ArrayLike) -> Numbers:
        """Return ``fl(x / y)``."""
        return self._binary("divide", x, y)

    def sqrt(self, x: ArrayLike) -> Numbers:
        """Return ``fl(sqrt(x))``."""
        return self._elementwise("sqrt", x=x)

    def fma(self, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Numbers:
        """Return ``fl(x y + z)``, with one rounding."""
        return self._elementwise("fma", x=x, y=y, z=z)

    def axpy(self, a: ArrayLike, x: ArrayLike, y: ArrayLike) -> Numbers:
        """Return ``fl(y + fl(a x))``, or with `fused` ``fl(y + a x)``."""
        if isinstance(a, float) and is_plain_vector(x) and is_plain_vector(y) and len(x) == len(y):
            return self._machine.elementwise("axpy", len(x), float(a), x, y)  # as in `_binary`
        return self._elementwise("axpy", a=a, x=x, y=y)

    def sum(self, x: ArrayLike) -> float:
        """Return the sum of all entries, starting from zero and rounding each partial sum."""
        return self._machine.sum(flat(as_doubles(x, "x")))

    def cumsum(self, x: ArrayLike) -> Doubles:
        """Return the partial sums of a vector, in index order whatever the `summation`."""
        return self._like(self._machine.cumsum(as_vector(x, "x")), x)

    def dot(self, x: ArrayLike, y: ArrayLike) -> float:
        """Return the dot product of two vectors, rounding each product and partial sum."""
        left = as_vector(x, "x")
        return self._machine.dot(left, as_vector(y, "y", len(left)))

    def norm(self, x: ArrayLike) -> float:
        """Return the 2-norm of all entries. An accumulator holds the square root too."""
        return self._machine.norm(flat(as_doubles(x, "x")), self._scaled_norm)

    def matvec(self, A: MatrixLike, x: ArrayLike) -> Doubles:
        """Return ``A x`` for a dense or sparse matrix. Unlike `operator`, it takes A as given."""
        result = self._as_given(A).matvec(x)
        return result if isinstance(result, Array) else self._like(result, A)

    def matmul(self, A: MatrixLike, B: MatrixLike) -> Numbers:
        """Return ``A @ B`` for vectors and dense or sparse matrices, as a dense array."""
        return self._like(self._matmul(familiar(A, "A"), familiar(B, "B")), A, B)

    def _matmul(self, A: Numbers, B: Numbers) -> ArrayLike:
        if is_operator(B) and (is_operator(A) or sp.issparse(A)):
            raise TypeError("an operator multiplies only dense arrays; write A @ (B @ x)")
        if not (sp.issparse(A) or is_operator(A)):
            A = as_doubles(A, "A")
        if not (sp.issparse(B) or is_operator(B)):
            B = as_doubles(B, "B")
        ranks = len(A.shape), len(B.shape)
        if not set(ranks) <= {1, 2} or A.shape[-1] != B.shape[0]:
            raise ValueError(f"A of shape {A.shape} cannot multiply B of shape {B.shape}")
        if ranks == (1, 1):
            return self.dot(A, B)
        self.counts["matmul"] += 1
        outer = A.shape[:-1] + B.shape[1:]
        if isinstance(A, np.ndarray) and isinstance(B, np.ndarray) and len(B) > max(outer):
            self._machine.reductions[len(B)] += 1  # a batch of dot products, such as V.T @ w
        if ranks[0] == 1 or (isinstance(A, np.ndarray) and not isinstance(B, np.ndarray)):
            return self._as_given(B)._apply("matmul", A.T, transposed=True).T
        dense = B.toarray() if sp.issparse(B) else B
        return self._as_given(A)._apply("matmul", as_doubles(dense, "B"))

    def _as_given(self, A: MatrixLike) -> Operator:
        if isinstance(A, Operator) and A._ar is self:
            return A
        return Operator(self, A, _as_given=True)

    def _like(self, result: ArrayLike, *operands: object) -> Numbers:
        for operand in operands:
            if isinstance(operand, Array) and operand._arithmetic is self:
                return Array(self, result)
        return result

    def _binary(self, operation: str, x: ArrayLike, y: ArrayLike) -> Numbers:
        # On a solver's short vectors the general checks would take longer than the work.
        if is_plain_vector(x) and (type(y) is float or (is_plain_vector(y) and len(x) == len(y))):
            return self._machine.elementwise(operation, len(x), x, y)
        return self._elementwise(operation, x=x, y=y)

    def _elementwise(self, operation: str, **operands: ArrayLike) -> Numbers:
        values: list[Numbers] = []
        shape: tuple[int, ...] = ()
        broadcast = False
        for name, operand in operands.items():
            value = operand if isinstance(operand, float) else as_doubles(operand, name)
            if isinstance(value, float) or value.ndim == 0:
                values.append(float(value))
            else:
                broadcast = broadcast or shape not in ((), value.shape)
                shape = value.shape
                values.append(value)
        if broadcast:
            shapes = dict(zip(operands, map(np.shape, values), strict=True))
            try:
                shape = np.broadcast_shapes(*shapes.values())
            except ValueError:
                raise ValueError(f"{operation}: the shapes {shapes} do not match") from None
            values = [v if type(v) is float else _spread_to(shape, v) for v in values]
        values = [value if type(value) is float else flat(value) for value in values]
        if shape:
            result = _shaped(self._machine.elementwise(operation, math.prod(shape), *values), shape)
        else:
            result = np.float64(self._machine.scalar(operation, *values))
        return self._like(result, *operands.values())


_PARAMETERS = inspect.signature(Arithmetic).parameters


def _sums(
    format: Format, accumulate: FormatLike | None, unit: str | MatrixUnit | None
) -> tuple[Format | str | None, MatrixUnit | None]:
    """Look up what holds the sums, and what forms them."""
    if isinstance(accumulate, str) and accumulate.strip().lower() == "exact":
        if unit is not None:
            raise ValueError("accumulate='exact' cannot go with a unit, which rounds its sums")
        return "exact", None
    wide = None if accumulate is None else named_format(accumulate, "accumulate")
    if unit is None:
        return wide, None
    return wide or FP32, unit_for(unit, format, wide or FP32)


def _briefly(setting: object) -> object:
    """Return the name of a format or of a known unit, and anything else as it is."""
    named = isinstance(setting, Format) or (
        isinstance(setting, MatrixUnit) and str(setting) in UNITS
    )
    return str(setting) if named else setting


def _spread_to(shape: tuple[int, ...], values: Doubles) -> Doubles:
    """Broadcast straight into a copy, since the kernels cannot take `np.broadcast_to`'s view."""
    if values.shape == shape:
        return values
    out = np.empty(shape)
    out[...] = values
    return out


def _shaped(vector: Doubles, shape: tuple[int, ...]) -> Numbers:
    return vector if len(shape) == 1 else vector.reshape(shape)[()]
