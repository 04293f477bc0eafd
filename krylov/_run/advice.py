"""The warnings of a finished run. Each names a cause, in the user's terms, and what to change."""

from collections.abc import Iterator

from lowprec._backend import Doubles, double_norm

from .._diagnosis import MORE_PRECISION, Diagnosis, Remedy
from .._given.data import has_transpose
from .._halt import Breakdown, Exhausted, Halt, Returned, Singular
from .._iterations.protocol import ATTAINABLE, Iterate, Report, Setup
from .range_advice import of_range, of_tapering
from .stopping import Ending, Stopping

_WORKING = 4  # times eps: a residual that leaves nothing to gain
_ILL_CONDITIONED = 30  # a size of |A| |x| / |b|, which bounds the condition number from below
_AMPLE = 4  # steps for each unknown
_IN_DOUBLE = {"x": "fp64", "residual": "fp64"}


class Advice:
    """Reads a run whose answer is `iterate`, with the true relative residual `true`."""

    def __init__(
        self,
        setup: Setup,
        stopping: Stopping | None,
        report: Report,
        ending: Ending,
        halt: Halt | None,
        iterate: Iterate,
        true: float,
    ) -> None:
        self._setup, self._options, self._method = setup, setup.options, setup.options.method
        self._stopping, self._status, self._halt = stopping, ending.status, halt
        self._iterate, self._true, self._report = iterate, true, report
        self._eps = max(format.eps for format in setup.parts.iterating)
        self._floor = setup.attainable
        self._solved = true <= self._floor

    def warnings(self, steps: int, residuals: Doubles) -> list[Diagnosis]:
        """Return the warnings, causes before their effects. `residuals` is the history's."""
        setup, solved, report = self._setup, self._solved, self._report
        if self._status == "converged":  # checked, so nothing on the way there matters
            return [*report.warnings, *([] if solved else setup.adjoint_warnings)]
        found = [*of_range(setup, self._status, self._halt, steps, self._floor if solved else 0.0)]
        found += report.warnings
        causes = [] if solved else [*setup.adjoint_warnings, *self._of_weighting()]
        if not causes and self._status in ("stalled", "breakdown", "maxiter"):
            causes = report.cause(self._halt)
        found += [*causes, *self._of_ending(steps, explained=bool(causes))]
        if not (solved or causes):
            found += report.symptoms()
        if self._status not in ("overflow", "underflow"):
            found += self._of_residual(steps)
        found += self._of_unreached_restart()
        if not found and self._true > _WORKING * self._eps:
            found += report.norm_symptoms()
        if not found:
            found += self._of_wandering(residuals)
        return [*of_tapering(setup), *found] if found else []

    def _of_unreached_restart(self) -> Iterator[Diagnosis]:
        restart, maxiter = self._options.unreached_restart or 0, self._options.maxiter
        if self._status == "maxiter" and restart > maxiter:
            yield Diagnosis(
                "no-effect",
                "{option} has no effect here, because maxiter counts steps and not cycles",
                Remedy(maxiter=10 * restart),
                option="restart",
            )

    def _of_wandering(self, residuals: Doubles) -> Iterator[Diagnosis]:
        """Notice a run that has had many times the steps that exact GMRES needs, to no avail."""
        data, half, stopping = self._setup.data, len(residuals) // 2, self._stopping
        long = self._status == "maxiter" and half >= _AMPLE * min(data.m, data.n)
        if not (long and stopping) or self._solved or isinstance(self._options.lam, str):
            return
        gained = residuals[-1] < residuals[:half].min()
        if not gained and self._backward_errors(stopping)[2] > max(self._floor, self._eps) ** 0.5:
            yield Diagnosis(
                "not-converged",
                "x is not the solution, though the last half of the steps did not lower the"
                " residual, so this method converges very slowly here, or not at all",
                Remedy(method=self._minimal_residual_method(square=False)),
                *([Remedy(M=None)] if self._options.M is not None else []),
            )

    def _of_weighting(self) -> Iterator[Diagnosis]:
        setup, data = self._setup, self._setup.data
        left = setup.M is not None and setup.system.residual_is_transformed
        ended = self._status in ("stalled", "breakdown")
        if left and self._method.two_sided and (data.m > data.n or ended):
            yield Diagnosis(
                "weighted-problem",
                "With M on the left the method minimises |M (b - A x)|. Where no x fits b, that is"
                " a weighted problem, whose solution is not the least-squares one",
                Remedy(M=None, side="right"),
                Remedy("side='right', with an M of n x n for n unknowns"),
            )

    def _of_ending(self, steps: int, explained: bool) -> Iterator[Diagnosis]:
        halt, options, true = self._halt, self._options, self._true
        if halt and halt.diagnosis:
            yield halt.diagnosis
        elif self._status == "breakdown" and not isinstance(halt, Exhausted):
            yield Diagnosis(
                "not-finite",
                "The run failed because {reason}; check A, M and the regularizer for NaN and"
                " infinity",
                reason=str(halt),
            )
        elif explained:
            return
        elif self._status == "breakdown" and isinstance(halt, Breakdown):
            yield Diagnosis(
                "breakdown",
                "The method broke down at a true residual of {true:.3g}: {reason}",
                Remedy(restart=max(steps, 20)) if steps and not options.restart else MORE_PRECISION,
                true=true,
                reason=str(halt),
            )
        elif isinstance(halt, Returned) and self._status != "stalled":
            if not steps:
                yield Diagnosis("no-steps", "The method returned without yielding an x")
            elif options.rtol or options.normal_rtol:
                yield Diagnosis(
                    "returned",
                    "The method returned before the tolerance was met, at a true residual of"
                    " {true:.3g}",
                    Remedy("to call it again on the residual", restart=steps),
                    true=true,
                )
        elif self._status == "breakdown" and not (self._solved or self._iterate.lam):
            yield self._of_spent_basis(steps)
        elif (
            (self._status == "breakdown" and options.rtol)
            or (self._status == "stalled" and not self._misses_the_noise())
            or self._asks_too_much()
        ):
            yield self._of_stall(steps)

    def _of_spent_basis(self, steps: int) -> Diagnosis:
        """Explain a basis that ended before the problem was solved."""
        options, data, lost_rank = self._options, self._setup.data, isinstance(self._halt, Singular)
        is_full = steps >= min(data.m, data.n) and not lost_rank
        if is_full and self._amplification() < _ILL_CONDITIONED:
            return self._of_rounding(
                "The basis spans the whole space, but the residual is still {true:.3g}", steps
            )
        return Diagnosis(
            "singular",
            "The basis {ended} before the problem was solved: {matrix} is singular or too ill"
            " conditioned for this arithmetic, so x may be mostly noise",
            Remedy("for its penalty", method="h-lsqr"),
            MORE_PRECISION,
            *([Remedy(M=None)] if options.M is not None else []),
            Remedy(stop="discrepancy"),
            ended="lost rank" if lost_rank else "stopped growing",
            matrix="A" if options.M is None else "A, as M preconditions it,",
        )

    def _amplification(self) -> float:
        """Return ``|A| |x| / |b|``, by which the residual magnifies a relative error in x."""
        norm = self._stopping.norm_of_A if self._stopping else 0.0
        return norm * double_norm(self._iterate.x) / self._setup.data.b_norm

    def _asks_too_much(self) -> bool:
        """Tell whether the steps ran out at an x as good as its format holds, far above rtol."""
        eps, stopping = self._setup.parts.eps, self._stopping
        beyond = self._status == "maxiter" and 0 < self._options.rtol < eps / 4
        return bool(beyond and stopping and self._backward_errors(stopping)[0] <= _WORKING * eps)

    def _misses_the_noise(self) -> bool:
        asked = self._options.stop == "discrepancy"
        return bool(asked and self._stopping and not self._stopping.fits_the_noise(self._true))

    def _of_stall(self, steps: int) -> Diagnosis:
        options, true, stopping = self._options, self._true, self._stopping
        assert stopping is not None
        reached = "The true residual stopped at {true:.3g}"
        reached += ", above the tolerance" if options.rtol or options.normal_rtol else ""
        of_residual, of_gradient, optimality = self._backward_errors(stopping)
        noise = min(ATTAINABLE * self._eps, 0.3)
        if options.rtol and of_residual > noise and optimality <= noise**0.5:
            return Diagnosis(
                "inconsistent",
                reached + ", because even the minimiser leaves a residual of about that size, as"
                " happens with noise, bounds or a penalty",
                Remedy(rtol=0.0, normal_rtol=float(f"{max(3 * optimality, self._floor):.0e}")),
                true=true,
            )
        if min(of_residual, of_gradient) > noise and not self._shows_rounding():
            return Diagnosis(
                "stagnation",
                reached + ", because these steps would gain nothing even in exact arithmetic",
                *([Remedy(restart=None)] if options.restart else []),
                *([Remedy(M=None)] if options.M is not None else []),
                Remedy(method=self._minimal_residual_method(square=False)),
                true=true,
            )
        return self._of_rounding(reached, steps)

    def _of_rounding(self, reached: str, steps: int) -> Diagnosis:
        can_restart = "restart" in self._method.takes and not self._options.restart
        cycle = {"restart": max(min(steps, 20), 1)} if can_restart else {}
        return Diagnosis(
            "rounding-stall",
            reached + ", because rounding errors cancel the gain of further steps",
            Remedy("for iterative refinement", **cycle, parts=_IN_DOUBLE),
            MORE_PRECISION,
            true=self._true,
        )

    def _backward_errors(self, stopping: Stopping) -> tuple[float, float, float]:
        """Return the residual and the gradient over what rounding x would do to each.

        The third is the gradient over ``|A| |r|``, which `normal_rtol` bounds.
        """
        data, x, norm = self._setup.data, self._iterate.x, stopping.norm_of_A
        reach = 1 + self._amplification()
        if not (norm and has_transpose(data.A)):
            return self._true / reach, 1.0, 1.0
        gradient = stopping.objective.gradient(x, data.residual(x), self._iterate.lam)
        size = double_norm(gradient) / norm
        return self._true / reach, size / reach, size / (self._true or 1.0)

    def _shows_rounding(self) -> bool:
        """Tell whether values left a format's best range, or the recurrences left the truth."""
        setup = self._setup
        if setup.events.underflow or setup.events.overflow or list(of_tapering(setup)):
            return True
        return (implied := self._implied()) is not None and self._true > 2 * implied

    def _implied(self) -> float | None:
        """Return the relative residual that the method's recurrences imply, if they do."""
        if self._setup.system.residual_is_transformed:
            return None
        return self._report.implied() if self._report.implied else self._iterate.residual

    def _of_residual(self, steps: int) -> Iterator[Diagnosis]:
        options, true, estimate = self._options, self._true, self._iterate
        if self._misses_the_noise():
            yield Diagnosis(
                "discrepancy-not-met",
                "stop='discrepancy' was not met: the true residual is {true:.3g}, and noise_level"
                " is {noise_level:.3g}",
                *self._ways_to_the_noise(),
                true=true,
                noise_level=options.noise_level,
            )
        elif self._status != "stalled" and not self._solved and true > 2 * estimate.residual:
            yield from self._of_estimate(steps)
        if self._stopping and true > 2 * max(self._starting_residual(), 1.0):
            yield Diagnosis(
                "diverged",
                "The true residual has grown to {true:.3g}, so x fits b worse than zero does",
                Remedy("which cannot diverge", method=self._minimal_residual_method()),
                MORE_PRECISION,
                true=true,
            )

    def _ways_to_the_noise(self) -> list[Remedy]:
        if self._status == "maxiter":
            return [Remedy(maxiter=4 * self._options.maxiter)]
        sketched = [Remedy(method=f"ss-{self._method.name}")] if self._method.quasi else []
        return [*sketched, Remedy("for its penalty", method="h-lsqr", stop=None)]

    def _minimal_residual_method(self, square: bool = True) -> str:
        """Return a method for the same problem that lowers its objective at every step."""
        if self._iterate.lam:
            return "h-lsqr" if self._method.objective.quadratic else "irw-flsqr"
        return "gmres" if square and self._method.for_rectangles else "lsqr"

    def _of_estimate(self, steps: int) -> Iterator[Diagnosis]:
        options, true, estimate = self._options, self._true, self._iterate.residual
        if not steps or (implied := self._implied()) is None:
            return
        if true > 2 * implied:
            yield Diagnosis(
                "residual-gap",
                "The method's estimate of the residual is {own:.3g}, but the true residual is"
                " {true:.3g}. The gap comes from rounding errors",
                *([] if options.restart else [Remedy(restart=max(min(steps // 2, 20), 1))]),
                MORE_PRECISION,
                own=implied,
                true=true,
            )
        elif options.sketch_size and implied > 3 * estimate:
            yield Diagnosis(
                "small-sketch",
                "The sketch is too small: it estimates the residual as {estimate:.3g}, but the true"
                " residual is {true:.3g}",
                Remedy(sketch_size=4 * options.sketch_size),
                estimate=estimate,
                true=true,
            )

    def _starting_residual(self) -> float:
        data = self._setup.data
        return 1.0 if data.x0 is None or self._true <= 2 else data.relative_residual(data.x0)
