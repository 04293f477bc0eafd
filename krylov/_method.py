"""The public face of a method: a generator function, what it yields, and how it ends."""

import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, SupportsFloat, TypeAlias

from lowprec import Array

FILLED = ("M", "parts", "lam", "noise_level", "regularizer", "seed")
Function: TypeAlias = Callable[..., Iterator[Any]]


class Step(NamedTuple):
    """What a method may yield in place of a bare ``x``.

    Attributes
    ----------
    x : lowprec.Array or callable
        The iterate, or a function without arguments that forms it. The function is called only
        if x is needed, perhaps after later steps, so bind its values by `functools.partial`.
    residual : float, optional
        The method's own value of ``|b - A x|``, for the `b` that it was given. It goes into the
        history and prompts the check of `rtol`. Without it `solve` computes the true one.
    lam : float
        The regularization parameter of this step.
    """

    x: Array | Callable[[], Array]
    residual: SupportsFloat | None = None
    lam: SupportsFloat = 0.0


@dataclass(frozen=True)
class Method:
    """Your own method, with a name and a version. `solve` and `sweep` also take the bare function.

    Parameters
    ----------
    function : generator function
        ``function(A, b, ...)`` starts from zero, and yields x or a `Step` after each step. `A` is
        a `lowprec.Operator` and `b` a `lowprec.Array`, so that every operation is rounded. It may
        end by returning, or by raising `Breakdown`. `solve` fills the parameters named ``M``,
        ``parts``, ``lam``, ``noise_level``, ``regularizer`` and ``seed``, if it has them. A
        function with a parameter ``start`` that has no default begins at that point, and not at
        zero: `b` is then the residual of ``start``.
    name : str, optional
        For results and tables. The default is the function's name.
    version : int or str, optional
        A sweep's store reuses the method's runs only if it has one. Change it with the code.

    Examples
    --------
    >>> import krylov
    >>> def jacobi(A, b):
    ...     x = 0 * b
    ...     while True:
    ...         x = x + (b - A @ x) / 4
    ...         yield x
    >>> method = Method(jacobi, name="Jacobi", version=1)
    >>> result = krylov.solve([[4, 1], [1, 4]], [5, 5], method, arithmetic="fp16", rtol=1e-3)
    >>> result.method, result.status
    ('Jacobi', 'converged')
    """

    function: Function
    name: str = None  # type: ignore[assignment]
    version: int | str | None = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(
                f"a method must be a generator function f(A, b), not {self.function!r}; give the"
                " function itself, without calling it"
            )
        if self.name is None:
            inner = self.function
            while isinstance(inner, functools.partial):
                inner = inner.func
            object.__setattr__(self, "name", getattr(inner, "__name__", type(inner).__name__))
        if not (isinstance(self.name, str) and self.name.strip()):
            raise TypeError(f"name must be a string that is not empty, not {self.name!r}")
        if not isinstance(self.version, int | str | None):
            raise TypeError(f"version must be an integer or a string, not {self.version!r}")
        try:
            inspect.signature(self.function).bind_partial(None, None)
        except TypeError:
            raise TypeError(
                f"the method {self.name!r} must take A and b as its first two parameters"
            ) from None

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of its own parameters, which a sweep can vary as "method.NAME"."""
        taken = filled(self.function)
        return tuple(name for name in keywords(self.function) if name not in taken)


def filled(function: Function) -> set[str]:
    """Return the parameters that `solve` fills. A ``start`` with a default is not one."""
    return {
        name
        for name, parameter in keywords(function).items()
        if name in FILLED or (name == "start" and parameter.default is parameter.empty)
    }


def keywords(function: Function) -> dict[str, inspect.Parameter]:
    """Return the parameters after A and b that can be given by name."""
    signature = inspect.signature(function)
    first = signature.bind_partial(None, None).arguments
    return {
        name: parameter
        for name, parameter in signature.parameters.items()
        if name not in first
        and parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }
