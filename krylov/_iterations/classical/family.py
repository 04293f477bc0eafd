"""The methods that hold a few vectors: short recurrences, and proximal gradients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..._given.data import Data
from ..._given.parts import Parts
from ..._penalties.regularizers import Lp, Regularizer, Unweighted
from ..._request.algorithm import Algorithm
from ..._request.combinations import drop_unreached_restart
from ..._request.options import Options
from ..._spaces.systems import System, in_standard_form
from ..objective import Lasso, Objective, Ridge
from ..own.steps import OnArrays
from ..protocol import Iterate, Monitor, Setup, Steps, stateless
from ..proximal import fista, sparsa
from .conjugate import Point, cg, cgls
from .lanczos import bicgstab, minres
from .requirements import Contraction, Requirements
from .safeguards import Inconsistency, LostSteps, NullSpace
from .stationary import chebyshev, landweber, richardson


@dataclass(frozen=True, kw_only=True)
class _Classical(Algorithm):
    symmetric: bool = False  # whether A and M must be
    has_sides: bool = True  # whether M on the left differs from M on the right
    safeguards: Sequence[Callable[[Setup, Iterate], Monitor]] = ()

    def settle(self, options: Options, data: Data) -> None:
        regularizer, p = options.regularizer, getattr(options.regularizer, "p", 1)
        if not (
            isinstance(regularizer, (Lp, Unweighted)) and regularizer.L is None and p in (1, 2)
        ):
            raise ValueError(f"regularizer does not apply to {self.name!r}; drop it, or use 'mm'")
        drop_unreached_restart(options)
        if options.side == "left" and options.M is not None and not self.has_sides:
            options.side, options.idle["side"] = "right", f"{self.name!r} applies M in only one way"
        if "lam" in self.takes:
            options.lam = 0.0 if options.lam in (None, "auto") else options.lam
            _require_number(options, "an h-")
        elif p != 1:
            options.idle["regularizer"] = f"{self.name!r} has no penalty"

    def monitors(self, setup: Setup, steps: Steps, first: Iterate) -> list[Monitor]:
        guards = [guard(setup, first) for guard in self.safeguards if setup.options.safeguard]
        return [*guards, Requirements(setup, self.symmetric)]


class _Richardson(_Classical):
    def monitors(self, setup: Setup, steps: Steps, first: Iterate) -> list[Monitor]:
        return [*super().monitors(setup, steps, first), Contraction()]

    def parts_used(self, options: Options) -> set[str]:
        return super().parts_used(options) - {"basis"}


class _Proximal(Algorithm):
    def settle(self, options: Options, data: Data) -> None:
        regularizer = options.regularizer
        if not (isinstance(regularizer, Lp) and regularizer.p == 1):
            raise ValueError(f"regularizer must be l1 for {self.name!r}; for others use 'mm'")
        if options.bounds and regularizer.L is not None:
            raise ValueError(f"{self.name!r} cannot keep bounds with a transform L; use 'mm'")
        _require_number(options, "an irw-")

    def system(self, parts: Parts, data: Data, regularizer: Regularizer) -> System:
        return in_standard_form(parts, data, regularizer, True, self.name)


def _require_number(options: Options, source: str) -> None:
    if not isinstance(options.lam, float):
        raise ValueError(
            f"lam must be a number for {options.method.name!r}, which cannot choose it; to find"
            f" one, run {source} method and take its history.lam[-1]"
        )


def _proximal(name: str, steps: Any, takes_norms: bool) -> Algorithm:
    return _Proximal(
        name=name,
        steps=stateless(steps),
        process="proximal gradient",
        takes={"regularizer", "lam", "bounds"},
        two_sided=True,
        takes_norms=takes_norms,
        objective=Lasso,
    )


def _classical(
    name: str,
    steps: Any,
    process: str,
    also: str = "",
    kind: type[_Classical] = _Classical,
    **facts: Any,
) -> Algorithm:
    takes = {"regularizer", "M", "side", *also.split()}
    return kind(
        name=name,
        steps=steps,
        process=process,
        takes=takes,
        two_sided="for_rectangles" not in facts,
        objective=Ridge if "lam" in takes else Objective,
        ignores={"regularizer"},
        scales_in_double=True,
        **facts,
    )


PROXIMAL = [_proximal("fista", fista, False), _proximal("sparsa", sparsa, True)]
METHODS = [
    _classical(
        "cg",
        partial(Point, cg),
        "conjugate gradients",
        "restart safeguard",
        safeguards=(NullSpace, LostSteps),
        may_idle=True,
        for_rectangles="cgls",
        symmetric=True,
        has_sides=False,
    ),
    _classical(
        "cgls",
        partial(Point, cgls),
        "conjugate gradients",
        "lam restart safeguard",
        safeguards=(LostSteps,),
        may_idle=True,
    ),
    _classical(
        "landweber", stateless(landweber), "gradient steps", "lam bounds", takes_norms=False
    ),
    _classical("chebyshev", stateless(chebyshev), "semi-iteration", "lam", takes_norms=False),
    _classical(
        "richardson",
        stateless(richardson),
        "refinement",
        kind=_Richardson,
        for_rectangles="landweber",
        takes_norms=False,
        has_sides=False,
        needs_size_of_M=True,
    ),
    _classical(
        "minres",
        partial(OnArrays, minres),
        "Lanczos",
        "restart safeguard",
        safeguards=(NullSpace, Inconsistency, LostSteps),
        for_rectangles="lsqr",
        symmetric=True,
        has_sides=False,
    ),
    _classical(
        "bicgstab",
        partial(OnArrays, bicgstab),
        "two-sided Lanczos",
        "restart safeguard",
        safeguards=(NullSpace, LostSteps),
        for_rectangles="lsqr",
    ),
]
