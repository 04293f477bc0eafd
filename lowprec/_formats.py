"""Floating-point formats as data, and their names."""

import math
import re
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import ml_dtypes
import numpy as np

from ._inputs import boolean, integer, one_of, suggestion

_KINDS = ("ieee", "fn", "fnuz", "finite")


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
    kind : {"ieee", "fn", "fnuz", "finite"}
        The special values. "ieee" has infinities. "fn" overflows to NaN, which takes the last
        significand of the top binade. "fnuz" overflows to NaN, which takes the place of -0.
        "finite" always saturates.
    name : str, optional
        What tables and messages call the format. Comparisons ignore it.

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
        vars(self).update(
            precision=integer(precision, "precision", 2, 53),
            emax=emax,
            emin=emin,
            subnormals=boolean(subnormals, "subnormals"),
            saturate=boolean(saturate, "saturate"),
            kind=one_of(kind, "kind", _KINDS),
        )
        vars(self)["name"] = self._default_name() if name is None else str(name)

    def _default_name(self) -> str:
        if self.emin == 1 - self.emax and self.emax == 2 ** (self.exponent_bits - 1) - 1:
            name = f"e{self.exponent_bits}m{self.precision - 1}"
        else:
            name = f"p{self.precision}[{self.emin},{self.emax}]"
        kind = "" if self.kind == "ieee" else f"-{self.kind}"
        return name + kind + "-nosub" * (not self.subnormals) + "-sat" * self.saturate

    def __str__(self) -> str:
        return self.name

    @property
    def unit_roundoff(self) -> float:
        """The bound on the relative error of rounding to nearest, ``2**-precision``."""
        return 2.0**-self.precision

    @property
    def eps(self) -> float:
        """The distance from 1 to the next value."""
        return 2 * self.unit_roundoff

    @property
    def max(self) -> float:
        """The largest finite value."""
        return math.ldexp(2 - self.eps * (2 if self.kind == "fn" else 1), self.emax)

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
        return self.exponent_bits + self.precision


def _from_dtype(name: str, dtype: Any) -> Format:
    info = ml_dtypes.finfo(dtype)
    kind = "ieee"
    if dtype.__name__.endswith("fnuz"):
        kind = "fnuz"
    elif dtype.__name__.endswith("fn"):
        kind = "fn" if info.bits == 8 else "finite"
    return Format(info.nmant + 1, info.maxexp - 1, info.minexp, kind=kind, name=name)


DTYPES: dict[str, Any] = {
    "fp64": np.float64,
    "fp32": np.float32,
    "fp16": np.float16,
    "bfloat16": ml_dtypes.bfloat16,
    "q43": ml_dtypes.float8_e4m3,
    "q52": ml_dtypes.float8_e5m2,
} | {
    name: getattr(ml_dtypes, name)
    for name in (
        "float8_e3m4",
        "float8_e4m3fn",
        "float8_e4m3fnuz",
        "float8_e4m3b11fnuz",
        "float8_e5m2fnuz",
        "float6_e2m3fn",
        "float6_e3m2fn",
        "float4_e2m1fn",
    )
}

_NAMED = {name: _from_dtype(name, dtype) for name, dtype in DTYPES.items()}
_NAMED["tf32"] = replace(_NAMED["fp32"], precision=_NAMED["fp16"].precision, name="tf32")
FORMATS = tuple(_NAMED)

_ALIASES = (
    {dtype.__name__: name for name, dtype in DTYPES.items()}
    | {name.partition("_")[2]: name for name in DTYPES if "_" in name}
    | {"d": "fp64", "double": "fp64", "s": "fp32", "single": "fp32", "t": "tf32"}
    | {"h": "fp16", "half": "fp16", "b": "bfloat16", "bf16": "bfloat16"}
    | {"fp8-e4m3": "q43", "fp8-e5m2": "q52"}
)


def get_format(format: Any) -> Format:
    """Look up a format.

    Parameters
    ----------
    format : str, dtype or Format
        A name in `FORMATS`, one of chop's or ml_dtypes' names in any letter case, "eXmY" for
        X exponent bits and Y stored significand bits, or a NumPy or ml_dtypes float type.

    Returns
    -------
    Format

    Examples
    --------
    >>> get_format("E4M3").max, get_format("float8_e4m3fn").max
    (240.0, 448.0)
    """
    return named_format(format, "format")


def named_format(format: Any, argument: str) -> Format:
    """Look up a format, naming `argument` in any error."""
    if isinstance(format, Format):
        return format
    if isinstance(format, (np.dtype, type)):
        format = np.dtype(format).name
    if not isinstance(format, str):
        raise TypeError(f"{argument} must be a format's name, a dtype or a Format, not {format!r}")
    name = format.strip().lower()
    if known := _NAMED.get(_ALIASES.get(name, name)):
        return known
    if widths := re.fullmatch(r"e(\d+)m(\d+)", name):
        exponent = integer(int(widths[1]), f"the exponent bits of {argument} {format!r}", 2, 11)
        stored = integer(int(widths[2]), f"the significand bits of {argument} {format!r}", 1, 52)
        custom = Format(stored + 1, 2 ** (exponent - 1) - 1)
        return next((known for known in _NAMED.values() if known == custom), custom)
    raise ValueError(
        f"{argument}: unknown format {format!r}.{suggestion(name, [*_NAMED, *_ALIASES])}"
        " Use a name that `lowprec formats` lists, 'eXmY', or a lowprec.Format."
    )


def with_options(format: Format, subnormals: bool | None, saturate: bool) -> Format:
    """Apply the two options that `chop` and `Arithmetic` can override."""
    if subnormals is not None and boolean(subnormals, "subnormals") != format.subnormals:
        name = format.name.replace("-nosub", "") + "-nosub" * (not subnormals)
        format = replace(format, subnormals=subnormals, name=name)
    if boolean(saturate, "saturate") and not format.saturate:
        format = replace(format, saturate=True, name=f"{format.name}-sat")
    return format


def fits(inner: Format, outer: Format) -> bool:
    """Tell whether every finite value of `inner` is a value of `outer`."""
    finest_spacing = inner.smallest_normal * inner.eps
    return (
        inner.precision <= outer.precision
        and inner.max <= outer.max
        and (inner.emin >= outer.emin or outer.subnormals)
        and (finest_spacing >= outer.smallest_normal * outer.eps)
        and (outer.subnormals or inner.smallest_subnormal >= outer.smallest_normal)
    )


FP64, FP32 = _NAMED["fp64"], _NAMED["fp32"]
