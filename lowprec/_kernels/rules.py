"""What a kernel is told about a format and a rounding, and how a family of formats adds its own.

A family is a module of this folder, which a format names in `_family`. Its `RULE` is a subclass of
`Rule`, marked with `family`, whose methods stand in for the `replaceable` functions of `rounding`.
"""

import functools
import importlib
import inspect
import itertools
import math
import sys
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from numba import types
from numba.extending import intrinsic

from .._base.float_mode import ieee
from .._base.inputs import Indices
from .._formats.names import FP64, Format
from .jit import Compiled, inline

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
RANDOM_RULES = ("A", "B", "C")  # IEEE P3109's ways to round stochastically from few bits
FEW_A, FEW_B, FEW_C = range(8, 11)

# The last two tiers are shortcuts, which give the exact tier's bits only while operands are values
# of the format and results stay in range. They report anything else as an overflow, on which the
# caller discards their work and repeats it with the exact rule.
EXACT, CHEAP, NATIVE = range(3)


class Rule(NamedTuple):
    """The format is data, so one kernel serves a whole family. The rest is in the subclass.

    That has the constants `tier`, `mode` and `fused`. A fused rule rounds a * b + c once.
    """

    dropped_bits: int  # 53 - precision
    splitter: float  # 2**dropped_bits
    largest: float
    smallest_normal: float
    smallest: float
    beyond: float  # what a magnitude above `largest` becomes
    zero: float  # added to each result: +0.0 removes a negative zero, -0.0 keeps it
    histogram: Indices | None  # None, or counts by float64 exponent field
    random_bits: int  # of the modes FEW_A to FEW_C
    own: Any  # whatever else the family must know of the format

    @staticmethod
    def own_data(format: Any) -> Any:
        """Return the field `own`: here, the exponent's last bit if that decides what is even."""
        return 1 << 52 if format.precision == 1 and format.kind != "fnu" else 0

    @staticmethod
    def is_cheap(format: Format) -> bool:
        """Tell whether float64 is provably enough for the cheap tier."""
        # With 2p + 2 <= 53 a product is exact in float64, and a quotient or root that is rounded
        # twice equals the one rounded once. So does a sum, to nearest. The range keeps products,
        # and the scaling by the format's spacing, clear of float64's own limits.
        moderate = -400 <= format.emin <= 0 and format.emax <= 400
        return 2 <= format.precision <= 25 and format.subnormals and moderate


_Family = TypeVar("_Family", bound=type[Rule])


def family(base: _Family) -> _Family:
    """Give a class of rules its `variants`: a subclass for each tier, mode and choice of fusing."""
    variants: dict[tuple[int, int, bool], type] = {}
    for tier, mode, fused in itertools.product(range(3), range(FEW_C + 1), (False, True)):
        name = f"{base.__name__}_{tier}_{mode}{'_fused' * fused}"
        traits = {"tier": tier, "mode": mode, "fused": fused, "variants": variants}
        cls = type(name, (base,), {"__slots__": (), "__module__": base.__module__, **traits})
        variants[tier, mode, fused] = cls
        setattr(sys.modules[base.__module__], name, cls)  # pickles and the cache find it by name
    base.variants = variants  # type: ignore[attr-defined]
    return base


RULE = family(Rule)


def by_class(choose: Callable[[Any], Compiled], like: Compiled | None = None) -> Compiled:
    """Return a function for compiled code that calls ``choose(class of its first argument)``.

    Numba compiles every branch of an ``if``, even on a constant, but only the chosen function here.
    All the choices must have the parameters of `like`, or of the choice for the plain exact rule.
    """

    def chosen(cls: Any) -> Any:
        function = choose(cls)
        return function.chosen(cls) if hasattr(function, "chosen") else function

    def typer(context: Any, *arguments: Any) -> Any:
        callee = types.Dispatcher(chosen(arguments[0].instance_class))
        signature = callee.get_call_type(context, arguments, {})
        return signature, lambda target, builder, _, values: target.get_function(callee, signature)(
            builder, values
        )

    like = like or chosen(RULE.variants[EXACT, NEAREST, False])  # type: ignore[attr-defined]
    names = "_", *inspect.signature(like).parameters
    typer.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in names]
    )
    function: Any = intrinsic(typer)
    function.chosen = chosen  # so that one such function can choose another
    return function


def replaceable(function: Compiled) -> Compiled:
    """Do as `inline` does, but prefer a method of the same name on the rule's class."""
    binary = inline(function)
    return by_class(lambda cls: getattr(cls, function.__name__, binary))


def _exact_twin(_: Any, rule: Any) -> Any:
    cls = rule.instance_class
    twin = types.NamedTuple(rule.types, cls.variants[EXACT, cls.mode, cls.fused])
    return twin(rule), lambda context, builder, _, args: args[0]


# In compiled code, the exact rule for a shortcut's format and mode. Its fields are the same.
exact_twin: Any = intrinsic(_exact_twin)


def _family_of(format: Format) -> Any:
    return importlib.import_module(f".{format._family}", __package__).RULE


@ieee
def make_rule(
    format: Format,
    mode: int,
    histogram: Indices | None = None,
    tier: int = EXACT,
    fused: bool = False,
    random_bits: int = 0,
) -> Rule:
    """Describe rounding to `format` in `mode`."""
    if format.tapered and mode != NEAREST:
        asked = ROUNDINGS[STOCHASTIC if mode >= FEW_A else mode]
        raise ValueError(f"rounding={asked!r}: {format} defines only rounding to nearest")
    rules = _family_of(format)
    return rules.variants[tier, mode, fused](
        53 - format.precision,
        2.0 ** (53 - format.precision),
        format.max,
        format.smallest_normal,
        format.smallest_subnormal,
        format.max if format._saturates else math.inf if format._has_infinity else math.nan,
        -0.0 if format._signed_zero else 0.0,
        histogram,
        random_bits,
        rules.own_data(format),
    )


@functools.lru_cache(256)
def shortcut(format: Format, mode: int, fused: bool = False, random_bits: int = 0) -> Rule | None:
    """Return the faster rule for the formats where float64 is provably enough."""
    if format == FP64 and mode == NEAREST and not fused:
        return make_rule(format, mode, tier=NATIVE)
    if _family_of(format).is_cheap(format):
        return make_rule(format, mode, None, CHEAP, fused, random_bits)
    return None


@functools.lru_cache(256)
def fastest(format: Format, mode: int, random_bits: int = 0) -> Rule:
    """Return the fastest rule for a kernel that only rounds."""
    cheap = shortcut(format, mode, False, random_bits)
    return cheap or make_rule(format, mode, random_bits=random_bits)
