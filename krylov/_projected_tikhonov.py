"""The public face of the small problem, for a user's own hybrid method."""

import sys

import numpy as np
from numpy.typing import ArrayLike

from lowprec._arguments import as_doubles, integer, number, one_of, positive
from lowprec._backend import Doubles, double_norm

from ._diagnosis import Diagnosis
from ._halt import finite
from ._iterations.monitors.plateau import Plateau
from ._small.choice import Choice, Solution
from ._small.rules import SAFETY, Known
from ._small.tikhonov import Projected, least_squares


class ProjectedTikhonov:
    """The small problem of a hybrid method, ``min |H y - c|**2 + lam |R y + d|**2``.

    Make one for a run, and call `solve` at each step. It works in double precision, outside the
    simulation, with the parameter rules of the built-in methods.

    Parameters
    ----------
    lam : float or {"auto", "discrepancy", "gcv", "wgcv"}, optional
        The parameter, or the rule that chooses it at each step. None means "auto", which uses
        `noise_level` if there is one. It judges each small problem alone: unlike in a built-in
        method, no monitor compares the iterates.
    noise_level : float, optional
        The norm of the noise relative to that of `c`. With an orthonormal basis that is the
        `noise_level` of `krylov.solve`.
    data_count : int, optional
        The length of b. GCV needs it once the basis spans the whole space.
    gcv_weight : float or {"adaptive", "dimension"}, optional
        The weight of "wgcv"; "adaptive" by default. "dimension" needs `data_count`.

    Examples
    --------
    >>> fit = ProjectedTikhonov(lam=1.0).solve([[1.0], [0.0]], 2.0)
    >>> fit.y.tolist(), fit.residual, fit.lam
    ([1.0], 1.0, 1.0)
    """

    def __init__(
        self,
        lam: float | str | None = None,
        noise_level: float | None = None,
        *,
        data_count: int | None = None,
        gcv_weight: float | str | None = None,
    ) -> None:
        if isinstance(lam := "auto" if lam is None else lam, str):
            lam = one_of(lam, "lam", ("auto", "discrepancy", "gcv", "wgcv"))
        else:
            lam = number(lam, "lam", 0)
        if gcv_weight is not None and lam != "wgcv":
            raise ValueError("gcv_weight applies only with lam='wgcv'")
        if isinstance(weight := "adaptive" if gcv_weight is None else gcv_weight, str):
            weight = one_of(weight, "gcv_weight", ("adaptive", "dimension"))
        else:
            weight = positive(weight, "gcv_weight", 1)
        if lam == "discrepancy" and noise_level is None:
            raise ValueError("lam='discrepancy' needs noise_level; give it, or use lam='auto'")
        if weight == "dimension" and data_count is None:
            raise ValueError("gcv_weight='dimension' needs data_count, the length of b")
        count = sys.maxsize if data_count is None else integer(data_count, "data_count", 1)
        self._level = None if noise_level is None else number(noise_level, "noise_level", 0)
        self._choice = Choice(lam, Known(count, 0.0, None, weight), [Plateau()])

    def solve(
        self, H: ArrayLike, c: ArrayLike, R: ArrayLike | None = None, d: ArrayLike | None = None
    ) -> Solution:
        """Choose lam, and minimise.

        Parameters
        ----------
        H : array_like
            The projected matrix, with a column for each direction.
        c : float or array_like
            The projected right-hand side. A number ``beta`` stands for ``beta e1``.
        R, d : array_like, optional
            The penalty; by default the identity and zero.

        Returns
        -------
        named tuple
            ``y``, the norm ``residual`` of ``H y - c``, ``lam``, and ``fitted``, the sum of the
            filter factors. An infinity or NaN in the arguments ends a run of `krylov.solve` with
            the status that names its cause.
        """
        small, known = _checked(H, c, R, d), self._choice.known
        known.data_size = double_norm(small.c)
        known.noise = None if self._level is None else SAFETY * self._level * known.data_size
        with np.errstate(all="ignore"):
            if solution := self._choice.solve(small):
                return solution
        y = least_squares(small.M, small.c)
        return Solution(y, double_norm(small.M @ y - small.c), 0.0, float(min(small.M.shape)))

    @property
    def warnings(self) -> tuple[Diagnosis, ...]:
        """How the rule failed at the last `solve`, if it did."""
        with np.errstate(all="ignore"):
            return tuple(self._choice.warnings())


def _checked(H: ArrayLike, c: ArrayLike, R: ArrayLike | None, d: ArrayLike | None) -> Projected:
    M = _shaped(H, "H", None, None)
    rows, columns = M.shape
    side = np.eye(1, rows)[0] * as_doubles(c, "c") if np.ndim(c) == 0 else c
    if R is None and d is None:
        return Projected(M, _shaped(side, "c", rows))
    penalty = np.eye(columns) if R is None else _shaped(R, "R", None, columns)
    offset = None if d is None else _shaped(d, "d", len(penalty))
    return Projected(M, _shaped(side, "c", rows), penalty, offset)


def _shaped(values: ArrayLike, name: str, *shape: int | None) -> Doubles:
    """Return a finite array of this shape, in which None is any length but zero."""
    array = np.ascontiguousarray(as_doubles(values, name))
    fits = (wanted in (None, side) for wanted, side in zip(shape, array.shape, strict=False))
    if array.ndim != len(shape) or not array.size or not all(fits):
        wanted = " x ".join("any" if side is None else str(side) for side in shape)
        raise ValueError(f"{name} has shape {array.shape}, but must be {wanted}, and not empty")
    finite(array.ravel(), f"the projected problem's {name}")
    return array
