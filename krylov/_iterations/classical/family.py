"""The methods that hold a few vectors: short recurrences, and proximal gradients."""

from typing import Any

from ..._given.algorithm import Algorithm
from ..._given.data import Data
from ..._penalties.regularizers import Lp, Unweighted
from ..._request.options import Options
from ..protocol import stepping
from ..proximal import Fista, Sparsa
from .conjugate import Cg, Cgls
from .stationary import Chebyshev, Landweber, Richardson


class _Classical(Algorithm):
    def settle(self, options: Options, data: Data) -> None:
        regularizer = options.regularizer
        plain = isinstance(regularizer, (Lp, Unweighted)) and regularizer.L is None
        if not plain or getattr(regularizer, "p", 1) not in (1, 2):
            raise ValueError(f"regularizer does not apply to {self.name!r}; drop it, or use 'mm'")
        if self.penalty and options.lam in (None, "auto"):
            options.lam = 0.0
        _require_number(self, options, "an h-")
        if options.M is not None and options.lam:
            raise ValueError(
                f"M would change what lam penalises in {self.name!r}; use an irw- method with"
                " regularizer=None, or drop one of them"
            )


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
            f"lam must be a number for {method.name!r}; take history.lam[-1] of {source} method"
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
    return _Classical(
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


PROXIMAL = [_proximal("fista", stepping(Fista), False), _proximal("sparsa", stepping(Sparsa), True)]
METHODS = [
    _classical(
        "cg", stepping(Cg), "conjugate gradients", "restart", for_rectangles="cgls", has_sides=False
    ),
    _classical("cgls", stepping(Cgls), "conjugate gradients", "lam restart"),
    _classical("landweber", stepping(Landweber), "gradient steps", "lam bounds", takes_norms=False),
    _classical("chebyshev", stepping(Chebyshev), "semi-iteration", "lam", takes_norms=False),
    _classical(
        "richardson",
        stepping(Richardson),
        "refinement",
        for_rectangles="landweber",
        takes_norms=False,
        has_sides=False,
    ),
]
