"""The NumPy functions that an `Array` supports, each as ``f(arithmetic, *plain arguments)``."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._base.float_mode import ieee
from .._base.inputs import Doubles, as_doubles, flat, holds_floats
from .._formats.names import FP64
from .._formats.types import Numbers
from .protocol import Operations

Implementation = Callable[..., Numbers]
Axis = int | None
_POLES = (np.log, np.log2, np.log10, np.log1p, np.arctanh)
_OF_SEVERAL = (np.atleast_1d, np.atleast_2d)
_NEVER_ZERO = (np.exp, np.exp2)
_POWER_FUNCTIONS = (np.power, np.float_power)


def unsupported(name: str) -> TypeError:
    """Return the error for a function that would compute in double."""
    return TypeError(
        f"{name} cannot be simulated on a lowprec.Array with these arguments. Use ar.operator(A)"
        " for a matrix or an operator, lowprec.linalg for a factorization, or"
        " ar.array(f(numpy.asarray(x))) to compute in double and round once."
    )


def _rounded(ar: Operations, result: object) -> object:
    if isinstance(result, tuple):
        return tuple(_rounded(ar, part) for part in result)
    return ar.round(result) if holds_floats(result) else result


def _exact(function: Implementation) -> Implementation:
    """Wrap a function that only inspects or moves the values of one array."""

    def implementation(ar: Operations, *args: object, **kwargs: object) -> object:
        result = function(*args, **kwargs)
        if function in (np.absolute, np.fabs) and ar.format.kind == "wrap":
            return _rounded(ar, result)  # the lowest value has no opposite
        # A few can be given other values too.
        if function in (np.max, np.min, np.amax, np.amin) and ("initial" in kwargs or args[4:]):
            return _rounded(ar, result)
        return _rounded(ar, result) if function in _OF_SEVERAL and args[1:] else result

    return implementation


def _selecting(function: Implementation) -> Implementation:
    """Wrap a function that does no arithmetic, but may let plain operands into its result."""
    return lambda ar, *args, **kwargs: _rounded(ar, function(*args, **kwargs))


@ieee
def _evaluate(function: np.ufunc, ar: Operations, *operands: ArrayLike) -> ArrayLike:
    """Evaluate a function in double and round once, with its events."""
    name = function.__name__
    values = [x if function is np.ldexp else as_doubles(x, name) for x in operands]
    with np.errstate(all="ignore"):
        result = np.array(function(*values), np.float64)
    finite = functools.reduce(np.logical_and, map(np.isfinite, values))
    numbers = ~functools.reduce(np.logical_or, map(np.isnan, values))
    from_zero = np.equal(values[0], 0)
    infinite = np.isinf(result) & finite
    poles = infinite & (function in _POLES or from_zero)
    beyond, vanished = infinite & ~poles, (result == 0) & finite
    vanished &= function in _NEVER_ZERO or (
        function in (*_POWER_FUNCTIONS, np.ldexp) and ~from_zero
    )
    # Where float64's own range gave out, its extremes let a narrower format round in its own way.
    if ar.format.emax < FP64.emax:
        result[beyond], beyond = np.copysign(FP64.max, result[beyond]), beyond & False
    if ar.format.emin > FP64.emin:
        result[vanished], vanished = np.copysign(math.ulp(0), result[vanished]), vanished & False
    invalid = np.isnan(result) & numbers
    tally = int(beyond.sum()), int(vanished.sum()), int(invalid.sum()), int(poles.sum())
    ar._machine.tracker.record(name, tally)
    ar.counts[name] += 1
    return ar._machine.working.round(name, flat(result)).reshape(result.shape)


def _searching(function: Implementation) -> Implementation:
    """Wrap a function that looks through a whole array, which counts as a reduction."""
    exact = _exact(function)

    def implementation(ar: Operations, a: ArrayLike, *args: object, **kwargs: object) -> object:
        result = exact(ar, a, *args, **kwargs)
        ar._machine.reductions[np.size(a) // max(np.size(result), 1)] += 1
        return result

    return implementation


def _along(
    ar: Operations, reduce: Implementation, x: Doubles, axis: Axis, keepdims: bool = False
) -> ArrayLike:
    if axis is None:
        return np.reshape(reduce(x.ravel()), (1,) * x.ndim) if keepdims else reduce(x.ravel())
    with ar._machine.one_reduction(np.size(x, axis)):
        result = np.apply_along_axis(reduce, axis, x)
    return np.expand_dims(result, axis) if keepdims else result


def _sum(ar: Operations, a: Doubles, axis: Axis = None, *, keepdims: bool = False) -> ArrayLike:
    return _along(ar, ar.sum, a, axis, keepdims)


def _product(ar: Operations, a: Doubles, axis: Axis = None, *, keepdims: bool = False) -> ArrayLike:
    multiply: Implementation = ar.multiply
    return _along(ar, lambda x: functools.reduce(multiply, x, np.float64(1)), a, axis, keepdims)


def _mean(ar: Operations, a: Doubles, axis: Axis = None, *, keepdims: bool = False) -> ArrayLike:
    count = a.size if axis is None else a.shape[axis]
    return ar.divide(_sum(ar, a, axis, keepdims=keepdims), count)


def _norm(
    ar: Operations,
    x: Doubles,
    ord: float | str | None = None,
    axis: Axis = None,
    keepdims: bool = False,
) -> ArrayLike:
    of_vectors = x.ndim == 1 or axis is not None
    if isinstance(axis, tuple):
        raise unsupported("numpy.linalg.norm over several axes")
    if ord is None or ord == (2 if of_vectors else "fro"):
        return _along(ar, ar.norm, x, axis, keepdims)
    if of_vectors and ord in (1, np.inf):
        reduce = _sum if ord == 1 else FUNCTIONS[np.max]
        return reduce(ar, np.abs(x), axis, keepdims=keepdims)
    if x.ndim == 2 and ord in (1, np.inf):
        return np.max(_sum(ar, np.abs(x), 0 if ord == 1 else 1, keepdims=True), keepdims=keepdims)
    raise unsupported(f"numpy.linalg.norm with ord={ord!r}")


def _dot(ar: Operations, a: ArrayLike, b: ArrayLike) -> ArrayLike:
    return ar.multiply(a, b) if np.ndim(a) == 0 or np.ndim(b) == 0 else ar.matmul(a, b)


def _power(ar: Operations, x: ArrayLike, exponent: Doubles) -> ArrayLike:
    """The powers that are one elementary operation are exactly rounded."""
    if np.ndim(exponent) == 0 and float(exponent) in _POWERS:
        return _POWERS[float(exponent)](ar, x)
    return _evaluate(np.power, ar, x, exponent)


def _diff(ar: Operations, a: Doubles, n: int = 1, axis: int = -1) -> Doubles:
    a = np.moveaxis(a, axis, 0)
    for _ in range(n):
        a = ar.subtract(a[1:], a[:-1])
    return np.moveaxis(a, 0, axis)


def _kron(ar: Operations, a: ArrayLike, b: ArrayLike) -> ArrayLike:
    left, right = as_doubles(a, "a"), as_doubles(b, "b")
    return ar.multiply(np.kron(left, np.ones(right.shape)), np.kron(np.ones(left.shape), right))


def _pad(
    ar: Operations,
    array: Doubles,
    pad_width: int | tuple,
    mode: str = "constant",
    **options: object,
) -> ArrayLike:
    copying = ("constant", "edge", "wrap", "reflect", "symmetric", "maximum", "minimum")
    if mode not in copying or options.get("reflect_type") == "odd":
        raise unsupported(f"numpy.pad with mode={mode!r}")
    return ar.round(np.pad(array, pad_width, mode, **options))  # type: ignore[call-overload]


def _astype(ar: Operations, x: Doubles, dtype: DTypeLike, *, copy: bool = True) -> object:
    """A float type keeps the values in the simulation. An integer or bool takes them out."""
    with np.errstate(over="ignore"):
        converted = x.astype(dtype, copy=copy)
    return converted if converted.dtype == np.float64 else _rounded(ar, converted)


_POWERS: dict[float, Implementation] = {
    2: lambda ar, x: ar.multiply(x, x),
    1: lambda ar, x: np.copy(x),
    0.5: lambda ar, x: ar.sqrt(x),
    -1: lambda ar, x: ar.divide(1.0, x),
}
_EXACT = """
    shape ndim size copy transpose matrix_transpose swapaxes moveaxis reshape ravel squeeze
    expand_dims atleast_1d atleast_2d broadcast_to flip fliplr flipud roll tile repeat take delete
    split array_split diag diagflat diagonal triu tril sort argsort
    nonzero flatnonzero argwhere searchsorted diag_indices_from
    triu_indices_from tril_indices_from zeros_like absolute fabs positive conjugate real imag
    isfinite isinf isnan signbit iscomplexobj isrealobj shares_memory may_share_memory result_type
    equal not_equal less less_equal greater greater_equal logical_and logical_or logical_not
    array_equal allclose isclose
"""
_SEARCHING = "max min amax amin argmax argmin any all count_nonzero"
_SELECTING = """
    negative sign copysign maximum minimum fmax fmin clip where floor ceil trunc rint nan_to_num
    ones_like full_like append insert concatenate stack hstack vstack column_stack block
    zeros ones full eye identity tri arange array asarray asanyarray
"""  # the last line is reached through ``like=``
_EVALUATED = """
    exp exp2 expm1 log log2 log10 log1p sin cos tan arcsin arccos arctan arctan2 sinh cosh tanh
    arcsinh arccosh arctanh hypot cbrt logaddexp float_power ldexp
"""

FUNCTIONS: dict[object, Implementation] = {
    **{getattr(np, name): _exact(getattr(np, name)) for name in _EXACT.split()},
    **{getattr(np, name): _searching(getattr(np, name)) for name in _SEARCHING.split()},
    **{getattr(np, name): _selecting(getattr(np, name)) for name in _SELECTING.split()},
    **{getattr(np, f): functools.partial(_evaluate, getattr(np, f)) for f in _EVALUATED.split()},
    np.empty_like: _exact(np.zeros_like),
    np.empty: _exact(np.zeros),
    np.astype: _astype,
    np.add: lambda ar, x, y: ar.add(x, y),
    np.subtract: lambda ar, x, y: ar.subtract(x, y),
    np.multiply: lambda ar, x, y: ar.multiply(x, y),
    np.divide: lambda ar, x, y: ar.divide(x, y),
    np.sqrt: _POWERS[0.5],
    np.square: _POWERS[2],
    np.reciprocal: _POWERS[-1],
    np.power: _power,
    np.matmul: lambda ar, x, y: ar.matmul(x, y),
    np.dot: _dot,
    np.vdot: lambda ar, a, b: ar.dot(np.ravel(a), np.ravel(b)),
    np.inner: lambda ar, a, b: _dot(ar, a, np.transpose(b)),
    np.outer: lambda ar, a, b: ar.multiply(np.reshape(a, (-1, 1)), np.ravel(b)),
    np.kron: _kron,
    np.pad: _pad,
    np.sum: _sum,
    np.prod: _product,
    np.mean: _mean,
    np.cumsum: lambda ar, a, axis=None: _along(ar, ar.cumsum, a, axis),
    np.trace: lambda ar, a, offset=0: _sum(ar, np.diagonal(a, offset), -1),
    np.diff: _diff,
    np.linalg.norm: _norm,
}
