"""The methods that hold a few vectors: short recurrences, and proximal gradients."""

from typing import Any

from ..._given.algorithm import Algorithm
from ..._given.data import Data
from ..._penalties.regularizers import Lp, Unweighted
from ..._request.options import Options
from ..own import on_residual
from ..protocol import Iterate, Monitor, Setup
from ..proximal import fista, sparsa
from .conjugate import cg, cgls
from .lanczos import bicgstab, minres
from .requirements import Contraction, Requirements
from .safeguards import guarded, until_adrift, until_singular, until_spent
from .stationary import chebyshev, landweber, richardson


class _Classical(Algorithm):
    def settle(self, options: Options, data: Data) -> None:
        regularizer = options.regularizer
        plain = isinstance(regularizer, (Lp, Unweighted)) and regularizer.L is None
        if not plain or getattr(regularizer, "p", 1) not in (1, 2):
            raise ValueError(f"regularizer does not apply to {self.name!r}; drop it, or use 'mm'")
        if self.penalty and options.lam in (None, "auto"):
            options.lam = 0.0
        _require_number(self, options, "an h-")

    def monitors(self, setup: Setup, first: Iterate) -> list[Monitor]:
        return [Requirements(setup, symmetric=self.name in ("cg", "minres"))]


class _Richardson(_Classical):
    def monitors(self, setup: Setup, first: Iterate) -> list[Monitor]:
        return [*super().monitors(setup, first), Contraction()]

    def parts_used(self, options: Options) -> set[str]:
        return super().parts_used(options) - {"basis"}


class _Proximal(Algorithm):
    def settle(self, options: Options, data: Data) -> None:
        regularizer = options.regularizer
        if not (isinstance(regularizer, Lp) and regularizer.p == 1):
            raise ValueError(f"regularizer must be l1 for {self.name!r}; for others use 'mm'")
        if options.bounds and regularizer.L is not None:
            raise ValueError(f"{self.name!r} cannot keep bounds with a transform L; use 'mm'")
        _require_number(self, options, "an irw-")


def _require_number(method: Algorithm, options: Options, source: str) -> None:
    if method.penalty and not isinstance(options.lam, float):
        raise ValueError(
            f"lam must be a number for {method.name!r}, which cannot choose it; to find one, run"
            f" {source} method and take its history.lam[-1]"
        )


def _proximal(name: str, steps: Any, takes_norms: bool) -> Algorithm:
    return _Proximal(
        name=name,
        steps=steps,
        process="proximal gradient",
        kind="proximal",
        family=name,
        takes={"regularizer", "lam", "bounds"},
        two_sided=True,
        takes_norms=takes_norms,
        penalty="l1",
    )


def _classical(name: str, steps: Any, process: str, also: str = "", **facts: Any) -> Algorithm:
    takes = {"regularizer", "M", "side", *also.split()}
    return (_Richardson if steps is richardson else _Classical)(
        name=name,
        steps=steps,
        process=process,
        kind="classical",
        family=name,
        takes=takes,
        two_sided="for_rectangles" not in facts,
        penalty="l2" if "lam" in takes else None,
        **facts,
    )


PROXIMAL = [_proximal("fista", fista, False), _proximal("sparsa", sparsa, True)]
METHODS = [
    _classical(
        "cg",
        guarded(cg, until_adrift, until_spent),
        "conjugate gradients",
        "restart safeguard",
        for_rectangles="cgls",
        has_sides=False,
    ),
    _classical("cgls", guarded(cgls, until_spent), "conjugate gradients", "lam restart safeguard"),
    _classical("landweber", landweber, "gradient steps", "lam bounds", takes_norms=False),
    _classical("chebyshev", chebyshev, "semi-iteration", "lam", takes_norms=False),
    _classical(
        "richardson",
        richardson,
        "refinement",
        for_rectangles="landweber",
        takes_norms=False,
        has_sides=False,
        needs_size_of_M=True,
    ),
    _classical(
        "minres",
        guarded(on_residual(minres), until_adrift, until_singular, until_spent),
        "Lanczos",
        "restart safeguard",
        for_rectangles="lsqr",
        has_sides=False,
    ),
    _classical(
        "bicgstab",
        guarded(on_residual(bicgstab), until_adrift, until_spent),
        "two-sided Lanczos",
        "restart safeguard",
        for_rectangles="lsqr",
    ),
]
