"""An array type that runs users' own algorithms in a simulated arithmetic."""

import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from . import _array_functions as functions
from ._array_guard import wants_deferral
from ._inputs import as_doubles

if TYPE_CHECKING:
    from ._arithmetic import Arithmetic


def _method(function: Callable[..., Any]) -> Any:
    def method(self: "Array", *args: Any, **kwargs: Any) -> Any:
        return function(self, *args, **kwargs)

    method.__doc__ = f"See `numpy.{function.__name__}`."
    return method


class Array(NDArrayOperatorsMixin):
    """An array whose arithmetic is rounded and tracked. Made by `Arithmetic.array`.

    Operators, ``@``, indexing and common NumPy functions work; other NumPy functions raise
    TypeError. Plain operands are taken as given, and assigned values are rounded.
    ``numpy.asarray`` and ``float`` take values out of the simulation.

    Examples
    --------
    >>> import lowprec
    >>> x = lowprec.Arithmetic("fp16").array([2048, 1, 1])
    >>> float(x.sum()), float(x[::-1].sum())
    (2048.0, 2050.0)
    """

    def __init__(self, arithmetic: "Arithmetic", values: Any) -> None:
        self._arithmetic = arithmetic
        self._values = np.asarray(values, np.float64)

    shape = property(lambda self: self._values.shape, doc="The length of each axis.")
    ndim = property(lambda self: self._values.ndim, doc="The number of axes.")
    size = property(lambda self: self._values.size, doc="The number of entries.")
    dtype = property(lambda self: self._values.dtype, doc="The type that holds the values.")
    T = property(np.transpose, doc="The transposed array.")
    copy, dot, ravel = _method(np.copy), _method(np.dot), _method(np.ravel)
    sum, mean, cumsum = _method(np.sum), _method(np.mean), _method(np.cumsum)
    max, min = _method(np.max), _method(np.min)
    argmax, argmin = _method(np.argmax), _method(np.argmin)
    any, all = _method(np.any), _method(np.all)

    def reshape(self, *shape: Any) -> "Array":
        """See `numpy.ndarray.reshape`."""
        return Array(self._arithmetic, self._values.reshape(*shape))

    def item(self) -> float:
        """Return the only value as a float."""
        return self._values.item()

    def tolist(self) -> Any:
        """Return the values as nested lists of floats."""
        return self._values.tolist()

    def __repr__(self) -> str:
        return f"Array({np.array2string(self._values, separator=', ')}, {self._arithmetic.format})"

    def __format__(self, spec: str) -> str:
        return format(self._values[()], spec)

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator["Array"]:
        return (self[i] for i in range(len(self)))

    def __bool__(self) -> bool:
        return bool(self._values)

    def __float__(self) -> float:
        return self.item()

    def __getitem__(self, index: Any) -> "Array":
        return Array(self._arithmetic, self._values[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        self._values[index] = self._arithmetic.round(self._unwrap(value))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        if wants_deferral(sys._getframe(1)):
            return np.array(None)  # on seeing an opaque object, SciPy calls our __rmatmul__
        if copy is False:
            raise ValueError("the values of an Array can only be taken out as a copy")
        return np.array(self._values, dtype)

    def __matmul__(self, other: Any) -> Any:
        return self._call(functions.FUNCTIONS[np.matmul], (self, other), {})

    def __rmatmul__(self, other: Any) -> Any:
        return self._call(functions.FUNCTIONS[np.matmul], (other, self), {})

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **kwargs: Any) -> Any:
        (target,) = kwargs.pop("out", (None,))[:1]
        if method != "__call__" or kwargs or ufunc not in functions.FUNCTIONS:
            raise functions.unsupported(ufunc.__name__ + f".{method}" * (method != "__call__"))
        if target is not None and not isinstance(target, Array):
            if getattr(target, "dtype", None) != np.float64:
                raise TypeError("the result can only be stored in an Array or a float64 array")
            # After `x = np.zeros(n); x += step`, x is this Array and stays in the simulation.
            target = Array(self._arithmetic, target)
        result = self._call(functions.FUNCTIONS[ufunc], args, {})
        # Scalars are immutable in NumPy: `total += x` must not change other names for `total`.
        if target is None or target.ndim == 0:
            return result
        target._values[...] = self._unwrap(result)
        return target

    def __array_function__(self, function: Any, _: Any, args: Any, kwargs: Any) -> Any:
        if function not in functions.FUNCTIONS or kwargs.get("out") is not None:
            raise functions.unsupported(function.__name__)
        return self._call(functions.FUNCTIONS[function], args, kwargs)

    def _call(self, implementation: Callable[..., Any], args: Any, kwargs: Any) -> Any:
        options = {name: self._unwrap(value) for name, value in kwargs.items()}
        result = implementation(self._arithmetic, *self._unwrap(args), **options)
        if isinstance(result, (np.ndarray, np.floating)) and result.dtype.kind == "f":
            return Array(self._arithmetic, as_doubles(result, "the result"))
        return result

    def _unwrap(self, value: Any) -> Any:
        if isinstance(value, (list, tuple)):
            return type(value)(map(self._unwrap, value))
        if isinstance(value, Array):
            if value._arithmetic is not self._arithmetic:
                raise TypeError("the arrays belong to different arithmetics; convert with ar.array")
            return value._values
        return value
