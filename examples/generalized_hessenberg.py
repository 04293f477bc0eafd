"""The flexible generalized Hessenberg process with pivoting, and FLSLU, which is built on it.

This is Algorithm 2 of M. Sabaté Landman, Flexible inner-product free Krylov methods for inverse
problems, arXiv:2510.18853. `b` is a `lowprec.Array`, so every operation on a vector is rounded.
"""

import numpy as np

import krylov


def generalized_hessenberg(A, b, P):
    """Yield ``beta, Z, U, H, V, T`` with ``A Z = U H`` and ``A.T U = V T`` after each step.

    ``P(v)`` is ``P_k v``.
    """
    q = [np.argmax(abs(b))]  # the pivot rows of U; of equal entries, the first is taken
    beta = b[q[0]]
    U, Z, H = [b / beta], [], np.zeros((1, 0))
    v = A.T @ U[0]
    g = [np.argmax(abs(v))]  # the pivot rows of V
    V, T = [v / v[g[0]]], np.array([[float(v[g[0]])]])
    for k in range(min(A.shape)):
        Z.append(P(V[k]))
        H = np.pad(H, (0, 1))
        u = A @ Z[k]
        for j in range(k + 1):
            H[j, k] = u[q[j]]
            u = u - H[j, k] * U[j]
        if u.any():
            q.append(np.argmax(abs(u)))  # u is now zero in the earlier pivot rows
            H[k + 1, k] = u[q[k + 1]]
            U.append(u / H[k + 1, k])

            T = np.pad(T, (0, 1))
            v = A.T @ U[k + 1]
            for j in range(k + 1):
                T[j, k + 1] = v[g[j]]
                v = v - T[j, k + 1] * V[j]
            if v.any():
                g.append(np.argmax(abs(v)))
                T[k + 1, k + 1] = v[g[k + 1]]
                V.append(v / T[k + 1, k + 1])
        yield float(beta), Z, U, H, V, T
        if not (u.any() and v.any()):
            return


def flslu(A, b):
    """Minimise ``|H y - beta e1|``, and weight each new direction to favour a sparse x."""
    inverse_weights, tau = np.ones(A.shape[1], like=b), None
    process = generalized_hessenberg(A, b, lambda v: inverse_weights * v)
    for beta, Z, _, H, _, _ in process:
        y = np.linalg.lstsq(H, beta * np.eye(len(H))[0])[0]  # the small problem, in double
        x = np.column_stack(Z) @ np.array(y, like=b)
        yield x
        tau = tau or 1e-4 * float(abs(x).max())
        inverse_weights = np.array(np.hypot(np.asarray(x), tau) ** 0.5, like=b)


if __name__ == "__main__":
    problem = krylov.problems.spectra()
    for method in (flslu, "flslu"):  # this file's, and the built-in one
        result = krylov.solve(problem.A, problem.b, method, arithmetic="fp16", maxiter=20)
        print(f"{result.method} in fp16: residual {result.true_residual:.6f}")
