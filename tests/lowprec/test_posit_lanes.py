"""Long posit products in float32 lanes have the bits and events of the exact rule."""

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from lowprec import Arithmetic, get_format, linalg
from tests.lowprec.test_families import positive_values
from tests.oracle import assert_same_bits

pytestmark = pytest.mark.exhaustive


def compare(name, compute, **options):
    """A histogram rules out every shortcut."""
    quick, plain = (Arithmetic(name, histogram=flag, **options) for flag in (False, True))
    assert quick._machine.wide.lanes is not None
    assert_same_bits(compute(quick), compute(plain))
    assert quick.events.by_operation == plain.events.by_operation


@pytest.mark.parametrize("name", ["posit16", "posit8", "posit9", "posit15e1", "posit14e0"])
def test_every_value_meets_others_in_a_product_and_a_sum(name):
    fmt, random = get_format(name), np.random.default_rng(0)
    values = positive_values(fmt)
    every = np.resize([0, *values, *-values], max(2**fmt.bits, 60_000))
    for top in (fmt.max / 2**7, fmt.max):  # the second is flagged, and done again
        x = np.where(abs(every) <= top, every, 0)
        half_step = x * 2.0 ** -random.integers(1, fmt.precision + 2, len(x))
        near_ties = 2 ** np.floor(np.log2(abs(half_step) + 1e-300)) * random.choice(
            [1, -1, 1 - fmt.eps / 2, 1 + fmt.eps], len(x)
        )
        for y in (random.permutation(x), near_ties):
            A = np.column_stack([x, y])
            for factors in ([1, 1], [0.25, 0], [values[2], -values[len(values) // 3]]):
                compare(name, lambda ar, A=A, v=factors: ar.operator(A) @ ar.round(v))


def test_the_other_kernels():
    random = np.random.default_rng(1)
    A, x = random.normal(size=(400, 400)) ** 7 * 1e-6, random.normal(size=400) ** 9 * 1e-3
    compare("posit16", lambda ar: ar.operator(sp.csr_array(A)) @ ar.round(x))
    compare("posit16", lambda ar: ar.operator(A) @ ar.round(x), summation="pairwise")
    compare("posit16", lambda ar: linalg.lu(A[:210, :210], ar).U)
    problem = krylov.problems.stars(64)
    for method in ("fcmrh", "irw-fgmres"):
        options = {"maxiter": 4, "lam": 0.01 if "irw" in method else None}
        compare(
            "posit16",
            lambda ar, m=method, o=options: (
                krylov.solve(problem.A, problem.b, m, arithmetic=ar, **o).x
            ),
        )
