import tracemalloc

import gfloat
import gfloat.formats
import ml_dtypes
import numpy as np
import pytest
import scipy.sparse as sp
from gmpy2 import mpq

from lowprec import BLOCK_FORMATS, Arithmetic, BlockFormat, Format, chop, threads, to_dtype
from lowprec._bases.storage import bytes_per_entry, round_matrix, storage_format, vectors
from tests.oracle import DETERMINISTIC, assert_same_bits, rounded

MX = [name for name in BLOCK_FORMATS if name.startswith("mx")]
GFLOAT = {
    "nearest": gfloat.RoundMode.TiesToEven,
    "nearest_away": gfloat.RoundMode.TiesToAway,
    "up": gfloat.RoundMode.TowardPositive,
    "down": gfloat.RoundMode.TowardNegative,
    "zero": gfloat.RoundMode.TowardZero,
}


def quick_if_nearest(modes):
    return [
        pytest.param(mode, marks=[] if mode == "nearest" else [pytest.mark.exhaustive])
        for mode in modes
    ]


def spread_out(*shape):
    random = np.random.default_rng(0)
    return random.standard_normal(shape) * 2.0 ** random.integers(-6, 7, shape)


@pytest.mark.parametrize("mode", quick_if_nearest(GFLOAT))
@pytest.mark.parametrize("name", MX)
def test_microscaling_equals_gfloat(name, mode):
    sizes = 2.0 ** np.array([0, 0, 0, 0, -125, -140, -300, 120, 130, 300])
    x = spread_out(10, 75) * sizes[:, None]  # each row ends in a short block
    x[1], x[2, :32] = np.arange(-37, 38) / 4, 0  # ties, and a block of zeros
    x[3, :64] = np.linspace(-1.999, 1.999, 64)
    info = getattr(gfloat.formats, f"format_info_{name}")
    for row, ours in zip(x, chop(x, name, mode), strict=True):
        blocks = np.split(row, [32, 64])
        theirs = [
            gfloat.quantize_block(info, block, gfloat.compute_scale_amax, GFLOAT[mode])
            for block in blocks
        ]
        np.testing.assert_array_equal(ours, np.concatenate(theirs))


@pytest.mark.parametrize("mode", quick_if_nearest(DETERMINISTIC))
def test_nvfp4_follows_the_two_level_recipe(mode):
    x = spread_out(6, 40) * np.logspace(0, -6, 6)[:, None]
    element, tensor = BLOCK_FORMATS["nvfp4"].element, float(np.float32(np.abs(x).max() / 2688))
    for row, ours in zip(x, chop(x, "nvfp4", mode), strict=True):
        for block, got in zip(np.split(row, [16, 32]), np.split(ours, [16, 32]), strict=True):
            scale = float(ml_dtypes.float8_e4m3fn(np.abs(block).max() / 6 / tensor)) * tensor
            elements = [rounded(mpq(v) / mpq(scale), element, mode) if scale else 0 for v in block]
            assert got.tolist() == [value * scale for value in elements]


def test_any_element_and_size():
    assert chop([1.3, 0.3, 100, 3, 0.7], BlockFormat("e2m1", 2)).tolist() == [
        1.5,
        0.25,
        96,
        0,
        0.75,
    ]
    x = spread_out(70_000)
    assert_same_bits(chop(x, BlockFormat("fp32", 70_000)), x.astype("f4"))
    assert chop(5.1, "mxfp4") == 6
    assert chop(np.empty((3, 0)), "nvfp4").shape == (3, 0)


@pytest.mark.parametrize("name", BLOCK_FORMATS)
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_what_is_not_finite_spoils_its_own_block_only(name, bad):
    size, x = BLOCK_FORMATS[name].size, np.ones(64)
    x[3] = bad
    result = chop(x, name)
    assert np.isnan(result[:size]).all()
    np.testing.assert_allclose(result[size:], 1, rtol=1e-7)
    assert np.isfinite(chop(x, name, saturate=True)).all() == np.isinf(bad)


@pytest.mark.exhaustive
def test_stochastic_rounding_is_unbiased_on_any_number_of_threads():
    x, results = np.tile([4.0, 1.1], 200_000), []
    for count in 1, 2:
        with threads(count):
            results.append(chop(x, "mxfp4", "stochastic", seed=0))
    assert_same_bits(*results)
    assert set(results[0]) == {1, 1.5, 4}
    assert abs(results[0][1::2].mean() - 1.1) < 5 * 0.2 / 200_000**0.5


def test_the_options_of_chop_apply():
    x = np.array([40, 4.1])
    assert chop(x, "mxfp4").tolist() == [32, 4]
    assert chop(x, "mxfp4", flip=1, seed=0).tolist() == [48, 0]
    assert chop(x.astype("f4"), "mxfp4").dtype == np.float64
    assert chop(x, "mxfp4", out=x) is x
    assert x.tolist() == [32, 4]


@pytest.mark.parametrize("name", ["mxfp4_e2m1", "nvfp4"])
def test_a_sparse_matrix_is_rounded_as_if_dense(name):
    dense = spread_out(9, 70) * (np.random.default_rng(1).random((9, 70)) < 0.2)
    dense[[0, 4, 8]] = 0
    ar = Arithmetic("fp32")
    result = round_matrix(ar, sp.csr_array(dense), BLOCK_FORMATS[name])
    np.testing.assert_array_equal(result.toarray(), chop(dense, name))
    assert ar.events.underflow == np.count_nonzero(dense) - result.count_nonzero() > 0


def test_only_a_scale_out_of_range_is_an_overflow():
    ar, format = Arithmetic(), BLOCK_FORMATS["mxfp4_e2m1"]
    result = round_matrix(ar, np.array([[7.9, 1], [1e60, 2.0**127], [np.inf, np.nan]]), format)
    assert_same_bits(result, [[6, 1], [6 * 2.0**127, 2.0**127], [np.nan, np.nan]])
    assert (ar.events.overflow, ar.events.invalid, ar.events.underflow) == (1, 1, 0)


@pytest.mark.parametrize(
    "format",
    [*BLOCK_FORMATS.values(), BlockFormat("fp32", 7), BlockFormat(Format.fixed(1, 2), 5)],
    ids=str,
)
def test_packed_vectors_read_as_chop_rounds(format):
    stored, X = vectors(Arithmetic(), 75, format), spread_out(4, 75)
    X[1], X[2, :32], X[3, 40] = np.linspace(-1.999, 1.999, 75), 0, np.nan
    expected = np.array([chop(x, format) for x in X])
    np.testing.assert_array_equal([stored.append(x) for x in X], expected)
    np.testing.assert_array_equal(stored.rows(np.array([74, 0, 40])), expected[:, [74, 0, 40]])
    np.testing.assert_array_equal(stored.append(X[0] * 2.0**-500), expected[0] * 2.0**-500)


@pytest.mark.parametrize("size", [75, pytest.param(50_001, marks=pytest.mark.exhaustive)])
@pytest.mark.parametrize("name", ["mxfp6_e2m3", "nvfp4"])
def test_packed_vectors_compute_like_plain_ones(name, size):
    ar = Arithmetic("fp16")
    packed, plain = vectors(ar, size, BLOCK_FORMATS[name]), vectors(ar, size)
    X = ar.round(np.random.default_rng(0).uniform(-0.01, 0.01, (4, size)))
    X[:3, :3] = np.eye(3)
    for x in X[:3]:
        plain.append(packed.append(x))
    factors, pivots = ar.round([0.3, -2, 5]), np.arange(3)
    assert_same_bits(packed.combine(factors), plain.combine(factors))
    for call in lambda v: v.eliminate(X[3], pivots), lambda v: v.orthogonalize(X[3]):
        np.testing.assert_array_equal(np.concatenate(call(packed)), np.concatenate(call(plain)))


@pytest.mark.parametrize(("name", "bits"), [("mxfp4", 4.25), ("nvfp4", 4.5), ("mxfp6_e3m2", 6.25)])
def test_vectors_are_really_packed(name, bits):
    format, x = storage_format(name, "basis_format"), spread_out(200_000)
    stored = vectors(Arithmetic(), len(x), format)
    stored.append(x)
    tracemalloc.start()
    for _ in range(5):
        stored.append(x)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert 8 * bytes_per_entry(Arithmetic(), format) == bits
    assert bits <= 8 * held / (5 * len(x)) < bits + 0.1


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Arithmetic("nvfp4"), "format: nvfp4 is a block format"),
        (lambda: Arithmetic("fp16", accumulate=BlockFormat("q43", 8)), "accumulate.*for storage"),
        (lambda: BlockFormat("q43", 0), "size"),
        (lambda: to_dtype([1], "mxint8"), "no dtype"),
        (lambda: storage_format(BlockFormat("fp64"), "basis_format"), "does not fit"),
    ],
)
def test_misuse_is_explained(call, words):
    with pytest.raises(ValueError, match=words):
        call()
