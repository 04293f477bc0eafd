"""The signed formats of IEEE P3109."""

import re

from .._base.inputs import integer
from .format import Format


def named(name: str, argument: str) -> Format | None:
    """Return the format "binaryKpPse" or "binaryKpPsf", of K bits and precision P."""
    if not (parts := re.fullmatch(r"binary(\d+)p(\d+)(s[ef])", name)):
        return None
    bits, kind = integer(int(parts[1]), f"the bits of {argument} {name!r}", 3, 32), parts[3]
    # Float64 holds the range of up to 10 exponent bits.
    limits = max(bits - 10, 1), bits - 1
    precision = integer(int(parts[2]), f"the precision of {argument} {name!r}", *limits)
    bias = 2 ** (bits - precision - 1)
    # With no stored significand, the infinity takes a whole binade.
    emax = bias - 1 - (kind == "se" and precision == 1)
    return Format(precision, emax, 1 - bias, kind=kind, name=f"binary{bits}p{precision}{kind}")
