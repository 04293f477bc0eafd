"""The monitor of ``lam="auto"``."""

from lowprec._backend import Doubles

from ..._halt import Settled
from ..._penalties.regularizers import Lp
from ..protocol import Iterate, Monitor, Report, Retreat, Setup
from . import spikes
from .checkpoints import Checkpoints
from .inspection import Inspection


class Guards(Monitor):
    """Ends a run that drifts, or prefers an earlier iterate."""

    def __init__(self, setup: Setup, start: Doubles, inspection: Inspection) -> None:
        options, self._inspection, self._spiky = setup.options, inspection, False
        sparsifies = options.method.penalty == "irw" and isinstance(options.regularizer, Lp)
        watched = sparsifies and options.lam == "auto" and not setup.system.has_L
        self._spikes = spikes.Spikes() if watched else None
        self._checkpoints = Checkpoints(setup, start) if options.lam == "auto" else None

    def watch(self, step: int, iterate: Iterate) -> None:
        """Note a step."""
        if self._spikes and self._spikes.have_set_in(step, iterate):
            self._spiky = True
            raise Settled("further steps would only make x spikier")
        if self._checkpoints:
            self._checkpoints.note(step, iterate)

    def retreat(self, last: Iterate, residual: float) -> Retreat | None:
        """Prefer a checkpoint to an iterate that has drifted."""
        return self._checkpoints.retreat(last, residual, self._spiky) if self._checkpoints else None

    def report(self, steps: int, iterate: Iterate) -> Report:
        """Say what was seen."""
        if not (checkpoints := self._checkpoints):
            return Report()
        warnings = [spikes.WARNING] if self._spiky else []
        if checkpoints.has_swollen(iterate):
            warnings += self._inspection.noise_symptoms(steps, iterate)
        return Report(None, warnings, lambda: checkpoints.symptoms(steps, iterate))
