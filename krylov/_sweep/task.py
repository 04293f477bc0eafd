"""From the arguments of `fewest_bits` to a search that is checked and ready."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from lowprec import FORMATS, Format, get_format
from lowprec._arguments import generator, number, one_of
from lowprec._backend import FP64

from .._given.data import Data
from .._given.parts import PARTS, Parts, check_part_names, with_parts
from .._methods import get_method
from .._request.combinations import settle
from .._request.options import Options
from .._results.profiles import TOLERANCES
from ..problems import Problem
from .about import About
from .axes import Axes, Settings, listed, read_axes
from .job import Case, Job, for_method
from .plan import plan
from .sources import Maker
from .trials import Goal
from .variations import OF_ARITHMETIC, OF_SOLVE, misplaced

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


class Task(NamedTuple):
    """A search, checked and ready."""

    axes: Axes
    goal: Goal
    draws: list[Job]
    case: Case  # of the first draw
    options: Options
    used: list[str]  # the parts
    candidates: dict[str, list[Format]]  # for those that are searched


def prepare(given: Settings, options: Settings) -> tuple[Task, dict[str, Case], About]:
    """Return the search, the data of its draws, and its settings for the store."""
    axes = _axes(given, options)
    # The draws are planned with one part named, as every trial has: only then may fp64, which no
    # unit takes, be the default beside a unit.
    fixed = dict(options.get("arithmetic") or {})
    named = replace(axes, formats=[], options=options | {"arithmetic": {"x": FP64} | fixed})
    draws, cases, about = plan(named, pictures=False)
    draws = [replace(job, parts={part: job.parts[part] for part in fixed}) for job in draws]
    if "x" not in fixed:
        del about.fixed["part.x"]
    return _task(given, axes, draws, cases[draws[0].data]), cases, about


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


def _task(given: Settings, axes: Axes, draws: list[Job], case: Case) -> Task:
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
    return Task(axes, goal, draws, case, options, used, candidates)


def _suits(job: Job, part: str, format: Format) -> bool:
    """Tell whether a format has the rounding and the other settings that were asked for."""
    with contextlib.suppress(ValueError):
        return bool(with_parts(job.arithmetic, {part: format}))
    return False
