"""Running a search, and putting what it found into words and figures."""

import functools
from collections.abc import Callable

from lowprec import Format
from lowprec._backend import FP64

from .._given.parts import with_parts
from .answer import FewestBits
from .axes import Settings
from .job import for_method
from .search import Miss, Search, Trial
from .task import Task
from .traffic import Load, loads
from .trials import Trials
from .wording import Code, cell, plainest, python_call


def hopeless_reason(
    task: Task, trials: Trials, doubles: list[Settings], as_flags: bool
) -> str | None:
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


def answer_to(
    task: Task, trials: Trials, double: Settings, command: Callable[..., str] | None
) -> FewestBits:
    """Search, and describe the formats found. `double` is the first draw's run in fp64."""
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
    uses_seed = "seed" not in task.options.idle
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
        command=command(names, uses_seed) if command else _solve_call(task, formats),
        _arithmetic=arithmetic,
    )


def _row(part: str, format: Format | str, load: Load, search: Search, task: Task) -> Settings:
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


def _why(part: str, format: Format, miss: Miss, search: Search, task: Task) -> str:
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


def _solve_call(task: Task, formats: Settings) -> str:
    first = task.draws[0]
    (method,) = task.axes.methods.values()
    options = for_method(task.case.options, method)
    if seed := first.labels["seed"]:
        options["seed"] = seed
    options = {k: v for k, v in options.items() if k not in task.options.idle}
    options["arithmetic"] = Code("found.arithmetic") if _departures(first.arithmetic) else formats
    if options.get("lam") == "optimal":
        options["x_true"] = Code("problem.x_true")
    data = {"A": Code("problem.A"), "b": Code("problem.b"), "method": method}
    call = python_call("solve", data | options)
    if task.axes.random_solution or task.axes.redraw_noise:
        return f"# The search drew its own b, and this solves for the problem's.\n{call}"
    return call
