"""Regularizers: penalties that reweighting can majorise."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from lowprec._arguments import MatrixLike, as_vector, boolean, one_of, positive, sides
from lowprec._backend import Doubles, peak

from .differences import difference_pixels


class Regularizer:
    """The base class for weights of your own: subclass it and define `weights`.

    Attributes
    ----------
    L : matrix, operator or None
        A transform, as for `Lp`. The weights act on ``z = L x``, or on ``x``.
    tau : float or None
        The smoothing. None fixes it at 1e-4 times the largest ``|z|`` of the first iterate.

    Examples
    --------
    >>> class Log(Regularizer):
    ...     def weights(self, z, tau):
    ...         return 1 / np.hypot(z, tau)
    """

    L: MatrixLike | None = None
    tau: float | None = None

    def weights(self, z: Doubles, tau: float) -> Doubles:
        """Return the positive diagonal of ``W`` for which ``|W z|**2`` stands for the penalty."""
        raise NotImplementedError(f"{type(self).__name__} must define weights(z, tau)")

    def penalty(self, z: Doubles, tau: float) -> float:
        """Return the penalty that `lam` multiplies. Only diagnostics use it.

        Unless a subclass defines it, ``history.objective`` has ``|W z|**2`` in its place, which
        the weights need not majorise, and so no step is certified.
        """
        return float(np.sum((self.weights(z, tau) * z) ** 2))

    def _check_size(self, n: int) -> None:
        """Raise if the regularizer does not fit `n` unknowns."""


class _GroupNorm(Regularizer):
    """``(2 / p) sum (|z_g|**2 + tau**2)**(p / 2)`` over groups g, by default single entries."""

    def __init__(self, p: float, tau: float | None) -> None:
        self.p = positive(p, "p", 2)
        self.tau = None if tau is None else positive(tau, "tau")
        self._members: sp.csr_array | None = None  # a row of ones for each group

    def weights(self, z: Doubles, tau: float) -> Doubles:
        """Return the weights whose quadratic touches the penalty at `z` from above."""
        squares, scale = self._squares(z, tau)
        weights = 1 / np.sqrt(squares, out=squares) if self.p == 1 else squares ** (self.p / 2 - 1)
        if self._members is not None:
            weights = self._members.T @ weights
        np.sqrt(weights, out=weights)
        weights *= np.float64(scale) ** (self.p / 2 - 1)
        return weights

    def penalty(self, z: Doubles, tau: float) -> float:
        """Return the smoothed penalty."""
        squares, scale = self._squares(z, tau)
        return float(2 / self.p * np.sum(squares ** (self.p / 2)) * np.float64(scale) ** self.p)

    def _squares(self, z: Doubles, tau: float) -> tuple[Doubles, float]:
        """Return the smoothed squared group norms in units of a scale, so that none overflows."""
        scale = max(peak(as_vector(z, "z")), tau)
        squares = np.divide(z, scale)
        squares *= squares
        if self._members is not None:
            squares = self._members @ squares
        squares += max((tau / scale) ** 2, 1e-300)
        return squares, scale


class Lp(_GroupNorm):
    """The penalty ``(2 / p) sum (z**2 + tau**2)**(p / 2)`` at ``z = L x``.

    Parameters
    ----------
    p : float
        In (0, 2].
    tau : float, optional
        The smoothing; by default 1e-4 times the largest ``|L x|`` of the first iterate.
    L : matrix or operator, optional
        Of any shape and rank for "mm" and for "h-" methods without "f"; square and invertible for
        the others. An operator needs ``shape``, ``matvec`` and ``rmatvec``, and is inverted by its
        transpose if it is orthogonal, or else by an inner iteration.
    """

    def __init__(
        self, p: float = 1.0, tau: float | None = None, L: MatrixLike | None = None
    ) -> None:
        super().__init__(p, tau)
        self.L = L

    def __repr__(self) -> str:
        return f"Lp(p={self.p}, tau={self.tau}{'' if self.L is None else ', L=...'})"


class TV(_GroupNorm):
    """Total variation: the l1 norm of the differences between neighbours.

    Parameters
    ----------
    shape : int or tuple of int
        Of the signal, image or volume ``x.reshape(shape)``.
    isotropic : bool
        Take the 2-norm of each pixel's gradient, and not the sum of its components' magnitudes.
    pseudoinverse : {"approximate", "exact"}
        Apply ``pinv(L) inv(W)``, or ``pinv(W L)`` by a sparse factorization at each step. They
        agree in one dimension.
    p, tau : float
        As for `Lp`.
    """

    def __init__(
        self,
        shape: int | Sequence[int],
        *,
        isotropic: bool = True,
        pseudoinverse: str = "approximate",
        p: float = 1.0,
        tau: float | None = None,
    ) -> None:
        super().__init__(p, tau)
        self.shape = sides(shape)
        if not 1 <= len(self.shape) <= 3 or math.prod(self.shape) < 2:
            raise ValueError(f"shape must have 1 to 3 sides and 2 or more pixels, not {shape}")
        self.isotropic = boolean(isotropic, "isotropic")
        self.pseudoinverse = one_of(pseudoinverse, "pseudoinverse", ("approximate", "exact"))
        if self.isotropic and len(self.shape) > 1:
            self._members = _members_from_labels(difference_pixels(self.shape)[0])

    def __repr__(self) -> str:
        return (
            f"TV({self.shape}, isotropic={self.isotropic},"
            f" pseudoinverse={self.pseudoinverse!r}, p={self.p}, tau={self.tau})"
        )

    def _check_size(self, n: int) -> None:
        if math.prod(self.shape) != n:
            raise ValueError(f"regularizer has shape {self.shape}, but A has {n} columns")


class GroupSparsity(_GroupNorm):
    """The sum of the 2-norms of groups of unknowns.

    Parameters
    ----------
    groups : array of int, or sequence of index arrays
        A group label for each unknown, or the members of each group. Listed groups may overlap,
        and together must cover every unknown.
    p, tau : float
        As for `Lp`.
    """

    def __init__(
        self, groups: ArrayLike | Sequence[ArrayLike], *, p: float = 1.0, tau: float | None = None
    ) -> None:
        super().__init__(p, tau)
        given: Any = groups
        if not hasattr(given, "__len__") or not len(given):
            raise ValueError("groups must be a label per unknown or a list of index lists")
        if np.ndim(given[0]) == 0:
            self._members = _members_from_labels(_integers(given))
            return
        lists = [np.unique(_integers(group)) for group in given]
        members = np.concatenate(lists)
        if members.min() < 0 or len(np.unique(members)) != members.max() + 1:
            raise ValueError("groups must cover every unknown, by indices that start at 0")
        starts = np.cumsum([0, *map(len, lists)])
        self._members = sp.csr_array((np.ones(len(members)), members, starts))

    def __repr__(self) -> str:
        assert self._members is not None
        return f"GroupSparsity(<{self._members.shape[0]} groups>, p={self.p}, tau={self.tau})"

    def _check_size(self, n: int) -> None:
        assert self._members is not None
        if self._members.shape[1] != n:
            raise ValueError(f"groups cover {self._members.shape[1]} unknowns, but A has {n}")


def _integers(values: ArrayLike) -> NDArray[np.int64]:
    array = np.asarray(values)
    if array.dtype.kind not in "iu" or array.ndim != 1:
        raise TypeError("groups must hold integers, and no group may be empty")
    return array.astype(np.int64)


def _members_from_labels(labels: NDArray[np.int64]) -> sp.csr_array:
    group = np.unique(labels, return_inverse=True)[1]
    return sp.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))


class Unweighted(Regularizer):
    """What ``regularizer=None`` means: no weights, so that a penalty is Tikhonov's."""

    def weights(self, z: Doubles, tau: float) -> Doubles:
        """Return ones."""
        return np.ones(len(z))

    def penalty(self, z: Doubles, tau: float) -> float:
        """Return ``|z|**2``."""
        return float(z @ z)


def is_quadratic(regularizer: Regularizer) -> bool:
    """Tell whether the weights are always 1, so that the penalty is ``|L x|**2``."""
    kind = type(regularizer)
    return kind is Unweighted or (kind in (Lp, TV) and vars(regularizer)["p"] == 2)


def states_its_penalty(regularizer: Regularizer) -> bool:
    """Tell whether `penalty` was written for these weights, and not inherited from before them."""
    for owner in (regularizer, *type(regularizer).__mro__):
        if vars(owner).keys() & {"weights", "penalty"}:
            return "penalty" in vars(owner) and owner is not Regularizer
    return False


def get_regularizer(regularizer: object, n: int) -> Regularizer:
    """Resolve the `regularizer` argument for `n` unknowns."""
    if regularizer is None or isinstance(regularizer, str):
        name = one_of(
            "none" if regularizer is None else regularizer, "regularizer", ("l1", "tv", "none")
        )
        regularizer = TV(n) if name == "tv" else Lp() if name == "l1" else Unweighted()
    if not isinstance(regularizer, Regularizer):
        raise TypeError(
            "regularizer must be 'l1', 'tv', None or an instance of krylov.Regularizer,"
            f" not {regularizer!r}"
        )
    regularizer._check_size(n)
    return regularizer


def smoothing(regularizer: Regularizer, first: Doubles) -> float:
    """Return tau, given ``L x`` of the first iterate."""
    return 1e-4 * peak(first) if regularizer.tau is None else regularizer.tau
