"""One quick use of each part that leans on Numba's insides, for its oldest and newest versions."""

import numpy as np
import scipy.sparse as sp

import krylov
import lowprec


def test_products_in_lanes_are_numpys_in_half_precision():
    random = np.random.default_rng(0)
    A, x = (random.standard_normal(shape).astype(np.float16) for shape in ((401, 303), 303))
    expected, ar = np.cumsum(A * x, axis=1)[:, -1], lowprec.Arithmetic("fp16")
    assert np.array_equal(ar.matvec(A, x), expected)
    assert np.array_equal(ar.matvec(sp.csr_array(A.astype(float)), x), expected)


def test_stochastic_rounding_is_unbiased():
    third = lowprec.chop(np.full(10**5, 1 + 2.0**-10 / 3), "fp16", "stochastic", seed=0)
    assert abs(np.mean(third > 1) - 1 / 3) < 0.01  # six standard deviations


def test_a_matrix_unit_is_exact_on_small_integers():
    A, B = np.random.default_rng(0).integers(-8, 8, (2, 20, 20)).astype(float)
    assert np.array_equal(lowprec.mma(A, B, unit="h100", format="fp16"), A @ B)


def test_a_sweep_runs_an_own_method_on_workers():
    def richardson(A, b):
        x = np.zeros_like(b)
        while True:
            x = x + (b - A @ x)
            yield x

    problem = krylov.Problem(A=np.diag([0.75, 1.25]), b=np.ones(2))
    table = krylov.sweep(problem, [richardson], ["fp16"], rtol=1e-2, workers=2)
    assert list(table["status"]) == ["converged"]
