"""The test that an operator's ``rmatvec`` is the transpose of its ``matvec``."""

import math

import numpy as np

from lowprec import Arithmetic, Operator
from lowprec._arguments import is_operator
from lowprec._backend import double_norm

from .._diagnosis import Diagnosis, Remedy
from .data import Checked, has_transpose

_TOLERATED = 1e-4  # well above the errors of an operator that computes in single precision


def unmatched(**matrices: Checked) -> list[Diagnosis]:
    """Warn of each operator that fails. It still runs: tomography uses such pairs on purpose."""
    return [
        Diagnosis(
            "unmatched-transpose",
            "{operator}.rmatvec is not the transpose of {operator}.matvec: in a test in double they"
            " differ by a relative {mismatch:.1g} or so. That may be on purpose, as with unmatched"
            " projectors, but x then does not tend to the minimiser",
            Remedy("an rmatvec for which u @ matvec(v) equals rmatvec(u) @ v"),
            operator=name,
            mismatch=mismatch,
        )
        for name, matrix in matrices.items()
        if (mismatch := _mismatch(matrix)) > _TOLERATED
    ]


def _mismatch(A: Checked) -> float:
    """Estimate the relative distance between an operator's two matrices."""
    ours = isinstance(A, Operator) or hasattr(A, "psfs")
    if ours or not (is_operator(A) and has_transpose(A)):
        return 0.0
    op, random = Arithmetic().operator(A), np.random.default_rng(0)
    u, v = (random.standard_normal(size) for size in op.shape)
    image, back = op.matvec(v), op.rmatvec(u)
    size = max(double_norm(image), double_norm(back))
    return abs(float(u @ (image / size) - v @ (back / size))) if 0 < size < math.inf else 0.0
