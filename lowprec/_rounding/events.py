"""Counting overflows and the other floating-point events, and where they arose."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from operator import add
from typing import TypeVar

import numpy as np

from .._formats.names import Format
from .._kernels.rounding import NO_EVENTS, Tally

KINDS = ("overflow", "underflow", "invalid", "divide_by_zero")
SATURATIONS = ("saturated_high", "saturated_low")  # a tapered format's, in place of the first two
Counts = tuple[int, ...]  # of KINDS, and perhaps of SATURATIONS
Place = tuple[str, str | None, tuple[str, str] | None]  # operation, label, part with its format
_Key = TypeVar("_Key")


class FormatOverflowError(OverflowError, FloatingPointError):
    """A simulated operation overflowed, and the arithmetic has ``on_overflow="raise"``."""


@dataclass(frozen=True)
class Origin:
    """Where an event arose.

    Attributes
    ----------
    operation : str
        The method of `Arithmetic`, such as "norm".
    label : str or None
        The quantity being computed, as given to `Arithmetic.label`.
    step : int or None
        The step given with the label. A solver's step 0 is its set-up.
    part, format : str or None
        In a solve of mixed precision, the part and the name of its format.
    binades : int or None
        For an overflow, how far the result lay beyond the range, where that could be measured.
    """

    operation: str
    label: str | None = None
    step: int | None = None
    part: str | None = field(default=None, compare=False, repr=False)
    format: str | None = field(default=None, compare=False, repr=False)
    binades: int | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        label = f" ({self.label})" if self.label else ""
        step = "" if self.step is None else f" at step {self.step}"
        part = f" of part {self.part} in {self.format}" if self.part else ""
        return self.operation + label + step + part


@dataclass
class Events:
    """Floating-point events, each counted where it arose. ``print`` gives a summary.

    Attributes
    ----------
    format : Format
        The working format.
    overflow : int
        Results of finite operands that, rounded with an unlimited exponent, exceed the range.
    underflow : int
        Non-zero exact results that became zero.
    invalid : int
        NaNs from operands that are not NaN, such as ``0 / 0`` or ``inf - inf``.
    divide_by_zero : int
        Finite non-zero numbers divided by zero.
    first_overflow : Origin or None
    stagnation : int
        Sums, dot products and squared norms that lost over half of their value, with no
        cancellation to blame: their terms were too small to move the partial sum.
    first_stagnation : Origin or None
    saturated_high, saturated_low : int
        Results that a posit or takum stopped at its largest magnitude, or at its smallest. Such a
        format never overflows or underflows.
    first_saturation : Origin or None
        The first stop at the largest magnitude.
    exponents : dict of int
        With ``histogram=True``, how many exact results had each binary exponent.
    """

    format: Format
    overflow: int = 0
    underflow: int = 0
    invalid: int = 0
    divide_by_zero: int = 0
    first_overflow: Origin | None = None
    exponents: dict[int, int] = field(default_factory=dict)
    _places: dict[Place, Counts] = field(default_factory=dict)
    stagnation: int = 0
    first_stagnation: Origin | None = None
    saturated_high: int = 0
    saturated_low: int = 0
    first_saturation: Origin | None = None

    def __repr__(self) -> str:
        stops = [kind for kind in SATURATIONS if getattr(self, kind)]
        shown = (f"{name}={getattr(self, name)!r}" for name in (*KINDS, "first_overflow", *stops))
        return f"Events({', '.join(shown)})"

    @property
    def by_operation(self) -> dict[str, Counter[str]]:
        """The events of each operation that had any, as in ``by_operation["dot"]["underflow"]``."""
        return self._grouped(lambda place: place[0])

    @property
    def by_label(self) -> dict[str | None, Counter[str]]:
        """The events under each label that had any; None stands for no label."""
        return self._grouped(lambda place: place[1])

    @property
    def by_part(self) -> dict[tuple[str, str], Counter[str]]:
        """In a solve of mixed precision, the events of each ``(part, format)`` that had any."""
        return {part: seen for part, seen in self._grouped(lambda place: place[2]).items() if part}

    @property
    def headroom(self) -> int | None:
        """Binades left above the largest result, negative if it overflowed. Needs a histogram."""
        return self.format.emax - max(self.exponents) if self.exponents else None

    def summary(self) -> str:
        """Describe the events in a few lines."""
        totals = {kind: getattr(self, kind) for kind in (*KINDS, *SATURATIONS, "stagnation")}
        lines = [_describe(totals) or "no events"]
        if self.first_overflow:
            lines.append(f"first overflow: {self.first_overflow}")
        if self.first_saturation:
            lines.append(f"first saturation: {self.first_saturation}")
        if self.first_stagnation:
            lines.append(f"first stagnation: {self.first_stagnation}")
        lines += [f"  part {p} in {f}: {_describe(seen)}" for (p, f), seen in self.by_part.items()]
        lines += [f"  in {name}: {_describe(seen)}" for name, seen in self.by_operation.items()]
        lines += [
            f"  for {name}: {_describe(seen)}" for name, seen in self.by_label.items() if name
        ]
        if self.exponents:
            lines.append(
                f"exponents {min(self.exponents)} to {max(self.exponents)} seen;"
                f" {self.format} has {self.format.emin} to {self.format.emax}"
            )
        return "\n".join(lines)

    __str__ = summary

    def _add(self, place: Place, tally: Counts) -> None:
        a, b, c, d = tally[:4]
        self.overflow += a
        self.underflow += b
        self.invalid += c
        self.divide_by_zero += d
        before = self._places.get(place, NO_EVENTS)
        if len(tally) == len(before) == 4:
            self._places[place] = before[0] + a, before[1] + b, before[2] + c, before[3] + d
            return
        before, tally = (*before, 0, 0)[:6], (*tally, 0, 0)[:6]
        self.saturated_high += tally[4]
        self.saturated_low += tally[5]
        self._places[place] = tuple(map(add, before, tally))

    def _grouped(self, key: Callable[[Place], _Key]) -> dict[_Key, Counter[str]]:
        groups: dict[_Key, Counter[str]] = {}
        for place, tally in self._places.items():
            counts = zip(KINDS + SATURATIONS, tally, strict=False)
            seen = {kind: count for kind, count in counts if count}
            groups.setdefault(key(place), Counter()).update(seen)
        return groups


def _describe(counts: dict[str, int]) -> str:
    return ", ".join(f"{kind.replace('_', ' ')} {n}" for kind, n in counts.items() if n)


class Context:
    """What is being computed. The arithmetics of a solve share it, so one label serves all."""

    __slots__ = ("label", "part", "step")

    def __init__(self) -> None:
        self.label: str | None = None
        self.step: int | None = None
        self.part: str | None = None


class Tracker:
    """Attributes the kernels' tallies to the current label and acts on overflows."""

    def __init__(self, format: Format, on_overflow: str, histogram: bool) -> None:
        self.events = Events(format)
        self.counts: Counter[str] = Counter()
        self.on_overflow = on_overflow
        self.context = Context()
        self.histogram = np.zeros(2048, np.int64) if histogram else None
        self._listeners = [self.events]

    @property
    def awaits_overflow(self) -> bool:
        """Whether an overflow now would be someone's first, and so worth measuring."""
        return self._listeners[-1].first_overflow is None

    def record(
        self,
        operation: str,
        tally: Tally | Counts,
        binades: int | None = None,
        format: Format | None = None,
    ) -> None:
        """Take the events of one kernel run, whose overflow was by `binades` if that is known.

        `format` is the one that the kernel rounded to, if that is not the working format.
        """
        if tally == NO_EVENTS:
            return
        if (format or self.events.format).tapered and len(tally) == len(KINDS):
            tally = 0, 0, tally[2], tally[3], tally[0], tally[1]
        part = self.context.part
        place = operation, self.context.label, (part, self.events.format.name) if part else None
        for events in self._listeners:
            events._add(place, tally)
        if not (tally[0] or (len(tally) > 4 and tally[4])):
            return
        origin, event = self._origin(operation, binades), "overflow" if tally[0] else "saturation"
        for events in self._listeners:
            setattr(events, f"first_{event}", getattr(events, f"first_{event}") or origin)
        if self.on_overflow != "record":
            message = f"{event} of {format or self.events.format} in {origin}"
            if self.on_overflow == "raise":
                raise FormatOverflowError(message)
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def record_stagnation(self, operation: str) -> None:
        """Take a sum that lost most of its value."""
        for events in self._listeners:
            events.stagnation += 1
            events.first_stagnation = events.first_stagnation or self._origin(operation)

    def _origin(self, operation: str, binades: int | None = None) -> Origin:
        now = self.context
        return Origin(operation, now.label, now.step, now.part, self.events.format.name, binades)

    def collect_exponents(self) -> None:
        """Move what the kernels noted in the histogram into the events."""
        assert self.histogram is not None
        for position in np.flatnonzero(self.histogram[:-1]):  # the last is infinities and NaNs
            exponent, count = int(position) - 1023, int(self.histogram[position])
            for events in self._listeners:
                events.exponents[exponent] = events.exponents.get(exponent, 0) + count
        self.histogram[:] = 0

    @contextmanager
    def watch(self, events: Events, context: Context) -> Iterator[None]:
        """Within a ``with`` block, report to `events` as well, and take labels from `context`."""
        outer, self.context = self.context, context
        self._listeners.append(events)
        try:
            yield
        finally:
            self._listeners.pop()
            self.context = outer

    def reset(self) -> None:
        """Start again from zero, leaving earlier records as they are."""
        self._listeners[0] = self.events = Events(self.events.format)
        self.counts = Counter()


class Label:
    """The context manager that `Arithmetic.label` fills in. Solvers enter many, so it is lean."""

    __slots__ = ("_context", "_outer", "given")
    given: tuple[Tracker, str, int | None]  # the last two are the label and the step

    def __enter__(self) -> None:
        tracker, label, step = self.given
        now = self._context = tracker.context
        self._outer = now.label, now.step
        now.label, now.step = label, now.step if step is None else step

    def __exit__(self, *_: object) -> None:
        self._context.label, self._context.step = self._outer
