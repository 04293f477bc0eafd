"""Posits, takums, the P3109 formats and wrapping fixed point, judged against exact rationals."""

import operator
import pickle

import gfloat
import gfloat.formats
import numpy as np
import pytest
import scipy.sparse as sp
from gmpy2 import mpq

from lowprec import ROUNDINGS, Arithmetic, BlockFormat, Format, FormatOverflowError, chop
from lowprec import get_format as get
from lowprec._bases.storage import vectors
from lowprec._formats.names import fits
from lowprec._rounding.bounds import round_bound
from tests import oracle
from tests.oracle import assert_same_bits

OPERATIONS = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "fma": lambda x, y, z: x * y + z,
    "sqrt": oracle.root,
}
TAPERED = [f"posit{bits}e{es}" for bits in range(4, 33) for es in range(5)]
TAPERED += [f"takum{bits}" for bits in range(4, 33)]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.exhaustive)


def decoded(fmt, codes, longer=0):
    es = int(fmt.name.partition("e")[2] or 2)
    return np.array([float(oracle.decoded(int(c), fmt.bits + longer, fmt.kind, es)) for c in codes])


def some_codes(fmt, count, random):
    """Positive codes at both ends, around 1, and of every length of regime."""
    top = 2 ** (fmt.bits - 1)
    near = np.add.outer([0, top // 2, top], np.arange(-9, 10)).ravel()
    tails = random.integers(top, size=count) >> random.integers(fmt.bits, size=count)
    return np.unique(np.clip([*near, *tails, *(top - tails)], 1, top - 1))


def p3109_info(bits, precision, kind):
    domain = gfloat.Domain.Extended if kind == "se" else gfloat.Domain.Finite
    return gfloat.formats.format_info_p3109(bits, precision, domain=domain)


def positive_values(fmt):
    codes = np.arange(1, 2 ** (fmt.bits - 1))
    if fmt.tapered:
        return decoded(fmt, codes)
    if fmt.kind == "wrap":
        return codes * fmt.smallest_subnormal
    values = gfloat.decode_ndarray(p3109_info(fmt.bits, fmt.precision, fmt.kind), codes)
    return values[np.isfinite(values)]


def check_operations(fmt, x, y, z, mode="nearest", names=OPERATIONS):
    """Hold results and events to the rationals', on the cheap route and on the exact one."""
    for name in names:
        operands = {"sqrt": [np.abs(x)], "fma": [x, y, z]}.get(name, [x, y])
        rows = np.transpose(operands).tolist()
        exact = [OPERATIONS[name](*map(mpq, row)) for row in rows]
        known = {size: oracle.rounded(size, fmt, mode) for size in set(exact)}
        expected = np.array([known[size] for size in exact])
        ar = Arithmetic(fmt, mode)
        assert_same_bits(getattr(ar, name)(*operands), expected)
        if fmt.tapered:
            assert ar.events.saturated_high == sum(abs(size) > fmt.max for size in exact)
            assert ar.events.saturated_low == sum(0 < abs(q) < fmt.smallest_normal for q in exact)
            assert ar.events.overflow == ar.events.underflow == ar.events.invalid == 0
        if fmt.kind == "wrap":
            free = [oracle.unbounded(q, fmt, mode) * (-1 if q < 0 else 1) for q in exact]
            assert ar.events.overflow == sum(map(operator.ne, free, expected))
            assert ar.events.underflow == sum(f == 0 != q for f, q in zip(free, exact, strict=True))
        safe = np.array([abs(size) < fmt.max / 2 for size in exact])
        assert_same_bits(getattr(ar, name)(*(o[safe] for o in operands)), expected[safe])


@pytest.mark.parametrize(
    "name",
    [
        "posit8",
        "posit7e0",
        "posit5e3",
        "takum8",
        "takum4",
        "takum5",
        "fixed3.3-wrap",
        "binary6p1se",
        "binary8p4se",
        "binary7p3sf",
    ],
)
@pytest.mark.exhaustive
def test_all_pairs_of_8_bits(name):
    fmt = get(name)
    values = positive_values(fmt)
    x, y = (grid.ravel() for grid in np.meshgrid([0, *values, *-values], values))
    check_operations(fmt, x, y, np.random.default_rng(0).permutation(x))


def test_a_sample_of_posit_products():
    fmt = get("posit8")
    x, y = np.random.default_rng(0).choice(positive_values(fmt), (2, 500))
    check_operations(fmt, x, -y, x, names=["multiply"])


@pytest.mark.parametrize("names", [TAPERED[:145:7], slow(TAPERED)], ids=["some", "all"])
def test_ties_and_their_neighbours_in_every_width(names):
    for fmt in map(get, names):
        codes = some_codes(fmt, 20, np.random.default_rng(0))[:-1]
        low, high, tie = (
            decoded(fmt, codes),
            decoded(fmt, codes + 1),
            decoded(fmt, 2 * codes + 1, 1),
        )
        x = np.array([low, high, tie, np.nextafter(tie, 0), np.nextafter(tie, np.inf)])
        expected = np.array([low, high, np.where(codes % 2, high, low), low, high])
        assert_same_bits(chop([x, -x], fmt), [expected, -expected])
        ends = [fmt.smallest_subnormal, fmt.max, 1 + fmt.eps]
        assert ends == list(decoded(fmt, [1, 2 ** (fmt.bits - 1) - 1, 2 ** (fmt.bits - 2) + 1]))
        special = [5e-324, -1e308, -0.0, np.inf, -np.inf, np.nan]
        assert_same_bits(chop(special, fmt), [ends[0], -ends[1], 0, np.nan, np.nan, np.nan])


@pytest.mark.parametrize(
    "name",
    ["posit16", "posit32", "posit27e0", "posit32e0", "posit32e4", "takum16", "takum29", "takum32"],
)
@pytest.mark.exhaustive
def test_wider_formats(name):
    fmt, random = get(name), np.random.default_rng(1)
    values = decoded(fmt, some_codes(fmt, 200, random))
    x, y, z = random.choice([*values, *-values], (3, 400))
    y[::4] = chop(x[::4] * fmt.eps * random.choice([0.5, 1, 2, 4], 100), fmt)
    z[::3] = chop(-x[::3] * y[::3], fmt)
    check_operations(fmt, x, y, z)
    check_operations(fmt, x * (1 + 2.0**-50), y / 3, z)  # operands are taken as given


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["posit16", "posit16e1", "posit32", "takum16", "takum32"])
def test_against_universal(name):
    dtype = getattr(pytest.importorskip("universal_dtypes"), name)
    fmt, random = get(name), np.random.default_rng(2)
    codes = some_codes(fmt, 3000, random)[:-1]
    ties = decoded(fmt, 2 * codes + 1, 1)
    np.testing.assert_array_equal(chop(ties, fmt), ties.astype(dtype).astype(float))
    x, y = random.choice(decoded(fmt, codes), (2, 3000)) * random.choice([-1, 1], (2, 3000))
    for operation in ("add", "multiply", "divide"):
        theirs = getattr(np, operation)(x.astype(dtype), y.astype(dtype)).astype(float)
        np.testing.assert_array_equal(getattr(Arithmetic(fmt), operation)(x, y), theirs)


@pytest.mark.parametrize(
    ("name", "accumulate"),
    [
        *((name, None) for name in ("posit16", "posit8", "takum16", "fixed4.8-wrap")),
        ("posit8", "posit16"),
        ("fp16", "posit32"),
        ("posit16", "fp32"),
    ],
)
@pytest.mark.exhaustive
def test_sums_and_products_follow_the_loop(name, accumulate):
    fmt, random = get(name), np.random.default_rng(3)
    ar, exact = Arithmetic(name, accumulate=accumulate), oracle.Exact(get(accumulate or name))
    for size, spread, scale in [(50, 3, 1), (4200, 1, 1), (4200, 4, fmt.smallest_normal**0.45)]:
        x, y = ar.round(scale * random.normal(size=(2, size)) ** spread)
        assert ar.dot(x, y) == oracle.rounded(exact.sum(exact.products(x, y)), fmt)
    A, x = ar.round(random.normal(size=(5, 30)) ** 3), ar.round(random.normal(size=30))
    expected = [oracle.rounded(exact.sum(exact.products(row, x)), fmt) for row in A]
    for matrix in (A, sp.csr_array(A)):
        np.testing.assert_array_equal(ar.operator(matrix) @ x, expected)


@pytest.mark.parametrize("name", ["posit8", slow("posit12e1"), slow("takum16"), slow("posit32")])
def test_a_basis_is_really_narrow(name):
    fmt, random = get(name), np.random.default_rng(4)
    basis, X = vectors(Arithmetic(), 300, fmt), 3e9 * random.normal(size=(3, 300)) ** 9
    X[:, 0] = 0
    scales = 2.0 ** np.floor(np.log2(np.abs(X).max(axis=1, keepdims=True)))
    expected = np.array([[oracle.rounded(v, fmt) for v in row] for row in X / scales]) * scales
    assert_same_bits([basis.append(x) for x in X], expected)
    assert basis._stored[0][0].nbytes == 300 * -(-fmt.bits // 8)
    assert_same_bits(basis.rows(np.array([7, 0])), expected[:, [7, 0]])
    np.testing.assert_allclose(basis.combine(np.ones(3)), expected.sum(axis=0), rtol=1e-15)
    assert np.isnan(basis.append(np.full(300, np.inf))).all()


def test_bounds_move_inward_to_the_next_value():
    fmt = get("posit8")
    values = np.sort([0, *positive_values(fmt), *-positive_values(fmt)])
    x = np.concatenate(
        [values, np.nextafter(values[1:], -np.inf), np.nextafter(values[:-1], np.inf)]
    )
    assert_same_bits(round_bound(x, fmt, "up"), values[np.searchsorted(values, x)])
    assert_same_bits(round_bound(x, fmt, "down"), values[np.searchsorted(values, x, "right") - 1])
    assert_same_bits(round_bound([-np.inf, 1e9], fmt, "up"), [-np.inf, np.nan])


def test_stops_are_events_of_their_own():
    ar = Arithmetic("posit8")
    assert list(ar.multiply([2.0**20, 2.0**-20], [2.0**20, 2.0**-20])) == [2.0**24, 2.0**-24]
    assert np.isnan([ar.divide(1, 0), ar.sqrt(-1), ar.round(np.inf)]).all()
    assert ar.events.first_overflow is None
    assert ar.events.summary().splitlines()[:2] == [
        "invalid 2, divide by zero 1, saturated high 1, saturated low 1",
        "first saturation: multiply",
    ]
    mixed = Arithmetic("fp32", accumulate="posit8")
    assert mixed.dot([1e9], [1.0]) == 2.0**24
    assert (mixed.events.saturated_high, mixed.events.overflow) == (1, 0)
    with pytest.raises(FormatOverflowError, match="saturation of posit8 in round"):
        Arithmetic("posit8", on_overflow="raise").round(1e9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        *((lambda r=r: chop(1, "posit16", r), "only rounding to nearest") for r in ROUNDINGS[1:]),
        (lambda: Arithmetic("fp16", "up", accumulate="takum32"), "takum32 defines only"),
        (lambda: Arithmetic("takum8", subnormals=False), "subnormals=False means nothing"),
        (lambda: chop(1, "posit8", saturate=True), "always saturates"),
        (lambda: chop(1, "posit8", flip=0.1), "flip needs"),
        (lambda: chop(1, "fixed4.4-wrap", saturate=True), "neither saturate=True"),
        (lambda: Format(8, 7, kind="wrap"), "only fixed point"),
        (lambda: BlockFormat("posit8"), "element must be"),
        (lambda: get("posit64"), "bits of format 'posit64'"),
        (lambda: get("posit16e5"), "exponent bits"),
        (lambda: get("takum3"), "bits of format"),
        (lambda: get("binary8p8se"), "precision of format"),
    ],
)
def test_what_means_nothing_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_descriptions():
    assert get("Posit16e2") == get("posit16") != get("posit16e1") != get("takum16")
    assert (get("posit16").precision, get("posit32").precision, get("takum16").precision) == (
        12,
        28,
        12,
    )
    assert get("binary8p4se").max == 224
    assert get("fixed4.4-wrap") == Format.fixed(4, 4, wrap=True) != Format.fixed(4, 4)
    for name in ("posit9e1", "takum32", "binary8p1sf", "fixed4.4-wrap"):
        assert pickle.loads(pickle.dumps(get(name))) == get(name)
    for name in ("posit10", "takum10", "binary8p3se"):
        fmt, values = get(name), positive_values(get(name))
        binades, counts = np.unique(np.frexp(values)[1], return_counts=True)
        for binade, count in zip(binades[1:-1], counts[1:-1], strict=True):
            assert 2 ** (fmt.precision_at(2.0 ** (binade - 1)) - 1) == count


def test_a_format_fits_only_where_its_values_do():
    names = ["posit6", "posit8", "posit8e0", "posit12", "takum8", "takum12", "binary8p4se"]
    names += ["binary8p1sf", "fixed3.4-wrap"]
    for inner in map(get, names):
        lowest = -inner.max - (inner.smallest_subnormal if inner.kind == "wrap" else 0)
        values = np.append(positive_values(inner), lowest)
        for outer in map(get, [*names, "fp16", "bfloat16", "fp32", "fixed3.4"]):
            assert not fits(inner, outer) or (chop(values, outer) == values).all()
    assert fits(get("posit16"), get("fp32")) and fits(get("takum8"), get("takum16"))


@pytest.mark.parametrize("mode", ["nearest", *map(slow, ["nearest_away", "up", "down", "zero"])])
def test_p3109_against_gfloat(mode):
    theirs = {
        "nearest": gfloat.RoundMode.TiesToEven,
        "nearest_away": gfloat.RoundMode.TiesToAway,
        "up": gfloat.RoundMode.TowardPositive,
        "down": gfloat.RoundMode.TowardNegative,
        "zero": gfloat.RoundMode.TowardZero,
    }[mode]
    shapes = [(bits, p) for bits in (3, 4, 8, 10) for p in range(1, bits)] + [(16, 8), (16, 11)]
    for bits, precision in shapes:
        for kind in ("se", "sf"):
            fmt, info = get(f"binary{bits}p{precision}{kind}"), p3109_info(bits, precision, kind)
            assert (fmt.bits, fmt.max, fmt.smallest_subnormal) == (bits, info.max, info.smallest)
            x = np.outer(positive_values(fmt), [0.25, 0.5, 1, 1.5, 2, 1 + fmt.eps / 2]).ravel()
            x = np.concatenate([x, -x, np.nextafter(x, 0), [np.inf, -np.inf, np.nan, -0.0]])
            assert_same_bits(
                chop(x, fmt, mode), gfloat.round_ndarray(info, x, theirs, kind == "sf")
            )


def test_minus_the_lowest_value_wraps():
    lowest = Arithmetic("fixed4.4-wrap").array([-8.0])
    assert float((-lowest)[0]) == float(abs(lowest)[0]) == -8


def test_wrapping_is_that_of_integers():
    ar, (x, y) = Arithmetic("fixed8.0-wrap"), np.mgrid[-128:128, -128:128].astype(np.int8)
    assert_same_bits(ar.multiply(x, y), x * y)
    assert ar.events.overflow == (x.astype(int) * y != x * y).sum()
    assert np.isnan(ar.round(np.inf)) and ar.events.invalid == 1


@pytest.mark.exhaustive
@pytest.mark.parametrize("mode", ["nearest", "zero"])
def test_wide_wrapping(mode):
    random, names = np.random.default_rng(5), ["add", "multiply", "divide"]
    for fmt in map(get, ["fixed1.2-wrap", "fixed16.16-wrap", "fixed40.10-wrap"]):
        shifts = random.integers(fmt.bits, size=(3, 500))
        x, y, z = random.integers(-(2**fmt.precision), 2**fmt.precision, (3, 500)) >> shifts
        y[y == 0] = 1
        check_operations(fmt, *(fmt.smallest_subnormal * v for v in (x, y, z)), mode, names)
        assert_same_bits(chop([1e300, -1e-300], fmt, mode), [0, oracle.rounded(-1e-300, fmt, mode)])
