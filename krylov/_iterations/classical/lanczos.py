"""MINRES and BiCGSTAB. They are written as a user's method is: generators on `lowprec.Array`.

A scalar is computed in double from simulated reductions, and rounded once when it is used.
"""

import math
from collections.abc import Iterator, Mapping

from lowprec import Arithmetic, Array, Operator
from lowprec._backend import double_norm, values_of

from ..._halt import Breakdown, NotFinite, Singular, Underflow
from ..._method import Step
from .requirements import indefinite

Parts = Mapping[str, Arithmetic]


def minres(A: Operator, b: Array, M: Operator | None, parts: Parts) -> Iterator[Step]:
    """Paige and Saunders's method (1975), for a symmetric A and a positive definite M."""
    ar, x = parts["basis"], parts["x"].zeros(len(b))
    q_before = d = d_before = ar.zeros(len(b))
    q, z, phi = _lanczos_vector(ar, b, M, 0.0)
    r, beta, c, s, delta_bar, epsilon, gamma, gamma_before = b, 0.0, -1.0, 0.0, 0.0, 0.0, 1.0, 1.0
    while True:
        # Lanczos: A z = beta q_before + alpha q + (the next beta) (the next q), with z = M q.
        u = _axpy(ar, -beta, q_before, A @ z)
        alpha = float(z @ u)
        q_next, z_next, beta = _lanczos_vector(
            ar, _axpy(ar, -alpha, q, u), M, math.hypot(alpha, beta)
        )
        # Givens: the new column of R is (epsilon, delta, gamma). Z = D diag(1 / gamma) R.
        delta, gamma_bar = c * delta_bar + s * alpha, s * delta_bar - c * alpha
        d_next = _axpy(ar, -delta / gamma, d, _axpy(ar, -epsilon / gamma_before, d_before, z))
        epsilon, delta_bar = s * beta, -c * beta
        gamma_before, gamma = gamma, math.hypot(gamma_bar, beta)
        if not gamma:
            raise Singular("A maps a direction to zero")
        c, s = gamma_bar / gamma, beta / gamma
        x, phi = _axpy(parts["x"], c * phi / gamma, d_next, x), s * phi
        if M is not None:  # phi is then the residual's norm in the inner product of M
            r = _axpy(ar, -c * phi, q_next, _rounded(ar, s * s) * r)
        yield Step(x, phi if M is None else _norm_in_double(r))
        if not beta:
            raise Breakdown("the Krylov subspace has stopped growing")
        q_before, q, z, d_before, d = q, q_next, z_next, d, d_next


def bicgstab(A: Operator, b: Array, M: Operator | None, parts: Parts) -> Iterator[Step]:
    """Van der Vorst's method (1992), with b as the shadow residual. A step takes two products."""
    ar, x, size_of_b = parts["basis"], parts["x"].zeros(len(b)), _norm_in_double(b)
    r = p = b
    rho = _divisor(b, r, "the residual is orthogonal to the first one")
    while True:
        y = p if M is None else M @ p
        v = A @ y
        alpha = rho / _divisor(b, v, "A times the direction is orthogonal to the first residual")
        x, s = _axpy(parts["x"], alpha, y, x), _axpy(ar, -alpha, v, r)
        z = s if M is None else M @ s
        t = A @ z
        along, square = float(t @ s), float(t @ t)
        omega = along / _finite(square) if square else 0.0
        x, r = _axpy(parts["x"], omega, z, x), _axpy(ar, -omega, t, s)
        if (size := _norm_in_double(r)) * ar.format.eps > size_of_b:
            raise Breakdown("a divisor was nearly zero, and the residual would have exploded")
        yield Step(x, size)
        if not omega:
            raise _zero_product(t, s if square else t, "A times the residual is orthogonal to it")
        rho_before, rho = rho, _divisor(b, r, "the residual is orthogonal to the first one")
        p = _axpy(ar, rho / rho_before * alpha / omega, _axpy(ar, -omega, v, p), r)


def _lanczos_vector(
    ar: Arithmetic, u: Array, M: Operator | None, removed: float
) -> tuple[Array, Array, float]:
    """Return ``q = u / beta``, ``M q`` and ``beta = sqrt(u' M u)``.

    If u is only the rounding error of what was `removed` from it, beta may underflow harmlessly.
    """
    z = u if M is None else M @ u
    if (square := float(u @ z)) <= 0:
        size = math.sqrt(_norm_in_double(u) * (_norm_in_double(z) or _norm_in_double(u)))
        if size <= 4 * ar.format.eps * removed:
            return u, z, 0.0
        if square or _cosine(u, z) <= 0:
            raise indefinite("M", ar.format if _cosine(u, z) > 0 else None)
        raise Underflow("the norm of a Lanczos vector underflowed to zero", size * size)
    beta = _rounded(ar, math.sqrt(square))
    q = u / beta
    return q, q if M is None else z / beta, beta


def _finite(scalar: float) -> float:
    if not math.isfinite(scalar):
        raise NotFinite("a coefficient of the recurrence")
    return scalar


def _rounded(ar: Arithmetic, scalar: float) -> float:
    return _finite(float(ar.round(scalar)))


def _axpy(ar: Arithmetic, a: float, x: Array, y: Array) -> Array:
    """Return ``y + a x`` in the arithmetic of y, in one pass."""
    values = values_of(x) if x.format == ar.format else ar.round(values_of(x))
    return Array(ar, ar.axpy(_rounded(ar, a), values, values_of(y)))


def _norm_in_double(x: Array) -> float:
    return double_norm(values_of(x))


def _cosine(u: Array, v: Array) -> float:
    left, right = (values_of(w) / (_norm_in_double(w) or 1.0) for w in (u, v))
    return float(left @ right)


def _divisor(u: Array, v: Array, meaning: str) -> float:
    """Return ``u' v``, or halt if it is zero."""
    if not (product := float(u @ v)):
        raise _zero_product(u, v, meaning)
    return _finite(product)


def _zero_product(u: Array, v: Array, meaning: str) -> Exception:
    """Tell whether ``u' v`` is zero in truth, by underflow, or by cancellation in rounding."""
    size, cosine = _norm_in_double(u) * _norm_in_double(v), abs(_cosine(u, v))
    if not size:
        return Breakdown("the residual, or its product with A, is zero")
    if cosine < 1e-14:
        return Breakdown(meaning)
    if size * cosine < u.format.smallest_normal:
        return Underflow("an inner product underflowed to zero", size * cosine)
    return Breakdown(f"after rounding, {meaning}")
