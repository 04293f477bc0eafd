"""What the run gives a method, what a method yields, and the monitors that stand beside it."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lowprec import Events
from lowprec._backend import Doubles, products_of, reductions_of, round_bound

from .._diagnosis import Diagnosis
from .._given.adjoints import unmatched
from .._given.data import Data
from .._given.parts import Parts
from .._halt import Halt, finite
from .._request.options import Bounds, Options
from .._results.factorization import Factorization
from .._small.choice import Adviser
from .._spaces.preconditioners import Preconditioner
from .._spaces.systems import PreconditionedSystem, System
from .weights import Reweighting

ATTAINABLE = 30  # times the coarsest format's eps: a residual that rounding alone explains


class Start(NamedTuple):
    """Where a cycle begins.

    Attributes
    ----------
    x, residual : ndarray
        In the parts of those names.
    is_restart : bool
        Whether a cycle came before.
    is_zero : bool
        Whether nothing has moved x from zero, so that a correction need not be added to it.
    """

    x: Doubles
    residual: Doubles
    is_restart: bool = False
    is_zero: bool = False


class Setup:
    """The problem, as a method's steps receive it.

    All work on long vectors goes through the arithmetics of `parts`, and a numerical failure
    raises a `Halt`.
    """

    def __init__(self, parts: Parts, data: Data, options: Options, events: Events) -> None:
        self.parts, self.data, self.options, self.events = parts, data, options, events
        self.monitors: list[Monitor] = []
        self.warnings: list[Diagnosis] = []
        self.M = None
        if options.M is not None:
            self.M = Preconditioner(options.M, data, parts.factor, options.scale, self.warn)
        self.system = self._system(parts)
        self._lengths = {data.m, data.n, self.system.coefficient_count}
        self.reweighting = Reweighting(self.system, options.regularizer, data.units)

    @functools.cached_property
    def in_double(self) -> System:
        """The same system outside the simulation."""
        return self._system(Parts("fp64"))

    @functools.cached_property
    def attainable(self) -> float:
        """The relative residual below which rounding alone may hold a run."""
        eps = max(format.eps for format in self.parts.iterating)
        return max(min(ATTAINABLE * eps, 0.05), 1e-12)

    @functools.cached_property
    def adjoint_warnings(self) -> list[Diagnosis]:
        """Of the operators whose transposes the run relies on, those that fail a test in double."""
        options = self.options
        if options.method.for_rectangles and not options.normal_rtol:
            return []
        return unmatched(A=self.data.A, L=options.regularizer.L)

    @functools.cached_property
    def bounds(self) -> Bounds:
        """The bounds, each moved inward to a value of the format that holds x."""
        assert self.options.bounds is not None
        (low, high), format = self.options.bounds, self.parts.x.ar.format
        low, high = round_bound(low, format, "up"), round_bound(high, format, "down")
        if not np.all(low <= high):
            raise ValueError(f"bounds leave no value of {format} between them; widen them")
        return low, high

    def warn(self, warning: Diagnosis) -> None:
        """Add a warning that holds whatever the status."""
        if warning not in self.warnings:
            self.warnings.append(warning)

    def work(self) -> tuple[int, int]:
        """Return running counts of the products with A, and of the reductions of long vectors."""
        reductions = 0
        for ar in self.parts.all:
            by_length = reductions_of(ar)
            for length in self._lengths:
                reductions += by_length[length]
        return sum(map(products_of, self.system.operators)), reductions

    def clip(self, x: Doubles) -> Doubles:
        """Return the nearest point within the bounds, if there are any."""
        return np.clip(x, *self.bounds) if self.options.bounds else x

    def start(self) -> Start:
        """Return the starting point, within the bounds."""
        x0, system = self.system.origin(), self.system
        x = self.clip(np.zeros(self.data.n) if x0 is None else x0)
        given = x if x0 is not None or x.any() else None
        with system.ar.label("first residual"):
            moved, residual = system.attach(given, system.residual(given))
        return Start(x if moved is None else moved, residual, is_zero=moved is None)

    def restart(self, x: Doubles) -> Start:
        """Return the start of a later cycle, from the last iterate."""
        system = self.system
        with system.ar.label("residual at a restart"):
            moved, residual = system.attach(x, finite(system.residual(x), "the residual"))
        assert moved is not None
        return Start(moved, residual, is_restart=True)

    def _system(self, parts: Parts) -> System:
        options, method = self.options, self.options.method
        if self.M is None:
            return method.system(parts, self.data, options.regularizer)
        left = options.side == "left"
        return PreconditionedSystem(parts, self.data, self.M, left, method.two_sided)


class Best(NamedTuple):
    """The iterate nearest to the true solution."""

    error: float
    step: int
    x: Doubles


class Iterate:
    """One step's outcome. Forming ``x`` can be a pass over the basis, so it waits until asked for.

    Attributes
    ----------
    residual : float
        Relative, and the one that the method minimises.
    lam : float
    fitted : float
        Degrees of freedom, the sum of the filter factors.
    halt : Halt or None
        Why no further step can be taken, if that is already known.
    best : Best or None
        Up to this step, once the run has recorded it.
    """

    best: Best | None = None

    def __init__(
        self,
        x: Doubles | Callable[[], Doubles],
        residual: float,
        lam: float = 0.0,
        fitted: float = 0.0,
        halt: Halt | None = None,
    ) -> None:
        self._x, self.residual, self.lam, self.fitted = x, residual, lam, fitted
        self.halt = halt

    @property
    def formed(self) -> bool:
        """Whether ``x`` is at hand, and so known to be finite."""
        return not callable(self._x)

    @property
    def x(self) -> Doubles:
        """The iterate. Halts if it is not finite."""
        if callable(self._x):
            self._x = self._x()
        return self._x


# A method within one run. The run calls it for each cycle, which it may end early by returning.
Steps = Callable[[Start], Iterator[Iterate]]


def stateless(steps: Callable[[Setup, Start], Iterator[Iterate]]) -> Callable[[Setup], Steps]:
    """Return the `Algorithm.steps` of a generator that keeps nothing from cycle to cycle."""
    return lambda setup: functools.partial(steps, setup)


class Retreat(NamedTuple):
    """An earlier step that is a better answer than the last, and the warning that says so."""

    step: int
    iterate: Iterate
    warning: Diagnosis


class Report(NamedTuple):
    """What a monitor adds to the result.

    Attributes
    ----------
    factorization : Factorization or None
    warnings : list of Diagnosis
        That hold whatever the status.
    symptoms : callable
        Returns the warnings that matter only if the problem was not solved.
    implied : callable, optional
        Returns the relative residual that the method's own recurrences imply, if they do.
    norm_symptoms : callable
        Returns warnings that matter even with a small residual, since they spoil the error.
    cause : callable
        Given the halt, or None at `maxiter`, returns why the run fell short, if the monitor knows.
    """

    factorization: Factorization | None = None
    warnings: Sequence[Diagnosis] = ()
    symptoms: Callable[[], list[Diagnosis]] = list
    implied: Callable[[], float | None] | None = None
    norm_symptoms: Callable[[], list[Diagnosis]] = list
    cause: Callable[[Halt | None], list[Diagnosis]] = lambda _: []


class Monitor(Adviser):
    """Judges a run, and takes no step of it. Every hook is optional."""

    def admit(self, iterate: Iterate) -> None:
        """See a step before the run takes it. Raising a `Halt` ends the run without it."""

    def watch(self, step: int, iterate: Iterate) -> None:
        """See a step that another will follow. Raising a `Halt` ends the run with it."""

    def explain(self, halt: Halt) -> Halt:
        """Return the halt that ended the run, or one that tells its cause better."""
        return halt

    def measure(self, iterate: Iterate) -> dict[str, float | bool]:
        """Return the newest step's entries of `History`, under ``diagnostics=True``."""
        return {}

    def least_residual(self, iterate: Iterate) -> float | None:
        """Return the least relative residual in the newest step's subspace, if that is known."""
        return None

    def retreat(self, last: Iterate, residual: float) -> Retreat | None:
        """Review a run that ended by itself, with this true relative residual."""
        return None

    def report(self, steps: int, iterate: Iterate) -> Report:
        """End the run, whose answer is the `iterate` of step `steps`."""
        return Report()
