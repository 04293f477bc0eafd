"""``lowprec formats``."""

import argparse

import lowprec
from lowprec import BlockFormat, Format
from lowprec._arguments import stored_format

from ..text import plain_table
from .options import add_command

_OVERFLOW = {"ieee": "infinity", "se": "infinity", "finite": "largest", "sf": "largest"}
_OVERFLOW |= {"fn": "NaN", "fnuz": "NaN", "fnu": "NaN", "wrap": "wraps"}
_P3109 = ("binary8p3se", "binary8p4se", "binary8p4sf")
_TAPERED = [f"{family}{bits}" for family in ("posit", "takum") for bits in (8, 16, 32)]
_PROBES = (1e-12, 1e-6, 1e-3, 1.0, 1e3, 1e6, 1e12)
_SCALE = {"e8m0": "a power of two (E8M0)", "e4m3": "E4M3, times one fp32 factor"}
_OCP = {
    "e2m1": "float4_e2m1fn",
    "e2m3": "float6_e2m3fn",
    "e3m2": "float6_e3m2fn",
    "e4m3": "float8_e4m3fn",
}


def register(commands: argparse._SubParsersAction) -> None:
    """Add the command."""
    formats = add_command(commands, "formats", "list formats", "lowprec formats q43 e5m7", _formats)
    formats.add_argument("names", nargs="*", metavar="FORMAT", help="default: all named formats")


def _formats(options: argparse.Namespace) -> None:
    listed = [*lowprec.FORMATS, "float8_e8m0fnu", *_P3109, *_TAPERED, *lowprec.BLOCK_FORMATS]
    formats = [stored_format(name, "format") for name in options.names or listed]
    scalar, sections = [format for format in formats if isinstance(format, Format)], []
    if uniform := [format for format in scalar if not format.tapered]:
        sections.append(_scalar_table(uniform))
        sections.append(
            "normal, subnormal: the smallest of each.\n"
            "Any eXmY, fixedI.F, fixedI.F-wrap, binaryKpPse or binaryKpPsf is a format too."
        )
    if tapered := [format for format in scalar if format.tapered]:
        sections.append(_tapered_table(tapered))
        sections.append(
            "The last columns give the significant bits at each magnitude. Results stop at the"
            " largest\nor the smallest value. Any positN, positNeE or takumN of 4 to 32 bits is a"
            " format too."
        )
    if blocks := [format for format in formats if isinstance(format, BlockFormat)]:
        rows = [[f.name, f"{f.bits:g}", f.element.name, f.size, _SCALE[f.scale]] for f in blocks]
        sections.append(plain_table(["name", "bits", "element", "block", "scale"], rows))
        sections.append("Block formats are for storage: chop, basis_format and the part A.")
    confusable = [name for name in _OCP if not options.names or lowprec.get_format(name) in formats]
    if confusable:
        sections.append("\n".join(map(_warning, confusable)))
    print("\n\n".join(sections))


def _scalar_table(formats: list[Format]) -> str:
    header = ["name", "bits", "precision", "emin", "emax"]
    header += ["roundoff", "largest", "normal", "subnormal", "overflow"]
    rows = []
    for format in formats:
        sizes = format.unit_roundoff, format.max, format.smallest_normal, format.smallest_subnormal
        fields = format.name, format.bits, format.precision, format.emin, format.emax
        overflow = "largest" if format.saturate else _OVERFLOW[format.kind]
        rows.append([*fields, *(f"{size:.5g}" for size in sizes), overflow])
    return plain_table(header, rows)


def _tapered_table(formats: list[Format]) -> str:
    header = ["name", "bits", "roundoff at 1", "largest", "smallest"]
    rows = []
    for format in formats:
        sizes = format.unit_roundoff, format.max, format.smallest_normal
        precisions = [format.precision_at(probe) or "-" for probe in _PROBES]
        rows.append([format.name, format.bits, *(f"{size:.5g}" for size in sizes), *precisions])
    return plain_table([*header, *(f"{probe:.3g}" for probe in _PROBES)], rows)


def _warning(name: str) -> str:
    ours, theirs = lowprec.get_format(name), lowprec.get_format(_OCP[name])
    return (
        f"warning: {name} has infinities and ends at {ours.max:g}."
        f" OCP's {name.upper()}, which ends at {theirs.max:g}, is {theirs.name}."
    )
