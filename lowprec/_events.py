"""Counting overflows and the other floating-point events, and where they arose."""

import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._formats import Format
from ._kernels.rounding import NO_EVENTS, Tally

KINDS = ("overflow", "underflow", "invalid", "divide_by_zero")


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
    """

    operation: str
    label: str | None = None
    step: int | None = None

    def __str__(self) -> str:
        label = f" ({self.label})" if self.label else ""
        return self.operation + label + ("" if self.step is None else f" at step {self.step}")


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
    exponents : dict of int
        With ``histogram=True``, how many exact results had each binary exponent.
    """

    format: Format = field(repr=False)
    overflow: int = 0
    underflow: int = 0
    invalid: int = 0
    divide_by_zero: int = 0
    first_overflow: Origin | None = None
    exponents: dict[int, int] = field(default_factory=dict, repr=False)
    _places: dict[tuple[str, str | None], Tally] = field(default_factory=dict, repr=False)

    @property
    def by_operation(self) -> dict[str, Counter[str]]:
        """The events of each operation that had any, as in ``by_operation["dot"]["underflow"]``."""
        return self._grouped(0)

    @property
    def by_label(self) -> dict[str | None, Counter[str]]:
        """The events under each label that had any; None stands for no label."""
        return self._grouped(1)

    @property
    def headroom(self) -> int | None:
        """Binades left above the largest result, negative if it overflowed. Needs a histogram."""
        return self.format.emax - max(self.exponents) if self.exponents else None

    def summary(self) -> str:
        """Describe the events in a few lines."""
        lines = [_describe({kind: getattr(self, kind) for kind in KINDS}) or "no events"]
        if self.first_overflow:
            lines.append(f"first overflow: {self.first_overflow}")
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

    def _add(self, operation: str, label: str | None, tally: Tally) -> None:
        self.overflow += tally[0]
        self.underflow += tally[1]
        self.invalid += tally[2]
        self.divide_by_zero += tally[3]
        a, b, c, d = self._places.get((operation, label), NO_EVENTS)
        self._places[operation, label] = a + tally[0], b + tally[1], c + tally[2], d + tally[3]

    def _grouped(self, part: int) -> dict[Any, Counter[str]]:
        groups: dict[Any, Counter[str]] = {}
        for place, tally in self._places.items():
            seen = {kind: count for kind, count in zip(KINDS, tally, strict=True) if count}
            groups.setdefault(place[part], Counter()).update(seen)
        return groups


def _describe(counts: dict[str, int]) -> str:
    return ", ".join(f"{kind.replace('_', ' ')} {n}" for kind, n in counts.items() if n)


class Tracker:
    """Attributes the kernels' tallies to the current label and acts on overflows."""

    def __init__(self, format: Format, on_overflow: str, histogram: bool) -> None:
        self.events = Events(format)
        self.counts: Counter[str] = Counter()
        self.on_overflow = on_overflow
        self.label: str | None = None
        self.step: int | None = None
        self.histogram = np.zeros(2048, np.int64) if histogram else None
        self._listeners = [self.events]

    def record(self, operation: str, tally: Tally) -> None:
        """Take the events of one kernel run."""
        for events in self._listeners:
            events._add(operation, self.label, tally)
        if not tally[0]:
            return
        origin = Origin(operation, self.label, self.step)
        for events in self._listeners:
            events.first_overflow = events.first_overflow or origin
        if self.on_overflow != "record":
            message = f"overflow of {self.events.format} in {origin}"
            if self.on_overflow == "raise":
                raise FormatOverflowError(message)
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def collect_exponents(self) -> None:
        """Move what the kernels noted in the histogram into the events."""
        assert self.histogram is not None
        for position in np.flatnonzero(self.histogram[:-1]):  # the last is infinities and NaNs
            exponent, count = int(position) - 1023, int(self.histogram[position])
            for events in self._listeners:
                events.exponents[exponent] = events.exponents.get(exponent, 0) + count
        self.histogram[:] = 0

    @contextmanager
    def watch(self) -> Iterator[Events]:
        """Collect the events of a ``with`` block separately as well."""
        self._listeners.append(Events(self.events.format))
        try:
            yield self._listeners[-1]
        finally:
            self._listeners.pop()

    def reset(self) -> None:
        """Start again from zero, leaving earlier records as they are."""
        self._listeners[0] = self.events = Events(self.events.format)
        self.counts = Counter()


class Label:
    """The context manager behind `Arithmetic.label`; a class, because solvers enter it often."""

    __slots__ = ("_label", "_outer", "_step", "_tracker")

    def __init__(self, tracker: Tracker, label: str | None, step: int | None) -> None:
        self._tracker, self._label, self._step = tracker, label, step

    def __enter__(self) -> None:
        tracker = self._tracker
        self._outer = tracker.label, tracker.step
        tracker.label = self._label
        if self._step is not None:
            tracker.step = self._step

    def __exit__(self, *_: object) -> None:
        self._tracker.label, self._tracker.step = self._outer
