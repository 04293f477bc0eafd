"""How few bits each part of a solve needs."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from lowprec._arguments import FormatLike

from .._methods import MethodLike
from .account import answer_to, hopeless_reason
from .answer import FewestBits
from .axes import Axis, Settings, Source
from .database import FilePath
from .executors import Cluster
from .findings import collect
from .remedies import for_command
from .runner import open_runner
from .sources import ones_warning
from .task import prepare
from .trials import Trials
from .wording import python_call


def fewest_bits(
    problem: Source,
    method: MethodLike,
    *,
    within: float | None = None,
    judge: str = "best",
    formats: Axis[FormatLike] | None = None,
    exponent_bits: Axis[int] | None = None,
    significand_bits: Axis[int] | None = None,
    parts: Axis[str] | None = None,
    seeds: Axis[int] = (0, 1, 2),
    rounding: str | int = "nearest",
    accumulate: FormatLike | None = None,
    redraw_noise: bool = False,
    random_solution: bool = False,
    store: FilePath | None = None,
    workers: int = 1,
    executor: "Cluster | None" = None,
    progress: bool = False,
    **options: Any,
) -> FewestBits:
    """Search for the cheapest format of each part of a solve that still meets a goal.

    The goal is to converge, if `rtol` or `normal_rtol` is given, and otherwise an error `within`
    a factor of fp64's. Success is not monotone in bits, so an answer must meet the goal on every
    draw, and still meet it when any one part is given a next wider format. All parts are
    narrowed to 32 bits, then to 16, then further, each time from the one that moves the most bytes.

    Parameters
    ----------
    problem : str, path, Problem or callable
        As for `sweep`.
    method : str, generator function or Method
    within : float, optional
        The error may be this many times fp64's; 1.1 by default, if there is no tolerance. With
        one, both must hold. Without ``x_true`` the error is the true residual.
    judge : {"best", "last"}
        The iterate whose error is compared.
    formats : list of format, optional
        The candidates. By default `lowprec.FORMATS`, unless there is a grid.
    exponent_bits, significand_bits : list of int, optional
        Add the grid of formats "eXmY" to the candidates. The hidden bit is not counted.
    parts : list of str, optional
        The parts to search. By default all that the method uses and `arithmetic` does not fix.
    seeds : list of int
        One for each draw, as in `sweep`. With a file or a `Problem` the first draw is the data as
        given. The others have ``b`` and ``x_true`` times a random number from 0.9 to 1.1, which
        is the same problem with other rounding errors.
    rounding, accumulate
        As for `lowprec.Arithmetic`.
    redraw_noise, random_solution : bool
        Draw the data of a file or a `Problem` as `sweep` does, in place of scaling them.
    store, workers, executor, progress
        As for `sweep`. The answer is the same for any workers.
    **options
        For `solve` and `lowprec.Arithmetic`. ``arithmetic={"x": "fp64"}`` fixes a part's format.

    Returns
    -------
    FewestBits

    Warns
    -----
    UserWarning
        If even fp64 misses the goal, so that nothing is searched; or if ``b`` is ``A @ ones``.

    Examples
    --------
    >>> found = fewest_bits("spectra", "cmrh", formats=["fp32", "fp16"], maxiter=10)
    >>> found.arithmetic["basis"]
    'fp16'
    """
    given = {name: value for name, value in locals().items() if name != "options"}
    defaults = fewest_bits.__kwdefaults__ or {}
    said = {k: v for k, v in given.items() if k not in defaults or v is not defaults[k]}
    said = {k: v for k, v in said.items() if k not in ("workers", "executor", "progress")}
    found = search_bits(given, options, python_call("fewest_bits", said | options))
    for warning in found.warnings if found.arithmetic else [found.message]:
        warnings.warn(warning, stacklevel=2)
    return found


def search_bits(
    given: Settings,
    options: Settings,
    repeat: str,
    command: Callable[[Mapping[str, str], bool], str] | None = None,
) -> FewestBits:
    """Search, with the arguments of `fewest_bits`. The store keeps `repeat`, which does so again.

    With `command`, remedies are flags. It writes the solve, given the parts' formats and whether
    the method uses the seed.
    """
    import pandas as pd

    task, cases, about = prepare(given, options)
    with open_runner(given, cases, None) as runner:
        trials = Trials(task.draws, runner, task.goal)
        doubles = trials.doubles(list(task.candidates))
        empty = pd.DataFrame()
        if hopeless := hopeless_reason(task, trials, doubles, as_flags=command is not None):
            found = FewestBits(hopeless, empty, empty)
        else:
            found = answer_to(task, trials, doubles[0], command)
        doubts = [ones_warning(name) for name in about.solved_by_ones]
        found = replace(found, warnings=tuple(map(for_command, doubts) if command else doubts))
        varied = [f"part.{part}" for part in task.candidates]
        about = replace(about, varied=varied, command=repeat, answer=repr(found))
        runner.store.begin(trials.rows, about)
        return replace(found, table=collect(runner.store, None, trials.rows, about, False).table)
