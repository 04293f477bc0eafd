"""The names of formats, and the block formats."""

import functools
import re
from dataclasses import KW_ONLY, dataclass, field, replace
from types import MappingProxyType
from typing import TypeAlias

import ml_dtypes
import numpy as np

from .._base.inputs import boolean, integer, one_of, suggestion
from . import p3109, tapered
from .format import Format as Format

_SCALE_BITS = 8


FormatLike: TypeAlias = str | Format | np.dtype | type


@dataclass(frozen=True, init=False)
class BlockFormat:
    """A format for storage, in which each block of neighbouring entries shares one scale.

    Parameters
    ----------
    element : str, dtype or Format
        The format of an entry divided by its scale. Larger magnitudes are clamped.
    size : int
        Entries per block.
    scale : {"e8m0", "e4m3"}
        A power of two, as in the OCP microscaling formats; or an E4M3 number times one fp32
        factor for the whole array, as in NVFP4.
    name : str, optional
        What tables and messages call the format. Comparisons ignore it.

    Examples
    --------
    >>> BlockFormat("float4_e2m1fn", 32).bits
    4.25
    """

    element: Format
    size: int
    _: KW_ONLY
    scale: str
    name: str = field(compare=False)

    def __init__(
        self, element: FormatLike, size: int = 32, *, scale: str = "e8m0", name: str | None = None
    ) -> None:
        vars(self).update(
            element=named_format(element, "element"),
            size=integer(size, "size", 1, 2**40),
            scale=one_of(scale, "scale", ("e8m0", "e4m3")),
        )
        if self.element._family != "rules":
            raise ValueError(
                f"element must be floating point or saturating fixed point, unlike {self.element}"
            )
        if self.scale == "e4m3" and not fits(self.element, FP32):
            raise ValueError(f"element must fit in fp32 to have an 'e4m3' scale, unlike {element}")
        default = f"{self.element}x{self.size}" + ("" if self.scale == "e8m0" else "-e4m3")
        vars(self)["name"] = default if name is None else str(name)

    def __str__(self) -> str:
        return self.name

    @property
    def bits(self) -> float:
        """The bits per entry, with its share of the block's scale."""
        return self.element.bits + _SCALE_BITS / self.size


def _from_dtype(name: str, dtype: type) -> Format:
    info = ml_dtypes.finfo(dtype)
    kind = "ieee"
    if dtype.__name__.endswith("fnuz"):
        kind = "fnuz"
    elif dtype.__name__.endswith("fn"):
        kind = "fn" if info.bits == 8 else "finite"
    return Format(info.nmant + 1, info.maxexp - 1, info.minexp, kind=kind, name=name)


DTYPES: dict[str, type] = {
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
FP64, FP32 = _NAMED["fp64"], _NAMED["fp32"]
# It stays out of FORMATS, each of which can be an arithmetic.
E8M0 = Format(1, 127, -127, subnormals=False, kind="fnu", name="float8_e8m0fnu")

_ALIASES = (
    {dtype.__name__: name for name, dtype in DTYPES.items()}
    | {name.partition("_")[2]: name for name in DTYPES if "_" in name}
    | {"d": "fp64", "double": "fp64", "s": "fp32", "single": "fp32", "t": "tf32"}
    | {"h": "fp16", "half": "fp16", "b": "bfloat16", "bf16": "bfloat16"}
    | {"fp8-e4m3": "q43", "fp8-e5m2": "q52"}
    | {"e8m0": E8M0.name, "e8m0fnu": E8M0.name, "mxfp4": "mxfp4_e2m1"}
)


def get_format(format: FormatLike) -> Format:
    """Look up a format.

    Parameters
    ----------
    format : str, dtype or Format
        A name in `FORMATS`, one of chop's or ml_dtypes' names in any letter case, "eXmY" for
        X exponent bits and Y stored significand bits, "fixedI.F" or "fixedI.F-wrap" for
        `Format.fixed`, "positN", "positNeE", "takumN", "binaryKpPse" or "binaryKpPsf", or a NumPy
        or ml_dtypes float type. The block formats are in `BLOCK_FORMATS`.

    Returns
    -------
    Format

    Examples
    --------
    >>> get_format("E4M3").max, get_format("float8_e4m3fn").max
    (240.0, 448.0)
    """
    return _scalar_format(format, "format")


def named_format(format: FormatLike | BlockFormat, argument: str) -> Format:
    """Look up a format in which one can compute, naming `argument` in any error."""
    return require_signed(_scalar_format(format, argument), argument)


def require_signed(format: Format, argument: str) -> Format:
    """Refuse a format that holds only scales."""
    if format.kind == "fnu":
        raise ValueError(
            f"{argument}: {format} has no zero and no sign, so only chop and to_dtype take it"
        )
    return format


def _scalar_format(format: FormatLike | BlockFormat, argument: str) -> Format:
    found = stored_format(format, argument)
    if isinstance(found, BlockFormat):
        raise ValueError(
            f"{argument}: {found} is a block format, which is for storage and not for working"
            " arithmetic. Give it to chop, as basis_format, or as the part 'A' of a solve; its"
            f" elements are {found.element}."
        )
    return found


def stored_format(format: FormatLike | BlockFormat, argument: str) -> Format | BlockFormat:
    """Look up any format to which one can round, naming `argument` in any error."""
    if isinstance(format, (Format, BlockFormat)):
        return format
    if isinstance(format, (np.dtype, type)):
        format = np.dtype(format).name
    if not isinstance(format, str):
        raise TypeError(f"{argument} must be a format's name, a dtype or a Format, not {format!r}")
    name = format.strip().lower()
    if known := _ALL.get(_ALIASES.get(name, name)):
        return known
    if widths := re.fullmatch(r"e(\d+)m(\d+)", name):
        exponent = integer(int(widths[1]), f"the exponent bits of {argument} {format!r}", 2, 11)
        stored = integer(int(widths[2]), f"the significand bits of {argument} {format!r}", 1, 52)
        custom = Format(stored + 1, 2 ** (exponent - 1) - 1)
        return next((known for known in _NAMED.values() if known == custom), custom)
    if widths := re.fullmatch(r"fixed(\d+)\.(\d+)(-wrap)?", name):
        return Format.fixed(int(widths[1]), int(widths[2]), wrap=bool(widths[3]))
    if found := tapered.named(name, argument) or p3109.named(name, argument):
        return found
    examples = "posit8", "posit16", "posit32", "takum16", "binary8p3se", "binary8p4se"
    raise ValueError(
        f"{argument}: unknown format {format!r}.{suggestion(name, [*_ALL, *_ALIASES, *examples])}"
        " Use a name that `lowprec formats` lists or describes, such as 'eXmY', or a"
        " lowprec.Format."
    )


def with_options(format: Format, subnormals: bool | None, saturate: bool) -> Format:
    """Apply the two options that `chop` and `Arithmetic` can override."""
    subnormals = None if subnormals is None else boolean(subnormals, "subnormals")
    return format._with_options(subnormals, boolean(saturate, "saturate"))


@functools.lru_cache(256)
def fits(inner: Format, outer: Format) -> bool:
    """Tell whether every finite value of `inner` is known to be a value of `outer`."""
    return outer._holds(inner)


_ALL: dict[str, Format | BlockFormat] = {**_NAMED, E8M0.name: E8M0}
BLOCK_FORMATS = MappingProxyType(
    {
        format.name: format
        for format in (
            BlockFormat("float8_e4m3fn", name="mxfp8_e4m3"),
            BlockFormat("q52", name="mxfp8_e5m2"),
            BlockFormat("float6_e3m2fn", name="mxfp6_e3m2"),
            BlockFormat("float6_e2m3fn", name="mxfp6_e2m3"),
            BlockFormat("float4_e2m1fn", name="mxfp4_e2m1"),
            BlockFormat(Format.fixed(2, 6), name="mxint8"),
            BlockFormat("float4_e2m1fn", 16, scale="e4m3", name="nvfp4"),
        )
    }
)
_ALL.update(BLOCK_FORMATS)
