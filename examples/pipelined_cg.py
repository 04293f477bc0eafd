"""Pipelined CG (Ghysels and Vanroose) beside CG, as in Chen and Carson's "Predict-and-recompute
conjugate gradient variants". Give it the files of positive definite matrices, or none.
"""

import sys

import numpy as np
import scipy.sparse as sp

import krylov


def pipelined_cg(A, b):
    """One reduction a step, which a cluster can hide behind the product with A."""
    x, r, w = np.zeros_like(b), b, A @ b
    p = s = z = np.zeros_like(b)
    alpha = gamma = None
    while True:
        before, (gamma, delta) = gamma, np.stack([r, w]) @ r
        q = A @ w
        beta = 0 if alpha is None else gamma / before
        alpha = gamma / (delta if alpha is None else delta - beta / alpha * gamma)
        p, s, z = r + beta * p, w + beta * s, q + beta * z  # s = A p and z = A s
        x, r, w = x + alpha * p, r - alpha * s, w - alpha * z  # w = A r
        yield x


def convergence(A, method, maxiter=2500):
    """Return the steps that cut the A-norm of the error by 1e5, and log10 of the least error."""
    x = np.ones(A.shape[0]) / np.sqrt(A.shape[0])
    errors = []

    def note(state):
        errors.append(np.sqrt((x - state.x) @ A @ (x - state.x) / (x @ A @ x)))

    krylov.solve(A, A @ x, method, maxiter=maxiter, callback=note)
    steps = next((k for k, error in enumerate(errors, 1) if error < 1e-5), None)
    return steps, round(float(np.log10(min(errors))), 1)


def over_formats(A, formats=("fp64", "fp32", "tf32", "fp16", "bfloat16"), maxiter=1500):
    """Return the least error of each. Ones would be exact in every format, so x is random."""
    x = np.random.default_rng(0).standard_normal(A.shape[0])
    problem = krylov.Problem(A, A @ x, x)
    table = krylov.sweep(problem, ["cg", pipelined_cg], formats, maxiter=maxiter, scale=True)
    return table.pivot_table("best_error", "method", "format", sort=False)


if __name__ == "__main__":
    matrices = {path: krylov.problems.load(path).A for path in sys.argv[1:]}
    for name, A in (matrices or {"diagonal": sp.diags_array(np.geomspace(1, 1e3, 60))}).items():
        print(f"\n{name}\nCG {convergence(A, 'cg')}, pipelined {convergence(A, pipelined_cg)}")
        print(over_formats(A).to_string(float_format="{:.0e}".format))
