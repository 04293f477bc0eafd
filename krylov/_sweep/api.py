"""The public functions for sweeps."""

import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from lowprec._arguments import FormatLike

from .._methods import MethodLike
from .axes import Axis, Source
from .database import FilePath
from .executors import Cluster
from .findings import read_findings
from .runner import run_sweep

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    problem: Axis[Source],
    methods: Axis[MethodLike],
    formats: Axis[FormatLike] | None = None,
    roundings: Axis[str | int] = "nearest",
    seeds: Axis[int] = 0,
    *,
    accumulators: Axis[FormatLike | None] = None,
    exponent_bits: Axis[int] | None = None,
    significand_bits: Axis[int] | None = None,
    vary: Mapping[str, Iterable[object]] | None = None,
    redraw_noise: bool = False,
    random_solution: bool = False,
    store: FilePath | None = None,
    workers: int = 1,
    executor: "Cluster | None" = None,
    histories: bool = False,
    progress: bool = False,
    **options: Any,
) -> "pd.DataFrame":
    """Run every combination of the axes. Each axis is one value or a list.

    Parameters
    ----------
    problem : str, path, Problem or callable
        The name of a function in `krylov.problems`, a file that holds ``A`` and ``b``, a
        `Problem`, or a function ``f(seed=...)`` that returns one.
    methods : str, generator function or Method
        Names in `METHODS`, or methods of your own.
    formats : format
        The default is fp64, unless there is a grid.
    roundings : str
    seeds : int
        A seed sets the sketch, stochastic rounding and, for a name or a function, the noise.
    accumulators : format or None
    exponent_bits, significand_bits : int
        Add the grid of formats "eXmY". The hidden bit is not counted.
    vary : dict of list, optional
        More axes, each a column of the same name: any of the `options`; "part.A" and so on for
        the format of a part; "method.NAME" for a parameter of your own methods; and "size",
        "noise_level" or "problem.NAME" for a keyword of a built-in problem or function. With
        fixed data, "noise_level" is the option of `solve`.
    redraw_noise : bool
        Give a file or a `Problem` each seed's own noise: ``b`` becomes ``A @ x_true`` plus white
        noise of the level `noise_level`, or else of the level that it had.
    random_solution : bool
        Give a file or a `Problem` each seed's own solution, with standard normal entries, and
        ``b = A @ x_true``.
    store : path, optional
        An SQLite file that keeps each run as it finishes. Runs that it holds are not repeated,
        except with code of your own: a method with no `version`, a function or a regularizer.
    workers : int
        Local processes.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Does the runs, in place of `workers`.
    histories : bool
        Add a column for each of a run's histories, such as "error_history", from which `plot`
        draws convergence. A store always keeps them.
    progress : bool
        Show a progress bar.
    **options
        For `solve`, each given to the methods that have it, and for `lowprec.Arithmetic`.
        ``arithmetic={"A": "fp16"}`` fixes the formats of parts, and `formats` sets the others.

    Returns
    -------
    pandas.DataFrame
        One row per run, ordered by problem, method, format, rounding, accumulator, `vary` and seed.
        Without ``x_true`` the errors are true relative residuals, and "measure" says so.
        A run that raised has the status "error", and a "traceback". ``attrs["varied"]`` names the
        columns of `vary`, and ``attrs["fixed"]`` holds the options.

    Warns
    -----
    UserWarning
        If several seeds gave identical runs, because the data are fixed; if ``b`` is ``A @ ones``,
        which flatters narrow formats; or if no method has one of the options.

    Examples
    --------
    >>> sweep("spectra", ["gmres", "cmrh"], "q43", maxiter=5).status.tolist()
    ['overflow', 'maxiter']
    >>> table = sweep("spectra", "gmres", "q43", vary={"norm": ["plain", "scaled"]}, maxiter=5)
    >>> table[["norm", "status"]].values.tolist()
    [['plain', 'overflow'], ['scaled', 'maxiter']]
    """
    found = run_sweep(dict(locals()), options)
    for warning in found.of_ones():
        warnings.warn(warning, stacklevel=2)
    for name in found.unmoved_by_seeds():
        warnings.warn(
            f"the seeds changed nothing for {name}, because its data are fixed;"
            " redraw_noise=True gives each seed its own noise",
            stacklevel=2,
        )
    return found.table


def read_sweep(store: FilePath, index: int = -1, *, histories: bool = False) -> "pd.DataFrame":
    """Read the table of a stored sweep, without running anything.

    Parameters
    ----------
    store : path
    index : int
        Which of the store's sweeps, from 0 for the oldest. The default is the last one run.
    histories : bool
        As for `sweep`.

    Returns
    -------
    pandas.DataFrame
        The finished runs, as from `sweep`. ``attrs["planned"]`` counts the sweep's runs, and
        ``attrs["sweeps"]`` the store's sweeps.
    """
    return read_findings(store, index, histories).table
