"""The flexible Hessenberg process with pivoting, and FCMRH, the method that is built on it.

This is Algorithm 1 of M. Sabaté Landman, Flexible inner-product free Krylov methods for inverse
problems, arXiv:2510.18853. `b` is a `lowprec.Array`, so every operation on a vector is rounded.
"""

import numpy as np

import krylov


def hessenberg(A, b, P):
    """Yield ``beta, Z, V, H`` with ``A Z = V H`` after each step. ``P(v)`` is ``P_k v``."""
    p = [np.argmax(abs(b))]  # the pivot rows; of equal entries, the first is taken
    beta = b[p[0]]
    V, Z, H = [b / beta], [], np.zeros((1, 0))
    for k in range(len(b)):
        Z.append(P(V[k]))
        H = np.pad(H, (0, 1))
        v = A @ Z[k]
        for j in range(k + 1):  # elimination: an entry of v stands where Arnoldi has a dot product
            H[j, k] = v[p[j]]
            v = v - H[j, k] * V[j]
        if v.any():
            p.append(np.argmax(abs(v)))  # v is now zero in the earlier pivot rows
            H[k + 1, k] = v[p[k + 1]]
            V.append(v / H[k + 1, k])
        yield float(beta), Z, V, H
        if not v.any():
            return


def fcmrh(A, b):
    """Minimise ``|H y - beta e1|``, and weight each new direction to favour a sparse x."""
    inverse_weights, tau = np.ones_like(b), None
    process = hessenberg(A, b, lambda v: inverse_weights * v)
    for beta, Z, _, H in process:
        y = np.linalg.lstsq(H, beta * np.eye(len(H))[0])[0]  # the small problem, in double
        x = np.column_stack(Z) @ np.array(y, like=b)
        yield x
        tau = tau or 1e-4 * float(abs(x).max())
        inverse_weights = np.array(np.hypot(np.asarray(x), tau) ** 0.5, like=b)


if __name__ == "__main__":
    problem = krylov.problems.spectra()
    for method in (fcmrh, "fcmrh"):  # this file's, and the built-in one
        result = krylov.solve(problem.A, problem.b, method, arithmetic="fp16", maxiter=20)
        print(f"{result.method} in fp16: residual {result.true_residual:.6f}")
