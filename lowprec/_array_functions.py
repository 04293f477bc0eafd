"""The NumPy functions that an `Array` supports, each as ``f(arithmetic, *plain arguments)``."""

from collections.abc import Callable
from typing import Any

import numpy as np

Implementation = Callable[..., Any]


def unsupported(name: str) -> TypeError:
    """Return the error for a function that would compute in double."""
    return TypeError(
        f"{name} cannot be simulated on a lowprec.Array with these arguments. Use ar.operator(A)"
        " for an operator, or ar.array(f(numpy.asarray(x))) to compute in double and round once."
    )


def _exact(function: Any) -> Implementation:
    """Wrap a function that only inspects or moves the values of one array."""
    return lambda ar, *args, **kwargs: function(*args, **kwargs)


def _selecting(function: Any) -> Implementation:
    """Wrap a function that does no arithmetic, but may let plain operands into its result."""

    def implementation(ar: Any, *args: Any, **kwargs: Any) -> Any:
        result = function(*args, **kwargs)
        return ar.round(result) if getattr(result, "dtype", None) == np.float64 else result

    return implementation


def _along(reduce: Callable[[Any], Any], x: Any, axis: Any, keepdims: bool = False) -> Any:
    if axis is None:
        return np.reshape(reduce(x.ravel()), (1,) * x.ndim) if keepdims else reduce(x.ravel())
    result = np.apply_along_axis(reduce, axis, x)
    return np.expand_dims(result, axis) if keepdims else result


def _sum(ar: Any, x: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _along(ar.sum, x, axis, keepdims)


def _mean(ar: Any, x: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    count = x.size if axis is None else x.shape[axis]
    return ar.divide(_sum(ar, x, axis, keepdims=keepdims), count)


def _norm(ar: Any, x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    of_vectors = x.ndim == 1 or axis is not None
    if ord is None or ord == (2 if of_vectors else "fro"):
        return _along(ar.norm, x, axis, keepdims)
    if of_vectors and ord in (1, np.inf):
        return _along(ar.sum if ord == 1 else np.max, np.abs(x), axis, keepdims)
    raise unsupported(f"norm with ord={ord!r}")


def _dot(ar: Any, x: Any, y: Any) -> Any:
    return ar.multiply(x, y) if np.ndim(x) == 0 or np.ndim(y) == 0 else ar.matmul(x, y)


def _power(ar: Any, x: Any, exponent: Any) -> Any:
    """Only powers that are one elementary operation are exactly rounded."""
    if np.ndim(exponent) == 0 and float(exponent) in _POWERS:
        return _POWERS[float(exponent)](ar, x)
    raise unsupported("a power other than 2, 1, 0.5 or -1")


def _diff(ar: Any, x: Any, *, axis: int = -1) -> Any:
    x = np.moveaxis(x, axis, 0)
    return np.moveaxis(ar.subtract(x[1:], x[:-1]), 0, axis)


_POWERS: dict[float, Implementation] = {
    2: lambda ar, x: ar.multiply(x, x),
    1: lambda ar, x: np.copy(x),
    0.5: lambda ar, x: ar.sqrt(x),
    -1: lambda ar, x: ar.divide(1.0, x),
}
_EXACT = """
    shape ndim size copy transpose reshape ravel squeeze expand_dims atleast_1d atleast_2d flip roll
    diag diagonal triu tril sort argsort max min amax amin argmax argmin any all nonzero
    count_nonzero zeros_like absolute fabs positive conjugate real isfinite isinf isnan signbit
    equal not_equal less less_equal greater greater_equal array_equal allclose isclose
"""
_SELECTING = """
    negative sign copysign maximum minimum clip where ones_like full_like append concatenate
    stack hstack vstack column_stack
"""

FUNCTIONS: dict[Any, Implementation] = {
    **{getattr(np, name): _exact(getattr(np, name)) for name in _EXACT.split()},
    **{getattr(np, name): _selecting(getattr(np, name)) for name in _SELECTING.split()},
    np.empty_like: _exact(np.zeros_like),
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
    np.vdot: lambda ar, x, y: ar.dot(np.ravel(x), np.ravel(y)),
    np.inner: lambda ar, x, y: _dot(ar, x, np.transpose(y)),
    np.outer: lambda ar, x, y: ar.multiply(np.reshape(x, (-1, 1)), np.ravel(y)),
    np.sum: _sum,
    np.mean: _mean,
    np.cumsum: lambda ar, x, axis=None: _along(ar.cumsum, x, axis),
    np.trace: lambda ar, x: ar.sum(np.diagonal(x)),
    np.diff: _diff,
    np.linalg.norm: _norm,
}
