"""From a checked request to its `Result`."""

import numpy as np

from lowprec import Events
from lowprec._backend import double_norm, watch

from .._given.data import Data
from .._given.parts import Parts
from .._halt import Exhausted, Halt
from .._iterations.protocol import Iterate, Report, Setup
from .._request.options import Options
from .._results.result import Result
from .advice import Advice
from .loop import Loop, Observer
from .resources import blas_threads
from .stopping import Ending
from .verdict import judge


def run(parts: Parts, data: Data, options: Options, observer: Observer | None) -> Result:
    """Iterate, and report. A MemoryError on the way carries the steps so far as its ``result``."""
    counts_before = parts.counts()
    with (
        watch(*parts.all) as events,
        np.errstate(all="ignore"),
        blas_threads(parts.A.ar, data.A),
        parts.basis,
    ):
        with parts.default.label("set-up", 0):
            setup = Setup(parts, data, options, events)
        loop = Loop(setup, observer)
        outcome = loop.run()
        record, stopping = loop.record, loop.stopping
        iterate, failure = record.last_finite()
        outcome = outcome if isinstance(outcome, MemoryError) else failure or outcome
        halt = outcome if isinstance(outcome, Halt) else None
        residual = data.residual(iterate.x)
        true, retreat = double_norm(residual) / data.b_norm, None
        if isinstance(outcome, MemoryError):
            ending = Ending("stopped", f"memory ran out ({outcome})")
        elif isinstance(outcome, Ending):
            ending = outcome
        else:
            ending = judge(halt, iterate, residual, setup, stopping)
            if _may_retreat(ending, halt, options):
                retreat = next(
                    filter(None, (m.retreat(iterate, true) for m in setup.monitors)), None
                )
        taken = len(record.rows)
        if retreat:
            reason = f"the steps that followed, up to {taken}, made x worse"
            ending = Ending("stopped", reason, (retreat.step, retreat.iterate))
        if ending.back:
            step, iterate = ending.back
            record.go_back(step)
            true = data.relative_residual(iterate.x)
        steps, best = len(record.rows), record.best(iterate)
        report = _report(setup, steps, iterate)
        history = record.history()
        advice = Advice(setup, stopping, report, ending, halt, iterate, true)
        found = [*advice.warnings(taken, history.residual), *([retreat.warning] if retreat else [])]
    setup.monitors.clear()  # they hold the setup, and that circle would keep the bases alive
    result = Result(
        method=options.method.name,
        x=iterate.x / data.units.of_x,
        iterations=steps,
        status=ending.status,
        message=_message(ending, steps, true, events),
        events=events,
        counts=parts.counts() - counts_before,
        rounded_once=tuple(sorted(setup.system.rounded_once)),
        history=history,
        best_x=best.x if best else None,
        best_iteration=best.step if best else None,
        best_error=best.error if best else None,
        factorization=report.factorization,
        true_residual=true,
        warnings=tuple(options.method.amended(warning, events) for warning in found),
        arithmetic=parts.described(options.method.parts_used(options)),
        method_version=options.method.version,
    )
    if isinstance(outcome, MemoryError):
        error = MemoryError(str(outcome) or "out of memory; lower maxiter, or use restart=")
        error.result = result  # type: ignore[attr-defined]
        raise error
    return result


def _report(setup: Setup, steps: int, iterate: Iterate) -> Report:
    """Merge the monitors' reports. Of symptoms, the first monitor that has any is heard."""
    reports = [monitor.report(steps, iterate) for monitor in setup.monitors]
    return Report(
        next((report.factorization for report in reports if report.factorization), None),
        [*setup.warnings, *(warning for report in reports for warning in report.warnings)],
        lambda: next(filter(None, (report.symptoms() for report in reports)), []),
        next((report.implied for report in reports if report.implied), None),
        lambda: next(filter(None, (report.norm_symptoms() for report in reports)), []),
        lambda halt: next(filter(None, (report.cause(halt) for report in reports)), []),
    )


def _may_retreat(ending: Ending, halt: Halt | None, options: Options) -> bool:
    """Tell whether the run only ran out of steps or space, with no tolerance to aim at."""
    failed = ending.status in ("overflow", "underflow") or not isinstance(halt, Exhausted | None)
    return not (failed or options.rtol or options.normal_rtol or options.stop)


def _message(ending: Ending, steps: int, true: float, events: Events) -> str:
    message = f"After {steps} {'step' if steps == 1 else 'steps'}: {ending.reason}."
    if ending.status in ("converged", "stalled", "breakdown", "underflow"):
        message += f" The true relative residual is {true:.3g}."
    if (first := events.first_overflow) and ending.status != "overflow":
        message += f" {first.format} overflowed on the way, first in {first}."
    return message
