"""What `solve` returns."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lowprec import Events
from lowprec._backend import Doubles

from .._diagnosis import Diagnosis
from . import display, plotting, saving
from .factorization import Factorization

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class History:
    """One entry per iteration. What was not asked for is None.

    Attributes
    ----------
    residual : ndarray
        The method's own value of ``|b - A x| / |b|``: a quasi-residual for CMRH and LSLU, and an
        estimate for sketched methods. It is the true one if M is on the left, or if your own
        method reports none.
    lam : ndarray
        The regularization parameter; 0 without a penalty.
    error : ndarray or None
        ``|x - x_true| / |x_true|``, with `x_true`.
    true_residual, objective, basis_condition, certified : ndarray or None
        With ``diagnostics=True``: ``|b - A x| / |b|``; the function that the method aims to
        lower; the condition number of U; and whether the paper's bound proves that it fell.
    products, reductions : ndarray
        From the start of the run: the products with A or its transpose, and the reductions of
        long vectors. A reduction is what would be one all-reduce on a cluster: an inner product,
        a norm, a pivot search, or a batch of them. None in a result saved in format 1.
    orthogonality_loss : ndarray or None
        With ``diagnostics=True``, the 2-norm of ``I - U.T U`` for a basis by Gram-Schmidt.
    preconditioned_residual : ndarray or None
        With M on the left, the relative residual that the method sees, which is that of ``M r``.
    """

    residual: Doubles
    lam: Doubles
    error: Doubles | None = None
    true_residual: Doubles | None = None
    objective: Doubles | None = None
    basis_condition: Doubles | None = None
    certified: NDArray[np.bool_] | None = None
    products: NDArray[np.int64] | None = None
    reductions: NDArray[np.int64] | None = None
    orthogonality_loss: Doubles | None = None
    preconditioned_residual: Doubles | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of `solve`.

    Attributes
    ----------
    method : str
    x : ndarray
        The last finite iterate, or `x0`.
    iterations : int
    status : {"maxiter", "converged", "stopped", "stalled", "breakdown", "overflow", "underflow"}
        "converged" has been checked in double against the caller's data. "stalled" means that
        the tolerance was not met, and that further steps did not help.
    message : str
        The status in words. For a failure: what failed, in which operation, at which step.
    events : lowprec.Events
        Of this solve alone.
    counts : Counter
        Calls of each operation in this solve.
    rounded_once : tuple of str
        The parts that ran in double with only their output rounded.
    history : History
    best_x, best_iteration, best_error : ndarray, int, float
        The iterate nearest to `x_true`, counting steps from 1. None without `x_true`.
    factorization : Factorization or None
        Of the CMRH, LSLU, GMRES and LSQR families, if the process could start.
    true_residual : float
        ``|b - A x| / |b|`` in double, with the caller's `A` and `b`.
    warnings : tuple of Diagnosis
        Sentences that say what is wrong and what to change. A healthy run has none.
    arithmetic : dict
        For each part that the method used, its format and any other settings, in words.
    method_version : int, str or None
        The version of your own `Method`.
    """

    method: str
    x: Doubles
    iterations: int
    status: str
    message: str
    events: Events
    counts: Counter[str]
    rounded_once: tuple[str, ...]
    history: History
    best_x: Doubles | None
    best_iteration: int | None
    best_error: float | None
    factorization: Factorization | None
    true_residual: float = float("nan")
    warnings: tuple[Diagnosis, ...] = ()
    arithmetic: dict[str, str] = field(default_factory=dict)
    method_version: int | str | None = None

    to_frame, save = display.to_frame, saving.save
    __repr__, _repr_html_ = display.summary, display.as_html

    def plot(self, measure: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the history, and return the Matplotlib axes. See `krylov.plot`."""
        return plotting.plot(self, measure, ax=ax)


class State:
    """What a callback is given.

    Attributes
    ----------
    iteration : int
        The step just taken, from 1.
    residual, lam : float
        As in `History`.
    """

    def __init__(
        self, iteration: int, residual: float, lam: float, x: Callable[[], Doubles]
    ) -> None:
        self.iteration, self.residual, self.lam, self._x = iteration, residual, lam, x

    @property
    def x(self) -> Doubles:
        """A copy of the iterate, which is formed only if it is read."""
        return self._x()
