"""The matrix units of GPUs, as data."""

from dataclasses import KW_ONLY, dataclass, field, fields, replace
from types import MappingProxyType

from .._base.inputs import integer, one_of, suggestion
from .names import FP32, Format, fits, named_format

Pairings = tuple[tuple[str, str], ...]
_HALF: Pairings = (("fp16", "fp32"), ("fp16", "fp16"))
_LIMITS = {
    "block_size": (1, 1024),
    "alignment_bits": (10, 40),
    "floor_fp32": (-400, -126),
    "floor_fp16": (-400, -14),
    "tf32_block_size": (1, 1024),
    "fp8_block_size": (1, 1024),
    "fp8_alignment_bits": (10, 40),
}


@dataclass(frozen=True, repr=False)
class MatrixUnit:
    """How the matrix unit of an accelerator sums products.

    The unit takes the terms of ``a @ b + c`` in blocks. It forms a block's products exactly, and
    finds the largest exponent E among them, `c` and a floor. It cuts each of them toward zero to a
    multiple of ``2**(E - alignment_bits)``, adds them exactly, and rounds once. The result is the
    next block's `c`. `UNITS` holds the devices that have been measured.

    Parameters
    ----------
    block_size : int
        Products in a block.
    alignment_bits : int
        Bits that a term keeps after the point, from 10 to 40. The result keeps at most one more.
    pairings : sequence of (str, str)
        The formats of the inputs, each with that of its sums, which is "fp32" or "fp16".
    rounding : {"zero", "nearest"}
        Of a block's sum into fp32. Into fp16 it is always to nearest.
    floor_fp32, floor_fp16 : int, optional
        The least E, for sums in each format.
    tf32_block_size : int, optional
        Takes the place of `block_size` for inputs of more than 16 bits.
    fp8_block_size, fp8_alignment_bits : int, optional
        Take the place of the first two for inputs of at most 8 bits, which have no floor.
    name : str, optional
        What tables and messages call the unit. Comparisons ignore it.

    Examples
    --------
    >>> import dataclasses
    >>> print(dataclasses.replace(UNITS["h100"], alignment_bits=26))
    h100(alignment_bits=26)
    """

    block_size: int
    alignment_bits: int
    _: KW_ONLY
    pairings: Pairings = _HALF
    rounding: str = "zero"
    floor_fp32: int | None = None
    floor_fp16: int | None = None
    tf32_block_size: int | None = None
    fp8_block_size: int | None = None
    fp8_alignment_bits: int | None = None
    name: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name, limits in _LIMITS.items():
            if (value := getattr(self, name)) is not None or name in list(_LIMITS)[:2]:
                vars(self)[name] = integer(value, name, *limits)
        vars(self).update(
            rounding=one_of(self.rounding, "rounding", ("zero", "nearest")),
            pairings=_checked(self.pairings),
        )

    def __repr__(self) -> str:
        name = "" if self.name is None else f", name={self.name!r}"
        return f"MatrixUnit({self._differences(None)}{name})"

    def __str__(self) -> str:
        """The name, and what has been changed if it is that of a known device."""
        if self.name is None:
            return repr(self)
        changes = self._differences(UNITS.get(self.name, self))
        return f"{self.name}({changes})" if changes else self.name

    def takes(self, format: str | Format, accumulate: str | Format = "fp32") -> bool:
        """Tell whether the unit multiplies values of `format` into sums in `accumulate`."""
        inputs, sums = named_format(format, "format"), named_format(accumulate, "accumulate")
        return any(
            inputs in (known := named_format(name, "pairings"), replace(known, saturate=True))
            and sums == named_format(into, "pairings")
            for name, into in self.pairings
        )

    def _differences(self, other: "MatrixUnit | None") -> str:
        return ", ".join(
            f"{entry.name}={value!r}"
            for entry in fields(self)
            if entry.compare
            and (value := getattr(self, entry.name)) != getattr(other, entry.name, entry.default)
        )


def _checked(pairings: Pairings) -> Pairings:
    """Return the pairings under the formats' own names."""
    if not isinstance(pairings, (list, tuple)) or not pairings:
        raise ValueError(f"pairings must be a list such as [('fp16', 'fp32')], not {pairings!r}")
    names = []
    for pair in pairings:
        if not isinstance(pair, (list, tuple)) or len(pair) != 2:
            raise ValueError(f"pairings must hold pairs such as ('fp16', 'fp32'), not {pair!r}")
        inputs, sums = (named_format(str(format), "pairings") for format in pair)
        if type(inputs) is not Format or not fits(inputs, FP32):
            raise ValueError(
                f"pairings: an input must be a binary format within fp32, not {inputs}"
            )
        if sums.name not in ("fp32", "fp16"):
            raise ValueError(f"pairings: the sums must be in 'fp32' or 'fp16', not in {sums}")
        names.append((inputs.name, sums.name))
    return tuple(names)


# Khattak and Mikaitis, "Accurate Models of NVIDIA Tensor Cores". Only measured pairings are listed.
_WIDE: Pairings = (*_HALF, ("bfloat16", "fp32"), ("tf32", "fp32"))
_WITH_FP8: Pairings = (*_WIDE, ("float8_e4m3fn", "fp32"), ("q52", "fp32"))
_A100 = MatrixUnit(8, 24, pairings=_WIDE, floor_fp32=-132, floor_fp16=-20, tf32_block_size=4)
_L40S = replace(_A100, pairings=_WITH_FP8, fp8_block_size=16, fp8_alignment_bits=13)
_B200 = MatrixUnit(16, 25, pairings=_WIDE, floor_fp32=-133, floor_fp16=-21, tf32_block_size=8)
_H100 = replace(_B200, pairings=_WITH_FP8, fp8_block_size=32, fp8_alignment_bits=13)
_DEVICES = {
    "v100": MatrixUnit(4, 23, floor_fp16=-19),
    "a100": _A100,
    "a2": _A100,
    "ada": replace(_L40S, pairings=(*_WITH_FP8, ("float8_e4m3fn", "fp16"), ("q52", "fp16"))),
    "l40s": _L40S,
    "h100": _H100,
    "h200": _H100,
    "b200": _B200,
}
UNITS = MappingProxyType({name: replace(unit, name=name) for name, unit in _DEVICES.items()})


def unit_for(unit: object, format: Format, accumulate: Format) -> MatrixUnit:
    """Look up a unit, and refuse a pairing of formats that it lacks."""
    if isinstance(unit, str):
        if (name := unit.strip().lower()) not in UNITS:
            raise ValueError(
                f"unit: unknown matrix unit {unit!r}.{suggestion(name, UNITS)} Use one of"
                f" {', '.join(UNITS)}, or a lowprec.MatrixUnit."
            )
        unit = UNITS[name]
    if not isinstance(unit, MatrixUnit):
        raise TypeError(f"unit must be a name in lowprec.UNITS or a MatrixUnit, not {unit!r}")
    if not unit.takes(format, accumulate):
        listed = ", ".join(f"{inputs} into {sums}" for inputs, sums in unit.pairings)
        raise ValueError(
            f"unit {unit} has no model for {format} inputs with sums in {accumulate}: the device"
            f" lacks that pairing, or it has not been measured. It sums {listed}."
        )
    return unit
