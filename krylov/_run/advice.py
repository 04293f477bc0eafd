"""The warnings of a result: each is a cause, in the user's terms, and what to change."""

import math
from collections.abc import Iterator

from lowprec import Events, Origin
from lowprec._backend import peak

from .._halt import Exhausted, Halt, Singular, Underflow, Unsuitable, Vanished
from .._iterations.protocol import Iterate, Report, Setup
from .._penalties.regularizers import Unweighted
from .stopping import Ending, Stopping

_QUANTITIES = {
    "first residual": "the first residual",
    "next vector of U": "a new basis vector",
    "next vector of V": "a new basis vector",
    "A z": "a product with A",
    "A p": "a product with A",
    "A' u": "a product with the transpose of A",
    "direction z": "a weighted direction",
    "factor of W L Z": "the weighted directions",
    "projected problem": "the coefficients of x",
}
_ACCUMULATE = "accumulate='fp32'"
_ATTAINABLE = 30  # times the coarsest format's eps: a residual that rounding alone explains
_WORKING = 4  # the same for a residual that leaves nothing to gain
_UNFITTED, _AMPLE_STEPS = 0.3, 16  # a relative residual that so many steps should have got under


class Advice:
    """Reads a finished run."""

    def __init__(
        self, setup: Setup, ending: Ending, halt: Halt | None, events: Events, true: float
    ) -> None:
        self._setup, self._options, self._status = setup, setup.options, ending.status
        self._halt, self._events, self._true = halt, events, true
        eps = max(format.eps for format in setup.parts.iterating)
        self._floor = max(min(_ATTAINABLE * eps, 0.05), 1e-12)
        self._exact = _WORKING * eps

    def warnings(
        self, steps: int, iterate: Iterate, report: Report, stopping: Stopping | None
    ) -> list[str]:
        """Return the warnings, causes before their effects."""
        found = [*self._of_range(), *self._of_sums(), *report.warnings]
        if self._status == "converged":  # checked, so nothing on the way there matters
            return list(report.warnings)
        solved = self._true <= self._floor
        if self._status == "breakdown":
            found += self._of_breakdown(iterate, solved)
        if not solved:
            found += report.symptoms()
        if self._status not in ("overflow", "underflow"):
            found += self._of_residual(iterate, report, stopping, solved)
            found = found or list(self._of_fit(steps))
        if not found and self._true > self._exact:
            found += report.norm_symptoms()
        return found

    def _of_range(self) -> Iterator[str]:
        if first := self._events.first_overflow:
            excess = f" by {_binades(first.binades)}" if first.binades else ""
            lasting = (
                "" if self._status == "overflow" else ", and the run went on with a wrong value"
            )
            yield (
                f"{_place(first)} exceeded the range of {first.format}{excess}{lasting};"
                f" {self._cure_for_overflow(first)}."
            )
        if self._status == "underflow":
            halt, format = self._halt, self._setup.system.ar.format
            size = halt.size if isinstance(halt, Underflow) else 0.0
            if isinstance(halt, Vanished) and not self._setup.system.b.any():
                size, format = peak(self._setup.data.b), self._setup.parts.residual.ar.format
            short = math.log2(format.smallest_subnormal) - math.log2(size) if size else 0.0
            amount = f", {_binades(math.ceil(short))} below" if short > 0 else " below"
            cures = self._rescaling()
            if "norm" in str(halt):
                cures = ["norm='scaled' or " + _ACCUMULATE + " in the Arithmetic"]
            if self._true <= self._floor:
                cures = [f"rtol={self._floor:.1g}, since x is already about as good as it can be"]
            yield f"{_capital(str(halt))}{amount} the range of {format}; use {' or '.join(cures)}."

    def _rescaling(self) -> list[str]:
        return ["a format with more exponent bits" if self._options.scale else "scale=True"]

    def _cure_for_overflow(self, first: Origin) -> str:
        cures = self._rescaling()
        if first.operation == "norm" and first.binades:
            # The norm itself, which is the root of what overflowed, must fit too.
            narrowest = min(format.max for format in self._setup.parts.iterating)
            if first.binades < math.log2(narrowest):
                cures.append(f"norm='scaled' or {_ACCUMULATE} in the Arithmetic")
            else:
                return f"use {cures[0]}, as a scaled norm or an accumulator cannot hold it either"
        return f"use {', or '.join(cures)}"

    def _of_sums(self) -> Iterator[str]:
        if first := self._events.first_stagnation:
            yield (
                f"{_place(first)} lost most of its value in {first.format}, because its terms were"
                f" too small to move the sum; use {_ACCUMULATE} in the Arithmetic, or"
                " summation='pairwise' if the terms themselves do not underflow."
            )

    def _of_breakdown(self, iterate: Iterate, solved: bool) -> Iterator[str]:
        halt = self._halt
        if isinstance(halt, Unsuitable):
            yield f"{_capital(str(halt)).rstrip('.')}."
        elif not isinstance(halt, Exhausted):
            yield f"{_capital(str(halt))}; check A, M and the regularizer for NaN and infinity."
        elif not (solved or iterate.lam):
            lost = "lost rank" if isinstance(halt, Singular) else "cannot grow"
            yield (
                f"The basis {lost} before the problem was solved: A is singular or too ill"
                " conditioned for this arithmetic, so x may be mostly noise; use a penalty, as in"
                " 'h-lsqr', or stop='discrepancy'."
            )

    def _of_residual(
        self, iterate: Iterate, report: Report, stopping: Stopping | None, solved: bool
    ) -> Iterator[str]:
        options, true = self._options, self._true
        method, stalled = options.method, self._status == "stalled"
        if options.stop == "discrepancy" and stopping and not stopping.fits_the_noise(true):
            twin = f"'ss-{method.name}', " if method.quasi else ""
            yield (
                f"stop='discrepancy' was not met: the true residual is {true:.3g}, and noise_level"
                f" {options.noise_level:.3g}; use {twin}a penalised method with lam='auto', or"
                " more steps if the status is maxiter."
            )
        elif stalled:
            yield self._of_stall()
        elif not solved and true > 2 * iterate.residual:
            implied = report.implied and report.implied()
            if implied is not None and true > 2 * implied:
                yield (
                    f"The method's own residual, {implied:.3g}, has left the true one, {true:.3g},"
                    " through rounding errors; judge by true_residual, and use restart= or a more"
                    " precise format."
                )
            elif implied is not None and method.sketched and implied > 3 * iterate.residual:
                yield (
                    f"The sketch puts the residual at {iterate.residual:.3g}, and it is"
                    f" {true:.3g}; raise sketch_size."
                )
        if stopping and true > 2 * max(self._starting_residual(), 1.0):
            yield (
                f"The true residual has grown to {true:.3g}, so x is worse than none; use"
                " 'gmres' or 'lsqr', whose residuals cannot grow, or a more precise format."
            )
        weighted = method.flexible and not (isinstance(options.regularizer, Unweighted))
        square = not method.two_sided or options.M is not None
        if (
            options.rtol
            and weighted
            and square
            and not (solved or method.penalty or options.preconditioner)
        ):
            yield (
                f"{method.name!r} weights its directions to favour a sparse x, which slows a plain"
                " linear solve; regularizer=None turns the weights off."
            )

    def _of_fit(self, steps: int) -> Iterator[str]:
        options, method = self._options, self._options.method
        one_sided = method.projects and not method.two_sided
        unfitted = self._true > max(_UNFITTED, 2 * (options.noise_level or 0.0))
        if one_sided and options.lam == "auto" and unfitted and steps >= _AMPLE_STEPS:
            yield (
                f"x leaves a residual of {self._true:.3g}; unless the noise is that large, this"
                " subspace does not suit A, so use a method with the transpose, such as 'h-lslu'."
            )

    def _starting_residual(self) -> float:
        data = self._setup.data
        return 1.0 if data.x0 is None or self._true <= 2 else data.relative_residual(data.x0)

    def _of_stall(self) -> str:
        options, true = self._options, self._true
        reached = f"The true residual stopped at {true:.3g}"
        if options.rtol and true > self._floor and options.method.two_sided:
            return (
                f"{reached}, above rtol; if no x fits b, as with noise or a penalty, use"
                " normal_rtol, and otherwise a more precise format."
            )
        refine = (
            "use restart=" if "restart" in options.method.takes else "use 'gmres' with restart="
        )
        if options.method.kind == "mm" or options.restart:
            refine = "use arithmetic={'x': 'fp64', 'residual': 'fp64', ...}"
        elif self._setup.parts.eps > 1e-15:
            refine += " with the parts x and residual in fp64"
        asked = ", above the tolerance" if options.rtol or options.normal_rtol else ""
        return f"{reached}{asked}, where rounding errors undo further steps; to go lower, {refine}."


def _binades(count: int) -> str:
    return "1 binade" if count == 1 else f"{count} binades"


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _place(origin: Origin) -> str:
    """Say what was being computed."""
    quantity = _QUANTITIES.get(origin.label or "", origin.label or "a vector")
    what = {
        "round": f"An entry of {quantity}",
        "norm": f"The squared norm of {quantity}",
        "dot": f"An inner product for {quantity}",
        "sum": f"A sum for {quantity}",
    }.get(origin.operation, f"An entry of {quantity}")
    part = f" in the part {origin.part}" if origin.part else ""
    return f"{what} at step {origin.step}{part}"
