"""A hybrid method from the building blocks: Golub-Kahan, with Tikhonov's penalty at each step."""

import krylov


def hybrid(A, b, lam="auto", noise_level=None, scheme="mgs", storage=None):
    """Minimise ``|A x - b|**2 + lam |x|**2`` over a growing subspace."""
    U, V = krylov.Basis(scheme, storage=storage), krylov.Basis(scheme, storage=storage)
    small = krylov.ProjectedTikhonov(lam, noise_level, data_count=len(b))
    growing = U.append(b)
    while growing and V.append(A.T @ U[-1]):
        growing = U.append(A @ V[-1])
        R = U.R  # [b, A V] = U R, so R is [beta e1, H]
        fit = small.solve(R[:, 1:], R[:, 0])
        yield krylov.Step(V @ fit.y, fit.residual, fit.lam)


if __name__ == "__main__":
    problem = krylov.problems.spectra()
    known = {"noise_level": problem.noise_level, "x_true": problem.x_true, "maxiter": 20}
    for format in ("fp64", "fp16"):
        for method in (hybrid, "h-lsqr"):
            result = krylov.solve(problem.A, problem.b, method, arithmetic=format, **known)
            print(f"{result.method} in {format}: error {result.history.error[-1]:.3f}")
