"""A function on `Array` as a method's steps. What it yields is checked, and added to the start."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from lowprec import Array
from lowprec._arguments import as_vector
from lowprec._backend import Doubles, double_norm, peak, standalone_kernel, values_of

from ..._diagnosis import Diagnosis, Remedy
from ..._halt import Exhausted, NotFinite, Returned, Underflow, Vanished, finite
from ..._method import Function, Step
from ..._spaces.ranges import with_peak
from ..protocol import Iterate, Setup, Start
from ..true_residual import TrueResidual
from .arguments import filled_arguments, system_matrix


class OnArrays:
    """Calls the function on each cycle's residual."""

    def __init__(self, function: Function, setup: Setup) -> None:
        self._function, self._setup, self._true_residual = function, setup, TrueResidual(setup)
        self._A, self._arguments = system_matrix(setup), filled_arguments(function, setup)
        self._first_peak, self._lam = 0.0, 0.0
        self._takes_start = "start" in setup.options.method.takes
        if self._takes_start and "parts" not in self._arguments:
            _require_one_arithmetic(setup)

    def __call__(self, start: Start) -> Iterator[Iterate]:
        """Yield a cycle's steps."""
        setup, options, arguments = self._setup, self._setup.options, self._arguments
        if self._takes_start:
            arguments["start"] = Array(setup.parts.x.ar, start.x.copy())
        elif self._lam:
            setup.warn(_PENALISES_CORRECTIONS)
        b, magnified, size = self._right_side(start)
        if "noise_level" in arguments and options.noise_level is not None:
            arguments["noise_level"] = options.noise_level / size if size else math.inf
        relative = size / norm if (norm := double_norm(b)) else 1 / setup.data.b_norm
        offset = start.x if start.x.any() and not self._takes_start else None
        cycle = _Cycle(setup, offset, magnified, relative, self._true_residual)
        generator = self._function(self._A, Array(setup.system.ar, b.copy()), **arguments)
        for iterate in cycle.steps(generator):
            self._lam = iterate.lam
            yield iterate

    def _right_side(self, start: Start) -> tuple[Doubles, float, float]:
        """Return the function's b, its factor over the residual, and the relative residual."""
        setup, system, options = self._setup, self._setup.system, self._setup.options
        residual, magnified = start.residual, 1.0
        # A penalty may still move a start that fits b.
        if not (residual.any() or (self._takes_start and start.x.any())):
            raise Vanished("the residual is zero")
        # A small residual is magnified, exactly, or it would underflow in a narrower part. The
        # meaning of a given lam may depend on the units.
        magnifies = options.restart and not self._takes_start
        if magnifies and start.x.any() and not isinstance(options.lam, float):
            with setup.parts.residual as ar, ar.label("residual at a restart"):
                residual, magnified = with_peak(ar, residual, setup.data.b_peak)
        size = double_norm(residual) / magnified / setup.data.b_norm
        b = finite(system.left(residual), "the residual")
        self._first_peak = self._first_peak or peak(b)
        if magnifies and system.residual_is_transformed:
            b, again = with_peak(system.ar, b, self._first_peak)
            magnified *= again
        return b, magnified, size


def _require_one_arithmetic(setup: Setup) -> None:
    if setup.parts.x.ar is not setup.parts.basis.ar:
        raise ValueError(
            f"the method {setup.options.method.name!r} gets start in the part x and b in the part"
            " basis, whose arithmetics differ; give it the parameter parts, and move a vector"
            " between them as in parts['x'].array(v)"
        )


_PENALISES_CORRECTIONS = Diagnosis(
    "restarted-penalty",
    "After a restart the method sees only a residual, so lam penalises each cycle's correction and"
    " not x",
    Remedy(restart=None),
    Remedy("a parameter `start` in the method, which then receives x"),
)


class _Cycle:
    """One call of the function. Its iterates are corrections to any `start`, times `magnified`."""

    def __init__(
        self,
        setup: Setup,
        start: Doubles | None,
        magnified: float,
        relative: float,
        true_residual: TrueResidual,
    ) -> None:
        self._setup, self._name = setup, setup.options.method.name
        self._start = start
        self._magnified, self._relative = magnified, relative
        self._true_residual = true_residual

    def steps(self, generator: object) -> Iterator[Iterate]:
        """Yield the generator's steps. Return if another cycle should follow, or else halt."""
        if not isinstance(generator, Iterator):
            raise TypeError(
                f"the method {self._name!r} returned {type(generator).__name__}, but it must be a"
                " generator: write `yield x` after each step"
            )
        setup = self._setup
        for taken in itertools.count():
            underflows = setup.events.underflow
            try:
                iterate = self._iterate(_next(generator))
            except (Exhausted, NotFinite, Underflow) as halt:
                # Recurrences end in 0 / 0 once their residual is gone, which a new one mends.
                not_finite = isinstance(halt, NotFinite)
                if not_finite and setup.events.overflow:
                    raise
                if setup.options.restart and taken:
                    return
                if not_finite and _divided_by_underflow(setup, underflows):
                    raise Underflow("a divisor underflowed to zero") from None
                raise
            yield iterate

    def _iterate(self, yielded: object) -> Iterate:
        x, residual, lam = yielded if isinstance(yielded, Step) else Step(yielded)  # type: ignore[arg-type]
        lam = self._number(lam, "lam")
        if residual is not None:
            estimate = abs(self._number(residual, "residual")) * self._relative
            if estimate < math.inf:
                lazy = functools.partial(self._formed, x)
                return Iterate(lazy if callable(x) else lazy(), estimate, lam)
        formed = self._formed(x)
        return Iterate(formed, self._true_residual(formed), lam)

    def _number(self, value: Any, field: str) -> float:
        try:
            return float(value)
        except (TypeError, ValueError):
            raise TypeError(
                f"the method {self._name!r} yielded a Step whose {field} is not a number"
            ) from None

    def _formed(self, x: object) -> Doubles:
        """Return ``start + x / magnified`` in the part `x`, as a vector that is ours alone."""
        x, part, n = x() if callable(x) else x, self._setup.parts.x, self._setup.data.n
        if not isinstance(x, Array):
            raise TypeError(_not_an_array(self._name, x))
        if x.shape != (n,):
            raise ValueError(
                f"the method {self._name!r} yielded an x of shape {x.shape}, but A has {n} columns,"
                f" so its shape must be {(n,)}"
            )
        values = copied = np.empty(n)
        is_finite = _copy(as_vector(values_of(x), "x"), copied)
        with part as ar, ar.label("x"):
            if x.format is not ar.format and x.format != ar.format:
                values = ar.round(values)
            if self._magnified != 1:
                values = ar.divide(values, self._magnified)
            if self._start is not None:
                values = ar.add(self._start, values)
        return values if is_finite and values is copied else finite(values, "x")


@standalone_kernel
def _copy(x: Doubles, out: Doubles) -> bool:
    """Copy `x`, and tell whether it is finite. A second pass would be most of a run's own time."""
    is_finite = True
    for i in range(len(x)):
        out[i] = x[i]
        is_finite &= abs(x[i]) < math.inf
    return is_finite


def _divided_by_underflow(setup: Setup, before: int) -> bool:
    """Tell whether a step with new underflows made a NaN or divided by zero."""
    events = setup.events
    return events.underflow > before and bool(events.invalid or events.divide_by_zero)


def _next(generator: Iterator[object]) -> object:
    try:
        return next(generator)
    except StopIteration as end:
        raise Returned(end.value if isinstance(end.value, str) else "the method returned") from None


def _not_an_array(name: str, x: object) -> str:
    if isinstance(x, np.ndarray):
        return (
            f"the method {name!r} yielded a plain NumPy array, so x has left the simulated"
            " arithmetic; keep it a lowprec.Array, by starting from np.zeros_like(b) or"
            " np.zeros(n, like=b)"
        )
    return (
        f"the method {name!r} yielded {type(x).__name__}; yield x as a lowprec.Array, or"
        " krylov.Step(x, residual, lam) to report more"
    )
