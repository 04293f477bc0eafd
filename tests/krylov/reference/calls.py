"""Seeded calls of `solve` on small problems."""

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg

import krylov

from .dense import ONE_SIDED, Name

SPECTRA = {
    "well": lambda n: np.linspace(1, 0.3, n),
    "ill": lambda n: np.logspace(0, -7, n),
    "deficient": lambda n: np.append(np.linspace(1, 0.3, n - 3), np.zeros(3)),
}


def _matrix(random, shape, spectrum):
    n = int(random.integers(6, 13))
    m = {"tall": n + 7, "wide": n - 2}.get(shape, n)
    U, V = (np.linalg.qr(random.standard_normal((k, k)))[0][:, : min(m, n)] for k in (m, n))
    values = SPECTRA[spectrum](min(m, n))
    if shape == "indefinite":
        values = values * (-1) ** np.arange(n)
    if shape in ("definite", "indefinite"):
        A = U * values @ U.T
        return (A + A.T) / 2
    return U * values @ V.T


def _preconditioner(random, A):
    m, n = A.shape
    near = np.linalg.pinv(A + 0.05 * np.linalg.norm(A, 2) * np.eye(m, n))
    choices = ["jacobi", "lu", "ilu", "cholesky", "ic", np.diag(random.uniform(0.5, 2, n)), near]
    return choices[random.choice(7, p=[0.25, 0.1, 0.1, 0.05, 0.05, 0.35, 0.1])]


def _regularizer(random, name, n, unit):
    square = np.eye(n) - 0.5 * np.eye(n, k=1)
    rectangular = np.vstack([square, np.ones((1, n))]), np.diff(np.eye(n), axis=0)
    takes_any = name.family in ("mm", "lsqr", "lslu")
    L = [None, None, None, square, square, *rectangular][random.integers(7 if takes_any else 5)]
    reweights = name.flexible or name.family in ("mm", "fista", "sparsa")
    p = 1 if name.family in ("fista", "sparsa") or (reweights and random.random() < 0.3) else 2
    return None if L is None and p == 2 else krylov.Lp(p, 0.1 * unit, L)


def draw(seed):
    """Return A, b, a method, its options, and the names of A's shape and spectrum.

    Options are drawn mostly where they apply, so that few calls are refused.
    """
    random = np.random.default_rng(seed)

    def sometimes(share, applies=True):
        return random.random() < (share if applies else 0.005)

    others = [method for method in krylov.METHODS if not Name.of(method).keeps_a_basis]
    method = str(random.choice(others if sometimes(0.3) else list(krylov.METHODS)))
    name = Name.of(method)
    shapes = ["definite", "indefinite", "square", "tall", "wide"]
    shapes = shapes[: {"cg": 2, "minres": 2}.get(method, 3 if name.family in ONE_SIDED else 5)]
    shape, spectrum = str(random.choice(shapes)), str(random.choice(["well", *SPECTRA]))
    size, unit = 10.0 ** random.integers(-3, 4, 2) if sometimes(0.5) else (1.0, 1.0)
    A = size * _matrix(random, shape, spectrum)
    m, n = A.shape
    b = A @ random.standard_normal(n) * unit
    if sometimes(0.4):
        b += 0.1 * size * unit * random.standard_normal(m)

    options = {"maxiter": 60 if name.keeps_a_basis else 600}
    weighted = name.keeps_a_basis or name.family in ("mm", "fista", "sparsa")
    if weighted:
        options["regularizer"] = _regularizer(random, name, n, unit)
    regularizer = options.get("regularizer")
    least_squares = method in ("cgls", "landweber", "chebyshev")
    if name.penalty or (weighted and not name.keeps_a_basis) or sometimes(0.6, least_squares):
        sparsifies = regularizer is not None and regularizer.p == 1
        options["lam"] = size**2 * unit**sparsifies * random.choice([1, 0.1, 0.01, 1e-6])
    if sometimes(0.3):
        options["x0"] = unit * random.standard_normal(n)
        if sometimes(0.2):
            options["x0"] = np.linalg.lstsq(A, b)[0]
    if sometimes(0.3, name.family in ("mm", "fista", "sparsa", "landweber")):
        options["bounds"] = -0.5 * unit, np.inf if sometimes(0.5) else unit
    if sometimes(
        0.3, name.family not in ("fista", "sparsa", "landweber", "chebyshev", "richardson")
    ):
        options["restart"] = int(random.choice([4, n, 20]))
        options["maxiter"] = 200
    transformed = regularizer is not None and regularizer.L is not None
    if sometimes(0.35, name.family not in ("mm", "fista", "sparsa") and not transformed):
        options["M"] = _preconditioner(random, A)
        if sometimes(0.3):
            options["side"] = "left"
    if sometimes(0.2, name.flexible):
        options["direction"] = "orthogonal" if sometimes(0.5, name.sketch) else "residual"
    if sometimes(0.3, name.family in ("gmres", "lsqr")):
        options["orthogonalization"] = str(random.choice(["cgs", "cgs2", "mgs2"]))
    if sometimes(0.2, name.sketch and name.keeps_a_basis):
        options["sketch"] = str(random.choice(["uniform", "countsketch"]))
    if sometimes(0.2):
        options["normal_rtol" if "lam" in options or m > n else "rtol"] = 1e-9
    for switch in ("scale", "diagnostics"):
        if sometimes(0.15):
            options[switch] = True
    forms = [np.asarray, np.asarray, sp.csr_array, scipy.sparse.linalg.aslinearoperator]
    return A, b, method, options, forms[random.integers(4)], shape, spectrum
