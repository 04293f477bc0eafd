"""What a function is called with: the matrix, and the parameters that `solve` fills."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lowprec import Arithmetic, Operator
from lowprec._backend import Doubles, is_native, uncounted_product

from ..._given.parts import Part
from ..._method import Function, keywords
from ..._penalties.regularizers import Unweighted
from ..protocol import Setup


@dataclass
class _Products:
    """Products that run in parts of their own, and arrive as values of the part `basis`."""

    shape: tuple[int, int]
    matvec: Callable[[Doubles], Doubles]
    rmatvec: Callable[[Doubles], Doubles]

    def _simulate(self, _: Arithmetic) -> "_Products":
        return self


def system_matrix(setup: Setup) -> Operator:
    """Return A, with any M on the left."""
    system, data = setup.system, setup.data
    left = system.residual_is_transformed
    part, take, shape = setup.parts.A, setup.parts.basis.take, (data.m, data.n)
    if left or part.ar is not system.ar:
        backward = system.backward if left else lambda u: take(system.transposed_product(u))
        return system.ar.operator(_Products(shape, system.forward, backward))
    if not part.name or is_native(part.ar):
        return system.A
    forward, backward = (functools.partial(_in_part, part, A) for A in (system.A, system.A.T))
    return system.ar.operator(_Products(shape, forward, backward))


def _in_part(part: Part, A: Operator, x: Doubles) -> Doubles:
    """Multiply with no further rounding, and put the events down to the part."""
    with part:
        return uncounted_product(A, "matvec", x)


def _preconditioner(setup: Setup) -> Operator | None:
    M, parts = setup.M, setup.parts
    if M is None or setup.system.residual_is_transformed:
        return None

    def apply(x: Doubles, transposed: bool = False) -> Doubles:
        with parts.M as ar:
            z = M.apply(ar, parts.M.take(x), transposed)
        return parts.basis.take(z)

    n = setup.data.n
    return parts.basis.ar.operator(_Products((n, n), apply, lambda x: apply(x, True)))


class _PartArithmetics(dict[str, Arithmetic]):
    """Each part's arithmetic, as ``parts["x"]`` or ``parts.x``."""

    def __getattr__(self, name: str) -> Arithmetic:
        if name not in self:
            raise AttributeError(f"there is no part {name!r}; the parts are {', '.join(self)}")
        return self[name]


def filled_arguments(function: Function, setup: Setup) -> dict[str, Any]:
    """Return the keywords to fill. A default stays where the call has nothing to say."""
    options, wanted = setup.options, keywords(function)
    bound = getattr(function, "keywords", {})  # by functools.partial
    values = {
        "M": _preconditioner(setup),
        "parts": _PartArithmetics(setup.parts.arithmetics),
        "lam": options.lam,
        "noise_level": options.noise_level,
        "regularizer": None if isinstance(options.regularizer, Unweighted) else options.regularizer,
        "seed": options.seed,
    }
    unsaid = {name for name in ("M", "lam", "noise_level") if values[name] is None}
    unsaid |= {"regularizer", "seed"} & bound.keys()
    return {
        name: value
        for name, value in values.items()
        if name in wanted and (name not in unsaid or wanted[name].default is wanted[name].empty)
    }
