"""The kernels for long vectors against the exact rule, which other tests hold to rationals."""

import numpy as np
import pytest
import scipy.sparse as sp
from llvmlite.binding import get_host_cpu_features

import lowprec
from lowprec import ROUNDINGS, Arithmetic, Format, chop, get_format
from lowprec._backend import vectors
from lowprec._kernels import chains
from lowprec._rounding import rounder as _rounder
from lowprec._sums.correlation import correlate
from tests.lowprec.test_cache import run
from tests.oracle import assert_same_bits

exhaustive = pytest.mark.exhaustive
NARROW = [
    "fp16",
    "bfloat16",
    "q43",
    "q52",
    "float8_e4m3fn",
    "float8_e4m3fnuz",
    Format(11, 40, -117),
    "binary8p4se",
]
OTHER_MODES = [
    pytest.param(options, marks=exhaustive)
    for options in (
        *({"rounding": mode} for mode in ROUNDINGS if mode not in ("nearest", "stochastic")),
        *(
            {"rounding": "stochastic", "random_bits": count, "random_rule": rule}
            for count, rule in ((1, "C"), (2, "A"), (4, "B"), (11, "C"))
        ),
    )
]


@pytest.fixture
def lanes_used(monkeypatch):
    """Send products of any size to the float32 lanes, and list whether each attempt stood."""
    outcomes, attempt = [], _rounder.Rounder.try_lanes

    def noted(*args, **options):
        outcomes.append(attempt(*args, **options))
        return outcomes[-1]

    monkeypatch.setattr(_rounder, "_LANES_FROM", 0)
    monkeypatch.setattr(_rounder.Rounder, "try_lanes", noted)
    return outcomes


def hostile(random, fmt, shape, top):
    """Return values up to 2**top of every size, with many zeros, ties and cancellations."""
    bottom = fmt.emin - fmt.precision - 1
    exponents = random.integers(random.choice([bottom, bottom // 2, top - 3]) - 1, top, shape)
    few_bits = random.integers(-4, 5, shape) / 2
    significands = np.where(random.random(shape) < 0.5, few_bits, random.uniform(-2, 2, shape))
    return chop(significands * 2.0**exponents, fmt, "zero")


def assert_as_exact(compute, fmt, **options):
    fast, exact = (Arithmetic(fmt, seed=0, **options) for _ in range(2))
    for rounder in (exact._machine.working, exact._machine.wide):
        rounder.shortcut, rounder.lanes, rounder.cheap = None, None, False
    assert_same_bits(np.ravel(compute(fast)), np.ravel(compute(exact)))
    assert fast.events == exact.events
    assert fast.counts == exact.counts
    return fast.events


def tops(fmt):
    """Return sizes of factors whose products vanish, are ordinary, and overflow."""
    return [fmt.emin // 2, -1, 0, fmt.emax // 2 - 1, fmt.emax // 2 + 1]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"accumulate": "fp32"},
        pytest.param({"subnormals": False}, marks=exhaustive),
        pytest.param({"summation": "pairwise", "subnormals": False}, marks=exhaustive),
        pytest.param({"summation": "compensated", "subnormals": False}, marks=exhaustive),
        {"summation": "pairwise"},
        {"summation": "blocked", "block_size": 5},
        {"summation": "compensated"},
        pytest.param({"rounding": "stochastic"}, marks=exhaustive),
        pytest.param({"summation": "pairwise", "rounding": "down"}, marks=exhaustive),
        pytest.param({"summation": "blocked", "rounding": "down"}, marks=exhaustive),
        pytest.param({"summation": "compensated", "rounding": "down"}, marks=exhaustive),
        *OTHER_MODES,
    ],
    ids=str,
)
@pytest.mark.parametrize("name", NARROW, ids=str)
def test_products_in_lanes(name, options, lanes_used):
    fmt, random = Arithmetic(name, **options).format, np.random.default_rng(0)
    for top in tops(fmt):
        for rows, terms in ((1, 1), (2100, 2), (37, 7), (64, 16), (300, 45)):
            A, X = hostile(random, fmt, (rows, terms), top), hostile(random, fmt, (terms, 3), top)

            def products(ar, A=A, X=X):
                dense, sparse = ar.operator(A), ar.operator(sp.csr_array(A))
                columns = [dense.matvec(X[:, 0]), dense.matvec(X[:, 0] / 3), sparse.matvec(X[:, 0])]
                return np.column_stack([*columns, ar.matmul(dense, X)])

            assert_as_exact(products, fmt, **options)
    assert lanes_used.count(True) > (10 if {"rounding", "summation"} <= set(options) else 20)
    assert False in lanes_used


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"accumulate": "fp32"},
        pytest.param({"subnormals": False}, marks=exhaustive),
        pytest.param({"rounding": "stochastic"}, marks=exhaustive),
        pytest.param({"rounding": "down"}, marks=exhaustive),
        pytest.param({"rounding": "stochastic", "random_bits": 3}, marks=exhaustive),
    ],
    ids=str,
)
@pytest.mark.parametrize("name", NARROW, ids=str)
def test_correlation_in_lanes(name, options, lanes_used):
    fmt, random = Arithmetic(name, **options).format, np.random.default_rng(0)
    for top in tops(fmt):
        for shape, reach, border in (
            ((2090,), (7,), 40),
            ((9, 300), (4, 5), 0),
            ((5, 9), (9, 40), 39),
        ):
            image = np.pad(hostile(random, fmt, shape, top), border)
            taps = hostile(random, fmt, reach, top)
            assert_as_exact(
                lambda ar, x=image, w=taps: correlate(ar._machine, "matvec", x, w), fmt, **options
            )
    # Without subnormals only the largest image is tried. With a wide range, and not to nearest,
    # the lanes decline tiny products.
    assert lanes_used.count(True) > (0 if {"rounding", "subnormals"} & set(options) else 5)


@pytest.mark.parametrize("rounding", ["nearest", pytest.param("stochastic", marks=exhaustive)])
@pytest.mark.parametrize("name", NARROW, ids=str)
def test_elimination_in_lanes(name, rounding, lanes_used):
    fmt, random = get_format(name), np.random.default_rng(0)
    for top in (*tops(fmt), fmt.emax):
        columns, x = hostile(random, fmt, (5, 300), 0), hostile(random, fmt, 300, top)

        def eliminate(ar, columns=columns, x=x):
            basis = vectors(ar, 300)
            for column in columns:
                basis.append(column)
            return np.concatenate(basis.eliminate(x, np.arange(5)))

        assert_as_exact(eliminate, fmt, rounding=rounding)
    assert True in lanes_used


@pytest.mark.parametrize(
    "mode", [ROUNDINGS[0], *(pytest.param(mode, marks=exhaustive) for mode in ROUNDINGS[1:])]
)
def test_long_dot_products(mode):
    random, size = np.random.default_rng(0), chains.LONG + 77
    for fmt in map(get_format, [*NARROW, "fp32", "float4_e2m1fn", Format(11, 15, saturate=True)]):
        for top in tops(fmt) * 2:
            x, y = hostile(random, fmt, size, top), hostile(random, fmt, size, top)
            odd = x.copy()
            odd[random.integers(size, size=2)] = random.choice([np.inf, -np.inf, 0.1, 1e300], 2)

            def dots(ar, x=x, y=y, odd=odd):
                tiny = np.full(size, 2.0**-600)
                pairs = (x, y), (x, x), (x, -x), (x, np.ones(size)), (odd, y), (-abs(x), 0 * abs(y))
                return [ar.dot(*pair) for pair in (*pairs, (x * (1 + 2**-12), y), (tiny, tiny))]

            assert_as_exact(dots, fmt, rounding=mode)


def test_a_long_dot_product_is_numpys_in_half_precision():
    x, y = np.random.default_rng(0).standard_normal((2, 50_000)).astype(np.float16)
    assert Arithmetic("fp16").dot(x, y) == np.cumsum(x * y)[-1]


def test_a_long_dot_product_measures_its_overflow():
    ar = Arithmetic("fp16")
    ar.dot(np.append(np.zeros(chains.LONG), 1024), np.full(chains.LONG + 1, 512.0))
    assert (ar.events.overflow, ar.events.first_overflow.binades) == (1, 4)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"accumulate": "fp32"},
        pytest.param({"accumulate": "fp32", "rounding": "stochastic"}, marks=exhaustive),
        pytest.param(
            {"accumulate": "fp32", "rounding": "stochastic", "random_bits": 3}, marks=exhaustive
        ),
    ],
    ids=str,
)
@pytest.mark.parametrize("top", [-9, -3, 6])
def test_long_gram_schmidt(options, top, lanes_used):
    fmt, random, size = get_format("fp16"), np.random.default_rng(0), chains.LONG + 77
    columns, x = hostile(random, fmt, (4, size), top), hostile(random, fmt, size, top)

    def orthogonalize(ar):
        basis = vectors(ar, size)
        for column in columns:
            basis.append(column)
        return np.concatenate([*basis.orthogonalize(x), ar.round(np.full(20, 0.1))])

    assert_as_exact(orthogonalize, fmt, **options)


@pytest.mark.parametrize("rounding", ["nearest", pytest.param("stochastic", marks=exhaustive)])
def test_a_scalar_is_a_vector_of_one(rounding):
    scalars, arrays = (Arithmetic("fp16", rounding, seed=0) for _ in range(2))
    for operands in ((0.5, 3.0, 1.0), (0.1, 0.0, 0.3), (6e4, 6e4, 1.0), (-1e-7, 2.0**-20, 0.0)):
        for operation, arity in (
            ("add", 2),
            ("multiply", 2),
            ("divide", 2),
            ("sqrt", 1),
            ("fma", 3),
        ):
            used = operands[:arity]
            expected = getattr(arrays, operation)(*([x] for x in used))
            assert_same_bits(np.array([scalars._machine.scalar(operation, *used)]), expected)
    assert (scalars.events, scalars.counts) == (arrays.events, arrays.counts)
    assert all(getattr(scalars.events, kind) for kind in ("overflow", "underflow", "invalid"))


def test_threads_share_the_lanes_without_changing_a_bit():
    random = np.random.default_rng(0)
    A, B = (random.standard_normal(shape).astype(np.float16) for shape in ((301, 200), (200, 33)))
    expected = np.zeros((301, 33), np.float16)
    for j in range(200):
        expected += np.outer(A[:, j], B[j])
    for count in (1, 2):
        with lowprec.threads(count):
            assert_same_bits(Arithmetic("fp16").matmul(A, B), expected)


@exhaustive
@pytest.mark.parametrize("features", ["", "+avx,+avx2,+fma"])
def test_older_processors_give_the_same_bits(features, tmp_path):
    if features and not get_host_cpu_features().get("avx2"):
        pytest.skip("needs a processor that can run the code")
    code = """
import numpy as np, lowprec
random, ar = np.random.default_rng(0), lowprec.Arithmetic("fp16")
A, x = ((random.standard_normal(s) * 2.0**-random.integers(0, 14, s)).astype(np.float16)
        for s in ((401, 300), 300))
terms = A * x
print(np.array_equal(ar.matvec(A, x), np.cumsum(terms, axis=1)[:, -1]),
      ar.events.underflow == np.sum((terms == 0) & (A != 0) & (x != 0)) > 0)
"""
    variables = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features}
    assert run(code, NUMBA_CACHE_DIR=str(tmp_path), **variables) == "True True"


def test_sums_in_lanes_are_numpys_in_half_precision(lanes_used):
    below_eight = np.arange(0x4800, dtype=np.uint16).view(np.float16)
    values = np.concatenate([below_eight, -below_eight])
    for other in np.float16([1, 1 + 2**-10, 2 - 2**-10, 2**-14, 3]):
        pairs = np.column_stack([values, np.full_like(values, other)])
        assert np.array_equal(Arithmetic("fp16").operator(pairs).matvec([1, 1]), values + other)
    assert lanes_used == [True] * 5


def test_elimination_in_lanes_keeps_a_negative_zero(lanes_used):
    basis = vectors(Arithmetic("fp16"), 3)
    basis.append(np.array([1.0, 0.0, -0.0]))
    _, rest = basis.eliminate(np.array([2.0, -0.0, -0.0]), np.arange(1))
    assert (list(np.signbit(rest)), lanes_used) == ([False, True, False], [True])


@pytest.mark.parametrize("name", ["fp16", "bfloat16", "float8_e4m3fnuz"])
@exhaustive
def test_a_stochastic_axpy_in_lanes(name, lanes_used):
    fmt, random = get_format(name), np.random.default_rng(0)
    for top in tops(fmt):
        x, y = hostile(random, fmt, (2, 2100), top)
        for a in (1.5, 0.1, fmt.smallest_subnormal, fmt.smallest_subnormal / 4):
            assert_as_exact(lambda ar, a=a, x=x, y=y: ar.axpy(a, x, y), fmt, rounding="stochastic")
    assert set(lanes_used) == {False, True}


@exhaustive
def test_a_stochastic_dot_product_with_exact_terms():
    fmt, random = get_format("fp16"), np.random.default_rng(0)
    x, y = hostile(random, fmt, (2, chains.LONG + 77), 3)
    odd = np.append(x[:-1], 0.1)
    options = {"rounding": "stochastic", "accumulate": "fp32"}
    assert_as_exact(lambda ar: [ar.dot(x, y), ar.dot(x, x), ar.dot(odd, y)], fmt, **options)


@pytest.mark.parametrize(
    "options",
    [{}, *(pytest.param({"random_bits": 2, "random_rule": r}, marks=exhaustive) for r in "ABC")],
    ids=str,
)
@pytest.mark.parametrize("name", [*NARROW, "float4_e2m1fn"], ids=str)
def test_stochastic_chop_rounds_whole_lanes_as_it_does_the_rest(name, options):
    fmt, random = get_format(name), np.random.default_rng(0)
    x = random.standard_normal(30) * 2.0 ** random.integers(fmt.emin - 15, fmt.emax + 2, (200, 30))
    x[::3] = chop(x[::3], Format(fmt.precision + 3, 1000))  # many lie on a threshold
    x[::7, :6] = [0.0, -0.0, np.inf, -np.inf, 1e308, 5e-324]
    for seed, row in enumerate(x):
        whole, part = (
            chop(row[:size], fmt, "stochastic", seed=seed, **options) for size in (30, 15)
        )
        assert_same_bits(whole[:15], part)
