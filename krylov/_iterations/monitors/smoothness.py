"""Noticing that a penalty on the entries of x does not suit a smooth solution."""

from lowprec._backend import Doubles, double_norm, native_dot

from ..._diagnosis import Diagnosis, Remedy
from ..protocol import Iterate, Monitor, Report, Setup

_LAG = 4  # entries: a little more than the width of a star or a spectral line
_UNFITTED = 0.3  # a relative residual
_SMOOTH, _VERY_SMOOTH, _FINE = 0.5, 0.9, 0.6  # correlations at that lag


class Smoothness(Monitor):
    """Warns if x is smooth, and all that was added once the data were fitted is fine detail.

    The data all but decide both the 1-norm and the 2-norm of such an x. Neither penalty then keeps
    noise out, and further steps only let more in. The monitor never changes a run.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._fit: tuple[int, Doubles, float] | None = None  # a step, its x and its residual

    def watch(self, step: int, iterate: Iterate) -> None:
        """Of steps 1, 2, 4 and so on, keep the last that halved the residual."""
        if self._setup.system.has_L:
            return
        if step.bit_count() == 1 and (not self._fit or 2 * iterate.residual < self._fit[2]):
            self._fit = step, iterate.x, iterate.residual

    def report(self, steps: int, iterate: Iterate) -> Report:
        """Compare the answer with that step."""
        if not self._fit or self._fit[0] >= steps or 2 * iterate.residual < self._fit[2]:
            return Report()
        (step, then, _), x = self._fit, iterate.x
        added = x - then
        # Reweighting can break a smooth x into spikes altogether.
        smooth = _correlation(x) > _SMOOTH or _correlation(then) > _VERY_SMOOTH
        if not smooth or _correlation(added) >= _FINE:
            return Report()
        share = double_norm(added) / double_norm(x)
        # A change far below the residual does not matter; nor does any, if x is far from fitting.
        if self._setup.data.relative_residual(x) >= min(2 * share, _UNFITTED):
            return Report()
        finding = (
            "The solution is not sparse, but smooth apart from any edges, so a penalty on the"
            " entries of x does not suit it. After step {step} the fit hardly improved, while x"
            " changed by {share:.1%}, in fine detail that may be noise"
        )
        remedies = smooth_penalty(self._setup)
        return Report(warnings=[Diagnosis("smooth", finding, *remedies, step=step, share=share)])


def smooth_penalty(setup: Setup) -> list[Remedy]:
    """Return the call that penalises the differences between neighbours, if this one does not."""
    if setup.system.has_L:
        return []
    note = "" if hasattr(setup.data.A, "image_shape") else "krylov.TV(shape) for a picture"
    return [Remedy(note, method="mm" if setup.options.bounds else "h-lsqr", regularizer="tv")]


def _correlation(x: Doubles) -> float:
    """Return the correlation of x with itself, moved along by a few entries."""
    if len(x) <= _LAG or not (size := double_norm(x)):
        return 0.0
    x = x / size
    return native_dot(x[_LAG:], x[:-_LAG])
