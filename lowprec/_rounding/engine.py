"""Running kernels for one format and rounding, with the fastest rule that is exact."""

import math
import numbers

import numpy as np

from .._base.float_mode import ieee, in_ieee_mode
from .._base.inputs import Doubles, Indices, one_of
from .._formats.binary import FP64, Format
from .._formats.types import Numbers
from .._kernels import lanes, rules
from .._kernels.chains import LONG
from .._kernels.elementwise import ELEMENTWISE, OPERATIONS, count_strays, on_scalars, round_all
from .._kernels.jit import Compiled
from .._kernels.rounding import NO_EVENTS, Tally
from .events import Tracker
from .threads import spread

_LANES_FROM = 100_000  # terms; less work would not repay compiling another kernel
_TERMS_PER_OPERATION = 3  # what lanes do in the time that `spread` counts as one
_SCALAR_KERNELS: dict[type, Compiled] = {}  # by class of rule


def rounding_mode(rounding: object) -> int:
    """Return the mode for a rounding's name, or for chop's number of it."""
    if isinstance(rounding, numbers.Integral) and not isinstance(rounding, bool):
        if not 1 <= int(rounding) <= 6:
            raise ValueError(f"rounding must be a name or chop's number 1 to 6, not {rounding}")
        return int(rounding) - 1
    return rules.ROUNDINGS.index(one_of(rounding, "rounding", rules.ROUNDINGS))


def is_random(mode: int) -> bool:
    """Tell whether a rounding mode draws random numbers."""
    return mode in (rules.STOCHASTIC, rules.STOCHASTIC_EQUAL)


def new_key(random: np.random.Generator | None) -> int:
    """Pick where in the random sequence an operation starts; far enough apart never to meet."""
    return 0 if random is None else random.bit_generator.random_raw() >> 2


class Engine:
    """Runs kernels in one format, and reports their events to a tracker.

    Attributes
    ----------
    exact, shortcut : Rule
        The rule that is always right, and the cheap or native one, if there is one.
    cheap, native : bool
        Which of the two the shortcut is.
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
    ) -> None:
        self.format, self.mode, self.tracker, self.random = format, mode, tracker, random
        self.exact = rules.make_rule(format, mode, histogram)
        self.shortcut = rules.shortcut(format, mode) if histogram is None else None
        self.native = self.shortcut is not None and format.precision == 53
        self.cheap = self.shortcut is not None and not self.native
        plain = mode == rules.NEAREST and histogram is None
        self.lanes = lanes.lane_rule(format) if plain else None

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

    def prefers_lanes(self, work: int, terms: int) -> bool:
        """Tell whether float32 lanes suit `work` products, in sums of at most `terms` of them."""
        return work >= _LANES_FROM and self.lanes is not None and terms <= lanes.MOST_TERMS

    def try_lanes(
        self, operation: str, kernel: Compiled, size: int, work: int, *args: Numbers
    ) -> bool:
        """Run a kernel of float32 lanes, and tell whether its output stands. If not, use `run`."""
        tally = spread(kernel, self.lanes, 0, size, work // _TERMS_PER_OPERATION, args)
        if not tally[0]:
            self._report(operation, tally)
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
    ) -> None:
        """Run a kernel and record its events under `operation`, unless that is None.

        `trusted` is false when operands may be outside the format and the kernel does not check.
        A `work` of 0 keeps it on one thread. `final` says that the kernel needs no second run,
        because it turns to the exact rule by itself.
        """
        if key is None:
            key = 0 if self.random is None else new_key(self.random)
        rule, tally = self.exact, NO_EVENTS
        if trusted and self.shortcut is not None:
            rule = self.shortcut
            tally = spread(kernel, rule, key, size, work, args)
            if tally == NO_EVENTS:
                return
        if rule is self.exact or (tally[0] and not final):
            rule = self.exact
            tally = spread(kernel, rule, key, size, 4 * work, args)
        binades = None
        if tally[0] and operation is not None and self.tracker.awaits_overflow:
            # The last argument is the output. A spare one shows it with the range lifted.
            unlimited = rule._replace(largest=FP64.max, histogram=None)
            spare = np.zeros(len(args[-1]))
            spread(kernel, unlimited, key, size, 4 * work, (*args[:-1], spare))
            binades = self._binades_over(spare)
        self._report(operation, tally, binades)

    def scalar(self, operation: str, x: float, y: float, z: float) -> float:
        """Do an operation of `ELEMENTWISE` on floats, as `run` would."""
        trusted = operation != "fma"
        rule = self.shortcut if trusted and self.shortcut else self.exact
        key = 0 if self.random is None else new_key(self.random)
        if rule.histogram is None and in_ieee_mode():
            if (kind := type(rule)) not in _SCALAR_KERNELS:
                _SCALAR_KERNELS[kind] = on_scalars(rule)
            result: float = _SCALAR_KERNELS[kind](OPERATIONS.index(operation), rule, key, x, y, z)
            if result == result:
                return result
        out = np.empty(1)
        self.run(operation, ELEMENTWISE[operation], 1, 1, x, y, z, out, trusted=trusted, key=key)
        return out.item()

    def convert(self, operation: str, kernel: Compiled, size: int, *args: Numbers) -> None:
        """Run a kernel that only rounds, for which the shortcut is right on any input."""
        rule, work = (self.exact, 2 * size) if self.shortcut is None else (self.shortcut, size)
        tally = spread(kernel, rule, new_key(self.random), size, work, args)
        self._report(operation, tally, self._binades_over(args[0]) if tally[0] else None)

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

    def _report(self, operation: str | None, tally: Tally, binades: int | None = None) -> None:
        if self.exact.histogram is not None:
            if operation is None:
                self.exact.histogram[:] = 0
            self.tracker.collect_exponents()
        if tally != NO_EVENTS and operation is not None:
            self.tracker.record(operation, tally, binades)
