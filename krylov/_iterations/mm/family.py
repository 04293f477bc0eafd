"""The methods "mm", "ss-mm" and "sp-mm"."""

from ..._given.algorithm import Algorithm
from ..._given.data import Data
from ..._request.combinations import settle_lam, settle_sketch
from ..._request.options import Options
from .steps import majorise

_DIRECTIONS, _SKETCH_ROWS = 8, 4000
_TAKES = {"regularizer", "lam", "gcv_weight", "restart", "bounds", "basis_format"}


class _Majorisation(Algorithm):
    def settle(self, options: Options, data: Data) -> None:
        settle_lam(options, data)
        options.restart = options.restart or _DIRECTIONS
        if options.restart < 3:
            raise ValueError(
                f"restart must be at least 3 for {self.name!r}, which keeps x, its last change"
                " and a new direction"
            )
        if self.sketched:
            settle_sketch(options, data, max(10 * options.restart, _SKETCH_ROWS))

    def parts_used(self, options: Options) -> set[str]:
        return super().parts_used(options) | ({"M"} if options.weighted else set())


METHODS = [
    _Majorisation(
        name=sketch + "mm",
        steps=majorise,
        process="generalized Krylov",
        kind="mm",
        family="mm",
        takes=_TAKES | ({"sketch_size"} if sketch else {"orthogonalization"}),
        two_sided=True,
        takes_norms=sketch != "ss-",
        penalty="irw",
        sketched=bool(sketch),
        refined=sketch == "sp-",
    )
    for sketch in ("", "ss-", "sp-")
]
