"""The description of a number format."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import ClassVar

from .._base.inputs import boolean, integer, one_of

_KINDS = ("ieee", "fn", "fnuz", "finite", "fnu", "se", "sf", "wrap")


@dataclass(frozen=True, init=False)
class Format:
    """A binary floating-point format.

    Parameters
    ----------
    precision : int
        Bits of the significand, the hidden bit included, from 2 to 53.
    emax : int or None
        Exponent of the largest binade. None leaves the exponent as free as
        float64 does, like chop's ``explim=0``.
    emin : int, optional
        Exponent of the smallest normal number. The default is ``1 - emax``.
    subnormals : bool
        Whether there are numbers between zero and the smallest normal one.
    saturate : bool
        Whether whatever exceeds the range becomes the largest value.
    kind : {"ieee", "fn", "fnuz", "finite", "fnu", "se", "sf", "wrap"}
        The special values. "ieee" has infinities. "fn" overflows to NaN, which takes the last
        significand of the top binade. "fnuz" overflows to NaN, which takes the place of -0.
        "finite" always saturates. "fnu" has precision 1 and no sign or zero, like E8M0.
        "se" and "sf" are IEEE P3109's, with no -0 and a precision from 1: "se" has an infinity as
        the last value of the top binade, and "sf" always saturates. "wrap" is for `fixed`.
    name : str, optional
        What tables and messages call the format. Comparisons ignore it.

    Attributes
    ----------
    tapered : bool
        Whether the precision peaks at 1 and falls toward both ends, as for the posits and takums
        that `get_format` returns. Their `precision` and `eps` are those at 1.

    Examples
    --------
    >>> Format(precision=5, emax=3).max
    15.5
    """

    precision: int
    emax: int
    emin: int
    _: KW_ONLY
    subnormals: bool
    saturate: bool
    kind: str
    name: str = field(compare=False)
    tapered: ClassVar[bool] = False

    def __init__(
        self,
        precision: int,
        emax: int | None,
        emin: int | None = None,
        *,
        subnormals: bool = True,
        saturate: bool = False,
        kind: str = "ieee",
        name: str | None = None,
    ) -> None:
        emax = 1023 if emax is None else integer(emax, "emax", -1022, 1023)
        emin = integer(1 - emax if emin is None else emin, "emin", -1022, emax)
        kind = one_of(kind, "kind", _KINDS)
        limits = {"fnu": (1, 1), "se": (1, 53), "sf": (1, 53), "wrap": (2, 49)}.get(kind, (2, 53))
        if kind == "wrap" and not (emin == emax and subnormals and not saturate):
            raise ValueError(
                "only fixed point can wrap around, and it then takes neither saturate=True nor"
                " subnormals=False; use Format.fixed(integer_bits, fraction_bits, wrap=True)"
            )
        vars(self).update(
            precision=integer(precision, "precision", *limits),
            emax=emax,
            emin=emin,
            subnormals=boolean(subnormals, "subnormals"),
            saturate=boolean(saturate, "saturate"),
            kind=kind,
        )
        vars(self)["name"] = self._default_name() if name is None else str(name)

    @classmethod
    def fixed(cls, integer_bits: int, fraction_bits: int, *, wrap: bool = False) -> "Format":
        """Return a fixed-point format. It has no -0, and by default saturates at either end.

        Parameters
        ----------
        integer_bits : int
            Bits before the point, the sign included.
        fraction_bits : int
            Bits after it. Both together are from 3 to 54, or to 50 with `wrap`.
        wrap : bool
            Wrap around on overflow, as two's complement integers do. The range then has one more
            negative value, ``-2**(integer_bits - 1)``; otherwise it is symmetric.

        Examples
        --------
        >>> Format.fixed(4, 4).max, Format.fixed(4, 4).smallest_subnormal
        (7.9375, 0.0625)
        """
        whole = integer(integer_bits, "integer_bits", 1)
        fraction = integer(fraction_bits, "fraction_bits", 0)
        wrap = boolean(wrap, "wrap")
        bits = integer(whole + fraction, "integer_bits + fraction_bits", 3, 50 if wrap else 54)
        # One binade and the subnormal numbers below it are evenly spaced.
        name, kind = f"fixed{whole}.{fraction}{'-wrap' * wrap}", "wrap" if wrap else "fnuz"
        return cls(bits - 1, whole - 2, whole - 2, saturate=not wrap, kind=kind, name=name)

    def _default_name(self) -> str:
        if self.emin == 1 - self.emax and self.emax == 2 ** (self.exponent_bits - 1) - 1:
            name = f"e{self.exponent_bits}m{self.precision - 1}"
        else:
            name = f"p{self.precision}[{self.emin},{self.emax}]"
        marks = {self.kind: self.kind != "ieee", "nosub": not self.subnormals, "sat": self.saturate}
        return "-".join([name, *(mark for mark, applies in marks.items() if applies)])

    def __str__(self) -> str:
        return self.name

    @property
    def _family(self) -> str:
        """The module of `_kernels` that rounds to the format."""
        return "wrapping" if self.kind == "wrap" else "rules"

    @property
    def _signed_zero(self) -> bool:
        return self.kind in ("ieee", "fn", "finite", "fnu")

    @property
    def _has_infinity(self) -> bool:
        return self.kind in ("ieee", "se")

    @property
    def _saturates(self) -> bool:
        return self.saturate or self.kind in ("finite", "sf")

    @property
    def _ends_early(self) -> bool:
        """Whether NaN or infinity takes the last significand of the top binade."""
        return self.kind in ("fn", "se") and self.precision > 1

    def precision_at(self, magnitude: float) -> int:
        """Return the significant bits of the format's values near a magnitude; 0 beyond its range.

        Examples
        --------
        >>> from lowprec import get_format
        >>> get_format("fp16").precision_at(1e-6), get_format("posit16").precision_at(1e-6)
        (5, 8)
        """
        if not self.smallest_subnormal <= abs(magnitude) <= self.max:
            return 0
        return self._precision_in(math.frexp(magnitude)[1] - 1)

    def _precision_in(self, binade: int) -> int:
        return self.precision - max(self.emin - binade, 0)

    def _holds(self, inner: "Format") -> bool:
        reach = inner.max + (inner.smallest_subnormal if inner.kind == "wrap" else 0)
        finest_spacing = math.ldexp(2.0, inner.emin - inner._precision_in(inner.emin))
        return inner == self or (
            inner.precision <= self.precision
            and reach <= self.max
            and (inner.emin >= self.emin or self.subnormals)
            and (finest_spacing >= self.smallest_normal * self.eps)
            and (self.subnormals or inner.smallest_subnormal >= self.smallest_normal)
        )

    def _with_options(self, subnormals: bool | None, saturate: bool) -> "Format":
        format = self
        if subnormals is not None and subnormals != self.subnormals:
            name = self.name.replace("-nosub", "") + ("" if subnormals else "-nosub")
            format = replace(format, subnormals=subnormals, name=name)
        if saturate and not self.saturate:
            format = replace(format, saturate=True, name=f"{format.name}-sat")
        return format

    @property
    def unit_roundoff(self) -> float:
        """The bound on the relative error of rounding to nearest, ``2**-precision``."""
        return 2.0**-self.precision

    @cached_property
    def eps(self) -> float:
        """The distance from 1 to the next value."""
        return 2 * self.unit_roundoff

    @cached_property
    def max(self) -> float:
        """The largest finite value."""
        return math.ldexp(2 - self.eps * (2 if self._ends_early else 1), self.emax)

    @property
    def smallest_normal(self) -> float:
        """The smallest value with full precision, ``2**emin``."""
        return 2.0**self.emin

    @property
    def smallest_subnormal(self) -> float:
        """The smallest positive value: the smallest normal one if there are no subnormals."""
        return self.smallest_normal * (self.eps if self.subnormals else 1)

    @property
    def exponent_bits(self) -> int:
        """The width of an exponent field that can encode the range."""
        codes = self.emax - self.emin + (3 if self.kind == "ieee" else 2)
        return (codes - 1).bit_length()

    @property
    def bits(self) -> int:
        """The width of an encoding: sign, exponent and stored significand."""
        return self.exponent_bits + self.precision - (1 if self.kind == "fnu" else 0)
