"""Fused multiply-adds and strided sums, against rational arithmetic."""

import numpy as np
import pytest
import scipy.sparse as sp
from gmpy2 import mpq

import krylov
from lowprec import Arithmetic, chop, get_format, linalg
from lowprec._backend import vectors

from ..oracle import DETERMINISTIC, Exact, assert_same_bits, rounded

exhaustive = pytest.mark.exhaustive


class Replay(Exact):
    """The sums of an arithmetic, step by step."""

    def __init__(self, ar):
        super().__init__(ar.accumulate or ar.format, ar.rounding)
        self.ar = ar

    def step(self, total, a, b):
        product = mpq(a) * mpq(b) if self.ar.fused else self.products([a], [b])[0]
        return self.add(total, product)

    def in_order(self, pairs, total=0.0):
        for a, b in pairs:
            total = self.step(total, a, b)
        return total

    def dot(self, x, y):
        pairs, size = list(zip(x, y, strict=True)), self.ar.block_size
        if self.ar.summation == "strided":
            sums = [self.in_order(pairs[lane::size]) for lane in range(size)]
            while len(sums) > 1:
                half = -(-len(sums) // 2)
                sums = [*map(self.add, sums[:half], sums[half:]), *sums[len(sums) - half : half]]
            total = sums[0]
        elif self.ar.summation == "blocked":
            total = self.sum(self.in_order(pairs[i : i + size]) for i in range(0, len(x), size))
        else:
            total = self.in_order(pairs)
        return rounded(total, self.ar.format, self.mode)


def values(fmt, shape, seed=0):
    random = np.random.default_rng(seed)
    x = random.uniform(-2, 2, shape) * 2.0 ** random.integers(-9, 2, shape)
    return chop(np.where(random.random(shape) < 0.2, 0, x), fmt)


SETTINGS = [
    {"fused": True},
    {"summation": "strided", "block_size": 8},
    *(
        pytest.param(settings, marks=exhaustive)
        for settings in (
            {"summation": "strided", "block_size": 5, "fused": True, "accumulate": "fp32"},
            {"summation": "blocked", "block_size": 6, "fused": True},
            {"summation": "strided", "block_size": 64, "format": "fp64"},
            {"summation": "strided", "block_size": 1, "format": "bfloat16", "rounding": "up"},
            {"summation": "strided", "block_size": 4, "format": "posit16", "fused": True},
            {"fused": True, "format": "fp64"},
            {"fused": True, "format": "fp32"},
        )
    ),
]


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_every_product(settings):
    ar = Arithmetic(**{"format": "fp16", **settings})
    replay, A, x = Replay(ar), values(ar.format, (7, 37)), values(ar.format, 37, 1)
    expected = [replay.dot(row, x) for row in A]
    np.testing.assert_array_equal([ar.dot(row, x) for row in A], expected)
    np.testing.assert_array_equal(ar.matvec(A, x), expected)
    np.testing.assert_array_equal(ar.matmul(x, A.T), expected)
    stored = [replay.dot(row[row != 0], x[row != 0]) for row in A]
    np.testing.assert_array_equal(ar.matvec(sp.csr_array(A), x), stored)
    assert ar.sum(x) == replay.dot(x, np.ones(37))
    psf = np.abs(x[x != 0][:11])
    blurred = ar.operator(krylov.problems.blur(psf, 37, "zero", centre="middle")) @ x
    assert blurred[20] == replay.dot(psf[::-1], x[15:26])


@exhaustive
@pytest.mark.parametrize("mode", DETERMINISTIC)
def test_fused_dots_in_every_rounding(mode):
    for name in ("q52", "fp32"):
        ar = Arithmetic(name, mode, fused=True)
        A, x = values(name, (20, 9)), values(name, 9, 1)
        expected = [Replay(ar).dot(row, x) for row in A]
        np.testing.assert_array_equal([ar.dot(row, x) for row in A], expected)


@pytest.mark.parametrize(
    "settings",
    [{"fused": True}, pytest.param({"summation": "strided"}, marks=exhaustive), SETTINGS[2]],
    ids=str,
)
def test_long_dots(settings):
    ar = Arithmetic("fp16", **settings)
    x, y = values("fp16", (2, 7001))
    assert ar.dot(x, y) == Replay(ar).dot(x, y)
    if not ar.fused:
        assert ar.events.underflow == np.sum((x * y != 0) & (chop(x * y, "fp16") == 0))
    y[5] = 0.1  # no value of the format
    assert ar.dot(x, y) == Replay(ar).dot(x, y)
    assert np.isinf(ar.dot(np.full(7001, 100.0), np.ones(7001))) and ar.events.overflow


def test_a_fused_operation_does_not_round_twice():
    ar = Arithmetic("fp32", fused=True)
    # The sum lies 2**-70 below a tie, so float64 would round it onto the tie.
    a, b, c = 2.0**-24 * (1 + 2.0**-23), 1 - 2.0**-23, 1 + 2.0**-23
    assert np.float32(a * b + c) != c
    assert ar.axpy(a, [b], [c])[0] == ar.dot([c, a], [1, b]) == c
    plain = Arithmetic("fp32")
    assert float(plain.array(a).fma(b, plain.array(c))) == c != float(plain.array(a) * b + c)


@exhaustive
@pytest.mark.parametrize("size", [30, 5000])
def test_a_basis_is_updated_by_fused_axpys(size):
    ar = Arithmetic("fp16", fused=True)
    basis, (*V, x) = vectors(ar, size), values("fp16", (4, size)) / 4
    V, x = chop(V, "fp16"), chop(x, "fp16")
    for j in range(3):
        V[j, : j + 1] = np.eye(3)[j, : j + 1]
        basis.append(V[j].copy())
    eliminated = orthogonal = x
    for j, v in enumerate(V):
        eliminated = ar.fma(-eliminated[j], v, eliminated)
        orthogonal = ar.fma(-Replay(ar).dot(v, orthogonal), v, orthogonal)
    assert_same_bits(basis.eliminate(x, np.arange(3))[1], eliminated)
    assert_same_bits(basis.orthogonalize(x)[1], orthogonal)


@exhaustive
def test_fused_factorizations():
    ar, fmt = Arithmetic("fp16", fused=True), get_format("fp16")
    replay, A, b = Replay(ar), chop(values(fmt, (8, 8)) + np.eye(8)), values(fmt, 8, 1)
    found = linalg.lu(A, ar)
    L, U, A = found.L, found.U, A[found.permutation]
    for i, j in zip(*np.triu_indices(8), strict=True):
        assert U[i, j] == replay.in_order(zip(-L[i, :i], U[:i, j], strict=True), A[i, j])
    y = linalg.solve_triangular(L, b, ar, lower=True)
    for i in range(8):
        assert y[i] == replay.in_order(zip(-L[i, :i], y[:i], strict=True), b[i])


@pytest.mark.parametrize("summation", ["pairwise", "compensated"])
def test_what_cannot_be_fused_is_refused(summation):
    with pytest.raises(ValueError, match="fused=True"):
        Arithmetic("fp16", summation=summation, fused=True)
