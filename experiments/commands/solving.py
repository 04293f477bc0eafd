"""What ``solve`` and ``deblur`` share: their flags, and the account of a run."""

import argparse
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import krylov
import lowprec
from krylov._frontend import Data, for_command, solve_checked

from ..text import plain_table, printable
from .options import ARITHMETIC, add_solver_flags, arithmetic_for, given, group, or_none, parts_from
from .own_method import method_from

BLUR = ("boundary", "centre", "product", "psf_background")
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
    add("--centre", type=_centre, metavar="WHERE", help=centres)
    add("--psf-background", metavar="LEVEL", help="subtract this from a measured PSF, or auto")
    add("--product", metavar="KIND", help="direct (default), or fft in double and rounded once")
    add_solver_flags(parser)


def _centre(text: str) -> str | tuple[int, ...]:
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
    # A noise level that was estimated, or a seed that has another use, need not have an effect.
    supplied = [] if options.noise_level is not None else ["noise_level"]
    if options.rounding != "nearest" or getattr(options, "random_solution", False):
        supplied.append("seed")
    with plain_warnings():
        return solve_checked(
            Data(problem.A, problem.b, x_true=problem.x_true),
            method_from(options.method),
            arithmetic_for(vars(options)),
            supplied=supplied,
            seed=options.seed,
            progress=options.progress,
            **settings,
        )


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
        error = Data(problem.A, problem.b, x_true=problem.x_true).error(result.x)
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
