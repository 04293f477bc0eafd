"""Telling a caller where a misplaced or misspelt keyword of `solve` belongs."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import ParamSpec, TypeVar

from lowprec._arguments import suggestion

from .._given.parts import PARTS, SETTINGS
from .._method import Method

_P = ParamSpec("_P")
_R = TypeVar("_R")
_ELSEWHERE = {  # what other libraries call our options
    "rtol": "tol tolerance atol btol reltol",
    "maxiter": "maxit iter_lim iterations niter steps",
    "lam": "lambda_ lmbda alpha damp regparam",
    "M": "precond psolve Pl Pr",
    "arithmetic": "format precision dtype parts",
    "noise_level": "noise delta",
}


def explains_keywords(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Check the keywords of a call, and show `help` a signature without its long types."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def checked(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        for name in kwargs:
            if name not in signature.parameters:
                method = args[2] if len(args) > 2 else kwargs.get("method")
                hint = _hint(name, kwargs[name], method, signature.parameters)
                raise TypeError(f"{function.__name__} has no option {name!r}.{hint}")
        return function(*args, **kwargs)

    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    checked.__signature__ = inspect.Signature(bare)  # type: ignore[attr-defined]
    return checked


def _hint(name: str, value: object, method: object, options: Collection[str]) -> str:
    given = f"{name}={value!r}" if isinstance(value, str | int | float) else f"{name}=..."
    if callable(method):
        method = Method(method)
    if isinstance(method, Method) and name in method.parameters:
        return f" It belongs to your method: use functools.partial({method.name}, {given})."
    for option, others in _ELSEWHERE.items():
        if name in others.split():
            return f" Did you mean {option!r}?"
    if name in SETTINGS:
        return f" It belongs to the arithmetic: use arithmetic=lowprec.Arithmetic(FORMAT, {given})."
    if name in PARTS:
        return f" It is a part of the arithmetic: use arithmetic={{{name!r}: FORMAT}}."
    if close := suggestion(name, list(options)):
        return close
    if close := suggestion(name, SETTINGS):
        return f"{close} That belongs in arithmetic=lowprec.Arithmetic(FORMAT, ...)."
    return " help(krylov.solve) lists the options."
