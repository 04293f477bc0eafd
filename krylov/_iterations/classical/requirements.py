"""Telling, in double, whether A and M have the symmetry, sign and rank that a method needs."""

import functools
import math

import numpy as np

from lowprec import Format
from lowprec._backend import Doubles, double_norm

from ..._diagnosis import MORE_PRECISION, Diagnosis, Remedy
from ..._halt import Halt, Unsuitable
from ..._spaces.spectrum import Product
from ..protocol import Iterate, Monitor, Report, Setup

_GMRES = Remedy(method="gmres")
_NULL = 1e-7  # a relative |A v| whose square, and so v' A v, is lost in double


def indefinite(matrix: str, rounded_to: Format | None = None) -> Unsuitable:
    """Return the halt for a v with ``v' A v <= 0``, or the same of M, in truth or by rounding."""
    if rounded_to is not None:
        finding = (
            "Rounding to {format} has made {matrix} look indefinite, though v' {matrix} v > 0 in"
            " double"
        )
        names = {"matrix": matrix, "format": rounded_to.name}
        return Unsuitable(Diagnosis("rounded-indefinite", finding, MORE_PRECISION, _GMRES, **names))
    finding = "{matrix} is not positive definite: the method met a vector v with v' {matrix} v <= 0"
    remedies = [Remedy(method="minres"), _GMRES] if matrix == "A" else [Remedy(M=None)]
    return Unsuitable(Diagnosis("indefinite", finding, *remedies, matrix=matrix))


def explain(setup: Setup, matrix: str, v: Doubles, computed: float) -> None:
    """Halt with the cause of a `computed` ``v' A v <= 0``, unless v is zero or it underflowed."""
    product = setup.data.in_double.matvec if matrix == "A" else setup.in_double.direction
    if size := double_norm(v):
        image, typical = product(v / size), np.random.default_rng(0).standard_normal(len(v))
        if double_norm(image) <= _NULL * double_norm(product(typical / double_norm(typical))):
            finding = "{matrix} is singular, and the method has met a vector of its null space"
            remedy = Remedy(method="lsqr") if matrix == "A" else Remedy(M=None)
            raise Unsuitable(Diagnosis("singular", finding, remedy, matrix=matrix))
        if not v / size @ image > 0:
            raise indefinite(matrix)
        if computed:
            raise indefinite(matrix, setup.system.ar.format)


class Contraction(Monitor):
    """Says so if Richardson's iteration ends further from b than it has been, and far from it."""

    def __init__(self) -> None:
        self._first = self._least = math.inf

    def watch(self, step: int, iterate: Iterate) -> None:
        """Note the residual."""
        self._first = iterate.residual if step == 1 else self._first
        self._least = min(self._least, iterate.residual)

    def report(self, steps: int, iterate: Iterate) -> Report:
        """Rounding errors, too, move a residual up and down, but only a small one."""
        if iterate.residual <= max(1.001 * self._least, self._first / 2):
            return Report()
        warning = Diagnosis(
            "no-contraction",
            "The residual has risen from {least:.3g} to {last:.3g}. Richardson's iteration"
            " converges only if the eigenvalues of I - M A lie inside the unit circle, where M is"
            " 1 / |A| unless it is given",
            _GMRES,
            least=self._least,
            last=iterate.residual,
        )
        return Report(symptoms=lambda: [warning])


class Requirements(Monitor):
    """Names what A or M lacks, if the problem was not solved."""

    def __init__(self, setup: Setup, symmetric: bool) -> None:
        self._setup, self._symmetric = setup, symmetric

    def report(self, steps: int, iterate: Iterate) -> Report:
        """Leave the tests until they are asked for."""
        singular = functools.cache(lambda: self._singular_M(iterate))
        return Report(symptoms=lambda: singular() or self._asymmetry(), cause=lambda _: singular())

    def _singular_M(self, iterate: Iterate) -> list[Diagnosis]:
        setup, data = self._setup, self._setup.data
        if setup.M is None:
            return []
        suspect = data.residual(iterate.x)
        if double_norm(suspect) <= setup.parts.eps**0.5 * data.b_norm:
            return []
        if transposed := setup.options.method.two_sided and setup.system.maps_directions:
            suspect = data.in_double.rmatvec(suspect) - iterate.lam * iterate.x
        return setup.M.singularity(suspect[:, None], transposed)

    def _asymmetry(self) -> list[Diagnosis]:
        setup, M = self._setup, self._setup.options.M
        # A rounded M need not be as symmetric as A, and one that is made from A is so if A is.
        if not self._symmetric:
            return []
        tests: list[tuple[str, Product, float]] = [("A", setup.data.in_double.matvec, 1e-5)]
        if M is not None and not isinstance(M, str):
            tests.append(("M", setup.in_double.direction, 1e-2))
        for matrix, product, tolerance in tests:
            u, v = np.random.default_rng(0).uniform(-1, 1, (2, setup.data.n))
            try:
                Au, Av = product(u), product(v)
            except Halt:
                break
            if abs(v @ Au - u @ Av) > tolerance * (double_norm(Au) + double_norm(Av)):
                finding = "{matrix} is not symmetric, which {method!r} needs"
                names = {"matrix": matrix, "method": setup.options.method.name}
                return [
                    Diagnosis("asymmetric", finding, _GMRES, Remedy(method="bicgstab"), **names)
                ]
        return []
