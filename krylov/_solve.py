"""The entry point of every method."""

import warnings
from collections.abc import Callable, Container
from dataclasses import replace

from numpy.typing import ArrayLike

from lowprec import BlockFormat
from lowprec._arguments import FormatLike, MatrixLike, Seed
from lowprec._backend import ieee, is_native

from ._given.data import Data
from ._given.parts import ArithmeticLike, Parts
from ._methods import MethodLike, get_method
from ._penalties.regularizers import Regularizer
from ._remedies import Call
from ._request.combinations import settle
from ._request.idle import idle_warnings
from ._request.keywords import explains_keywords
from ._request.options import OPTIONS
from ._results.result import Result, State
from ._run.loop import Observer
from ._run.outcome import run
from ._run.scaling import scaled, wants_scaling
from ._spaces.preconditioners import PreconditionerLike
from .problems._blur import Blur


@explains_keywords
@ieee
def solve(
    A: MatrixLike,
    b: ArrayLike,
    method: MethodLike,
    *,
    maxiter: int = 100,
    rtol: float = 0.0,
    normal_rtol: float = 0.0,
    stop: str | None = None,
    safeguard: bool = True,
    arithmetic: ArithmeticLike = "fp64",
    scale: bool = False,
    basis_format: FormatLike | BlockFormat | None = None,
    projected: str = "double",
    x0: ArrayLike | None = None,
    restart: int | str | None = None,
    M: PreconditionerLike | None = None,
    side: str = "right",
    orthogonalization: str = "mgs",
    regularizer: str | Regularizer | None = "l1",
    lam: float | str | None = None,
    noise_level: float | None = None,
    gcv_weight: float | str | None = None,
    bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    direction: str = "basis",
    preconditioner: Callable[..., ArrayLike] | None = None,
    sketch: str = "leverage",
    sketch_size: int | str | None = None,
    seed: Seed = 0,
    x_true: ArrayLike | None = None,
    callback: Callable[[State], object] | None = None,
    diagnostics: bool = False,
    progress: bool = False,
) -> Result:
    """Solve ``A x = b``, or minimise ``|A x - b|**2 + lam R(x)``, in a simulated arithmetic.

    Parameters
    ----------
    A : array, sparse matrix or operator
        An operator has ``shape``, ``matvec`` and, if the method uses the transpose, ``rmatvec``.
    b : array_like
    method : str, generator function or Method
        A name in `METHODS`, such as "gmres", "cg" or "lsqr"; or your own, as `Method` describes.
        A flexible method, such as "fgmres", weights its directions to favour a sparse x. For the
        FGMRES of linear systems give ``regularizer=None``.

    When to stop
    ------------
    maxiter : int
        The most steps, over all restarts.
    rtol : float
        Converge when ``|b - A x| <= rtol |b|``. That is checked in double, from the step at
        which the method's own residual says so.
    normal_rtol : float
        Converge when ``|A.T r| <= normal_rtol |A| |r|``, with the penalty's gradient added if
        there is one. This suits least squares. It is checked in double, by two products a step.
    stop : {"discrepancy", "gcv"}, optional
        Stop when the true residual reaches `noise_level`, or when the function of generalized
        cross-validation (GCV) stops falling.
    safeguard : bool
        End a short recurrence, such as "cg", once rounding errors alone drive its steps. False
        runs the textbook recurrence, which may then leave the solution.

    Precision
    ---------
    arithmetic : format, lowprec.Arithmetic or dict
        Rounds every operation on a long vector, as in "fp16" or
        ``lowprec.Arithmetic("fp16", accumulate="fp32")``. A dict gives each of the parts "A",
        "basis", "M", "factor", "x" and "residual" its own, and the others its "default", or fp64.
        A part may be "exact", which is fp64 with each sum of products rounded once.
    scale : bool
        Scale A and b by powers of two to suit the format. Results stay in your units.
    basis_format : format, optional
        Really store the bases in this format, in 4, 2 or 1 bytes an entry, or in blocks.
    projected : {"double", "working"}
        The precision of the small projected problem. "working" needs a method with no penalty
        and no sketch.

    Starting, restarting and preconditioning
    ----------------------------------------
    x0 : array_like, optional
        The starting point.
    restart : int or "adaptive", optional
        Steps per cycle. With the parts "x" and "residual" in a wider format, this is iterative
        refinement. For "mm" it is the most directions kept, 8 by default. "adaptive" restarts an
        "irw-" or "ss-irw-" FCMRH or FLSLU after a step that fails to descend on a sample of rows.
    M : matrix, operator, callable or {"jacobi", "ilu", "ic", "lu", "cholesky"}, optional
        Approximates the inverse of A, as in SciPy. "ilu" and "ic" are sparse, with no fill.
    side : {"right", "left"}
        The side of A on which `M` stands. On the left the method minimises ``|M (b - A x)|``.
    orthogonalization : {"mgs", "cgs", "cgs2", "mgs2"}
        Modified or classical Gram-Schmidt, once or twice, for methods with an orthogonal basis.

    Regularization
    --------------
    regularizer : {"l1", "tv"}, Regularizer or None
        Gives flexible methods their weights, and "irw-" methods and "mm" their penalty R. "tv" is
        the total variation of a signal; for an image use `TV`. None turns the weights off.
    lam : float or {"auto", "discrepancy", "gcv", "wgcv", "optimal"}, optional
        The weight of the penalty, or how to choose it at each step. None means "auto", which uses
        `noise_level` if there is one; for "cgls", "landweber" and "chebyshev" it means 0.
        A number does not mean the same to every method. "h-" methods penalise the step
        ``x - x0``, not x. CMRH and LSLU without a sketch weigh it against a quasi-residual, the
        residual's coefficients in a basis that is not orthogonal, and need a far smaller one.
    noise_level : float, optional
        The norm of the noise in `b`, relative to that of `b`.
    gcv_weight : float or {"adaptive", "dimension"}, optional
        The weight of "wgcv". "dimension" is ``(k + 1) / m``, the default for CMRH and LSLU.
    bounds : tuple, optional
        ``(low, high)`` for x, each a number, a vector or None. For "mm", "fista", "sparsa" and
        "landweber".

    Flexible and sketched methods
    -----------------------------
    direction : {"basis", "residual", "orthogonal"}
        What a flexible method weights: the newest basis vector, as in the paper; the residual;
        or, with a sketch, the newest vector less its part along the others.
    preconditioner : callable, optional
        ``f(k, v, x) -> z`` gives step k's direction, in place of the regularizer's weights.
    sketch : {"leverage", "uniform", "countsketch"}
        How an "ss-" or "sp-" method shortens the long vectors that it measures.
    sketch_size : int or "adaptive", optional
        Rows of the sketch; ten per step of a cycle by default, and 4000 for "mm". "adaptive"
        doubles that of an "ss-irw-" method, up to four times, after a step that fails to descend.
    seed : int
        Seeds the sketch. Stochastic rounding has its own seed, in `lowprec.Arithmetic`.

    Watching a run
    --------------
    x_true : array_like, optional
        The exact solution, for the error history and the best iterate.
    callback : callable, optional
        Called with a `State` after each step. A true value stops the run.
    diagnostics : bool
        Add the true residual, the objective and the quality of the basis to the history.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Result
        A numerical failure is reported in its `status` and `warnings`, not raised. So is an
        option that can have no effect.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work.
    MemoryError
        If the bases cannot fit. If steps were taken, its ``result`` attribute holds them.

    References
    ----------
    M. Sabaté Landman, Flexible inner-product free Krylov methods for inverse problems,
    arXiv:2510.18853.

    Examples
    --------
    >>> result = solve([[2, 0], [0, 4]], [2, 2], "cmrh", arithmetic="fp16")
    >>> result.status, result.x.tolist()
    ('converged', [1.0, 0.5])
    """
    options = {name: value for name, value in locals().items() if name in OPTIONS}
    return solve_checked(Data(A, b, x_true=x_true), method, arithmetic, supplied=(), **options)


@ieee
def solve_checked(
    data: Data,
    method: MethodLike,
    arithmetic: ArithmeticLike,
    observer: Observer | None = None,
    supplied: Container[str] = ("noise_level", "seed"),
    **given: object,
) -> Result:
    """Solve with data that are already checked.

    `observer` sees each step, and cannot stop it. `supplied` names the options that a front end
    passes to every method, which therefore need not have an effect.
    """
    chosen, parts = get_method(method), Parts(arithmetic, data.operator)
    options = settle(chosen, given, data, parts)
    call, idle = Call(chosen, given, data, parts), list(idle_warnings(options, parts, supplied))
    parts.include(options.M, options.regularizer.L)
    if isinstance(data.A, Blur) and not is_native(parts.A.ar) and (note := data.A.cost_note()):
        warnings.warn(note, stacklevel=6)
    if options.x0 is not None:
        data = data.starting_at(options.x0)
    if wants_scaling(options, data, parts):
        data, options = scaled(data, options, parts)
    result = run(parts, data, options, observer)
    return replace(result, warnings=tuple(map(call.fitted, [*result.warnings, *idle])))
