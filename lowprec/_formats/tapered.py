"""Posits and takums, whose precision peaks at 1 and tapers toward both ends of the range."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

from .._base.inputs import integer
from .format import Format


@dataclass(frozen=True, init=False, repr=False)
class Tapered(Format):
    """A format that `get_format` makes from its name. `precision` and `eps` are those at 1.

    There is one zero and one NaN, and no infinity. Results stop at the least or greatest magnitude.
    """

    _bits: int
    _es: int  # a posit's exponent bits
    tapered = True

    def __init__(self, name: str, bits: int, es: int = 0) -> None:
        kind = type(self).__name__.lower()
        vars(self).update(_bits=bits, _es=es, subnormals=False, saturate=True, kind=kind, name=name)
        emax, emin = (math.frexp(end)[1] - 1 for end in (self.max, self.smallest_normal))
        vars(self).update(precision=self._precision_in(0), emax=emax, emin=emin)

    def __repr__(self) -> str:
        return f"get_format({self.name!r})"

    def _value(self, code: int) -> float:
        """Return the value of a positive code."""
        raise NotImplementedError

    @property
    def _family(self) -> str:
        return f"{self.kind}s"

    @property
    def bits(self) -> int:
        """The width of an encoding."""
        return self._bits

    @property
    def exponent_bits(self) -> int:
        """The bits that the regime and the exponent take at 1."""
        return self._bits - self.precision

    @cached_property
    def eps(self) -> float:
        """The distance from 1 to the next value."""
        return self._value(2 ** (self._bits - 2) + 1) - 1

    @property
    def unit_roundoff(self) -> float:
        """The bound on the relative error of rounding just above 1. It grows away from 1."""
        return self.eps / 2

    @cached_property
    def max(self) -> float:
        """The largest value."""
        return self._value(2 ** (self._bits - 1) - 1)

    @cached_property
    def smallest_normal(self) -> float:
        """The smallest positive value."""
        return self._value(1)

    def _holds(self, inner: Format) -> bool:
        # Appending zeros to a code keeps its value.
        alike = isinstance(inner, Tapered) and (inner.kind, inner._es) == (self.kind, self._es)
        return alike and inner.bits <= self.bits

    def _with_options(self, subnormals: bool | None, saturate: bool) -> Format:
        if subnormals is not None:
            raise ValueError(f"subnormals={subnormals} means nothing for {self}, which has none")
        if saturate:
            raise ValueError(f"saturate=True means nothing for {self}, which always saturates")
        return self


class Posit(Tapered):
    """After the sign: a run of equal bits (the regime), `_es` exponent bits, and the fraction."""

    def _value(self, code: int) -> float:
        digits = f"{code:0{self._bits - 1}b}"
        run = len(digits) - len(digits.lstrip(digits[0]))
        regime = run - 1 if digits[0] == "1" else -run
        return _scaled(regime << self._es, digits[run + 1 :], self._es)

    def _precision_in(self, binade: int) -> int:
        run = 1 + (max(binade, ~binade) >> self._es)
        return max(self._bits - 1 - run - self._es, 1)


class Takum(Tapered):
    """After the sign: a direction, 3 bits that give the exponent's length, it, and the fraction."""

    def _value(self, code: int) -> float:
        digits = f"{code:0{self._bits - 1}b}".ljust(4, "0")
        upward, regime = digits[0] == "1", int(digits[1:4], 2)
        length = regime if upward else 7 - regime
        return _scaled(2**length - 1 if upward else 1 - 2 ** (length + 1), digits[4:], length)

    def _precision_in(self, binade: int) -> int:
        length = (max(binade, ~binade) + 1).bit_length() - 1
        return max(self._bits - 4 - length, 1)


def _scaled(base: int, digits: str, exponent_bits: int) -> float:
    """Read an exponent above `base`, and then a fraction. Digits that were cut off are zeros."""
    exponent, fraction = digits[:exponent_bits].ljust(exponent_bits, "0"), digits[exponent_bits:]
    return math.ldexp(int(f"1{fraction}", 2), base + int(f"0{exponent}", 2) - len(fraction))


def named(name: str, argument: str) -> Format | None:
    """Return the format "positN", "positNeE" or "takumN"."""
    if not (parts := re.fullmatch(r"posit(\d+)(?:e(\d+))?|takum(\d+)", name)):
        return None
    bits = integer(int(parts[1] or parts[3]), f"the bits of {argument} {name!r}", 4, 32)
    if parts[3]:
        return Takum(f"takum{bits}", bits)
    # With more than 4, a product could leave float64's range.
    es = integer(int(parts[2] or 2), f"the exponent bits of {argument} {name!r}", 0, 4)
    return Posit(f"posit{bits}" + ("" if es == 2 else f"e{es}"), bits, es)
