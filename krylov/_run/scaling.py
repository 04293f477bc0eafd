"""``scale=True``: powers of two that move A and b into a format's range, and so change no digit."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from lowprec import Events
from lowprec._arguments import is_operator
from lowprec._backend import FP64, Doubles, double_norm, peak

from .._given.data import Data, Units, scaled_matrix
from .._given.parts import Parts
from .._halt import Halt
from .._iterations.protocol import Setup
from .._request.algorithm import Sizes
from .._request.options import Options
from .._spaces.ranges import power_of_two
from .._spaces.spectrum import rough_norm
from .._spaces.systems import System

_WIDE = 2.0**16  # a larger range buys nothing more
_PRECISE = 2.0**4  # up to which posits and takums keep nearly all their digits
_EXTREME = 1e50
_POWER_STEPS = 3


def wants_scaling(options: Options, data: Data, parts: Parts) -> bool:
    """Tell whether to scale. In double it costs nothing, and spares recurrences their squares."""
    squares = options.method.scales_in_double and parts.default.format.precision == 53
    return options.scale or (squares and not 1 / _EXTREME < data.b_peak < _EXTREME)


def scaled(data: Data, options: Options, parts: Parts) -> tuple[Data, Options]:
    """Return the same problem in units that suit the narrowest range among the parts."""
    if parts.operator is not None:
        raise ValueError("scale=True needs the matrix itself, not an operator that has rounded it")
    method, formats = options.method, parts.iterating
    root = math.sqrt(min(_WIDE, *(_PRECISE if it.tapered else it.max for it in formats)))
    targets = method.sizes(root)
    size_of_b = _size_of_residuals(data, options, targets.squares, root)
    of_A = power_of_two(targets.norm_of_A, _norm_with_penalty(data, options))
    units, of_M = Units(of_A, power_of_two(root / 2, size_of_b)), 1 / of_A
    is_narrow = any(it.tapered or it.max < _WIDE**2 for it in formats)
    if is_narrow and (options.M is not None or options.transforms):
        with contextlib.suppress(Halt), np.errstate(all="ignore"):  # the run will report it
            units, of_M = _for_system(data, options, units, targets, root)
    elif is_narrow and targets.recurs and not method.two_sided:
        first = units.of_b * _after_a_gradient_step(data)  # it may grow before it falls
        units = Units(of_A, units.of_b * (power_of_two(root / 8, first) if first > root else 1))
    if isinstance(options.lam, float) and not method.objective.known:
        # Only equal factors leave every penalty's minimiser alone.
        both = power_of_two(math.sqrt(units.of_A) * math.sqrt(units.of_b), 1.0)
        units, of_M = Units(both, both), 1 / both
    return _in_units(data, options, units, of_M)


def _norm_with_penalty(data: Data, options: Options) -> float:
    """Return the norm of A, or the root of a Tikhonov parameter that far outweighs it."""
    norm, lam = rough_norm(data), options.fixed_lam
    quadratic = options.method.objective.quadratic and not options.transforms
    return math.sqrt(lam) if quadratic and lam > 16 * norm * norm else norm


def _size_of_residuals(data: Data, options: Options, squares: bool, root: float) -> float:
    """Return the size of b, or of a first residual that could overflow beside it."""
    size, room = (double_norm, 2.0) if squares else (peak, max(root / 4, 2.0))
    start = np.zeros(data.n) if data.x0 is None else data.x0
    first = size(data.residual(np.clip(start, *options.bounds) if options.bounds else start))
    return first if first > room * size(data.b) else size(data.b)


def _after_a_gradient_step(data: Data) -> float:
    """Return the norm of the residual after the first step of conjugate gradients."""
    if data.m != data.n:
        return 0.0
    u = data.b / data.b_norm
    image = data.in_double.matvec(u)
    curvature = float(u @ image)
    return data.b_norm * double_norm(u - image / curvature) if curvature > 0 else 0.0


def _for_system(
    data: Data, options: Options, units: Units, targets: Sizes, root: float
) -> tuple[Units, float]:
    """Change the factors of A, b and M where L or M would take a first step out of range."""
    of_A, of_M = units.of_A, 1 / units.of_A
    trial, tried = _in_units(data, options, units, of_M)
    system = Setup(Parts("fp64"), trial, tried, Events(FP64)).system
    x, gain = _first_step(system, trial.b, options.method.two_sided or data.m != data.n)
    # A Krylov subspace does not depend on the size of its matrix, which only has to fit.
    factor = power_of_two(targets.norm_of_A, gain) if gain > targets.largest_norm else 1.0
    left = double_norm(system.left(trial.b))
    if options.M is None:
        of_A, x = of_A * factor, x / factor
    elif not (isinstance(options.M, str) or options.method.needs_size_of_M):
        factor = power_of_two(1.0, gain) if gain < 1 / 4 else factor
        of_M, left = of_M * factor, left * (factor if system.residual_is_transformed else 1.0)
    excess = max(peak(x), peak(system.coefficients(x))) / (root * root / 16)
    if targets.squares and left > root:
        excess = max(excess, 2 * left / root)
    if targets.recurs and data.m == data.n:  # it takes the inner product of r and M r
        excess = max(excess, 2 * math.sqrt(abs(x @ trial.b)) / root)
    return Units(of_A, units.of_b * min(power_of_two(1.0, excess), 1.0)), of_M


def _first_step(system: System, b: Doubles, two_sided: bool) -> tuple[Doubles, float]:
    """Return a first direction whose image is as large as b, and the norm of the system."""
    u, gain, x = system.left(b), 0.0, None
    for _ in range(_POWER_STEPS):
        v = system.backward(u) if two_sided else u
        z = system.direction(v / (double_norm(v) or 1.0))
        if x is None:
            x = z * (double_norm(b) / (double_norm(system.product(z)) or math.inf))
        u = system.forward(z)
        gain = max(gain, double_norm(u))
        u = u / (gain or 1.0)
    assert x is not None
    return x, gain


def _in_units(data: Data, options: Options, units: Units, of_M: float) -> tuple[Data, Options]:
    changed = replace(options)
    if isinstance(options.lam, float):
        changed.lam = options.lam * units.of_A * units.of_A
    if options.bounds:
        changed.bounds = options.bounds[0] * units.of_x, options.bounds[1] * units.of_x
    if callable(function := options.M) and not is_operator(function):
        changed.M = lambda v: np.asarray(function(v)) * of_M
    elif options.M is not None and not isinstance(options.M, str):
        changed.M = scaled_matrix(options.M, of_M)
    return data.in_units(units), changed
