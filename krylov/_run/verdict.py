"""What to call a run that ended by itself, judged in double against the caller's data."""

import math

from lowprec._backend import Doubles, double_norm

from .._given.data import has_transpose
from .._halt import Exhausted, Halt, NotFinite, Returned, Settled, Stuck, Underflow, Vanished
from .._iterations.protocol import Iterate, Setup
from .stopping import Ending, Stopping

_WORST_CONVERGED, _WORST_EXPLAINED = 1e-2, 1e-1  # however coarse the format
_AMPLIFIED = 200


def working_accuracy(setup: Setup) -> float:
    """Return the relative residual that counts as solved when the caller sets no tolerance."""
    return max(min(4 * setup.parts.eps, _WORST_CONVERGED), 1e-12)


def judge(
    halt: Halt | None,
    iterate: Iterate,
    residual: Doubles,
    setup: Setup,
    stopping: Stopping | None,
) -> Ending:
    """Name the end of a run that halted, or with no `halt` took all its steps."""
    options, true = setup.options, double_norm(residual) / setup.data.b_norm
    if options.rtol and true <= options.rtol:
        return Ending("converged", "the true residual reached rtol")
    if halt is None:
        return Ending("maxiter", "maxiter was reached")
    if isinstance(halt, Settled):
        return Ending("stopped", str(halt))
    arrived = options.method.may_have_arrived(halt, setup.events)
    if stopping is None or not (isinstance(halt, Exhausted) or arrived):
        return _failure(halt, setup)
    failure, halt = halt, Exhausted("the next step was not finite") if arrived else halt
    if options.normal_rtol and stopping.meets_normal_rtol(iterate):
        return stopping.at_minimiser("the normal equations reached normal_rtol")
    unmet = bool(options.rtol)
    if options.stop == "discrepancy" and true > 1e-12:
        if stopping.fits_the_noise(true):
            return Ending("stopped", "the residual reached the noise level")
        unmet = True
    fits = true <= working_accuracy(setup) and not _penalty_pulls(iterate, setup, stopping)
    gradient = 0.0 if fits else _relative_gradient(iterate, residual, setup, stopping)
    # A penalty needs an orthogonal basis to mean what it says, and that is lost bit by bit.
    hybrid = stopping.objective.of_coefficients and iterate.lam
    explained = max(_AMPLIFIED * setup.parts.eps, 1e-10) if hybrid else working_accuracy(setup)
    if gradient <= min(explained, _WORST_EXPLAINED):
        if unmet or (options.normal_rtol and not fits) or gradient > _WORST_CONVERGED:
            return Ending("stalled", f"{halt}, and x is as good as this arithmetic allows")
        reason = f"{halt}, and x solves the problem"
        return Ending("converged", reason) if fits else stopping.at_minimiser(reason)
    watched = stopping.tolerance.best or stopping.noise.best
    if isinstance(halt, Returned) and not watched:
        return Ending("stopped", str(halt))
    if watched or isinstance(halt, Stuck):
        return Ending("stalled", str(halt), watched)
    return _failure(failure, setup)


def _penalty_pulls(iterate: Iterate, setup: Setup, stopping: Stopping) -> bool:
    """Tell whether an x that fits b would still move to lower its penalty."""
    data = setup.data
    if not (iterate.lam and iterate.x.any()):
        return False
    if not has_transpose(data.A):
        return bool(stopping.objective.penalty(iterate.x))
    pull = _relative_gradient(iterate, 0 * data.b, setup, stopping)
    return pull > working_accuracy(setup)


def _relative_gradient(
    iterate: Iterate, residual: Doubles, setup: Setup, stopping: Stopping
) -> float:
    """Return the objective's gradient over that at zero, which tells a lucky breakdown."""
    data, lam = setup.data, iterate.lam
    if (setup.options.method.for_rectangles and not lam) or not has_transpose(data.A):
        return math.inf
    # Bounds may hold x away from a zero at which the gradient vanishes.
    sizes = (double_norm(stopping.objective.pull(r)) for r in (data.b, residual))
    scale = next(filter(None, sizes), 0.0)
    gradient = double_norm(stopping.objective.gradient(iterate.x, residual, lam))
    # With A = 0 every x meets the normal equations, and none deserves to be called converged.
    return gradient / scale if scale > 0 else math.inf


def _failure(halt: Halt, setup: Setup) -> Ending:
    """Name a failure by its cause."""
    events = setup.events

    def where(kind: str, words: str) -> str:
        places = [name for name, seen in events.by_operation.items() if seen[kind]]
        return f"{halt} ({words} {', '.join(places)})" if places else str(halt)

    if isinstance(halt, NotFinite) and (first := events.first_overflow):
        return Ending("overflow", f"{halt}, after {first.format} overflowed in {first}")
    if isinstance(halt, Underflow) or (isinstance(halt, Vanished) and events.underflow):
        return Ending("underflow", where("underflow", "underflows in"))
    return Ending("breakdown", where("invalid", "NaN from"))
