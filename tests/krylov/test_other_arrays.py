"""Other libraries' arrays. Those tests skip whose library is absent, since none is required."""

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import krylov
import lowprec

# Exact in bfloat16.
A = np.diag([4.0, 5, 6, 7]) + np.eye(4, k=1)
X = np.array([1.0, 0, -2, 0.5])
M = np.diag([0.25, 0.25, 0.125, 0.125])
KINDS = [
    ("torch", lambda torch, a: torch.tensor(a, requires_grad=True)),
    ("torch", lambda torch, a: torch.tensor(a).bfloat16()),
    ("torch", lambda torch, a: torch.tensor(a).bfloat16().to_sparse()),
    ("jax.numpy", lambda jnp, a: jnp.array(a, jnp.bfloat16)),
    ("jax.experimental.sparse", lambda sparse, a: sparse.BCOO.fromdense(a, nse=a.size)),
    ("sparse", lambda sparse, a: sparse.GCXS(a)),
    ("sparse", lambda sparse, a: sparse.COO(a, fill_value=1.0)),
    ("scipy.sparse", lambda sparse, a: sparse.coo_array(a)),
]


@pytest.mark.parametrize(("library", "convert"), KINDS)
def test_arrays_give_what_numpys_give(library, convert):
    module = pytest.importorskip(library)
    matrix, b, x0, inverse = (convert(module, a) for a in (A, A @ X, 2 * X, M))
    np.testing.assert_allclose(krylov.solve(matrix, b, "gmres", x0=x0, M=inverse).x, X, atol=1e-12)
    np.testing.assert_array_equal(lowprec.chop(x0, "fp16"), 2 * X)
    np.testing.assert_array_equal(lowprec.Arithmetic().matmul(matrix, x0), 2 * A @ X)


def test_a_function_as_the_matrix_is_told_how_to_become_an_operator():
    with pytest.raises(TypeError, match=r"A is a function.*LinearOperator\(\(m, n\), matvec=f\)"):
        krylov.solve(A.dot, A @ X, "gmres")
    result = krylov.solve(LinearOperator((4, 4), matvec=A.dot), A @ X, "gmres")
    np.testing.assert_allclose(result.x, X, atol=1e-12)
