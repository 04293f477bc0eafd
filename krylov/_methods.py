"""Finding a method: one of ours by its name, or a user's from its function."""

import re
from typing import TypeAlias

from lowprec._arguments import suggestion

from ._iterations.classical import family as classical
from ._iterations.mm import family as mm
from ._iterations.own.family import own
from ._iterations.projection import family as projection
from ._method import Function, Method
from ._request.algorithm import Algorithm

MethodLike: TypeAlias = str | Function | Method

_ALL = [*projection.METHODS, *classical.PROXIMAL, *mm.METHODS, *classical.METHODS]
# The paper's methods come first.
_BY_NAME = {it.name: it for it in sorted(_ALL, key=lambda it: it.name.startswith("sp-"))}
METHODS = tuple(_BY_NAME)


def get_method(method: object) -> Algorithm:
    """Look up a method by our name or the paper's, or declare a user's."""
    if isinstance(method, Method):
        return own(method)
    if callable(method):
        return own(Method(method))
    if not isinstance(method, str):
        raise TypeError(
            "method must be a name from krylov.METHODS, or a generator function f(A, b) that has"
            f" not been called, not {method!r}"
        )
    name = re.sub(r"^s\\?[&2]([sp])", r"s\1", method.strip().lower().replace("_", "-"))
    if name in _BY_NAME:
        return _BY_NAME[name]
    hint = suggestion(name, METHODS)
    if parts := re.fullmatch(r"(s[sp]-)?(?:h-|irw-)?f?(cmrh|lslu|gmres|lsqr)", name):
        if parts[1] and parts[2] in ("gmres", "lsqr"):
            hint = f" Its basis is orthonormal, so it needs no sketch: use {name[3:]!r}."
        else:
            hint = f" Reweighting needs a flexible method: use {name.replace('irw-', 'irw-f')!r}."
    raise ValueError(f"unknown method {method!r}.{hint} `lowprec methods` lists them all.")
