import copy

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from lowprec import Arithmetic, Array
from lowprec._arrays.operators import original
from tests.oracle import assert_same_bits


def conjugate_gradients(A, b, steps, matmul=lambda a, b: a @ b):
    x, r = np.zeros_like(b), b.copy()
    p, rho = r.copy(), matmul(r, r)
    for _ in range(steps):
        q = matmul(A, p)
        alpha = rho / matmul(p, q)
        x += alpha * p
        r -= alpha * q
        rho, previous = matmul(r, r), rho
        if np.sqrt(rho) < 1e-3:
            break
        p = r + (rho / previous) * p
    return x


def float16_matmul(a, b):
    return sum((a[..., j] * b[j] for j in range(len(b))), np.float16(0))


@pytest.mark.parametrize("kind", ["array", "plain", "sparse", "operator"])
def test_textbook_cg_equals_numpy_float16(kind):
    ar = Arithmetic("fp16")
    A = 2.5 * np.eye(30) - np.eye(30, k=1) - np.eye(30, k=-1)
    b = np.random.default_rng(0).standard_normal(30)
    convert = {"array": ar.array, "plain": np.array, "sparse": sp.csr_array}.get(kind, ar.operator)
    x = conjugate_gradients(convert(A), ar.array(b), 8)
    assert isinstance(x, Array)
    assert_same_bits(x, conjugate_gradients(A.astype("f2"), b.astype("f2"), 8, float16_matmul))


def test_indexing_views_and_assignment():
    x = Arithmetic("q43").array([[1, 2], [3, 4]])
    x[0, 0] = 1.1
    x.T[1] *= 1.1
    x[x > 4] = 1000
    assert x.tolist() == [[1.125, 2.25], [3, np.inf]]
    total = first = x[0, 1]
    total += 1
    assert (f"{first:.2f}", float(total)) == ("2.25", 3.25)


def test_a_plain_array_that_is_updated_joins_the_simulation():
    x = np.zeros(2)
    x += Arithmetic("fp16").array([2048, 1])
    assert (x + 1).tolist() == [2048, 2]


def test_values_can_be_taken_out_on_purpose():
    x = Arithmetic("fp16").array([2048, 1])
    assert np.ones(2).dot(np.asarray(x)) == np.asarray(x).dot([1, 1]) == 2049


def test_an_operators_overflow_is_counted_once():
    ar = Arithmetic("q43")
    assert (ar.operator([[100]]) @ ar.array([100])).tolist() == [np.inf]
    assert ar.events.overflow == 1


def test_functions_round_every_step():
    ar = Arithmetic("fp16")
    x = ar.array([[2048, 1, 1], [1, 1, 2048]])
    assert x.sum(axis=1).tolist() == [2048, 2050]
    assert np.mean(x[0]) == np.float16(2048 / 3)
    assert np.cumsum(x[1]).tolist() == [1, 2, 2050]
    assert np.linalg.norm(x[0], 1) == 2048
    assert np.where(x[0] > 1, 0.1, x[0])[0] == np.float16(0.1)
    assert np.outer(x[0, 1:], [0.1])[0, 0] == np.float16(0.1)
    assert np.linalg.norm(x) == (x**2)[0, 0] == np.inf
    assert ar.events.first_overflow.operation == "norm"


@pytest.mark.parametrize(
    "call",
    [
        np.fft.fft,
        np.std,
        np.add.reduce,
        scipy.linalg.norm,
        lambda x: np.pad(x, 1, "mean"),
        lambda x: np.full_like(x, 1j, dtype=complex),
        lambda x: next(map(np.ones((2, 2)).dot, [x])),
        lambda x: np.ones(2, "f4").dot(x),
        lambda x: np.ma.ones(2).dot(x),
        lambda x: np.ma.ones(2) + x,
        lambda x: np.ma.ones(2) / x,
        lambda x: np.ma.ones(2) ** x,
        lambda x: np.ma.ones(2).__isub__(x),
        lambda x: pd.DataFrame(np.ones((2, 2))) @ x,
        lambda x: pd.Series([1.0, 1.0]).dot(x),
        lambda x: np.eye(2).dot(x),
        lambda x: aslinearoperator(np.eye(2)) @ x,
        lambda x: np.add(x, x, out=np.empty(2, "f4")),
        lambda x: x + Arithmetic("q43").array([1, 2]),
    ],
)
def test_nothing_runs_in_double_silently(call):
    with pytest.raises(TypeError):
        call(Arithmetic("fp16").array([1, 2]))


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (scipy.linalg.norm, "scipy.linalg.norm"),
        (lambda x: scipy.linalg.solve_triangular(np.eye(2), x), "scipy.linalg.solve_triangular"),
        (lambda x: sp.linalg.cg(np.eye(2), x), "scipy.sparse.linalg.cg"),
        (lambda x: pd.DataFrame(np.eye(2)) @ x, "DataFrame.__matmul__"),
        (np.fft.fft, "numpy.fft.fft"),
        (lambda x: np.r_[x, 1], "numpy.r_"),
        (lambda x: np.polynomial.chebyshev.chebval(0.5, x), "numpy.polynomial.chebyshev.chebval"),
        (lambda x: (op := Arithmetic().operator(np.eye(2))).T @ op @ x, r"A @ \(B @ x\)"),
        (lambda x: x.sum(dtype=float), "numpy.sum"),
        (lambda x: sp.csr_array(np.eye(2)) * x, "csr_array.__mul__"),
        (lambda x: x * sp.csr_array(np.eye(2)), "write A @ x"),
    ],
)
def test_a_refusal_names_the_call(call, name):
    with pytest.raises(TypeError, match=name):
        call(Arithmetic("fp16").array([1, 2]))


@pytest.mark.parametrize(
    "call",
    [
        lambda ar, x: x + np.ma.array([1.0, 1.0]),
        lambda ar, x: pd.Series([1.0, 1.0]) + x,
        lambda ar, x: sp.csr_matrix(np.ones((2, 2))) * x,
        lambda ar, x: x * sp.csr_matrix(np.ones((2, 2))),
        lambda ar, x: sp.csr_array(np.ones((2, 2))).dot(x),
        lambda ar, x: ar.operator(np.ones((2, 2))).matvec(x),
        lambda ar, x: ar.operator(np.ones((2, 2))).rmatvec(x),
        lambda ar, x: Arithmetic("fp32").operator(np.ones((2, 2))).matvec(x),
        lambda ar, x: ar.matvec(np.ones((2, 2)), x),
        lambda ar, x: ar.matmul(np.ones((2, 2)), x),
        lambda ar, x: ar.fma(x, 1, 1),
        lambda ar, x: copy.deepcopy(x) + ar.array(1),
        lambda ar, x: np.full_like(x, 2049, dtype=np.float32),
        lambda ar, x: np.full(2, 2049.0, like=x),
        lambda ar, x: np.max(x, initial=2049, keepdims=True),
        lambda ar, x: np.clip(x, 2049, None, ar.zeros(2)),
    ],
)
def test_2049_is_rounded_whoever_holds_the_other_operand(call):
    ar = Arithmetic("fp16")
    result = call(ar, ar.array([2048, 1]))
    assert isinstance(result, Array)
    assert (result.format.name, float(result[0])) == ("fp16", 2048)


def test_converted_values_behave_as_a_plain_array():
    x = Arithmetic("fp16").array([2048, 1])
    values = np.asanyarray(x, float)
    assert (np.ones(2) + values).tolist() == [2049, 2]
    assert np.concatenate([values, np.ones(1)]).copy().tolist() == [2048, 1, 1]
    assert values.copy().sum() == values[[1, 0]].sum() == pd.Series(x).sum() == 2049


def test_out_is_written():
    ar = Arithmetic("fp16")
    x, plain, ours = ar.array([2048, 1]), np.zeros(()), ar.zeros(())
    np.add(x[0], 2, out=plain)
    assert np.add(x[0], 3, out=ours) is ours
    assert (float(plain), float(ours)) == (2050, 2052)


def test_copies_are_apart_but_share_their_events():
    ar = Arithmetic("fp16")
    x, op = ar.array([300, 1]), ar.operator(300 * np.eye(2))
    for other in copy.copy(x), copy.deepcopy(x):
        other[0] = 0
    assert (copy.deepcopy(op) @ x).tolist() == [np.inf, 300]
    assert ar.events.by_operation == {"matmul": {"overflow": 1}}
    new, y = copy.deepcopy((ar, x))
    assert new is not ar
    assert (new.array(1) + y).tolist() == [301, 2]


@pytest.mark.parametrize("convert", [np.array, sp.csr_array, aslinearoperator])
def test_a_transposed_operator_and_its_original(convert):
    ar, A = Arithmetic("q43"), np.array([[1.06, 2, 0], [0, 1, 3]])
    op = ar.operator(convert(A))
    assert op.T.shape == (3, 2)
    assert (op.T @ [1, 2]).tolist() == op.T.matvec([1, 2]).tolist() == [1, 4, 6]
    assert (op.T @ np.eye(2)).tolist() == [[1, 0], [2, 1], [0, 3]]
    assert op.T.T.matvec([1, 1, 1]).tolist() == op.T.rmatvec([1, 1, 1]).tolist() == [3, 4]
    nested = Arithmetic("fp32").operator(op.T)
    assert Arithmetic().operator(original(nested)).matvec([1, 2]).tolist() == [1.06, 4, 6]
    assert Arithmetic().operator(original(nested.T)).matvec([1, 0, 0]).tolist() == [1.06, 0]


@pytest.mark.parametrize("name", ["fp32", "fp64"])
def test_an_operator_of_another_arithmetic_keeps_its_own_events(name):
    inner, outer = Arithmetic("q43"), Arithmetic(name)
    op = outer.operator(inner.operator([[100]]))
    assert op.matvec([100]).tolist() == [np.inf]
    assert (inner.events.overflow, outer.events.overflow, op.rounded_once) == (1, 0, True)


def filled(A):
    np.fill_diagonal(A, 0.1)
    A[0].fill(0.3)
    np.copyto(A[:, 1], 0.7)
    return A


@pytest.mark.parametrize(
    "call",
    [
        lambda A: A.flatten("F"),
        lambda A: A.astype(A.dtype).transpose().conj().diagonal(1),
        lambda A: A.clip(-0.1, 0.3),
        filled,
        lambda A: np.pad(A, 1, constant_values=0.1),
        lambda A: np.pad(A, 2, "reflect"),
        lambda A: np.kron(A, A[:2]),
        lambda A: np.multiply.outer(A[0], A),
        lambda A: np.hypot(A, A.T),
        lambda A: A**3 + A**-2 + A**0,
        lambda A: np.exp(A) - np.log(abs(A)) * np.cos(A),
        lambda A: np.diff(A, 2, axis=0),
        lambda A: np.zeros((3, 3), A.dtype, like=A) + np.eye(3, dtype=A.dtype, like=A) / 3,
        lambda A: np.block([[A, A], [np.tile(A[0], 2)]]),
        lambda A: np.split(A, 3)[1] / 3,
    ],
)
def test_ordinary_numpy_equals_float16(call):
    A = np.random.default_rng(0).standard_normal((3, 3))
    result = call(Arithmetic("fp16").array(A))
    assert isinstance(result, Array)
    assert_same_bits(result, call(A.astype("f2")))


def test_matrix_norms_round_their_sums():
    A = Arithmetic("fp16").array([[2048, -1, 1], [-3, 0, 0]])
    assert (np.linalg.norm(A, 1), np.linalg.norm(A, np.inf)) == (2052, 2048)


@pytest.mark.parametrize("name", ["fp16", "fp64"])
def test_evaluated_functions_count_their_events(name):
    ar = Arithmetic(name)
    assert np.exp(ar.array([1000, -1000, -np.inf])).tolist() == [np.inf, 0, 0]
    assert_same_bits(np.log(ar.array([0, 1, -1, np.nan])), [-np.inf, 0, np.nan, np.nan])
    assert (ar.array([0, 2]) ** -3).tolist() == [np.inf, 0.125]
    assert ar.events.by_operation == {
        "exp": {"overflow": 1, "underflow": 1},
        "log": {"invalid": 1, "divide_by_zero": 1},
        "power": {"divide_by_zero": 1},
    }


def test_scalar_operations_equal_float16():
    values = np.random.default_rng(0).standard_normal(50)
    x, half = Arithmetic("fp16").array(values), values.astype("f2")
    for v in x, half:
        for i in range(1, 50):
            v[i] -= (2 - v[i - 1]) * v[i] / 3 + 1 / (4 + abs(v[i - 1]))
    assert_same_bits(x, half)


def cgls(A, b, matmul):
    x, r = np.zeros(A.shape[1], b.dtype, like=b), b.copy()
    p = s = matmul(A.T, r)
    for _ in range(4):
        q, gamma = matmul(A, p), matmul(s, s)
        alpha = gamma / matmul(q, q)
        x += alpha * p
        r -= alpha * q
        s = matmul(A.T, r)
        p = s + matmul(s, s) / gamma * p
    return x


def gram_schmidt(A, b, matmul):
    Q, R = A.astype(A.dtype), np.zeros((6, 6), b.dtype, like=b)
    for k in range(6):
        R[k, k] = np.sqrt(matmul(Q[:, k], Q[:, k]))
        Q[:, k] /= R[k, k]
        R[k, k + 1 :] = matmul(Q[:, k + 1 :].T, Q[:, k])
        Q[:, k + 1 :] -= Q[:, [k]] * R[k, None, k + 1 :]
    return np.vstack([Q, R])


def householder(A, b, matmul):
    R = A.copy()
    for k in range(5):
        v = R[k:, k].copy()
        v[0] += np.copysign(matmul(v, v) ** 0.5, v[0])
        R[k:, k:] -= 2 / matmul(v, v) * np.outer(v, matmul(R[k:, k:].T, v))
    return np.triu(R)


def elimination(A, b, matmul):
    A = np.column_stack([A, b])
    for k in range(5):
        p = k + abs(A[k:, k]).argmax()
        A[[k, p]] = A[[p, k]]
        for i in range(k + 1, 6):
            A[i, k:] -= A[i, k] / A[k, k] * A[k, k:]
    return A


def lanczos(A, b, matmul):
    A, V, alphas, betas = A + A.T, [0 * b, b / np.sqrt(matmul(b, b))], [], [0]
    for _ in range(4):
        w = matmul(A, V[-1]) - betas[-1] * V[-2]
        alphas.append(matmul(w, V[-1]))
        w -= alphas[-1] * V[-1]
        betas.append(np.sqrt(matmul(w, w)))
        V.append(w / betas[-1])
    return np.diag(np.array(alphas, like=b)) + np.diag(np.stack(betas[1:-1]), 1)


@pytest.mark.parametrize("algorithm", [cgls, gram_schmidt, householder, elimination, lanczos])
def test_textbook_algorithms_equal_numpy_float16(algorithm):
    ar, random = Arithmetic("fp16"), np.random.default_rng(0)
    A, b = random.standard_normal((6, 6)), random.standard_normal(6)
    ours = ar.operator(A) if algorithm is cgls else ar.array(A)
    result = algorithm(ours, ar.array(b), lambda x, y: x @ y)
    assert isinstance(result, Array)
    assert_same_bits(result, algorithm(A.astype("f2"), b.astype("f2"), float16_matmul))
