"""Noticing that a projection method was the wrong one for its problem."""

from ..._diagnosis import Diagnosis, Remedy
from ..._halt import Exhausted, Halt, Singular
from ..protocol import Iterate, Monitor, Report, Setup
from .variants import Form

_UNFITTED, _AMPLE_STEPS = 0.3, 16  # a relative residual that so many steps should have got under


class Suitability(Monitor):
    """Compares what was asked for with what the method's kind can give."""

    def __init__(self, setup: Setup, form: Form) -> None:
        self._setup, self._options, self._form = setup, setup.options, form

    def report(self, steps: int, iterate: Iterate) -> Report:
        """Say which other method would do better."""
        return Report(
            warnings=self._of_weights(iterate) if steps else [],
            norm_symptoms=lambda: self._of_fit(steps, iterate),
            cause=lambda halt: self._of_surrogate(steps, iterate, halt),
        )

    def _is_above(self, iterate: Iterate, level: float) -> bool:
        return self._setup.data.relative_residual(iterate.x) > max(level, self._setup.attainable)

    def _of_weights(self, iterate: Iterate) -> list[Diagnosis]:
        options, form, name = self._options, self._form, self._options.method.name
        weighted = form.flexible and options.weighted and not options.preconditioner
        linear = options.rtol and not form.penalised and (not form.two_sided or self._setup.M)
        if not (weighted and linear and self._is_above(iterate, options.rtol)):
            return []
        finding = (
            "{method!r} weights its directions to favour a sparse x, which slows a linear solve"
        )
        return [Diagnosis("weights", finding, Remedy(regularizer=None), method=name)]

    def _of_fit(self, steps: int, iterate: Iterate) -> list[Diagnosis]:
        options = self._options
        tried = not self._form.two_sided and options.lam == "auto" and steps >= _AMPLE_STEPS
        if not (tried and self._is_above(iterate, max(_UNFITTED, 2 * (options.noise_level or 0)))):
            return []
        finding = (
            "x leaves a residual of {true:.3g}. Unless the noise is that large, this problem"
            " needs a method that also multiplies by the transpose of A"
        )
        true = self._setup.data.relative_residual(iterate.x)
        return [Diagnosis("unsuitable-subspace", finding, Remedy(method="h-lslu"), true=true)]

    def _of_surrogate(self, steps: int, iterate: Iterate, halt: Halt | None) -> list[Diagnosis]:
        form, data = self._form, self._setup.data
        filled = isinstance(halt, Exhausted) and not isinstance(halt, Singular) and steps >= data.n
        inexact = form.eliminates and not form.refined and not iterate.lam
        if not (filled and inexact and data.m > data.n and self._is_above(iterate, 0.0)):
            return []
        finding = (
            "{method!r} minimises only a stand-in for the residual's norm, so where no x fits b its"
            " answer is not the least-squares solution"
        )
        remedies = Remedy(method="lsqr"), Remedy(method="sp-lslu")
        return [Diagnosis("surrogate", finding, *remedies, method=self._options.method.name)]
