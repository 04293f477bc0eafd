"""The problem that a call of `solve` states, from docs/methods.md alone, solved densely."""

import re
from dataclasses import dataclass

import numpy as np
import scipy.optimize

import krylov

ONE_SIDED = ("cmrh", "gmres", "cg", "richardson", "bicgstab", "minres")


@dataclass
class Name:
    """A method's name, taken apart: ``[ss-|sp-][h-|irw-][f]family``."""

    sketch: str
    penalty: str
    flexible: bool
    family: str

    @classmethod
    def of(cls, method):
        parts = re.fullmatch(r"(?:(ss|sp)-)?(?:(h|irw)-)?(f(?!ista))?(.*)", method).groups("")
        return cls(parts[0], parts[1], bool(parts[2]), parts[3])

    @property
    def keeps_a_basis(self):
        return self.family in ("cmrh", "gmres", "lslu", "lsqr")

    @property
    def has_quasi_residual(self):
        return self.family in ("cmrh", "lslu") and not self.sketch

    @property
    def has_surrogate(self):
        """Whether its basis, which is not orthogonal, enters what it minimises."""
        return self.has_quasi_residual or (self.family in ("cmrh", "lslu") and self.penalty == "h")


@dataclass
class Stated:
    """Minimise |A x - b|**2 + (2 lam / p) sum((z**2 + tau**2)**(p/2)) at z = L (x - centre)."""

    A: np.ndarray
    b: np.ndarray
    lam: float
    L: np.ndarray
    centre: np.ndarray
    p: float = 2
    tau: float = 0
    bounds: tuple = (-np.inf, np.inf)

    @np.errstate(all="ignore")
    def objective(self, x):
        z = self.L @ (x - self.centre)
        penalty = np.sum((z**2 + self.tau**2) ** (self.p / 2)) - len(z) * self.tau**self.p
        return np.sum((self.A @ x - self.b) ** 2) + 2 * self.lam / self.p * penalty

    def stacked(self):
        return np.vstack([self.A, np.sqrt(self.lam) * self.L])

    def minimiser(self):
        """Return the minimiser, and for a quadratic without bounds the one nearest the centre."""
        if self.p != 2:
            return self._by_splitting()
        right = np.append(self.b - self.A @ self.centre, np.zeros(len(self.L)))
        if np.isinf(self.bounds).all():
            return self.centre + np.linalg.lstsq(self.stacked(), right, rcond=1e-13)[0]
        return scipy.optimize.lsq_linear(self.stacked(), right, self.bounds, "bvls", 1e-14).x

    def _by_splitting(self):
        """Minimise over x and over t >= |L x|, which makes the l1 norm smooth."""
        n, unit = self.A.shape[1], np.linalg.norm(self.b) / np.linalg.norm(self.A, 2)

        def function(both):
            x, t = unit * both[:n], unit * both[n:]
            residual, size = self.A @ x - self.b, np.hypot(t, self.tau)
            slope = t / size if self.tau else np.ones(len(t))
            value = residual @ residual + 2 * self.lam * (size.sum() if self.tau else t.sum())
            gradient = 2 * unit * np.append(self.A.T @ residual, self.lam * slope)
            return value / (self.b @ self.b), gradient / (self.b @ self.b)

        above = np.block([[self.L, np.eye(len(self.L))], [-self.L, np.eye(len(self.L))]])
        found = scipy.optimize.minimize(
            function,
            np.zeros(above.shape[1]),
            jac=True,
            method="SLSQP",
            bounds=[np.divide(self.bounds, unit)] * n + [(0, None)] * len(self.L),
            constraints=scipy.optimize.LinearConstraint(above, 0),
            options={"ftol": 1e-14, "maxiter": 500},
        )
        return unit * found.x[:n]


def stated(A, b, method, options):
    """Return what the call minimises, or None where its penalty depends on its own iterates."""
    name, n = Name.of(method), A.shape[1]
    regularizer, lam = options.get("regularizer"), options.get("lam", 0.0)
    L, p, tau = np.eye(n), 2, 0.0
    if isinstance(regularizer, krylov.Lp):
        L, p, tau = L if regularizer.L is None else regularizer.L, regularizer.p, regularizer.tau
    if name.family in ("fista", "sparsa"):
        tau = 0.0
    centre = np.zeros(n)
    if name.penalty == "h" or not lam:
        centre = options.get("x0", centre)
    if name.penalty == "h" and name.flexible and (p != 2 or "M" in options) and lam:
        return None
    if name.penalty == "h" or not lam or p == 2:
        p, tau = 2, 0.0
    if "bounds" in options:
        return Stated(A, b, lam, L, np.zeros(n), p, tau, options["bounds"])
    return Stated(A, b, lam, L, centre, p, tau)


def _eliminated(vector, basis, pivots):
    for column, pivot in zip(basis, pivots, strict=True):
        vector = vector - vector[pivot] * column
    pivots.append(np.argmax(abs(vector)))
    basis.append(vector / vector[pivots[-1]])


def surrogate_minimiser(A, b, method, lam, x0):
    """Return where CMRH or LSLU, plain or hybrid, ends on a matrix of full column rank."""
    (m, n), residual = A.shape, b - A @ x0
    U, V, in_U, in_V = [], [], [], []
    _eliminated(residual, U, in_U)
    for k in range(n):
        if Name.of(method).family == "lslu":
            _eliminated(A.T @ U[k], V, in_V)
        else:
            V.append(U[k])
        if k + 1 < m:
            _eliminated(A @ V[k], U, in_U)
    Z, coordinates = np.transpose(V), np.linalg.pinv(np.transpose(U))
    if Name.of(method).sketch:  # which is the identity at this size
        coordinates = np.eye(m)
    stacked = np.vstack([coordinates @ A @ Z, np.sqrt(lam) * np.eye(n)])
    return x0 + Z @ np.linalg.lstsq(stacked, np.append(coordinates @ residual, np.zeros(n)))[0]
