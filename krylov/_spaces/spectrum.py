"""Facts about the singular values of A, found in double from a few vectors."""

import math
from collections.abc import Callable

import numpy as np

from lowprec._backend import Doubles, double_norm

from .._given.data import Data, has_transpose
from .._small.curves import first_gcv_minimum
from .._small.tikhonov import svd

Product = Callable[[Doubles], Doubles]
_NOISE_STEPS = (20, 40, 80, 160, 320)  # until the estimate settles


def power_norm(forward: Product, backward: Product, n: int, steps: int = 30) -> float:
    """Estimate a 2-norm from below, by the power method."""
    s, estimate = np.random.default_rng(0).standard_normal(n), 0.0
    for _ in range(steps):
        image = forward(s / double_norm(s))
        size = double_norm(image)
        if not 0 < size < math.inf:
            return size
        s = backward(image / size)
        estimate = double_norm(s)
        if not estimate:
            return size
    return estimate


def rough_norm(data: Data, steps: int = 5) -> float:
    """Estimate the norm of A from below, or without a transpose its spectral radius."""
    A = data.in_double
    return power_norm(A.matvec, A.rmatvec if has_transpose(data.A) else A.matvec, data.n, steps)


class Bidiagonal:
    """Golub and Kahan's process without a basis, as a quadrature rule (Golub and von Matt, 1997).

    The rule survives the loss of orthogonality.
    """

    def __init__(self, forward: Product, backward: Product, start: Doubles) -> None:
        self._forward, self._backward = forward, backward
        self._u = start / double_norm(start)
        self._v: Doubles | float = 0.0
        self._entries: list[tuple[float, float]] = []
        self._ended = False

    def rule(self, steps: int) -> tuple[Doubles, Doubles]:
        """Return nodes ``s`` and weights with ``sum(w f(s**2))`` near ``u.T f(A A.T) u``.

        ``u`` is the start, normalised. The nodes are the singular values of the bidiagonal matrix
        after `steps` steps, largest first, and then zero.
        """
        while len(self._entries) < steps and not self._ended:
            self._ended = not self._step()
        if not (k := len(self._entries)):
            return np.zeros(1), np.ones(1)
        alphas, betas = np.transpose(self._entries)
        left, nodes, _ = svd(np.eye(k + 1, k) * alphas + np.eye(k + 1, k, -1) * betas)
        weights = left[0] ** 2
        return np.append(nodes, 0.0), np.append(weights, max(1 - weights.sum(), 0.0))

    def _step(self) -> bool:
        least, beta = (
            (1e-14 * self._entries[0][0], self._entries[-1][1]) if self._entries else (0, 0)
        )
        v = self._backward(self._u) - beta * self._v
        if not least < (alpha := double_norm(v)) < math.inf:
            return False
        self._v = v / alpha
        u = self._forward(self._v) - alpha * self._u
        if not (beta := double_norm(u)) < math.inf:
            return False
        self._entries.append((alpha, beta))
        self._u = u / (beta or 1.0)
        return beta > 1e-14 * self._entries[0][0]


def estimate_noise(data: Data) -> float | None:
    """Return the noise level that GCV finds for Tikhonov's problem, or None if it finds none.

    Random probes stand in for the trace. Small problems need several, and can afford them.
    """
    if not data.b.any():
        return 0.0
    A, random = data.in_double, np.random.default_rng(0)
    starts = (random.choice([-1.0, 1.0], data.m) for _ in range(min(max(4000 // data.m, 1), 8)))
    of_b, *probes = (Bidiagonal(A.matvec, A.rmatvec, start) for start in (data.b, *starts))
    level = None
    for steps in _NOISE_STEPS:
        before, level = level, _level(of_b.rule(steps), [probe.rule(steps) for probe in probes])
        if before and level and level > 0.85 * before:
            break
    return level


def _level(of_b: tuple[Doubles, Doubles], probes: list[tuple[Doubles, Doubles]]) -> float | None:
    if not (largest := of_b[0][0]):
        return None
    mu = 10.0 ** np.arange(2, -12, -0.1)[:, None]

    def rejected(nodes: Doubles) -> Doubles:
        return mu / ((nodes / largest) ** 2 + mu)

    residual = rejected(of_b[0]) ** 2 @ of_b[1]
    freedom = np.mean([rejected(nodes) @ weights for nodes, weights in probes], axis=0)
    # GCV is the squared residual over the squared share of freedom that is left.
    best = round(first_gcv_minimum(np.array([residual, 1 - freedom]), 1.0, 0))
    is_clear = residual[best] / freedom[best] ** 2 < 0.5 * residual[0] / freedom[0] ** 2
    return math.sqrt(residual[best] / freedom[best]) if is_clear else None
