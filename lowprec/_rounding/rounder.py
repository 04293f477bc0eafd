"""Running kernels for one format and rounding, with the fastest rule that is exact."""

import functools
import math
import numbers
from typing import Any

import numpy as np

from .._base.float_mode import ieee, in_ieee_mode
from .._base.inputs import Doubles, Indices, integer, one_of
from .._formats.names import FP64, Format
from .._formats.types import Numbers
from .._kernels import lanes, rules
from .._kernels.chains import LONG
from .._kernels.elementwise import ELEMENTWISE, count_strays, on_scalars, round_all
from .._kernels.few_bits import KEY_MASK
from .._kernels.jit import Compiled
from .._kernels.lane_noise import MOST_PAIRS
from .._kernels.lane_posits import posit_lane_rule
from .._kernels.lane_products import axpy
from .._kernels.lane_rules import ROOM, lane_rule
from .._kernels.rounding import NO_EVENTS, Tally
from .events import Tracker
from .threads import spread

_LANES_FROM = 100_000  # terms; less work would not repay compiling another kernel
_TERMS_PER_OPERATION = 3  # what lanes do in the time that `spread` counts as one
_SCALAR_KERNELS: dict[tuple[str, type], Compiled] = {}  # by operation and class of rule


def rounding_mode(rounding: object) -> int:
    """Return the mode for a rounding's name, or for chop's number of it."""
    if isinstance(rounding, numbers.Integral) and not isinstance(rounding, bool):
        if not 1 <= int(rounding) <= 6:
            raise ValueError(f"rounding must be a name or chop's number 1 to 6, not {rounding}")
        return int(rounding) - 1
    return rules.ROUNDINGS.index(one_of(rounding, "rounding", rules.ROUNDINGS))


def few_bits(mode: int, random_bits: int | None, random_rule: str = "C") -> tuple[int, int]:
    """Return the mode and the number of bits that these options ask for. 0 bits means all."""
    rule = str(random_rule).upper()
    if rule not in rules.RANDOM_RULES:
        raise ValueError(f"random_rule must be 'A', 'B' or 'C', not {random_rule!r}")
    if random_bits is None:
        if rule != "C":
            raise ValueError(f"random_rule={rule!r} has no effect without random_bits")
        return mode, 0
    count = integer(random_bits, "random_bits", 1, 32)
    if mode != rules.STOCHASTIC:
        raise ValueError(f"random_bits needs rounding='stochastic', not {rules.ROUNDINGS[mode]!r}")
    return rules.FEW_A + rules.RANDOM_RULES.index(rule), count


def is_random(mode: int) -> bool:
    """Tell whether a rounding mode draws random numbers."""
    return mode in (rules.STOCHASTIC, rules.STOCHASTIC_EQUAL) or mode >= rules.FEW_A


def new_key(random: np.random.Generator | None, mode: int = rules.STOCHASTIC) -> int:
    """Pick where in the random sequence an operation starts; far enough apart never to meet."""
    key = 0 if random is None else random.bit_generator.random_raw() >> 2
    return key & KEY_MASK if mode >= rules.FEW_A else key


@functools.lru_cache(256)
def _exact_rule(format: Format, mode: int, fused: bool, random_bits: int) -> rules.Rule:
    return rules.make_rule(format, mode, None, rules.EXACT, fused, random_bits)


class Rounder:
    """Runs kernels in one format, and reports their events to a tracker.

    Attributes
    ----------
    exact, shortcut : Rule
        The rule that is always right, and the cheap or native one, if there is one.
    cheap, native : bool
        Which of the two the shortcut is.
    fused : bool
        Whether the kernels round ``a * b + c`` once.
    lanes : LaneRule or None
        The rule for long products in float32, if the format and the rounding allow it.
    """

    def __init__(
        self,
        format: Format,
        mode: int,
        tracker: Tracker,
        random: np.random.Generator | None = None,
        histogram: Indices | None = None,
        *,
        fused: bool = False,
        random_bits: int = 0,
    ) -> None:
        self.format, self.mode, self.tracker, self.random = format, mode, tracker, random
        self.fused, self.random_bits = fused, random_bits
        self.exact, quick = _exact_rule(format, mode, fused, random_bits), histogram is None
        if not quick:
            self.exact = rules.make_rule(format, mode, histogram, rules.EXACT, fused, random_bits)
        self.shortcut = rules.shortcut(format, mode, fused, random_bits) if quick else None
        self.native = self.shortcut is not None and format.precision == 53
        self.cheap = self.shortcut is not None and not self.native
        self._binary = format._family == "rules"
        in_lanes = posit_lane_rule(format) or lane_rule(format, mode, random_bits)
        self.lanes = in_lanes if quick and not fused else None
        self._kept_keys: list[int] = []

    def new_key(self) -> int:
        """Return the number of an operation's first random draw."""
        if self.random is None:
            return 0
        return self._kept_keys.pop() if self._kept_keys else new_key(self.random, self.mode)

    def keep_key(self, key: int) -> None:
        """Have the next kernel take the same draws, since it does the same operation."""
        if self.random is not None:
            self._kept_keys.append(key)

    @ieee
    def holds(self, x: Doubles) -> bool:
        """Tell whether the shortcut may take the entries of `x` as operands."""
        return self.shortcut is not None and (self.native or not count_strays(self.shortcut, x))

    @ieee
    def takes_factors(self, x: Doubles) -> bool:
        """Tell whether the shortcut and the lanes may multiply by the entries of `x`."""
        if self.shortcut is None and self.lanes is not None and len(x) >= LONG:
            return not lanes.has_strays(self.lanes, x)
        return self.holds(x)

    def prefers_lanes(self, work: int, terms: int, draws: bool = False) -> bool:
        """Tell whether float32 lanes suit `work` products, in sums of at most `terms` of them.

        `draws` says that the kernel takes the same random draws as the one that it stands for.
        """
        least = _LANES_FROM if self.random is None else _LANES_FROM // 5  # each term costs more
        if self.lanes is None or work < least or terms > lanes.MOST_TERMS:
            return False
        return self.random is None or (draws and (not self.random_bits or work < MOST_PAIRS))

    def try_lanes(
        self,
        operation: str,
        kernel: Compiled,
        size: int,
        work: int,
        *args: Numbers,
        bound: float = math.inf,
    ) -> bool:
        """Run a kernel of float32 lanes, and tell whether its output stands. If not, use `run`.

        `bound` is at least the sum of the exact terms' magnitudes, in each recursive sum.
        """
        key, effort = self.new_key(), work if self.random else work // _TERMS_PER_OPERATION
        # Rounding to nearest at most doubles a product, and errs in a sum by at most its term.
        # At the ends of its range a posit can grow by more.
        rule, growth = self.lanes, 64 if self.format.tapered else 4
        if rule and self.mode == rules.NEAREST and growth * bound < min(self.format.max, 2.0**ROOM):
            rule = rule._replace(limit=None)
        tally = spread(kernel, rule, key, size, effort, args)
        if tally[0]:
            self.keep_key(key)
        else:
            self.report(operation, tally)
        return not tally[0]

    def run(
        self,
        operation: str | None,
        kernel: Compiled,
        size: int,
        work: int,
        *args: Numbers,
        trusted: bool = True,
        key: int | None = None,
        final: bool = False,
    ) -> Doubles:
        """Run a kernel, and return its output, which is the last of `args`.

        Its events are recorded under `operation`, unless that is None.

        `trusted` is false when operands may be outside the format and the kernel does not check.
        A `work` of 0 keeps it on one thread. `final` says that the kernel needs no second run,
        because it turns to the exact rule by itself.
        """
        if key is None:
            key = self.new_key() if self.random else 0
        rule, tally = self.exact, NO_EVENTS
        if trusted and self.shortcut is not None:
            rule = self.shortcut
            tally = spread(kernel, rule, key, size, work, args)
            if tally == NO_EVENTS:
                return args[-1]
        if rule is self.exact or (tally[0] and not final):
            rule = self.exact
            tally = spread(kernel, rule, key, size, 4 * work, args)
        binades = None
        if tally[0] and operation is not None and self._binary and self.tracker.awaits_overflow:
            # A spare output shows the result with the range lifted.
            unlimited = rule._replace(largest=FP64.max, histogram=None)
            spare = np.zeros(len(args[-1]))
            spread(kernel, unlimited, key, size, 4 * work, (*args[:-1], spare))
            binades = self._binades_over(spare)
        self.report(operation, tally, binades)
        return args[-1]

    def elementwise(
        self, operation: str, kernel: str, size: int, x: Any, y: Any = 0.0, z: Any = 0.0
    ) -> Doubles:
        """Do the operation `kernel` of `ELEMENTWISE`, and put its events down to `operation`."""
        out = np.empty(size)
        # In other modes doubles keep up with memory.
        if self.random and kernel == "axpy" and self.prefers_lanes(size, 1, draws=True):
            shapes = np.ndim(x), np.ndim(y), np.ndim(z)
            if shapes == (0, 1, 1) and self.try_lanes(operation, axpy, size, size, x, y, z, out):
                return out
        return self.run(operation, ELEMENTWISE[kernel], size, size, x, y, z, out)

    def scalar(self, operation: str, x: float, y: float, z: float) -> float:
        """Do an operation of `ELEMENTWISE` on floats, as `run` would."""
        rule, key = self.shortcut or self.exact, self.new_key()
        if rule.histogram is None and in_ieee_mode():
            if (kind := (operation, type(rule))) not in _SCALAR_KERNELS:
                _SCALAR_KERNELS[kind] = on_scalars(operation, rule)
            result: float = _SCALAR_KERNELS[kind](rule, key, x, y, z)
            if result == result:
                return result
        return self.run(
            operation, ELEMENTWISE[operation], 1, 1, x, y, z, np.empty(1), key=key
        ).item()

    def convert(self, operation: str, kernel: Compiled, size: int, *args: Numbers) -> None:
        """Run a kernel that only rounds, for which the shortcut is right on any input."""
        rule, work = (self.exact, 2 * size) if self.shortcut is None else (self.shortcut, size)
        tally = spread(kernel, rule, self.new_key(), size, work, args)
        self.report(operation, tally, self._binades_over(args[0]) if tally[0] else None)

    def round(self, operation: str, x: Doubles) -> Doubles:
        """Return a rounded copy of a vector."""
        if self.native:
            return x.astype(np.float64)
        out = np.empty(len(x))
        self.convert(operation, round_all, len(x), x, out)
        return out

    @ieee
    def _binades_over(self, values: Doubles) -> int | None:
        """Return how often the largest finite value must be halved to fit, if it is too large."""
        largest = np.abs(values[np.isfinite(values)]).max(initial=0.0)
        over = math.log2(largest) - math.log2(self.format.max) if largest else 0.0
        return math.ceil(over) if over > 0 else None

    def report(self, operation: str | None, tally: Tally, binades: int | None = None) -> None:
        """Record a kernel's events under `operation`, unless that is None."""
        if self.exact.histogram is not None:
            if operation is None:
                self.exact.histogram[:] = 0
            self.tracker.collect_exponents()
        if tally != NO_EVENTS and operation is not None:
            self.tracker.record(operation, tally, binades, self.format)
