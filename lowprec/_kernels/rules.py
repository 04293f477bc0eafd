"""What a kernel is told about a format and a rounding."""

import functools
import math
from typing import Any, NamedTuple

from numba import types
from numba.extending import intrinsic

from .._base.float_mode import ieee
from .._base.inputs import Indices
from .._formats.binary import FP64, Format

ROUNDINGS = (
    "nearest",
    "up",
    "down",
    "zero",
    "stochastic",
    "stochastic_equal",
    "nearest_away",
    "odd",
)  # the first six in chop's order
NEAREST, UP, DOWN, ZERO, STOCHASTIC, STOCHASTIC_EQUAL, NEAREST_AWAY, ODD = range(8)

# The last two tiers are shortcuts, which give the exact tier's bits only while operands are values
# of the format and results stay in range. They report anything else as an overflow, on which the
# caller discards their work and repeats it with the exact rule.
EXACT, CHEAP, NATIVE = range(3)


class Rule(NamedTuple):
    """The format is data, so one compiled kernel serves all; mode and tier are the subclass."""

    dropped_bits: int  # 53 - precision
    splitter: float  # 2**dropped_bits
    largest: float
    smallest_normal: float
    smallest: float
    beyond: float  # what a magnitude above `largest` becomes
    zero: float  # added to each result: +0.0 removes a negative zero, -0.0 keeps it
    histogram: Indices | None  # None, or counts by float64 exponent field


_CLASSES = {
    (tier, mode): type(
        f"Rule_{tier}_{name}",
        (Rule,),
        {"__slots__": (), "__module__": __name__, "mode": mode, "tier": tier},
    )
    for tier in (EXACT, CHEAP, NATIVE)
    for mode, name in enumerate(ROUNDINGS)
}
# Numba's disk cache finds the classes again by name.
globals().update({cls.__name__: cls for cls in _CLASSES.values()})


def _exact_twin(_: Any, rule: Any) -> Any:
    twin = types.NamedTuple(rule.types, _CLASSES[EXACT, rule.instance_class.mode])
    return twin(rule), lambda context, builder, _, args: args[0]


# In compiled code, the exact rule for a shortcut's format and mode. Its fields are the same.
# Numba compiles even the branches that a tier never takes, so they share this one's code too.
exact_twin: Any = intrinsic(_exact_twin)


@ieee
def make_rule(
    format: Format, mode: int, histogram: Indices | None = None, tier: int = EXACT
) -> Rule:
    """Describe rounding to `format` in `mode`."""
    if format.saturate or format.kind == "finite":
        beyond = format.max
    else:
        beyond = math.inf if format.kind == "ieee" else math.nan
    return _CLASSES[tier, mode](
        53 - format.precision,
        2.0 ** (53 - format.precision),
        format.max,
        format.smallest_normal,
        format.smallest_subnormal,
        beyond,
        0.0 if format.kind == "fnuz" else -0.0,
        histogram,
    )


@functools.lru_cache(256)
def shortcut(format: Format, mode: int) -> Rule | None:
    """Return the faster rule for the formats where float64 is provably enough."""
    if format == FP64 and mode == NEAREST:
        return make_rule(format, mode, tier=NATIVE)
    # With 2p + 2 <= 53 a product is exact in float64, and a quotient or root that is rounded twice
    # equals the one rounded once. So does a sum, to nearest. The range keeps products, and the
    # scaling by the format's spacing, clear of float64's own limits.
    moderate = -400 <= format.emin <= 0 and format.emax <= 400
    if format.precision <= 25 and format.subnormals and moderate:
        return make_rule(format, mode, tier=CHEAP)
    return None
