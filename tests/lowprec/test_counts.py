"""Reductions and products, counted where they happen."""

from collections import Counter

import numpy as np
import pytest

from lowprec import Arithmetic, linalg
from lowprec._backend import one_reduction, products_of, reductions_of

N = 12


@pytest.mark.parametrize(
    ("work", "expected"),
    [
        (lambda V, w: w @ w, 1),
        (lambda V, w: np.linalg.norm(w) + np.linalg.norm(w, np.inf) + w.sum(), 3),
        (lambda V, w: np.argmax(abs(w)), 1),
        (lambda V, w: V.T @ w, 1),
        (lambda V, w: w @ V, 1),
        (lambda V, w: V.T @ V, 1),
        (lambda V, w: np.stack([w, w]) @ w, 1),
        (lambda V, w: np.linalg.norm(V, axis=0) + V.max(axis=0), 2),
        (lambda V, w: V @ w[:3] + 2 * w, 0),
        (lambda V, w: np.eye(N) @ w, 0),
    ],
)
def test_reductions_of_a_method_on_arrays(work, expected):
    ar, random = Arithmetic(), np.random.default_rng(0)
    work(ar.array(random.random((N, 3))), ar.array(random.random(N)))
    assert +Counter(reductions_of(ar)) == ({N: expected} if expected else {})


def test_a_batch_is_one_reduction_and_a_substitution_none():
    ar, x = Arithmetic(accumulate="exact"), np.ones(N)
    with one_reduction(ar, N):
        ar.dot(x, x), ar.norm(x)
    linalg.solve_triangular(np.eye(N), x, ar)
    assert +Counter(reductions_of(ar)) == {N: 1}


def test_an_operator_shares_its_count_with_its_transpose():
    ar = Arithmetic()
    op, x = ar.operator(np.ones((N, 3))), ar.array(np.ones(3))
    op.T @ (op @ x), op @ np.ones((3, 2))
    assert products_of(op) == 4 and not +Counter(reductions_of(ar))
