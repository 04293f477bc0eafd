"""Moving a bound to a value of a format, also where the format has no directed rounding."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.inputs import Doubles, flat
from .._formats.format import Format
from .._kernels import rules, tapered
from .chop import chop


def round_bound(bound: ArrayLike, format: Format, direction: str) -> Doubles:
    """Round a lower bound "up" or an upper one "down". One that excludes no value is kept."""
    given, sign = np.asarray(bound, np.float64), 1 if direction == "up" else -1
    if format.tapered:
        rule, one = rules.fastest(format, rules.NEAREST), 1 << format.bits - 2
        codes, values = np.empty(given.size, np.int64), np.empty(given.size)
        tapered.encode(rule, 0, 0, given.size, flat(given), 1.0, one, codes)
        tapered.decode(rule, codes, 1.0, one, values)
        tapered.decode(rule, codes + sign * (sign * values < sign * flat(given)), 1.0, one, values)
        rounded = values.reshape(given.shape)
    else:
        rounded = chop(given, format, direction)
    if format._family != "rules":  # beyond the range it would wrap around, or have no code
        rounded = np.where(sign * given > format.max, np.nan, rounded)
    return np.where(sign * given < -format.max, given, rounded)
