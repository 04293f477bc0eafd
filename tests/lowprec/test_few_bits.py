"""Stochastic rounding from few random bits, and fused rules."""

import math

import gfloat
import gfloat.formats
import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st

from lowprec import Arithmetic, chop, get_format, threads
from lowprec._kernels import few_bits, rules
from lowprec._rounding.rounder import new_key
from tests import oracle
from tests.oracle import DETERMINISTIC, assert_same_bits

RULES = ["C", *(pytest.param(rule, marks=pytest.mark.exhaustive) for rule in "AB")]
GFLOAT = {
    "A": gfloat.RoundMode.StochasticFastest,
    "B": gfloat.RoundMode.StochasticFast,
    "C": gfloat.RoundMode.Stochastic,
}


def random_integers(seed, offsets, count):
    """The integers of `count` bits that the first operation after `seed` draws."""
    draws = (new_key(np.random.default_rng(seed), rules.FEW_C) + offsets).astype(np.uint64)
    x = (draws.astype(np.uint32) >> 1) * np.uint32(0x9E3779B9) ^ (draws >> 32).astype(np.uint32)
    x = (x ^ x >> 16) * np.uint32(0x21F0AAAD)
    x = (x ^ x >> 15) * np.uint32(0x735A2D97)
    x ^= x >> 15
    return (np.where(draws & 1, x << 16 | x >> 16, x) >> 32 - count).astype(np.int64)


def by_the_standard(exact, fmt, rule, count, R):
    step = oracle.spacing(abs(exact), fmt)
    whole, share = divmod(abs(exact) / step, 1)
    up = {
        "A": math.floor(share * 2**count) + R >= 2**count,
        "B": math.floor(share * 2 ** (count + 1)) + 2 * R + 1 >= 2 ** (count + 1),
        "C": round(share * 2**count) + R >= 2**count,
    }[rule]
    return math.copysign(float((whole + up) * step), exact)


@pytest.mark.parametrize("count", [1, 2, 4])
@pytest.mark.parametrize("rule", RULES)
def test_every_share_meets_every_random_integer(rule, count):
    fmt, info = get_format("q52"), gfloat.formats.format_info_ocp_e5m2
    shares = np.arange(2 ** (count + 2)) / 2 ** (count + 2)
    points = np.concatenate([1.25 + shares / 4, -1 - shares / 4, shares * fmt.smallest_subnormal])
    x = np.repeat(points, 300)
    R = random_integers(7, np.arange(len(x)), count)
    assert len({*zip(x, R, strict=True)}) == len(points) * 2**count
    actual = chop(x, fmt, "stochastic", seed=7, random_bits=count, random_rule=rule)
    assert_same_bits(actual, gfloat.round_ndarray(info, x, GFLOAT[rule], False, R, count))
    for value, integer, result in {*zip(x, R.tolist(), actual, strict=True)}:
        assert result == by_the_standard(mpq(value), fmt, rule, count, integer)


@pytest.mark.exhaustive
@pytest.mark.parametrize("rule", "AC")
@pytest.mark.parametrize(
    ("name", "count"), [("fp16", 3), ("fp32", 32), ("fp64", 1), ("fp64", 7), ("fixed8.8", 2)]
)
def test_arithmetic_draws_on_the_exact_result(name, count, rule):
    fmt, random = get_format(name), np.random.default_rng(0)
    x, y, z = chop(random.uniform(0.1, 3, (3, 300)) * 2.0 ** -random.integers(4, size=300), fmt)
    R = random_integers(1, 2 * np.arange(300), count).tolist()
    rationals = [list(map(mpq, v)) for v in (x, y, z)]
    for operation, exact, operands in [
        ("divide", lambda a, b, c: a / b, (x, y)),
        ("fma", lambda a, b, c: a * b + c, (x, y, z)),
    ]:
        ar = Arithmetic(fmt, "stochastic", seed=1, random_bits=count, random_rule=rule)
        results = zip(map(exact, *rationals), R, strict=True)
        expected = [by_the_standard(q, fmt, rule, count, integer) for q, integer in results]
        np.testing.assert_array_equal(getattr(ar, operation)(*operands), expected, operation)


@pytest.mark.exhaustive
def test_long_sums_are_those_of_the_exact_rule():
    random = np.random.default_rng(0)
    x, y = chop(random.normal(size=(2, 5000)) ** 3, "bfloat16")
    options = {"seed": 3, "random_bits": 3, "random_rule": "A"}
    quick, plain = (Arithmetic("bf16", "stochastic", histogram=h, **options) for h in (False, True))
    assert quick.dot(x, y) == plain.dot(x, y)
    assert quick.dot(x, x) == plain.dot(x, x)


def test_the_stream_is_even_and_the_same_on_any_number_of_threads():
    R = random_integers(0, np.arange(2**18), 4)
    for lag in (1, 2, 16, 2000, 2**16):
        pairs = np.bincount(16 * R[lag:] + R[:-lag], minlength=256)
        # Chi-squared with 255 degrees of freedom has the standard deviation 22.6.
        assert abs(((pairs - pairs.mean()) ** 2).sum() / pairs.mean() - 255) < 5 * 22.6
    assert new_key(np.random.default_rng(0), rules.FEW_A) & ~few_bits.KEY_MASK == 0
    x = np.full(10**6, 1.03)
    with threads(1):
        alone = chop(x, "q52", "stochastic", seed=0, random_bits=5)
    assert_same_bits(chop(x, "q52", "stochastic", seed=0, random_bits=5), alone)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"random_bits": 2}, "random_bits needs rounding='stochastic', not 'nearest'"),
        ({"rounding": "stochastic", "random_bits": 33}, "random_bits"),
        ({"rounding": "stochastic", "random_rule": "A"}, "no effect without random_bits"),
        ({"rounding": "stochastic", "random_bits": 2, "random_rule": "D"}, "random_rule must"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        chop(1.0, "q52", **options)


@pytest.mark.exhaustive
@settings(max_examples=100)
@given(st.data(), oracle.formats(53) | st.just(get_format("fp64")))
@pytest.mark.parametrize("mode", DETERMINISTIC)
def test_a_fused_axpy_is_rounded_once(mode, data, fmt):
    a, x, y = (float(chop(data.draw(oracle.awkward(fmt)), fmt, "odd")) for _ in range(3))
    within = all(2.0**-400 < abs(v) < 2.0**400 for v in (a, x, y))
    if not within or (fmt.precision, mode) == (53, "nearest_away"):
        return  # the documented exceptions
    ar = Arithmetic(fmt, mode, fused=True)
    for term in (y, float(chop(-a * x, fmt, "odd")), fmt.smallest_subnormal):
        expected = oracle.rounded(mpq(a) * mpq(x) + mpq(term), fmt, mode)
        np.testing.assert_array_equal(ar.axpy(a, np.array([x]), np.array([term])), [expected])
