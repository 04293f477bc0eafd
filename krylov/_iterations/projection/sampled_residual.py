"""The monitor that shows ``lam="auto"`` the true residual behind a quasi-residual."""

from ..._small.choice import Reference
from ..._small.tikhonov import Projected
from ..protocol import Monitor
from .row_sample import RowSample
from .steps import Projection


class SampledResidual(Monitor):
    """Poses each small problem of CMRH or LSLU again, on a sample of rows.

    A quasi-residual cannot be compared with the noise. The sample is drawn anew for each cycle.
    """

    def __init__(self, steps: Projection) -> None:
        self._steps, self._sample = steps, RowSample(steps.cycle, "choice of lam")

    def reference(self, small: Projected) -> Reference:
        """Return the small problem as the sample sees it."""
        if self._sample.cycle is not self._steps.cycle:
            self._sample = RowSample(self._steps.cycle, "choice of lam")
        return self._sample.reference(small, self._steps.small)
