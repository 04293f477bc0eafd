"""Running a generator that starts from zero: x0, restarts and scaling call it on a residual."""

import functools
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lowprec import Arithmetic, Array, Events, Operator
from lowprec._arguments import as_vector
from lowprec._backend import Doubles, double_norm, peak, standalone_kernel, values_of

from .._diagnosis import Diagnosis, Remedy, diagnosis
from .._given.data import Data
from .._halt import Exhausted, Halt, NotFinite, Returned, Stuck, Underflow, Vanished, finite
from .._method import FILLED, Function, Method, Step, keywords
from .._penalties.regularizers import Lp, Unweighted
from .._request.algorithm import Algorithm
from .._request.options import Options
from .._spaces.ranges import with_peak
from .objective import Hybrid, Objective
from .protocol import Iterate, Setup
from .true_residual import TrueResidual


@dataclass(frozen=True, kw_only=True)
class Own(Algorithm):
    """A user's method. All that is known of it is its signature."""

    function: Function

    def settle(self, options: Options, data: Data) -> None:
        """Refuse what the function cannot receive, and parameters that nothing would fill."""
        given = options.regularizer
        default = isinstance(given, Lp) and given.p == 1 and given.L is None
        if "regularizer" not in self.takes and not (default or isinstance(given, Unweighted)):
            raise ValueError(self.refusal("regularizer", "mm"))
        for name, parameter in keywords(self.function).items():
            if name not in FILLED and parameter.default is parameter.empty:
                raise TypeError(
                    f"the parameter {name} of {self.name!r} has no value; give it a default, or"
                    f" use functools.partial({self.name}, {name}=...)"
                )

    def refusal(self, option: str, instead: str) -> str:
        """Say how the function could receive an option, if it could."""
        if option in FILLED:
            return f"{option} does not apply to {self.name!r}, which has no parameter of that name"
        return super().refusal(option, instead)

    def object_to(self, option: str) -> None:
        """Refuse it, since the function cannot receive it."""
        raise ValueError(self.refusal(option, ""))

    def may_have_arrived(self, halt: Halt, events: Events) -> bool:
        """A plain recurrence meets the solution by dividing zero by zero."""
        return isinstance(halt, NotFinite | Underflow) and not events.overflow

    def amended(self, warning: Diagnosis, events: Events) -> Diagnosis:
        """Suspect the function too."""
        if warning.cause == "residual-gap":
            finding = warning.finding + " or a fault in its formula"
            return diagnosis(warning.cause, finding, warning.remedies, warning.figures)
        if warning.cause == "not-finite" and (events.invalid or events.divide_by_zero):
            return Diagnosis(
                warning.cause,
                "The method divided by zero or made a NaN, so {reason}; result.events says where",
                Remedy("`raise krylov.Breakdown(...)` where a divisor can vanish"),
                **warning.figures,
            )
        return warning

    def parts_used(self, options: Options) -> set[str]:
        """With `parts` in hand, it may use any."""
        if "parts" in self.takes:
            return {"A", "basis", "M", "factor", "x", "residual"}
        return super().parts_used(options)


class _Assumed(Hybrid):
    """A user's method has not said what it penalises. Without a regularizer, x is the guess."""

    known = False

    def penalty(self, x: Doubles) -> float:
        is_guessed = "regularizer" not in self._setup.options.method.takes
        return super().penalty(x) if is_guessed else math.nan


def own(method: Method) -> Own:
    """Declare a user's method."""
    takes = {"restart", *(name for name in keywords(method.function) if name in FILLED)}
    return Own(
        name=method.name,
        process="your own",
        steps=on_residual(method.function),
        takes=takes,
        needs_size_of_M=True,
        objective=_Assumed if "lam" in takes else Objective,
        version=method.version,
        function=method.function,
    )


def on_residual(function: Function) -> Callable[[Setup], Iterator[Iterate]]:
    """Return the steps of a method that is written on the public face."""
    return functools.partial(_cycles, function)


def _cycles(function: Function, setup: Setup) -> Iterator[Iterate]:
    system, options, data = setup.system, setup.options, setup.data
    x, residual = setup.start()
    yield Iterate(x, 1.0)
    A, arguments = _system_matrix(setup), _arguments(function, setup)
    true_residual = TrueResidual(setup)
    first_peak, magnified = 0.0, 1.0
    while True:
        if not residual.any():
            raise Vanished("the residual is zero")
        # A small residual is magnified, exactly, or it would underflow in a narrower part. The
        # meaning of a given lam may depend on the units.
        if options.restart and x.any() and not isinstance(options.lam, float):
            with setup.parts.residual as ar, ar.label("residual at a restart"):
                residual, magnified = with_peak(ar, residual, data.b_peak)
        b = finite(system.left(residual), "the residual")
        first_peak = first_peak or peak(b)
        if options.restart and system.residual_is_transformed:
            b, again = with_peak(system.ar, b, first_peak)
            magnified, residual = magnified * again, residual * again
        size = double_norm(residual) / magnified / data.b_norm
        if "noise_level" in arguments and options.noise_level is not None:
            arguments["noise_level"] = options.noise_level / size
        cycle = _Cycle(setup, x, magnified, size / (double_norm(b) or 1.0), true_residual)
        last = yield from cycle.steps(function(A, Array(system.ar, b.copy()), **arguments))
        if np.array_equal(last.x, x):
            raise Stuck("a whole cycle no longer changes x")
        x = last.x
        with system.ar.label("residual at a restart"):
            residual = finite(system.residual(x), "the residual")
        if last.lam:
            setup.warn(_PENALISES_CORRECTIONS)


_PENALISES_CORRECTIONS = Diagnosis(
    "restarted-penalty",
    "After a restart the method sees only a residual, so lam penalises each cycle's correction and"
    " not x",
    Remedy(restart=None),
)


class _Cycle:
    """One call of the function. Its iterates are corrections to `start`, times `magnified`."""

    def __init__(
        self,
        setup: Setup,
        start: Doubles,
        magnified: float,
        relative: float,
        true_residual: TrueResidual,
    ) -> None:
        self._setup, self._name = setup, setup.options.method.name
        self._start = start if start.any() else None
        self._magnified, self._relative = magnified, relative
        self._true_residual = true_residual

    def steps(self, generator: object) -> Generator[Iterate, None, Iterate]:
        """Yield the cycle's steps. Return the last if another cycle should follow, or else halt."""
        if not isinstance(generator, Iterator):
            raise TypeError(
                f"the method {self._name!r} returned {type(generator).__name__}, but it must be a"
                " generator: write `yield x` after each step"
            )
        setup, last, taken = self._setup, None, 0
        restart = setup.options.restart
        while taken != restart:
            underflows = setup.events.underflow
            try:
                last = self._iterate(_next(generator))
            except (Exhausted, NotFinite, Underflow) as halt:
                # Recurrences end in 0 / 0 once their residual is gone, which a new one mends.
                not_finite = isinstance(halt, NotFinite)
                if not_finite and setup.events.overflow:
                    raise
                if restart and taken:
                    break
                if not_finite and _divided_by_underflow(setup, underflows):
                    raise Underflow("a divisor underflowed to zero") from None
                raise
            taken += 1
            yield last
        assert last is not None
        return last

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


@dataclass
class _Products:
    """Products that run in parts of their own, and arrive as values of the part `basis`."""

    shape: tuple[int, int]
    matvec: Callable[[Doubles], Doubles]
    rmatvec: Callable[[Doubles], Doubles]

    def _simulate(self, _: Arithmetic) -> "_Products":
        return self


def _system_matrix(setup: Setup) -> Operator:
    system, data = setup.system, setup.data
    left = system.residual_is_transformed
    if setup.parts.A.ar is system.ar and not left:
        return system.A
    take = setup.parts.basis.take
    backward = system.backward if left else lambda u: take(system.transposed_product(u))
    return system.ar.operator(_Products((data.m, data.n), system.forward, backward))


def _preconditioner(setup: Setup) -> Operator | None:
    M, parts = setup.M, setup.parts
    if M is None or setup.system.residual_is_transformed:
        return None

    def apply(x: Doubles, transposed: bool = False) -> Doubles:
        with parts.M as ar:
            z = M.apply(ar, parts.M.take(x), transposed)
        return parts.basis.take(z)

    n = setup.data.n
    return parts.basis.ar.operator(_Products((n, n), apply, lambda x: apply(x, True)))


class _PartArithmetics(dict[str, Arithmetic]):
    """Each part's arithmetic, as ``parts["x"]`` or ``parts.x``."""

    def __getattr__(self, name: str) -> Arithmetic:
        if name not in self:
            raise AttributeError(f"there is no part {name!r}; the parts are {', '.join(self)}")
        return self[name]


def _arguments(function: Function, setup: Setup) -> dict[str, Any]:
    """Return the keywords to fill. A default stays where the call has nothing to say."""
    options, wanted = setup.options, keywords(function)
    bound = getattr(function, "keywords", {})  # by functools.partial
    values = {
        "M": _preconditioner(setup),
        "parts": _PartArithmetics(setup.parts.arithmetics),
        "lam": options.lam,
        "noise_level": options.noise_level,
        "regularizer": None if isinstance(options.regularizer, Unweighted) else options.regularizer,
        "seed": options.seed,
    }
    unsaid = {name for name in ("M", "lam", "noise_level") if values[name] is None}
    unsaid |= {"regularizer", "seed"} & bound.keys()
    return {
        name: value
        for name, value in values.items()
        if name in wanted and (name not in unsaid or wanted[name].default is wanted[name].empty)
    }
