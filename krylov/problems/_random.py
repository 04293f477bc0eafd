"""Random matrices with chosen singular values."""

import numpy as np

from lowprec._arguments import Seed, generator, integer, number
from lowprec._backend import Doubles

from .._blas import serial_blas
from ._problem import Problem, times
from ._recipes import built_in


@built_in
def randsvd(size: int, condition: float, mode: int = 3, seed: Seed = 0) -> Problem:
    """A random square system of norm 1, with the modes of MATLAB's ``gallery("randsvd")``.

    The singular vectors are uniformly distributed, `x_true` is standard normal, and ``b`` is
    ``A @ x_true`` in double, with no noise.

    Parameters
    ----------
    size : int
        At least 2.
    condition : float
        In the 2-norm, at least 1.
    mode : {1, 2, 3, 4, 5}
        The singular values: 1, one large; 2, one small; 3, in geometric progression; 4, in
        arithmetic progression; 5, random with uniformly distributed logarithms.
    seed : int
        Of the matrix and the solution.

    Examples
    --------
    >>> round(float(np.linalg.cond(randsvd(20, 1e6).A)))
    1000000
    """
    size, condition = integer(size, "size", 2), number(condition, "condition", 1)
    mode, random = integer(mode, "mode", 1, 5), generator(seed)
    with serial_blas():  # the last bits depend on the threads
        left, right = _orthogonal(size, random), _orthogonal(size, random)
        x_true = random.standard_normal(size)
        A = (left * _singular_values(size, condition, mode, random)) @ right.T
    return Problem(A, times(A, x_true), x_true, shape=(size,), name="randsvd")


def _orthogonal(size: int, random: np.random.Generator) -> Doubles:
    Q, R = np.linalg.qr(random.standard_normal((size, size)))
    return Q * np.sign(R.diagonal())  # LAPACK's choice of signs would bias Q


def _singular_values(
    size: int, condition: float, mode: int, random: np.random.Generator
) -> Doubles:
    if mode == 4:
        return np.linspace(1, 1 / condition, size)
    exponents = {
        1: np.ones(size),
        2: np.zeros(size),
        3: np.linspace(0, 1, size),
        5: np.sort(random.random(size)),
    }[mode]
    exponents[[0, -1]] = 0, 1
    return condition**-exponents
