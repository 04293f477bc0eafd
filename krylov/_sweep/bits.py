"""How few bits each part of a solve needs."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from lowprec import FORMATS, Format, get_format
from lowprec._backend import FP64, FormatLike, generator, number, one_of

from .._given.data import Data
from .._given.parts import PARTS, Parts, check_part_names, with_parts
from .._methods import MethodLike, get_method
from .._request.combinations import settle
from .._request.idle import idle_options
from .._request.options import Options
from .._results.profiles import TOLERANCES
from ..problems import Problem
from .answer import FewestBits
from .axes import Axes, Axis, Settings, Source, listed, read_axes
from .database import FilePath
from .executors import Cluster
from .findings import collect
from .job import Case, Job, for_method
from .plan import plan
from .remedies import for_command
from .runner import Execution, open_runner
from .search import Miss, Search, Trial
from .sources import Maker, ones_warning
from .traffic import Load, loads
from .trials import Goal, Trials
from .variations import OF_ARITHMETIC, OF_SOLVE, misplaced
from .wording import Code, cell, plainest, python_call

# The arguments of `fewest_bits`, under the names that they have elsewhere.
_ARGUMENTS = {
    "format": "formats",
    "seed": "seeds",
    "draws": "seeds",
    "margin": "within",
    "factor": "within",
    "part": "parts",
    "methods": "method",
    "roundings": "rounding",
    "accumulators": "accumulate",
}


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
    how = Execution(store, workers, executor, progress, python_call("fewest_bits", said | options))
    found = search_bits(given, options, how)
    for warning in found.warnings if found.arithmetic else [found.message]:
        warnings.warn(warning, stacklevel=2)
    return found


class _Task(NamedTuple):
    """A search, checked and ready."""

    axes: Axes
    goal: Goal
    draws: list[Job]
    case: Case  # of the first draw
    options: Options
    used: list[str]  # the parts
    candidates: dict[str, list[Format]]  # for those that are searched


def search_bits(
    given: Settings,
    options: Settings,
    how: Execution,
    command: Callable[[Mapping[str, str]], str] | None = None,
) -> FewestBits:
    """Search. With `command`, which writes the solve for some parts, remedies are flags."""
    import pandas as pd

    axes = _axes(given, options)
    # The draws are planned with one part named, as every trial has: only then may fp64, which no
    # unit takes, be the default beside a unit.
    fixed = dict(options.get("arithmetic") or {})
    named = replace(axes, formats=[], options=options | {"arithmetic": {"x": FP64} | fixed})
    draws, cases, about = plan(named, pictures=False)
    draws = [replace(job, parts={part: job.parts[part] for part in fixed}) for job in draws]
    if "x" not in fixed:
        del about.fixed["part.x"]
    task = _task(given, axes, draws, cases[draws[0].data])
    with open_runner(how, cases, None) as runner:
        trials = Trials(draws, runner, task.goal, how.workers > 1 or how.executor is not None)
        doubles = trials.doubles(list(task.candidates))
        empty = pd.DataFrame()
        if hopeless := _hopeless(task, trials, doubles, as_flags=command is not None):
            found = FewestBits(hopeless, empty, empty)
        else:
            found = _answer(task, trials, doubles[0], command)
        doubts = [ones_warning(name) for name in about.solved_by_ones]
        found = replace(found, warnings=tuple(map(for_command, doubts) if command else doubts))
        varied = [f"part.{part}" for part in task.candidates]
        about = replace(about, varied=varied, command=how.command, answer=repr(found))
        runner.store.begin(trials.rows, about)
        return replace(found, table=collect(runner.store, None, trials.rows, about, False).table)


def _axes(given: Settings, options: Settings) -> Axes:
    names = {"method": "methods", "rounding": "roundings", "accumulate": "accumulators"}
    for name in ("problem", *names):
        if isinstance(given.get(name), (list, tuple)):
            raise TypeError(f"fewest_bits takes one {name}; krylov.sweep compares several")
    axes = read_axes({names.get(name, name): value for name, value in given.items()}, options)
    for name in options.keys() - {*OF_SOLVE, *OF_ARITHMETIC, "arithmetic"}:
        raise TypeError(misplaced(name, "fewest_bits", axes, _ARGUMENTS))
    fixed = options.get("arithmetic") or {}
    if not isinstance(fixed, Mapping) or "default" in fixed:
        raise TypeError(
            "arithmetic can only fix single parts here, as in {'x': 'fp64'}; give the formats to"
            " search as formats="
        )
    maker = Maker(axes.problems[0])
    if not maker.is_fixed:
        return axes
    first = axes.seeds[0]
    problem = maker.draws([first], {})[first]

    def scaled(seed: int) -> Problem:
        if seed == first:
            return problem
        factor, data = (
            generator([seed, 2]).uniform(0.9, 1.1),
            Data(problem.A, problem.b, x_true=problem.x_true),
        )
        x_true = None if data.x_true is None else factor * data.x_true
        return replace(problem, b=factor * data.b, x_true=x_true)

    return replace(
        axes, problems=[problem if axes.redraw_noise or axes.random_solution else scaled]
    )


def _task(given: Settings, axes: Axes, draws: list[Job], case: Case) -> _Task:
    (method,) = axes.methods.values()
    # An option that the method lacks is refused, as by `solve`.
    stated = {name: value for name, value in case.options.items() if name in axes.options}
    chosen = for_method(case.options, method) | stated | {"seed": axes.seeds[0]}
    options = settle(get_method(method), chosen, case.data, Parts("fp64"))
    used = [part for part in PARTS if part in options.method.parts_used(options)]
    free = [part for part in used if part not in draws[0].parts]
    searched = free if given.get("parts") is None else listed(given["parts"], "parts")
    check_part_names(dict.fromkeys(searched))
    if not searched or not set(searched) <= set(free):
        raise ValueError(
            f"the parts to search must be among those that {options.method.name!r} uses here and"
            f" that are not fixed: {', '.join(free) or 'none is left'}"
        )
    candidates = {
        part: axes.formats
        or [format for format in map(get_format, FORMATS) if _suits(draws[0], part, format)]
        for part in searched
    }
    for part in searched:
        for format in axes.formats:
            with_parts(draws[0].arithmetic, {part: format})
    tolerance = " or ".join(
        f"{n}={getattr(options, n):g}" for n in TOLERANCES if getattr(options, n)
    )
    within = given.get("within")
    within = (None if tolerance else 1.1) if within is None else number(within, "within", 1)
    goal = Goal(tolerance, within, one_of(given.get("judge", "best"), "judge", ("best", "last")))
    return _Task(axes, goal, draws, case, options, used, candidates)


def _suits(job: Job, part: str, format: Format) -> bool:
    """Tell whether a format has the rounding and the other settings that were asked for."""
    with contextlib.suppress(ValueError):
        return bool(with_parts(job.arithmetic, {part: format}))
    return False


def _hopeless(task: _Task, trials: Trials, doubles: list[Settings], as_flags: bool) -> str | None:
    """Say why there is nothing to search, if the widest formats miss the goal."""
    for job, run in zip(task.draws, doubles, strict=True):
        if run["status"] == "error":
            raise RuntimeError(f"the run in fp64 raised an exception:\n{run['traceback']}")
        if reason := task.goal.objection(run | {"diagnoses": []}, run):
            advice = [diagnosis["flags"] for diagnosis in run["diagnoses"]]
            more = 10 * task.options.maxiter
            if not as_flags:
                advice = run["warnings"].replace("methods=", "method=").splitlines()
            if run["status"] == "maxiter" and not advice:
                advice = [f"Try {'--maxiter ' if as_flags else 'maxiter='}{more}."]
            draw = "" if job is task.draws[0] else f" with the seed {job.labels['seed']}"
            opening = f"Even fp64 misses the goal, {task.goal}{draw}: {reason}"
            return " ".join([opening, *advice, "Nothing was searched."])
    widest = dict.fromkeys(task.candidates, FP64)
    if miss := trials.first_miss([Trial(widest, draw) for draw in range(len(doubles))]):
        return (
            f"With the fixed parts and settings, even fp64 in the other parts misses the goal,"
            f" {task.goal}: {miss.reason} Nothing was searched."
        )
    return None


def _answer(
    task: _Task, trials: Trials, double: Settings, command: Callable[..., str] | None
) -> FewestBits:
    import pandas as pd

    first, data = task.draws[0], task.case.data
    in_double = loads(data, task.options, double)
    order = sorted(task.candidates, key=lambda part: -in_double[part].moved)
    search = Search({p: task.candidates[p] for p in order}, len(task.draws), trials.first_miss)
    search.run()
    formats = dict.fromkeys(task.used, FP64) | first.parts | search.choice
    run = trials.outcome(Trial(search.choice, 0))
    load = loads(data, task.options, run)
    parts = pd.DataFrame([_row(p, formats[p], load[p], search, task) for p in task.used])
    held, moved = zip(*(in_double[part].in_bytes(FP64.bits) for part in task.used), strict=True)
    names = {part: cell(format) for part, format in formats.items()}
    arithmetic = functools.partial(_arithmetic, first.arithmetic, formats)
    draws = f"{len(task.draws)} draws" if len(task.draws) > 1 else "1 draw"
    return FewestBits(
        message=f"The fewest bits for {first.labels['method']} on {first.labels['problem']}, for"
        f" {task.goal}. Confirmed on {draws}, and with each part in the next wider formats. It"
        f" takes {run['iterations']} steps, and {double['iterations']} in fp64.",
        table=parts,
        parts=parts,
        bytes_held=parts.bytes_held.sum(),
        bytes_moved=parts.bytes_moved.sum(),
        fp64_bytes_held=sum(held),
        fp64_bytes_moved=sum(moved),
        command=command(names) if command else _solve_call(task, formats),
        _arithmetic=arithmetic,
    )


def _row(part: str, format: Format | str, load: Load, search: Search, task: _Task) -> Settings:
    bits = getattr(format, "bits", FP64.bits)
    packed = task.options.basis_format if part == "basis" else None
    held, moved = load.in_bytes(packed.bits if packed else bits)
    row = {"part": part, "format": cell(format), "bits": bits}
    row |= {"bytes_held": held, "bytes_moved": moved, "one_less": ""}
    if part not in task.candidates:
        return row | {"why": "it was not searched."}
    if not (less := search.one_less(part)):
        return row | {"why": "no candidate has fewer bits."}
    return row | {"one_less": less[0].name, "why": _why(part, *less, search, task)}


def _why(part: str, format: Format, miss: Miss, search: Search, task: _Task) -> str:
    tried = search.choice | {part: format}
    for name, wider in miss.trial.choice.items():
        if wider != tried[name]:
            return f"it passes, but by luck, since with {name} in the wider {wider}: {miss.reason}"
    if miss.trial.draw:
        seed = task.draws[miss.trial.draw].labels["seed"]
        return f"it passes on the first draw, but not with the seed {seed}: {miss.reason}"
    return miss.reason


def _arithmetic(settings: Settings, formats: Settings) -> Settings:
    """Return the parts by name, if names say all about their arithmetic."""
    if _departures(settings):
        return dict(with_parts(settings, formats))  # type: ignore[arg-type]
    return {part: plainest(format) for part, format in formats.items()}


def _departures(settings: Settings) -> Settings:
    plain = {"format": FP64, "rounding": "nearest", "accumulate": None, "seed": settings["seed"]}
    return {k: value for k, value in settings.items() if k not in plain or value != plain[k]}


def _solve_call(task: _Task, formats: Settings) -> str:
    first = task.draws[0]
    (method,) = task.axes.methods.values()
    options = for_method(task.case.options, method)
    if seed := first.labels["seed"]:
        options["seed"] = seed
    options = {k: v for k, v in options.items() if k not in idle_options(task.options)}
    options["arithmetic"] = Code("found.arithmetic") if _departures(first.arithmetic) else formats
    if options.get("lam") == "optimal":
        options["x_true"] = Code("problem.x_true")
    data = {"A": Code("problem.A"), "b": Code("problem.b"), "method": method}
    return python_call("solve", data | options)
