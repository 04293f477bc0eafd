"""``accumulate="exact"``, against rational arithmetic."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from gmpy2 import mpq

import krylov
from lowprec import Arithmetic, chop, get_format, linalg
from lowprec._backend import residual_of
from lowprec._kernels import exact_sums

from ..oracle import DETERMINISTIC, assert_same_bits, root, rounded

exhaustive = pytest.mark.exhaustive
FP64 = get_format("fp64")


def exactly(x, y, first=0.0):
    return mpq(first) + sum(mpq(a) * mpq(b) for a, b in zip(x, y, strict=True))


def hard_sums(fmt):
    """Yield matrices and vectors whose products cancel, tie, overflow on the way or vanish."""
    random, shape = np.random.default_rng(0), (12, 20)
    low, high = fmt.emin - fmt.precision, fmt.emax
    for span in (-3, 3), (low, high), (low, low // 2), (low // 2 - 9, low // 2), (high - 2, high):
        for few_bits in (False, True):
            A, x = (
                np.ldexp(
                    random.integers(-3, 4, size) / 2 if few_bits else random.uniform(-2, 2, size),
                    random.integers(*span, size),
                )
                for size in (shape, shape[1])
            )
            yield A, x
            x[10:18], A[:, 10:18], A[:, 18:] = x[:8], -A[:, :8], A[:, 18:] * 2.0**-200
            yield A, x
    half = fmt.unit_roundoff
    for scale, tail in itertools.product([1, 2.0**high, 2.0**fmt.emin], [0, 1e-200, -1e-200]):
        ties = [[1, half, tail], [1 + 2 * half, half, tail], [1, -half / 2, tail]]
        yield np.array([*ties, [2 - 2 * half, half, tail]]), np.full(3, float(scale))


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        ("fp64", "nearest"),
        ("fp16", "nearest"),
        ("fp64", "up"),
        pytest.param("posit16", "nearest", marks=exhaustive),
        pytest.param("takum32", "nearest", marks=exhaustive),
        *(
            pytest.param(name, mode, marks=exhaustive)
            for name in ("fp64", "bfloat16", "e11m50")
            for mode in DETERMINISTIC[1:]
            if (name, mode) not in [("fp64", "up"), ("fp64", "nearest_away")]  # its ties go to even
        ),
    ],
)
def test_each_sum_is_rounded_once(name, mode):
    fmt, ar = get_format(name), Arithmetic(name, mode, "exact")
    for A, x in hard_sums(fmt):
        sums = [exactly(row, x) for row in A]
        expected = [rounded(total, fmt, mode) for total in sums]
        ar.reset()
        assert_same_bits(ar.matvec(A, x), expected)
        if not fmt.tapered:
            assert ar.events.underflow == np.sum((np.array(sums) != 0) & np.equal(expected, 0))
            assert ar.events.overflow >= np.isinf(expected).sum()
            assert ar.events.overflow <= sum(abs(total) > fmt.max for total in sums)
        assert_same_bits(ar.matvec(sp.csr_array(A), x), expected)
        assert_same_bits([ar.dot(row, x) for row in A], expected)
        partial = [rounded(total, fmt, mode) for total in itertools.accumulate(map(mpq, A[0]))]
        assert_same_bits(ar.cumsum(A[0]), partial)
        assert_same_bits(ar.sum(A[0]), partial[-1])


def test_long_sums():
    random = np.random.default_rng(1)
    x, y = random.standard_normal((2, 9001))
    y[-1] = -(x[:-1] @ y[:-1]) / x[-1]
    assert Arithmetic(accumulate="exact").dot(x, y) == rounded(exactly(x, y), FP64)
    assert not np.isnan(exact_sums.dot(x, y)[0])  # cancellation alone needs no long integer


def test_operands_that_are_not_finite():
    ar, inf = Arithmetic(accumulate="exact"), np.inf
    A = [[inf, 1e308, -1e308], [inf, -inf, 1], [np.nan, 1, 1], [1, 1, 1]]
    for form in (np.array, sp.csr_array):
        ar.reset()
        assert_same_bits(ar.matvec(form(A), [-1, -1e308, 1]), [-inf, np.nan, np.nan, -1e308])
        assert (ar.events.overflow, ar.events.invalid) == (0, 1)


def test_a_matrix_beyond_the_format_is_taken_as_given():
    assert Arithmetic("fp16", accumulate="exact").matvec([[2.0**200, -(2.0**200), 1]], [1] * 3) == 1


def test_a_norm_is_the_exact_one_rounded_once():
    ar, random = Arithmetic("fp16", accumulate="exact"), np.random.default_rng(2)
    for size in (1e-6, 1.0, 1e3):  # the squares vanish, fit and overflow
        x = chop(size * random.standard_normal(100), "fp16")
        assert ar.norm(x) == rounded(root(exactly(x, x)), ar.format)
    assert ar.events == Arithmetic("fp16").events


@exhaustive
def test_stochastic_rounding_sees_the_exact_sum():
    ar = Arithmetic("fp64", "stochastic", "exact", seed=0)
    up = ar.matvec(np.tile([1e30, 1, 2.0**-54, -1e30], (4000, 1)), np.ones(4)) > 1
    assert abs(up.mean() - 0.25) < 4 * np.sqrt(0.25 * 0.75 / 4000)


@pytest.mark.parametrize("form", ["dense", "sparse", "blur"])
def test_a_residual_includes_the_subtraction(form):
    random = np.random.default_rng(3)
    blur = krylov.problems.blur(random.random((3, 3)), (5, 6), "zero", centre="middle")
    A, x = blur @ np.eye(30), random.standard_normal(30)
    given, b = {"dense": A, "sparse": sp.csr_array(A), "blur": blur}[form], A @ x
    expected = [rounded(exactly(row, -x, first), FP64) for row, first in zip(A, b, strict=True)]
    assert_same_bits(residual_of(Arithmetic(accumulate="exact").operator(given), b, x), expected)
    assert np.any(expected)


def test_the_residual_of_a_blur_with_several_psfs():
    random = np.random.default_rng(4)
    blur = krylov.problems.blur(list(random.random((2, 2, 3, 3))), (6, 6), "zero", centre="middle")
    A, x = blur @ np.eye(36), random.standard_normal(36)
    b = A @ x
    expected = [float(exactly(row, -x, first)) for row, first in zip(A, b, strict=True)]
    found = residual_of(Arithmetic(accumulate="exact").operator(blur), b, x)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-30)


def test_each_entry_of_a_factor_is_one_exact_sum():
    A = chop(np.random.default_rng(5).standard_normal((8, 8)), "fp16")
    found = linalg.lu(A, Arithmetic("fp16", accumulate="exact"))
    L, U, A = found.L, found.U, A[found.permutation]
    for i, j in zip(*np.triu_indices(8), strict=True):
        assert U[i, j] == rounded(exactly(-L[i, :i], U[:i, j], A[i, j]), get_format("fp16"))


def test_an_order_of_summation_is_refused():
    with pytest.raises(ValueError, match="no effect"):
        Arithmetic("fp16", accumulate="exact", summation="pairwise")
