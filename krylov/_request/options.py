"""The one declaration of the options of `solve`. Flags and a sweep's axes are derived from it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lowprec import BlockFormat, Format
from lowprec._arguments import (
    Seed,
    as_doubles,
    boolean,
    generator,
    integer,
    is_operator,
    number,
    one_of,
    positive,
    storage_format,
)
from lowprec._backend import Doubles

from .._given.data import Data, checked_vector
from .._penalties.regularizers import TV, Regularizer, Unweighted, get_regularizer
from .._small.rules import RULES
from .._spaces.bases import SCHEMES
from .._spaces.directions import DIRECTIONS
from .._spaces.preconditioners import PreconditionerLike, checked_preconditioner
from .._spaces.sketches import SKETCHES
from .algorithm import Algorithm

Bounds = tuple[Doubles | float, Doubles | float]
Check = Callable[[Any, str], object]
GROUPS = {
    "When to stop": "maxiter rtol normal_rtol stop safeguard",
    "Precision": "scale basis_format projected",
    "Starting, restarting and preconditioning": "x0 restart M side orthogonalization",
    "Regularization": "regularizer lam noise_level gcv_weight bounds",
    "Flexible and sketched methods": "direction preconditioner sketch sketch_size seed",
    "Watching a run": "callback diagnostics progress",
}


class Option(NamedTuple):
    """What is known of an option apart from its value."""

    name: str
    default: object
    check: Check  # takes a value and the option's name, and returns what the value means
    help: str
    metavar: str | None  # None for a switch
    parse: Callable[[str], object] | None  # reads it from text; None if it cannot be written so
    instead: str  # the methods that have it, unless all do

    @property
    def group(self) -> str:
        """Its purpose, which is a heading in the help."""
        return next(heading for heading, names in GROUPS.items() if self.name in names.split())

    def applies(self, method: Algorithm) -> bool:
        """Tell whether a method has this option."""
        return not self.instead or self.name in method.takes


def _option(
    default: object,
    check: Check,
    help: str = "",
    metavar: str | None = None,
    parse: Callable[[str], object] | None = None,
    only: str = "",
) -> Any:
    def checked(value: object, name: str) -> object:
        return None if value is None and default is None else check(value, name)

    option = Option("", default, checked, help, metavar, parse, only)
    return field(default=default, metadata={"option": option})


def _unchecked(value: object, _: str) -> object:
    return value


def _named(*choices: str, otherwise: Check | None = None) -> Check:
    def check(value: object, name: str) -> object:
        if otherwise is None or isinstance(value, str):
            return one_of(value, name, choices)
        return otherwise(value, name)

    return check


def _function(value: object, name: str) -> object:
    if name == "preconditioner" and (is_operator(value) or not callable(value)):
        raise TypeError(
            "preconditioner must be a function f(k, v, x); give a matrix, an operator or a name"
            " as M="
        )
    if not callable(value):
        raise TypeError(f"{name} must be a function, not {value!r}")
    return value


def _side(value: ArrayLike | None, absent: float, name: str) -> Doubles | float:
    side = as_doubles(absent if value is None else value, name)
    return side.ravel() if side.ndim else float(side)


def _bounds(value: object, name: str) -> Bounds | None:
    if not isinstance(value, (tuple, list)) or len(value) != 2:
        raise TypeError(f"{name} must be a pair (low, high), either of which may be None")
    low, high = _side(value[0], -math.inf, name), _side(value[1], math.inf, name)
    if np.ndim(low) and np.ndim(high) and np.size(low) != np.size(high):
        raise ValueError(f"{name} has {np.size(low)} lower and {np.size(high)} upper entries")
    if not np.all((low <= high) & (low < math.inf) & (high > -math.inf)):
        raise ValueError(f"{name} must have low <= high, and no NaN")
    return None if np.isinf(low).all() and np.isinf(high).all() else (low, high)


def _number_or_name(text: str, kind: Callable[[str], float] = float) -> float | str:
    try:
        return kind(text)
    except ValueError:
        return text


def _count_or_adaptive(value: object, name: str) -> object:
    if not isinstance(value, str):
        return integer(value, name, low=1)
    if value != "adaptive":
        raise TypeError(f"{name} must be an integer or 'adaptive', not {value!r}")
    return value


def switch(text: str) -> bool:
    """Read "true" or "false"."""
    return one_of(text, "a switch", ("true", "false")) == "true"


def _interval(text: str) -> tuple[float | None, ...]:
    sides = text.replace(",", ":").split(":")
    if len(sides) != 2:
        raise ValueError(f"bounds must be LOW:HIGH, such as 0:1 or 0:, not {text!r}")
    return tuple(None if side.strip().lower() in ("", "none") else float(side) for side in sides)


_SIZE, _COUNT = partial(number, low=0), partial(integer, low=1)
_count_or_name = partial(_number_or_name, kind=int)
_FLEXIBLE = "a flexible method, such as fcmrh or flsqr"
_PRECONDITIONED = "a Krylov or a classical method"


@dataclass
class Options:
    """The options of `solve`, each as what it means."""

    method: Algorithm
    maxiter: int = _option(100, _COUNT, "steps at most (default 100)", "N", int)
    rtol: float = _option(0.0, _SIZE, "stop at this true relative residual", "TOL", float)
    normal_rtol: float = _option(0.0, _SIZE, "stop when |A' r| <= TOL |A| |r|", "TOL", float)
    stop: str | None = _option(
        None, _named("discrepancy", "gcv"), "stop early by a test: discrepancy or gcv", "TEST", str
    )
    regularizer: Regularizer = _option("l1", _unchecked, "l1, tv or none", "NAME", str, "mm")
    lam: float | str | None = _option(
        None,
        _named("auto", *RULES, otherwise=_SIZE),
        f"the weight of the penalty: a number, or auto, {', '.join(RULES)} (default auto)",
        "LAM",
        _number_or_name,
        "a method with a penalty, such as one that starts with h- or irw-",
    )
    gcv_weight: float | str | None = _option(
        None,
        _named("adaptive", "dimension", otherwise=partial(positive, high=1)),
        "the weight of wgcv: a number, adaptive or dimension",
        "W",
        _number_or_name,
        "an h- or irw- method",
    )
    noise_level: float | None = _option(
        None, _SIZE, "norm of the noise relative to that of b", "LEVEL", float
    )
    x0: Doubles | None = _option(None, _unchecked, "the starting point", "FILE", str)
    bounds: Bounds | None = _option(
        None,
        _bounds,
        "keep x within LOW:HIGH; either may be left out, as in 0: for x >= 0",
        "LOW:HIGH",
        _interval,
        "mm, fista, sparsa or landweber",
    )
    direction: str = _option(
        "basis",
        _named(*DIRECTIONS),
        f"what a flexible method weights: {', '.join(DIRECTIONS)} (default basis)",
        "KIND",
        str,
        _FLEXIBLE,
    )
    orthogonalization: str = _option(
        "mgs",
        _named(*SCHEMES),
        "the Gram-Schmidt scheme: mgs (default), cgs, cgs2 or mgs2",
        "SCHEME",
        str,
        "a method of the GMRES or LSQR family",
    )
    restart: int | None = _option(
        None,
        _count_or_adaptive,
        "steps per cycle, or adaptive; for mm, the most directions kept (default 8)",
        "N",
        _count_or_name,
        "a Krylov method or mm",
    )
    M: PreconditionerLike | None = _option(
        None,
        checked_preconditioner,
        "approximates the inverse of A: jacobi, ilu, ic, lu, cholesky or a file",
        "M",
        str,
        _PRECONDITIONED,
    )
    side: str = _option(
        "right",
        _named("right", "left"),
        "the side of A on which M stands: right (default) or left",
        "S",
        str,
        _PRECONDITIONED,
    )
    safeguard: bool = _option(
        True,
        boolean,
        "end a short recurrence once rounding errors alone drive it (default true)",
        "true|false",
        switch,
        "a short recurrence, such as cg or cgls",
    )
    scale: bool = _option(False, boolean, "scale A and b to suit the format", None, switch)
    basis_format: Format | BlockFormat | None = _option(
        None,
        storage_format,
        "really store the bases in this format",
        "F",
        str,
        "a Krylov method that keeps a basis",
    )
    projected: str = _option(
        "double",
        _named("double", "working"),
        "solve the small problem in double (default) or working",
        "WHERE",
        str,
        "a Krylov method with no penalty and no sketch",
    )
    sketch: str = _option(
        "leverage",
        _named(*SKETCHES),
        f"{', '.join(SKETCHES)} (default leverage)",
        "KIND",
        str,
        "a sketched CMRH or LSLU, which starts with ss-",
    )
    sketch_size: int | None = _option(
        None,
        _count_or_adaptive,
        "rows of the sketch, or adaptive (default 10 per step)",
        "N",
        _count_or_name,
        "a sketched method, which starts with ss- or sp-",
    )
    seed: Seed = _option(0, _unchecked)
    preconditioner: Callable[[int, Doubles, Doubles], ArrayLike] | None = _option(
        None, _function, only=_FLEXIBLE
    )
    callback: Callable[[Any], object] | None = _option(None, _function)
    diagnostics: bool = _option(
        False,
        boolean,
        "record the true residual, the objective and the quality of the basis",
        None,
        switch,
    )
    progress: bool = _option(False, boolean)
    adaptive: str | None = None  # the option that was "adaptive", which now holds a number
    unreached_restart: int | None = None  # one that was dropped, since maxiter comes first
    idle: dict[str, str] = field(default_factory=dict)  # why each of these can have no effect

    @property
    def fixed_lam(self) -> float:
        """`lam` if it is a number, and otherwise 0."""
        return self.lam if isinstance(self.lam, float) else 0.0

    @property
    def transforms(self) -> bool:
        """Whether the regularizer has an L."""
        return isinstance(self.regularizer, TV) or self.regularizer.L is not None

    @property
    def weighted(self) -> bool:
        """Whether the regularizer gives weights."""
        return not isinstance(self.regularizer, Unweighted)

    def random(self) -> np.random.Generator:
        """Return the sketches' generator, which is made only if one asks for it."""
        if not hasattr(self, "_random"):
            # A child stream, or a sketch would share its numbers with noise of the same seed.
            self._random = generator(self.seed).spawn(1)[0]
        return self._random

    def most_steps(self, data: Data) -> int:
        """Return how many directions a Krylov method can hold at once."""
        return min(self.restart or self.maxiter, data.m, data.n)


OPTIONS: dict[str, Option] = {
    entry.name: entry.metadata["option"]._replace(name=entry.name)
    for entry in fields(Options)
    if entry.metadata
}


def applies(option: str, method: Algorithm) -> bool:
    """Tell whether a method has an option."""
    return option not in OPTIONS or OPTIONS[option].applies(method)


def check_values(given: Mapping[str, object], data: Data) -> dict[str, Any]:
    """Check each option alone, whatever the method, and return what each means."""
    values: dict[str, Any] = {
        name: value if value is OPTIONS[name].default else OPTIONS[name].check(value, name)
        for name, value in given.items()
    }
    values["regularizer"] = get_regularizer(values.get("regularizer", "l1"), data.n)
    if values.get("x0") is not None:
        values["x0"] = checked_vector(data.flattened(values["x0"]), "x0", data.n, "columns")
    for side in values.get("bounds") or ():
        if np.ndim(side) and len(side) != data.n:
            raise ValueError(f"bounds has {len(side)} entries, but A has {data.n} columns")
    if values.get("seed", 0) is not OPTIONS["seed"].default:
        generator(values["seed"])
    return values
