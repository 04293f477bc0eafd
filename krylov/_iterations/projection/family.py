"""The CMRH, LSLU, GMRES and LSQR families. A name lists its parts: ``[ss-|sp-][h-|irw-][f]``."""

from collections.abc import Iterator

from lowprec._backend import bytes_per_entry

from ..._given.algorithm import Algorithm
from ..._given.data import Data
from ..._penalties.regularizers import TV
from ..._request.combinations import settle_lam, settle_sketch
from ..._request.options import Options
from ..monitors.checkpoints import Checkpoints
from ..monitors.smoothness import Smoothness
from ..protocol import Iterate, Monitor, Setup
from .steps import project
from .suitability import Suitability
from .variants import factors_penalty, stores_directions

# Each family's process, and if it needs a square matrix, the family that does not.
_FAMILIES = {
    "cmrh": ("Hessenberg", "lslu"),
    "lslu": ("gen. Hessenberg", None),
    "gmres": ("Arnoldi", "lsqr"),
    "lsqr": ("Golub-Kahan", None),
}
_VARIANTS = {"": None, "h-": "h", "f": None, "h-f": "h", "irw-f": "irw"}


class _Projection(Algorithm):
    def settle(self, options: Options, data: Data) -> None:
        self._check_total_variation(options)
        settle_lam(options, data)
        if options.adaptive == "restart":
            options.restart = options.maxiter
        if self.sketched:
            settle_sketch(options, data, 10 * (options.restart or options.maxiter))
        if options.direction == "orthogonal" and not self.sketched:
            advice = f"'ss-{self.name}'" if self.eliminates else "'basis', which is orthogonal"
            raise ValueError(f"direction='orthogonal' needs a sketched method; use {advice}")

    def bytes_per_step(self, setup: Setup) -> int:
        system, data, options = setup.system, setup.data, setup.options
        rows_of_L = system.coefficient_count
        entries = max(data.m, rows_of_L * system.residual_is_transformed)
        entries += rows_of_L * (self.two_sided and options.direction != "residual")
        entries += data.n * stores_directions(setup)
        if factors_penalty(setup):
            own_columns = system.has_L or data.x0 is not None or setup.parts.mixed
            entries += rows_of_L * (own_columns + (not self.sketched))
        in_double = data.n * (options.lam == "optimal")
        in_double += 3 * (data.m + rows_of_L) * options.diagnostics
        return int(entries * bytes_per_entry(system.ar, options.basis_format)) + 8 * in_double

    def monitors(self, setup: Setup, first: Iterate) -> list[Monitor]:
        is_auto = setup.options.lam == "auto"
        of_auto = [Checkpoints(setup, first.x), Smoothness(setup)] if is_auto else []
        return [*of_auto, Suitability(setup)]

    def _check_total_variation(self, options: Options) -> None:
        on_schur = isinstance(options.regularizer, TV) and not self.two_sided
        if on_schur and (self.penalty or options.stop == "discrepancy"):
            raise ValueError(
                f"with the TV regularizer {self.name!r} solves a transformed system (a Schur"
                f" complement), in which {'a penalty' if self.penalty else 'the noise level'} has"
                f" no meaning; use {self.for_rectangles!r} or another method of the LSLU and LSQR"
                " families"
            )


def _members(family: str, process: str, for_rectangles: str | None) -> Iterator[Algorithm]:
    eliminates = family in ("cmrh", "lslu")
    for sketch in ("", "ss-", "sp-") if eliminates else ("",):
        for variant, penalty in _VARIANTS.items():
            flexible = variant.endswith("f")
            takes = {"regularizer", "restart", "M", "side", "basis_format"}
            takes |= {"lam", "gcv_weight"} if penalty else set()
            takes |= {"direction", "preconditioner"} if flexible else set()
            takes |= set() if eliminates else {"orthogonalization"}
            takes |= {"sketch", "sketch_size"} if sketch else set()
            takes |= set() if penalty or sketch else {"projected"}
            takes |= {"adaptive"} if penalty == "irw" and eliminates and sketch != "sp-" else set()
            yield _Projection(
                name=sketch + variant + family,
                steps=project,
                process=process,
                kind="projection",
                family=family,
                takes=takes,
                two_sided=not for_rectangles,
                for_rectangles=for_rectangles and sketch + variant + for_rectangles,
                takes_norms=sketch == "sp-" or not eliminates,
                penalty=penalty,
                eliminates=eliminates,
                flexible=flexible,
                sketched=bool(sketch),
                refined=sketch == "sp-",
            )


METHODS = [method for name, family in _FAMILIES.items() for method in _members(name, *family)]
