"""The methods "mm", "ss-mm" and "sp-mm"."""

import functools
from collections.abc import Iterator

from ..._given.data import Data
from ..._given.parts import Parts
from ..._penalties.regularizers import Regularizer, states_its_penalty
from ..._request.algorithm import Algorithm
from ..._request.combinations import settle_lam, settle_sketch
from ..._request.options import Options
from ..._spaces.systems import System, with_L
from ..monitors.drift import Drift
from ..monitors.plateau import Plateau
from ..monitors.smoothness import Smoothness
from ..objective import Reweighted
from ..protocol import Iterate, Monitor, Setup
from .majorants import Majorant, PreconditionedMajorant, SketchedMajorant
from .moves import Cycling
from .steps import Majorisation

_DIRECTIONS, _SKETCH_ROWS = 8, 4000
_TAKES = {"regularizer", "lam", "gcv_weight", "restart", "bounds", "basis_format"}
_MAJORANTS = {"": Majorant, "ss-": SketchedMajorant, "sp-": PreconditionedMajorant}


class _Majorisation(Algorithm):
    def settle(self, options: Options, data: Data) -> None:
        settle_lam(options, data, "adaptive")
        options.restart = options.restart or _DIRECTIONS
        if options.restart < 3:
            raise ValueError(
                f"restart must be at least 3 for {self.name!r}, which keeps x, its last change"
                " and a new direction"
            )
        if "sketch_size" in self.takes:
            settle_sketch(options, data, max(10 * options.restart, _SKETCH_ROWS))

    def parts_used(self, options: Options) -> set[str]:
        return super().parts_used(options) | ({"M"} if options.weighted else set())

    def system(self, parts: Parts, data: Data, regularizer: Regularizer) -> System:
        return with_L(parts, data, regularizer)

    def cycle_length(self, options: Options) -> None:
        return None  # its `restart` is the size of the subspace

    def monitors(self, setup: Setup, steps: Majorisation, first: Iterate) -> Iterator[Monitor]:
        options, parameter = setup.options, steps.parameter
        yield parameter
        if isinstance(options.lam, str):
            yield Plateau()
        if options.bounds and not self.takes_norms:
            yield Cycling()
        if options.lam == "auto":
            yield Smoothness(setup)
            if options.weighted and states_its_penalty(options.regularizer):
                yield Drift(setup, lambda: parameter.fits)

    def traffic(self, data: Data, cycle: int, steps: int) -> tuple[float, float, float]:
        held = cycle * (data.m + 2 * data.n)
        return held, 2 * steps * held, steps


METHODS = [
    _Majorisation(
        name=sketch + "mm",
        steps=functools.partial(Majorisation, majorant),
        objective=Reweighted,
        process="generalized Krylov",
        takes=_TAKES | ({"sketch_size"} if sketch else {"orthogonalization"}),
        implies={"sketch": "countsketch"} if sketch else {},
        two_sided=True,
        takes_norms=majorant is not SketchedMajorant,
        scales_in_double=True,
    )
    for sketch, majorant in _MAJORANTS.items()
]
