"""The CMRH, LSLU, GMRES and LSQR families. A name lists its parts: ``[ss-|sp-][h-|irw-][f]``."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from lowprec._backend import bytes_per_entry

from ..._given.data import Data
from ..._given.parts import Parts
from ..._penalties.regularizers import TV, Regularizer
from ..._request.algorithm import Algorithm, Sizes
from ..._request.combinations import drop_unreached_restart, settle_lam, settle_sketch
from ..._request.options import Options
from ..._spaces.systems import System, in_standard_form
from ..monitors.checkpoints import Checkpoints
from ..monitors.plateau import Plateau
from ..monitors.smoothness import Smoothness
from ..objective import Hybrid, Objective, Reweighted
from ..protocol import Iterate, Monitor, Setup
from .inspection import Inspection
from .sampled_residual import SampledResidual
from .steps import Projection
from .suitability import Suitability
from .variants import Form, Variant

# Each family's process, and if it needs a square matrix, the family that does not.
_FAMILIES = {
    "cmrh": ("Hessenberg", "lslu"),
    "lslu": ("gen. Hessenberg", None),
    "gmres": ("Arnoldi", "lsqr"),
    "lsqr": ("Golub-Kahan", None),
}
_PREFIXES = {"": Objective, "h-": Hybrid, "f": Objective, "h-f": Hybrid, "irw-f": Reweighted}


@dataclass(frozen=True, kw_only=True)
class _Projection(Algorithm):
    form: Form

    def settle(self, options: Options, data: Data) -> None:
        form = self.form
        self._check_transform(options)
        drop_unreached_restart(options)
        if form.penalised:
            settle_lam(options, data, "dimension" if form.eliminates else "adaptive")
        if options.adaptive == "restart":
            options.restart = options.maxiter
        if form.sketched:
            settle_sketch(options, data, 10 * (options.restart or options.maxiter))
        elif options.direction == "orthogonal":
            advice = f"'ss-{self.name}'" if form.eliminates else "'basis', which is orthogonal"
            raise ValueError(f"direction='orthogonal' needs a sketched method; use {advice}")

    def is_random(self, options: Options) -> bool:
        samples = options.adaptive or (self.quasi and options.lam == "auto")
        return bool(samples) or super().is_random(options)

    def parts_used(self, options: Options) -> set[str]:
        return super().parts_used(options) | ({"M"} if self.form.flexible else set())

    def system(self, parts: Parts, data: Data, regularizer: Regularizer) -> System:
        only_penalises = self.form.hybrid and not self.form.flexible
        needs_inverse = None if only_penalises else self.name
        return in_standard_form(parts, data, regularizer, self.two_sided, needs_inverse)

    def sizes(self, root: float) -> Sizes:
        # The small entries of a basis gain from a large A.
        squares = self.takes_norms
        return Sizes(max(root / 4, 1.0), root if squares else root**2 / 4, squares, False)

    def bytes_per_step(self, setup: Setup) -> int:
        system, data, options = setup.system, setup.data, setup.options
        rows_of_L, variant = system.coefficient_count, Variant(self.form, setup)
        entries = max(data.m, rows_of_L * system.residual_is_transformed)
        entries += rows_of_L * (self.two_sided and options.direction != "residual")
        entries += data.n * variant.stores_directions
        if variant.factors_penalty:
            own_columns = system.has_L or data.x0 is not None or setup.parts.mixed
            entries += rows_of_L * (own_columns + (not self.form.sketched))
        in_double = data.n * (options.lam == "optimal")
        in_double += 3 * (data.m + rows_of_L) * options.diagnostics
        return int(entries * bytes_per_entry(system.ar, options.basis_format)) + 8 * in_double

    def traffic(self, data: Data, cycle: int, steps: int) -> tuple[float, float, float]:
        # Each step reads the vectors so far: twice to orthogonalize, and once to eliminate.
        length = data.m + data.n * self.two_sided
        reads = (1 if self.form.eliminates else 2) * (cycle + 1) / 2
        held = (cycle + 1) * length + cycle * data.n * self.form.flexible
        return held, steps * reads * length, math.ceil(steps / cycle)

    def monitors(self, setup: Setup, steps: Projection, first: Iterate) -> Iterator[Monitor]:
        yield Inspection(steps)
        if isinstance(setup.options.lam, str):  # a named rule's choice is compared with a safe one
            yield Plateau(not (self.two_sided or self.form.flexible or self.quasi))
        if setup.options.lam == "auto":
            if self.quasi:
                yield SampledResidual(steps)
            yield Checkpoints(setup, first.x)
            yield Smoothness(setup)
        yield Suitability(setup, self.form)

    def _check_transform(self, options: Options) -> None:
        on_schur = isinstance(options.regularizer, TV) and not self.two_sided
        if on_schur and (self.form.penalised or options.stop == "discrepancy"):
            what = "a penalty" if self.form.penalised else "the noise level"
            raise ValueError(
                f"with the TV regularizer {self.name!r} solves a transformed system (a Schur"
                f" complement), in which {what} has no meaning; use {self.for_rectangles!r} or"
                " another method of the LSLU and LSQR families"
            )
        if options.transforms and options.M is not None:
            raise ValueError(
                "M cannot be combined with TV or a regularizer's L, because the method already uses"
                " that matrix as its preconditioner; drop M"
            )


def _takes(form: Form) -> set[str]:
    takes = {"regularizer", "restart", "M", "side", "basis_format", "gcv"}
    takes |= {"lam", "gcv_weight"} if form.penalised else set()
    takes |= {"direction", "preconditioner"} if form.flexible else set()
    takes |= set() if form.eliminates else {"orthogonalization"}
    takes |= {"sketch", "sketch_size"} if form.sketched else set()
    takes |= set() if form.penalised or form.sketched else {"projected"}
    takes |= {"adaptive"} if form.reweighted and form.eliminates and not form.refined else set()
    return takes


def _members(family: str, process: str, for_rectangles: str | None) -> Iterator[Algorithm]:
    eliminates = "Hessenberg" in process
    for sketch in ("", "ss-", "sp-") if eliminates else ("",):
        for prefix, objective in _PREFIXES.items():
            form = Form(
                family,
                eliminates,
                two_sided=not for_rectangles,
                flexible=prefix.endswith("f"),
                hybrid=objective is Hybrid,
                reweighted=objective is Reweighted,
                sketched=bool(sketch),
                refined=sketch == "sp-",
            )
            yield _Projection(
                name=sketch + prefix + family,
                form=form,
                steps=functools.partial(Projection, form),
                objective=objective,
                process=process,
                takes=_takes(form),
                two_sided=form.two_sided,
                for_rectangles=for_rectangles and sketch + prefix + for_rectangles,
                takes_norms=form.refined or not eliminates,
                quasi=form.quasi,
            )


METHODS = [method for name, family in _FAMILIES.items() for method in _members(name, *family)]
