"""An array type that runs users' own algorithms in a simulated arithmetic."""

import copy
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Literal

import numpy as np
import scipy.sparse as sp
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike, DTypeLike

from .._base.inputs import as_doubles, holds_floats
from .._formats.names import Format
from .._formats.types import Numbers
from .exits import Watched, check_conversion
from .functions import FUNCTIONS, Implementation, unsupported
from .protocol import Operations, share_with_copy

# Functions that take `out` as an unnamed argument, and where.
_OUT_AT = {np.clip: 3, np.concatenate: 2, np.stack: 2, np.dot: 2, np.outer: 2}
_PLAIN_SCALARS = (float, int, np.float64)
_DOUBLE = np.dtype(np.float64)  # quicker to convert to than the type is


def _method(function: Implementation) -> Implementation:
    def method(self: "Array", *args: object, **kwargs: object) -> Numbers:
        return function(self, *args, **kwargs)

    method.__doc__ = f"See `numpy.{function.__name__}`."
    return method


def _operators(ufunc: np.ufunc) -> tuple[Implementation, Implementation, Implementation]:
    """Return an operator with its reflected and in-place forms, which are quick on scalars."""
    operation = ufunc.__name__

    def apply(self: "Array", other: Numbers, reflected: bool = False) -> "Array":
        ar, x = self._arithmetic, self._values
        if not x.ndim:
            y = None
            if type(other) is Array and other._arithmetic is ar and not other._values.ndim:
                y = other._values.item()
            elif type(other) in _PLAIN_SCALARS:
                y = float(other)
            if y is not None:
                a, b = (y, x.item()) if reflected else (x.item(), y)
                return Array(ar, ar._machine.scalar(operation, a, b))
        operands = (other, self) if reflected else (self, other)
        if sp.issparse(other):
            if ufunc is np.multiply and isinstance(other, sp.spmatrix) and x.ndim:
                return self._call(np.matmul, operands, {})  # which is what * means to those
            raise TypeError(
                f"an Array cannot {operation} a sparse matrix entry by entry; write A @ x for a"
                " product, or make it dense with ar.array(A.toarray())"
            )
        if getattr(other, "__array_ufunc__", True) is None:
            return NotImplemented
        return self._call(ufunc, operands, {})

    def in_place(self: "Array", other: object) -> "Array":
        result = apply(self, other)
        # NumPy's scalars are immutable: `total += x` must not change other names for `total`.
        return result if result is NotImplemented or not self._values.ndim else self._take(result)

    return apply, lambda self, other: apply(self, other, True), in_place


class Array(NDArrayOperatorsMixin):
    """An array whose arithmetic is rounded and tracked. Made by `Arithmetic.array`.

    Operators, ``@``, indexing and common NumPy functions work; other NumPy and SciPy functions
    raise TypeError. Plain operands are taken as given, and assigned values are rounded.

    ``numpy.asarray``, ``float`` and storing into a plain array take values out of the simulation.
    Make work arrays with `Arithmetic.zeros`, or with NumPy's ``like=``.

    Examples
    --------
    >>> import lowprec
    >>> x = lowprec.Arithmetic("fp16").array([2048, 1, 1])
    >>> float(x.sum()), float(x[::-1].sum())
    (2048.0, 2050.0)
    """

    __pandas_priority__ = 5000  # pandas leaves an operator to an operand that outranks it

    def __init__(self, arithmetic: Operations, values: ArrayLike) -> None:
        self._arithmetic = arithmetic
        self._values = np.asarray(values, _DOUBLE)

    shape = property(lambda self: self._values.shape, doc="The length of each axis.")
    ndim = property(lambda self: self._values.ndim, doc="The number of axes.")
    size = property(lambda self: self._values.size, doc="The number of entries.")
    dtype = property(lambda self: self._values.dtype, doc="The type that holds the values.")
    T = property(np.transpose, doc="The transposed array.")
    real = property(np.real, doc="The array itself.")
    imag = property(np.imag, doc="Zeros.")
    copy, dot, ravel = _method(np.copy), _method(np.dot), _method(np.ravel)
    sum, mean, cumsum = _method(np.sum), _method(np.mean), _method(np.cumsum)
    prod, trace, diagonal = _method(np.prod), _method(np.trace), _method(np.diagonal)
    max, min, clip = _method(np.max), _method(np.min), _method(np.clip)
    argmax, argmin, argsort = _method(np.argmax), _method(np.argmin), _method(np.argsort)
    any, all, nonzero = _method(np.any), _method(np.all), _method(np.nonzero)
    squeeze, repeat, take = _method(np.squeeze), _method(np.repeat), _method(np.take)
    conj = conjugate = _method(np.conjugate)

    __add__, __radd__, __iadd__ = _operators(np.add)
    __sub__, __rsub__, __isub__ = _operators(np.subtract)
    __mul__, __rmul__, __imul__ = _operators(np.multiply)
    __truediv__, __rtruediv__, __itruediv__ = _operators(np.divide)

    @property
    def format(self) -> Format:
        """The format of the values. `dtype` is float64 whatever that is."""
        return self._arithmetic.format

    def reshape(
        self, *shape: int | tuple[int, ...], order: Literal["C", "F", "A"] = "C"
    ) -> "Array":
        """See `numpy.ndarray.reshape`."""
        return Array(self._arithmetic, np.reshape(self._values, _joined(shape), order))

    def transpose(self, *axes: int | tuple[int, ...]) -> "Array":
        """See `numpy.ndarray.transpose`."""
        return Array(self._arithmetic, np.transpose(self._values, _joined(axes) if axes else None))

    def flatten(self, order: Literal["C", "F", "A"] = "C") -> "Array":
        """See `numpy.ndarray.flatten`."""
        return Array(self._arithmetic, self._values.flatten(order))

    def astype(self, dtype: DTypeLike, *, copy: bool = True) -> "Array | np.ndarray":
        """Convert the values. With a float type they stay an `Array` of the same format."""
        return self._call(np.astype, (self, dtype), {"copy": copy})

    def fma(self, factor: ArrayLike, addend: ArrayLike) -> "Array":
        """Return ``self * factor + addend`` with one rounding, as a fused multiply-add does.

        The operators round twice even in a fused arithmetic, because ``*`` is done before ``+``.
        """
        ar = self._arithmetic
        return Array(ar, ar.fma(self._values, *self._unwrap((factor, addend))))

    def fill(self, value: ArrayLike) -> None:
        """Set every entry to `value`, rounded."""
        self[...] = value

    def item(self) -> float:
        """Return the only value as a float."""
        return self._values.item()

    def tolist(self) -> list | float:
        """Return the values as nested lists of floats."""
        return self._values.tolist()

    def __repr__(self) -> str:
        return f"Array({np.array2string(self._values, separator=', ')}, {self.format})"

    def __format__(self, spec: str) -> str:
        return self._values[()].__format__(spec)

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator["Array"]:
        return (self[i] for i in range(len(self)))

    def __bool__(self) -> bool:
        return bool(self._values)

    def __float__(self) -> float:
        return self._values.item()

    def __int__(self) -> int:
        return int(self._values.item())

    def __copy__(self) -> "Array":
        return Array(self._arithmetic, self._values.copy())

    def __deepcopy__(self, memo: dict[int, object]) -> "Array":
        share_with_copy(self._arithmetic, memo)
        return Array(copy.deepcopy(self._arithmetic, memo), self._values.copy())

    def __getitem__(self, index: Numbers) -> "Array":
        return Array(self._arithmetic, self._values[index])

    def __setitem__(self, index: Numbers, value: ArrayLike) -> None:
        ar = self._arithmetic
        if type(value) is Array and value._arithmetic is ar and self._skips_rounding():
            self._values[index] = value._values
        else:
            self._values[index] = ar.round(self._unwrap(value))

    def __abs__(self) -> "Array":
        if self.format.kind == "wrap":
            return self._call(np.absolute, (self,), {})
        return Array(self._arithmetic, np.abs(self._values))

    def __neg__(self) -> "Array":
        if self.format._signed_zero and self._skips_rounding():  # else -x may be no value
            return Array(self._arithmetic, -self._values)
        return self._call(np.negative, (self,), {})

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if check_conversion(sys._getframe(1)):
            return np.array(None)  # on seeing an opaque object, SciPy calls our __rmatmul__
        if copy is False:
            raise ValueError("the values of an Array can only be taken out as a copy")
        values = np.array(self._values, dtype)
        return values.view(Watched) if dtype is not None and copy is None else values

    def __matmul__(self, other: object) -> "Array":
        return self._call(np.matmul, (self, other), {})

    def __rmatmul__(self, other: object) -> "Array":
        return self._call(np.matmul, (other, self), {})

    def __ipow__(self, other: object) -> "Array":  # type: ignore[misc]
        return self._take(self**other) if self.ndim else self**other

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *args: object, **kwargs: tuple
    ) -> object:
        if ufunc is np.sqrt and not (kwargs or self._values.ndim):
            return Array(self._arithmetic, self._arithmetic._machine.scalar("sqrt", float(self)))
        (target,) = kwargs.pop("out", (None,))[:1]
        if method == "outer" and not kwargs and ufunc in FUNCTIONS:
            left, right = self._unwrap(args)
            args = np.reshape(left, np.shape(left) + (1,) * np.ndim(right)), right
        elif method != "__call__":
            raise unsupported(f"numpy.{ufunc.__name__}.{method}")
        if kwargs:
            raise unsupported(_name(ufunc))
        return self._call(ufunc, args, {}, target)

    def __array_function__(
        self, function: Implementation, _: object, args: tuple, kwargs: dict[str, object]
    ) -> object:
        if function in (np.fill_diagonal, np.copyto):
            self._assign(function, args, kwargs)
            return None
        options, position = dict(kwargs), _OUT_AT.get(function)
        target = options.pop("out", None)
        if position is not None and len(args) > position:
            args, target = args[:position], args[position]
        return self._call(function, args, options, target)

    def _call(
        self,
        function: Implementation,
        args: tuple,
        kwargs: Mapping[str, object],
        out: object = None,
    ) -> Numbers:
        """Do what a NumPy function does, in the arithmetic."""
        if function not in FUNCTIONS:
            raise unsupported(_name(function))
        if out is not None and not isinstance(out, Array):
            if not isinstance(out, np.ndarray) or out.dtype != np.float64:
                raise TypeError("the result can only be stored in an Array or a float64 array")
            # After `x = np.zeros(n); x += step`, x is this Array and stays in the simulation.
            out = Array(self._arithmetic, out)
        implementation, arguments = FUNCTIONS[function], (self._arithmetic, *self._unwrap(args))
        options = {name: self._unwrap(value) for name, value in kwargs.items()}
        try:
            result = self._wrap(implementation(*arguments, **options))
        except TypeError:
            if _accepts(implementation, arguments, options):
                raise
            raise unsupported(_name(function)) from None
        return result if out is None else out._take(result)

    def _assign(self, function: Implementation, args: tuple, kwargs: dict[str, object]) -> None:
        """Run a function that stores its second argument in its first."""
        options = dict(kwargs)
        names = ("a", "val") if function is np.fill_diagonal else ("dst", "src")
        target, value, *rest = args + tuple(options.pop(name) for name in names[len(args) :])
        function(
            self._unwrap(target), self._arithmetic.round(self._unwrap(value)), *rest, **options
        )

    def _skips_rounding(self) -> bool:
        """Count a rounding of the format's own values as done, unless it has another effect."""
        machine = self._arithmetic._machine
        if machine.working.random is not None or machine.tracker.histogram is not None:
            return False
        machine.tracker.counts["round"] += 1
        return True

    def _take(self, result: object) -> "Array":
        self._values[...] = self._unwrap(result)
        return self

    def _wrap(self, result: object) -> object:
        if isinstance(result, (list, tuple)):
            parts = map(self._wrap, result)
            return result._make(parts) if hasattr(result, "_make") else type(result)(parts)
        if holds_floats(result):
            return Array(self._arithmetic, as_doubles(result, "the result"))
        return result

    def _unwrap(self, value: object) -> Numbers:
        if isinstance(value, (list, tuple)):
            return type(value)(map(self._unwrap, value))
        if isinstance(value, Array):
            if value._arithmetic is not self._arithmetic:
                raise TypeError("the arrays belong to different arithmetics; convert with ar.array")
            return value._values
        return value


def _joined(lengths: tuple) -> tuple[int, ...]:
    """NumPy's methods take a shape as one argument or as several."""
    return lengths[0] if len(lengths) == 1 else lengths


def _name(function: Implementation) -> str:
    module = getattr(function, "__module__", None)
    if module is None and getattr(np, function.__name__, None) is not function:
        return function.__name__  # a ufunc of another library
    return f"{module or 'numpy'}.{function.__name__}"


def _accepts(function: Callable[..., object], args: tuple, kwargs: Mapping[str, object]) -> bool:
    try:
        inspect.signature(function).bind(*args, **kwargs)
    except TypeError:
        return False
    return True
