"""What ``solve`` and ``deblur`` share: their flags, and the account of a run."""

import argparse
import dataclasses
import inspect
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from scipy.linalg import norm

import krylov
import lowprec
from krylov._frontend import for_command

from ..text import plain_table, printable
from .options import ARITHMETIC, add_solver_flags, arithmetic_for, given, group, or_none, parts_from
from .own_method import method_from

BLUR = ("boundary", "centre", "product", "psf_background")
FIGURE_SUFFIXES = (".pdf", ".svg", ".png")
_INDENT = 11


def add_run_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags of the arithmetic, the blur and the solver."""
    add = parser.add_argument_group("precision").add_argument
    add("--format", default="fp64", metavar="F", help="see `lowprec formats` (default fp64)")
    add("--rounding", default="nearest", metavar="R", help=", ".join(lowprec.ROUNDINGS))
    accumulate = "the format of products and partial sums, or exact"
    add("--accumulate", type=or_none(str), metavar="F", help=accumulate)
    add("--seed", type=int, default=0, metavar="N", help="of the sketch and stochastic rounding")
    group(parser, "problem").add_argument("--x-true", metavar="FILE", help="the exact solution")
    add = parser.add_argument_group("blur").add_argument
    kinds = "gaussian:SIGMA, disk:RADIUS, box:SIDE, motion:LENGTH,DEGREES or moffat:WIDTH,BETA"
    add("--psf", metavar="PSF", help=f"a file, a data set's variable, {kinds}")
    add("--boundary", metavar="KIND", help="reflect (default), zero or periodic")
    centres = "peak, middle, corner (FFT order), or ROW,COLUMN from 0"
    add("--centre", type=centre_from, metavar="WHERE", help=centres)
    add("--psf-background", metavar="LEVEL", help="subtract this from a measured PSF, or auto")
    add("--product", metavar="KIND", help="direct (default), or fft in double and rounded once")
    add_solver_flags(parser)


def centre_from(text: str) -> str | tuple[int, ...]:
    """Read ROW,COLUMN, and leave a name as it is."""
    indices = [index.strip() for index in text.split(",")]
    return tuple(map(int, indices)) if all(map(str.isdecimal, indices)) else text


def warn(sentence: object) -> None:
    """Tell the user of a doubt at once."""
    print(f"lowprec: warning: {printable(for_command(sentence))}", file=sys.stderr)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show the warnings of the block as sentences, without Python's file and line."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: warn(
            getattr(message, "args", [message])[0]
        )
        yield


def solve(
    problem: krylov.Problem, options: argparse.Namespace, settings: dict[str, Any]
) -> krylov.Result:
    """Run the method of the flags, with the `settings` of the solver."""
    method, settings = method_from(options.method), settings | {"seed": options.seed}
    # A noise level that was estimated, or a seed that has another use, need not have an effect.
    spare = []
    if options.noise_level is None and settings.get("stop", "").lower() != "discrepancy":
        spare.append("noise_level")
    if options.rounding != "nearest" or getattr(options, "random_solution", False):
        spare.append("seed")
    if not isinstance(method, str):  # a user's method refuses what its function cannot receive
        takes = inspect.signature(getattr(method, "function", method)).parameters
        settings = {k: value for k, value in settings.items() if k in takes or k not in spare}
    settings |= {"x_true": problem.x_true, "arithmetic": arithmetic_for(vars(options))}
    with plain_warnings():
        result = krylov.solve(problem.A, problem.b, method, progress=options.progress, **settings)
    kept = (
        w for w in result.warnings if w.cause != "no-effect" or w.figures.get("option") not in spare
    )
    return dataclasses.replace(result, warnings=tuple(kept))


def method_line(result: krylov.Result, options: argparse.Namespace) -> str:
    """Name the method, its formats, and any other settings of the arithmetic."""
    chosen = arithmetic_for(vars(options))
    default = chosen["default"] if isinstance(chosen, dict) else chosen
    parts = [f"{part} in {name}" for part, name in parts_from(vars(options)).items()]
    settings = given(vars(options), ["rounding", "accumulate", *ARITHMETIC])
    parts += [f"{name}={value}" for name, value in settings.items() if value != "nearest"]
    return ", ".join([f"{result.method} in {getattr(default, 'format', default)}", *parts])


def outcome_lines(problem: krylov.Problem, result: krylov.Result) -> dict[str, str]:
    """Describe how a run ended."""
    lines = {
        "status": f"{result.status}. {result.message}",
        "residual": f"{result.true_residual:.3e}",
    }
    if problem.x_true is not None:
        error = norm(result.x - problem.x_true, check_finite=False) / (norm(problem.x_true) or 1)
        best = f"best {result.best_error:.3e} at step {result.best_iteration}"
        lines["error"] = f"{error:.3e} ({best})"
    if result.history.lam.any():
        lines["lam"] = f"{result.history.lam[-1]:.3e}"
    if result.rounded_once:
        lines["in double"] = f"{', '.join(result.rounded_once)} (output rounded once)"
    return lines | {"events": result.events.summary()}


def print_history(result: krylov.Result) -> None:
    """Print a row for each step."""
    columns = {name: column for name, column in vars(result.history).items() if column is not None}
    rows = [
        [step, *(f"{value:.3e}" if isinstance(value, float) else value for value in row)]
        for step, row in enumerate(zip(*columns.values(), strict=True), start=1)
    ]
    print(plain_table(["step", *columns], rows), end="\n\n")


def print_lines(lines: dict[str, str]) -> None:
    """Print names and their texts in two columns."""
    for name, text in lines.items():
        indented = ("\n" + " " * _INDENT).join(map(printable, text.split("\n")))
        print(f"{name + ':':{_INDENT}}{indented}", flush=True)
