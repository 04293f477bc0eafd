"""Matrix units, against measurements on GPUs and against the plain model."""

import copy
import dataclasses
import json
import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import krylov
import lowprec
from lowprec import UNITS, Arithmetic, MatrixUnit, chop, get_format, linalg, mma

from ..oracle import assert_same_bits
from ..support import SAMPLES
from .plain_unit import PlainUnit

MEASURED = SAMPLES.parent / "reference" / "matrix_units.npz"
NAMES = {"bf16": "bfloat16", "e4m3": "float8_e4m3fn", "e5m2": "q52"}
PAIRINGS = [
    (device, *pairing)
    for device in ("v100", "ada", "h100")  # the others are alike
    for pairing in UNITS[device].pairings
]
KINDS = ("overflow", "underflow", "invalid")


@pytest.fixture(params=["lanes", "scalar"])
def route(request, monkeypatch):
    limit = 0 if request.param == "lanes" else 2**60
    monkeypatch.setattr("lowprec._sums.unit.LANES_FROM", limit)
    monkeypatch.setattr("lowprec._arrays.mma.LANES_FROM", limit)


def values(random, name, shape, kind="ordinary"):
    fmt = get_format(name)
    low, high = {
        "ordinary": (-4, 2),
        "tiny": (fmt.emin - fmt.precision, fmt.emin // 2),
        "huge": (fmt.emax // 2 - 2, fmt.emax // 2 + 2),
    }.get(kind, (fmt.emin - fmt.precision, fmt.emax // 2))
    x = random.uniform(-2, 2, shape) * 2.0 ** random.integers(low, high, shape)
    x[random.random(shape) < 0.2] = 0
    if kind == "special":
        hit = random.random(shape) < 0.01
        x[hit] = random.choice([np.inf, -np.inf, np.nan], hit.sum())
    return chop(x, fmt)


def test_every_measurement_is_reproduced():
    if not MEASURED.exists():
        pytest.skip("needs the measurements")
    data, seen = np.load(MEASURED), set()
    for case in data["cases"]:
        device, inputs, sums = case.split("_")
        inputs = NAMES.get(inputs, inputs)
        a, b = (data[f"{data[f'{case}_inputs']}_{side}"] for side in "ab")
        c, d = data[f"{case}_c"], data[f"{case}_d"]
        result = mma(a[:, None], b[:, :, None], c[:, None, None], device, inputs, sums)
        assert_same_bits(result.ravel(), d)
        plain = PlainUnit(device, inputs, sums)
        assert_same_bits([plain.dot(a[i], b[i], c[i]) for i in range(20)], d[:20])
        seen.add((device, inputs, sums))
    assert seen == {(name, *pair) for name, unit in UNITS.items() for pair in unit.pairings}


@pytest.mark.parametrize(("device", "inputs", "sums"), PAIRINGS)
def test_the_kernels_are_the_plain_model(device, inputs, sums, route):
    random, plain = np.random.default_rng(0), PlainUnit(device, inputs, sums)
    for kind in ("ordinary", "tiny", "huge", "any", "special"):
        terms = int(random.choice([1, 7, 35, 67]))
        A, x = values(random, inputs, (19, terms), kind), values(random, inputs, terms, kind)
        c = values(random, sums, 19, kind)
        expected = [plain.dot(row, x, first) for row, first in zip(A, c, strict=True)]
        assert_same_bits(mma(A, x, c, device, inputs, sums), expected)

        plain.events.clear()
        last = Arithmetic(inputs)
        expected = last.round([plain.dot(row, x) for row in A])
        for form in (np.asarray, sp.csr_array):
            ar = Arithmetic(inputs, accumulate=sums, unit=device)
            assert_same_bits(ar.matvec(form(A), x), expected)
            if form is np.asarray or kind != "special":
                for event in KINDS:
                    assert getattr(ar.events, event) == plain.events[event] + getattr(
                        last.events, event
                    )
            assert_same_bits(ar.operator(form(A.T)).rmatvec(x), expected)
        assert_same_bits([ar.dot(row, x) for row in A], expected)


def test_the_largest_block_fits_the_lanes(route):
    big = np.full((16, 48), 2 - 2.0**-10)
    expected = PlainUnit("h100", "fp16").dot(big[0], big[0], 1.99999988079071)
    assert_same_bits(mma(big, big[0], 1.99999988079071), [expected] * 16)


def test_one_more_alignment_bit(route):
    random = np.random.default_rng(1)
    A, x = values(random, "fp16", (40, 50), "any"), values(random, "fp16", 50)
    better = dataclasses.replace(UNITS["h100"], alignment_bits=26)
    plain = PlainUnit("h100", "fp16", extra_bits=1)
    assert_same_bits(mma(A, x, unit=better), [plain.dot(row, x) for row in A])
    assert (mma(A, x, unit=better) != mma(A, x)).any()
    assert str(better) == "h100(alignment_bits=26)"
    assert MatrixUnit(**json.loads(json.dumps(dataclasses.asdict(better)))) == better
    assert eval(repr(better), vars(lowprec)) == better


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ((5,), (5,)),
        ((5,), (2, 5, 20)),
        ((3, 1, 20, 5), (2, 5, 3)),
        ((2, 5), (5,)),
        ((2, 0), (0, 3)),
    ],
)
def test_mma_broadcasts_like_matmul(left, right, route):
    random = np.random.default_rng(2)
    A, B = random.integers(-9, 9, left), random.integers(-9, 9, right)
    C = random.integers(-9, 9, np.shape(A @ B)[-1:])
    np.testing.assert_array_equal(mma(A, B, C), (A @ B + C).astype(float), strict=True)


@pytest.mark.parametrize(
    ("shape", "taps"), [((23,), (5,)), ((9, 11), (4, 5)), ((7, 5), (7, 5)), ((3, 4, 5), (2, 3, 2))]
)
@pytest.mark.parametrize("sums", ["fp32", "fp16"])
def test_a_blur_gives_the_bits_of_its_matrix(shape, taps, sums, route):
    random = np.random.default_rng(3)
    blur = krylov.problems.blur(random.random(taps), shape, "zero", centre="middle")
    matrix = blur @ np.eye(blur.shape[1])
    matrix[np.abs(matrix) < 1e-12] = 0
    for size in (1, 3e4):  # the second overflows
        x = chop(size * random.uniform(-2, 2, blur.shape[1]), "fp16")
        by_taps, dense = (Arithmetic("fp16", accumulate=sums, unit="a100") for _ in range(2))
        assert_same_bits(by_taps.operator(blur) @ x, dense.operator(matrix) @ x)
        assert by_taps.events.overflow == dense.events.overflow
        assert_same_bits(by_taps.operator(blur).T @ x, dense.operator(matrix).T @ x)


def test_operands_are_rounded_to_the_inputs_format():
    ar, random = Arithmetic("fp16", unit="h100"), np.random.default_rng(4)
    A, B = random.standard_normal((6, 40)), random.standard_normal((40, 3))
    expected = chop(mma(A, B), "fp16")
    assert_same_bits(ar.matmul(A, B), expected)
    assert_same_bits(np.asarray(ar.array(A) @ ar.array(B)), expected)
    assert ar.dot(A[0], B[:, 0]) == expected[0, 0]
    assert np.isinf(ar.dot([1e5], [0.5])) and ar.events.overflow == 1
    op = ar.operator(sp.csr_array(A))
    for other in (copy.deepcopy(op), pickle.loads(pickle.dumps(op))):
        assert_same_bits(other @ B, expected)


def test_lu_keeps_each_entry_in_the_accumulator():
    A = chop(np.random.default_rng(5).standard_normal((12, 12)), "fp16")
    found, plain = linalg.lu(A, Arithmetic("fp16", unit="v100")), PlainUnit("v100", "fp16")
    L, U, A = found.L, found.U, A[found.permutation]
    for i, j in np.ndindex(A.shape):
        k = min(i, j)
        entry = chop(plain.dot(-L[i, :k], U[:k, j], A[i, j]), "fp16")
        assert (U[i, j] if i <= j else L[i, j]) == (entry if i <= j else chop(entry / U[j, j]))


@pytest.mark.exhaustive
@pytest.mark.parametrize("basis_format", [None, "q43", "mxfp8_e4m3"])
def test_a_solve_runs_on_a_unit(basis_format):
    problem, options = krylov.problems.spectra(), {"maxiter": 5, "basis_format": basis_format}
    on_unit, wide = (
        krylov.solve(problem.A, problem.b, "gmres", arithmetic=Arithmetic("fp16", **how), **options)
        for how in ({"unit": "h100"}, {"accumulate": "fp32"})
    )
    assert np.linalg.norm(on_unit.x - wide.x) < 0.05 * np.linalg.norm(wide.x)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Arithmetic("bfloat16", unit="v100"), "fp16 into fp32, fp16 into fp16"),
        (lambda: Arithmetic("q52", unit="b200"), "not been measured"),
        (lambda: Arithmetic("q52", accumulate="fp16", unit="h100"), "q52 into fp32"),
        (lambda: Arithmetic("posit16", unit="h100"), "no model for posit16"),
        (lambda: Arithmetic("fp16", subnormals=False, unit="h100"), "no model"),
        (lambda: Arithmetic("fp16", unit="h10"), "h100"),
        (lambda: Arithmetic("fp16", accumulate="exact", unit="h100"), "cannot go with a unit"),
        (lambda: Arithmetic("fp16", summation="pairwise", unit="h100"), "its own order"),
        (lambda: mma([1], [1], format="fp32"), "tf32 into fp32"),
        (lambda: mma([1, 2], [1]), "cannot multiply"),
        (lambda: mma([1], [1], [1, 2]), "C of shape"),
        (lambda: MatrixUnit(0, 25), "block_size"),
        (lambda: MatrixUnit(4, 25, pairings=[("fp16", "fp64")]), "the sums must be"),
        (lambda: MatrixUnit(4, 25, pairings=("fp16", "fp32")), "pairs such as"),
    ],
)
def test_what_is_unknown_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
