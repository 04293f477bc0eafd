"""The fused factor against a loop of plain operations."""

import math

import numpy as np
import pytest

from lowprec import Arithmetic, get_format
from lowprec._backend import find_pivot, is_native, length, native_dot, vectors
from lowprec._bases.reweighted import weighted_factor
from tests.oracle import assert_same_bits

LIMITS = {"negligible": 1e-14, "lost": 1e-11}
exhaustive = pytest.mark.exhaustive


def reduced(ar, Q, pivots, x):
    if is_native(ar) and not pivots:  # native dot products have an order of their own
        basis = vectors(ar, len(x))
        for q in Q:
            basis.append(q)
        return basis.orthogonalize(x)
    coefficients = []
    for j, q in enumerate(Q):
        coefficients.append(x[pivots[j]] if pivots else ar.dot(q, x))
        x = ar.axpy(-coefficients[-1], q, x)
    return coefficients, x


def by_loop(ar, columns, weights, eliminate):
    Q, pivots, R = [], [], np.zeros((len(columns), len(columns)))
    for c, column in enumerate(columns):
        R[:c, c], x = reduced(ar, Q, pivots, ar.multiply(weights, column))
        if eliminate:
            pivots.append(find_pivot(ar, x))
        R[c, c] = x[pivots[-1]] if eliminate else length(ar, x)
        if is_native(ar) and Q and not eliminate and abs(native_dot(Q[0], x)) > 1e-11 * R[c, c]:
            correction, x = reduced(ar, Q, pivots, x)
            R[:c, c], R[c, c] = ar.add(R[:c, c], correction), length(ar, x)
        Q.append(ar.divide(x, R[c, c]))
    return R


def stored(ar, columns):
    listed = vectors(ar, columns.shape[1])
    for column in columns:
        listed.append(column)
    return listed


@pytest.mark.parametrize(
    ("options", "size", "eliminate"),
    [
        ({}, 4700, True),
        ({}, 4700, False),
        ({"format": "fp16"}, 70, True),
        ({"format": "fp16", "accumulate": "fp32"}, 4700, False),
        pytest.param({"format": "fp16"}, 70, False, marks=exhaustive),
        pytest.param({"format": "fp16", "norm": "scaled"}, 4700, False, marks=exhaustive),
        pytest.param({"format": "fp16", "accumulate": "fp32"}, 700, True, marks=exhaustive),
        pytest.param({"format": "fp32"}, 4700, False, marks=exhaustive),
    ],
)
def test_bits_events_and_counts_are_the_loops(options, size, eliminate):
    random, fused, plain = np.random.default_rng(0), Arithmetic(**options), Arithmetic(**options)
    raw = random.standard_normal((20, size)) * 2.0 ** -random.integers(0, 20, (20, size))
    if is_native(fused):
        raw[9] = raw[0] + 1e-9 * raw[9]  # needs a second pass
    elif fused.format.name == "fp32":
        raw[:, ::2] *= 2.0**-110
    rounding = Arithmetic(**options)
    columns, weights = rounding.round(raw), rounding.round(2.0 ** random.uniform(-9, 0, size))

    R = weighted_factor(fused, stored(fused, columns), weights, eliminate, None, **LIMITS)
    assert_same_bits(R, by_loop(plain, columns, weights, eliminate))
    assert dict(fused.counts) == {name: calls for name, calls in plain.counts.items() if calls}
    assert fused.events.by_operation == plain.events.by_operation
    assert fused.counts["add"] > 0 or eliminate if is_native(fused) else fused.events.underflow > 0


@pytest.mark.parametrize("fault", ["dependent", "overflow", "nan", "too many", "packed"])
@pytest.mark.parametrize(
    ("options", "size", "eliminate"),
    [
        ({}, 9, True),
        ({}, 9, False),
        ({"format": "fp16"}, 9, True),
        ({"format": "fp16", "accumulate": "fp32"}, 4700, False),
    ],
)
def test_anything_unusual_is_declined_without_a_trace(options, size, eliminate, fault):
    ar = Arithmetic(**options, on_overflow="raise")
    columns, weights = np.eye(3, 2 if fault == "too many" else size), None
    if fault == "dependent":
        columns[2] = columns[0]
    elif fault in ("overflow", "nan"):
        columns[2, 2], weights = (
            ar.format.max if fault == "overflow" else math.nan,
            np.full(size, 2.0),
        )
    storage = get_format("fp16") if fault == "packed" else None
    assert weighted_factor(ar, stored(ar, columns), weights, eliminate, storage, **LIMITS) is None
    assert not ar.counts
    assert not ar.events.by_operation
