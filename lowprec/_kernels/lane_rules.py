"""How float32 lanes round a product and a sum of two values of a narrow format.

With a precision p of at most 11, a product is exact in float32. A sum that float32 has rounded
rounds to nearest again correctly, because 24 >= 2p + 2. For fp32 itself the hardware's result is
the answer. The exponent has no upper limit here. All methods are staged code.
"""

import functools
import math
from typing import Any, ClassVar, NamedTuple

from .._formats.names import FP32, Format, fits
from .lane_noise import Noise
from .rules import (
    DOWN,
    FEW_A,
    FEW_B,
    FEW_C,
    NEAREST,
    NEAREST_AWAY,
    ODD,
    STOCHASTIC,
    STOCHASTIC_EQUAL,
    UP,
    ZERO,
)
from .simd import (
    Integers,
    Mask,
    Scalar,
    Singles,
    from_patterns,
    integers,
    larger,
    multiply_add,
    patterns,
    singles,
    where,
)
from .staging import FLOAT32, FLOAT64, INT32, if_rarely

EXPONENT, _SIGN, _ONE = 0xFF << 23, -(1 << 31), FP32.emax << 23
ROOM = 100  # binades from 1, within which float32 also holds the numbers that round a value


class _Fields(NamedTuple):
    splitter: Scalar  # 2**dropped_bits
    dropped_bits: Scalar  # 24 - precision
    smallest: Scalar  # this and the next two are bit patterns
    smallest_normal: Scalar
    limit: Scalar  # sums from here on are flagged; None if the caller has ruled them out
    zero: Scalar  # added to a result: +0.0 removes a negative zero, -0.0 keeps it
    random_bits: Scalar


class LaneRule(_Fields):
    """A format in terms of float32. This class serves fp32, rounded to nearest.

    With `signed` false a method may lose the sign of a zero, which saves operations.
    """

    __slots__ = ()
    mode: ClassVar[int] = NEAREST
    wide: ClassVar[bool] = True  # whether a product can fall below float32's normal range
    keeps_signs: ClassVar[bool] = True  # whether a product can be -0 even without `signed`
    flushes: ClassVar[bool] = False  # whether a sum can underflow
    signs_matter: ClassVar[bool] = False  # whether a sum from +0 can become -0

    @property
    def spare_bits(self) -> Scalar:
        """The end of a pattern, which is zero in a value of the format."""
        return (self.dropped_bits.like(1) << self.dropped_bits) - 1

    def floor(self, exact: Singles, *factors: Singles) -> Integers:
        """Return a pattern that the size of a result is below just if it has underflowed to zero.

        One comparison is much faster than two, whose masks LLVM would pack into bytes.
        """
        if not self.wide:
            return patterns(exact) & EXPONENT
        floor = integers(self.smallest)
        for factor in factors or [exact]:
            floor = floor.call("smin", patterns(abs(factor)))
        return floor

    def product(self, a: Singles, b: Singles, noise: Noise, signed: bool) -> Singles:
        """Return a * b."""
        return a * b

    def sum(self, a: Singles, b: Singles, noise: Noise, signed: bool) -> Singles:
        """Return a + b."""
        return a + b


class GradualRule(LaneRule):
    """For a narrow format with subnormals, rounded to nearest."""

    __slots__ = ()
    keeps_signs = False

    def product(self, a: Singles, b: Singles, noise: Noise, signed: bool) -> Singles:
        """Return a * b."""
        return self._nearest(a * b, signed)

    def sum(self, a: Singles, b: Singles, noise: Noise, signed: bool) -> Singles:
        """Return a + b by Veltkamp's splitting, as in `scalars.add`."""
        total, splitter = a + b, self.splitter.to(FLOAT32)
        if signed:
            spread = total * (splitter + 1)
            return spread - (spread - total)
        # With 2**s - 1 in place of 2**s + 1 it saves an operation. That needs s > p + 1.
        return multiply_add(total, splitter, total * (1 - splitter))

    def _binade(self, x: Singles) -> Integers:
        """Return the power of two that sets the format's spacing at x."""
        return larger(patterns(x) & EXPONENT, self.smallest_normal)

    def _nearest(self, x: Singles, signed: bool) -> Singles:
        """Round by adding a number whose last place is the format's spacing."""
        binade, factor = from_patterns(self._binade(x)), singles(1.5 * self.splitter)
        rounded = multiply_add(-binade, factor, multiply_add(binade, factor, x))
        sign = patterns(x) & patterns(self.zero.to(FLOAT32))
        return from_patterns(patterns(rounded) | sign) if signed else rounded


class AbruptRule(GradualRule):
    """For a narrow format without subnormals, rounded to nearest."""

    __slots__ = ()
    flushes = signs_matter = True

    def sum(self, a: Singles, b: Singles, noise: Noise, signed: bool) -> Singles:
        """Return a + b."""
        return self._nearest(a + b, signed)

    def _binade(self, x: Singles) -> Integers:
        binade = patterns(x) & EXPONENT
        coarse = self.smallest_normal + (23 - self.dropped_bits << 23)
        return larger(binade, where(binade < self.smallest_normal, integers(coarse), 0))


def _error(a: Singles, b: Singles, near: Singles) -> Singles:
    """Return a number with the sign of ``a + b - near``, where `near` is that sum rounded."""
    # One bracket is the difference, rounded at most once. The other has its sign, or is zero.
    return ((a - near) + b) + ((b - near) + a)


def _odd_sum(a: Singles, b: Singles) -> Integers:
    """Return a + b rounded to odd in float32, which every mode rounds as it would a + b."""
    total = a + b
    error = _error(a, b, total)
    inexact = (error != 0).to(INT32)
    inward = (patterns(error) ^ patterns(total)).shifted_down(31) & inexact
    return patterns(total) - inward | inexact


class CutRule(GradualRule):
    """For the other modes, which add something to a bit pattern and cut its end off."""

    __slots__ = ()
    keeps_signs = True

    def product(self, a: Singles, b: Singles, noise: Noise, signed: bool) -> Singles:
        """Return a * b."""
        exact = a * b
        if self.wide:  # NaN is flagged
            lost = (self.floor(exact, a, b) > 0) & (abs(exact) < 2.0**-ROOM)
            exact = where(lost, math.nan, exact)
        if name := {UP: "ceil", DOWN: "floor", ZERO: "trunc"}.get(self.mode):
            spacing = self._binade(exact) - (23 - self.dropped_bits << 23)
            units = exact * from_patterns(2 * _ONE - spacing)
            return multiply_add(units.call(name), from_patterns(spacing), self.zero)
        # Lifted by the smallest normal number, a subnormal has its last place where others do.
        size, least = abs(exact), from_patterns(integers(self.smallest_normal))
        lift = where(size < least, least, 0)
        rounded = (self._cut(size, lift, noise) - lift).call("copysign", exact)
        return rounded + self.zero if signed else rounded

    def sum(self, a: Singles, b: Singles, noise: Noise, signed: bool) -> Singles:
        """Return a + b. Below the normal range it is exact."""
        total = self._cut(a, b, noise)
        return total + self.zero if self.mode == DOWN else total

    def _cut(self, a: Singles, b: Singles, noise: Noise) -> Singles:
        end = integers(self.spare_bits)
        if self.mode not in (UP, DOWN, ZERO):
            return from_patterns(self._pushed(_odd_sum(a, b), end, noise) & ~end)
        # IEEE 754: an exact cancellation gives -0 when rounding down.
        near = patterns(-(-a - b) if self.mode == DOWN else a + b) & ~end
        error, step = _error(a, b, from_patterns(near)), end + 1
        if self.mode == ZERO:
            return from_patterns(
                near - where(from_patterns(patterns(error) ^ near & _SIGN) < 0, step, 0)
            )
        upward = where(near < 0, -step, step)
        moves = where(error > 0 if self.mode == UP else error < 0, upward, 0)
        return from_patterns(near + moves if self.mode == UP else near - moves)

    def _pushed(self, odd: Integers, end: Integers, noise: Noise) -> Integers:
        """Return a pattern that has carried out of its `end` where the magnitude goes up."""
        if self.mode == NEAREST_AWAY:
            return odd + ((end >> 1) + 1)
        if self.mode == ODD:
            return odd | (odd & end) + end
        if self.mode == STOCHASTIC_EQUAL:
            return odd + (end & noise.leading >> 31)
        unused = self.dropped_bits - self.random_bits
        pushed = odd + (noise.leading.shifted_down(32 - self.random_bits) << unused)
        half = unused.like(1) << unused - 1
        return pushed + {FEW_A: 0, FEW_B: half, FEW_C: (odd >> unused & 1) + (half - 1)}[self.mode]


class StochasticRule(CutRule):
    """For stochastic rounding from all random bits."""

    __slots__ = ()

    def _cut(self, a: Singles, b: Singles, noise: Noise) -> Singles:
        """Decide in float32. In 2 of 2**dropped_bits cases that is too close, and float64 does."""

        def decided(total: Any, random: Integers, dropped: Scalar) -> tuple[Any, Mask]:
            end = (dropped.like(1) << dropped) - 1
            pushed = (
                patterns(total) + (end + 1) - random.shifted_down(random.element.width - dropped)
            )
            return from_patterns(pushed & ~end), (pushed & end - 1) == 0

        def in_double() -> Singles:
            total = a.to(FLOAT64) + b.to(FLOAT64)
            rounded, too_close = decided(total, noise.whole, self.dropped_bits + 29)
            return where(too_close, math.nan, rounded.to(FLOAT32))  # NaN is flagged

        rounded, too_close = decided(a + b, noise.leading, self.dropped_bits)
        return if_rarely(too_close, in_double, lambda: rounded)


def _variant(base: type[LaneRule], mode: int, wide: bool) -> type[LaneRule]:
    name = f"{base.__name__}_{mode}{'_wide' * wide}"
    traits = {"mode": mode, "wide": wide, "signs_matter": base.signs_matter or mode == DOWN}
    # Numba's disk cache finds a class again by its name.
    globals()[name] = cls = type(name, (base,), {"__slots__": (), **traits})
    return cls


_BASES = {NEAREST: GradualRule, STOCHASTIC: StochasticRule}
_CLASSES = {
    (mode, wide, True): _variant(_BASES.get(mode, CutRule), mode, wide)
    for mode in range(FEW_C + 1)
    for wide in (False, True)
} | {(NEAREST, wide, False): _variant(AbruptRule, NEAREST, wide) for wide in (False, True)}


def _class_for(format: Format, mode: int, random_bits: int) -> type[LaneRule] | None:
    if format == FP32:
        return LaneRule if mode == NEAREST else None
    if not (format._family == "rules" and fits(format, FP32) and 2 <= format.precision <= 11):
        return None
    # A product of 2p bits must be exact down to half of the smallest value. Below that, to nearest,
    # it becomes zero whatever float32 makes of it.
    exact_products = 2.0 ** (format.emin - 3 * format.precision + 1) >= FP32.smallest_subnormal
    # Rounding to odd first leaves two bits fewer to compare with the random ones.
    if (
        not (exact_products and FP32.emin <= format.emin <= 0)
        or random_bits > 22 - format.precision
    ):
        return None
    wide = format.smallest_subnormal**2 < FP32.smallest_normal
    return _CLASSES.get((mode, wide, format.subnormals))


@functools.lru_cache(256)
def lane_rule(format: Format, mode: int = NEAREST, random_bits: int = 0) -> LaneRule | None:
    """Return the rule for the format and the mode, if float32 is provably enough for them."""
    if (kind := _class_for(format, mode, random_bits)) is None:
        return None

    def power(exponent: int) -> int:
        return exponent + FP32.emax << 23

    return kind(
        2.0 ** (24 - format.precision),
        24 - format.precision,
        max(power(int(math.log2(format.smallest_subnormal))), 1),
        power(format.emin),
        # Two sums below half of the largest value differ by a term that is in range, so watching
        # the sums covers their terms. A largest value that ends in a zero bit needs more room.
        power(format.emax if kind is LaneRule else min(format.emax - format._ends_early, ROOM)),
        -0.0 if format._signed_zero else 0.0,
        random_bits,
    )
