"""``lowprec solve``."""

import argparse
from pathlib import Path

import krylov
from krylov._frontend import chart, check_writable, draw, ones_warnings, with_random_solution

from . import own_method, solving
from .options import COSTS, Commands, add_command, arithmetic_for, given, solver_options
from .outputs import check_outputs
from .solving import FIGURE_SUFFIXES
from .write_vector import VECTOR_SUFFIXES, write_vector


def register(commands: Commands) -> None:
    """Add the command."""
    example = "lowprec solve A.mtx b.csv --method fcmrh --format fp16 --maxiter 40 --out x.npy"
    parser = add_command(commands, "solve", "solve a problem from files", example, _run)
    parser.usage = "%(prog)s A_FILE [B_FILE] --method M [options]"
    add = parser.add_argument
    kinds = ".mtx, .rb, .mat, .npy, .npz, .tar.gz or text, or a data set with a PSF"
    add("A", metavar="A_FILE", help=f"{kinds}; FILE:NAME picks a variable")
    add("b", metavar="B_FILE", nargs="?", help="default: b in A_FILE, or else A @ ones")
    add("--method", required=True, metavar="M", help=own_method.HELP)
    add = parser.add_argument_group("problem").add_argument
    solution = "replace b by A x, for a random x drawn with --seed"
    add("--random-solution", action="store_true", help=solution)
    add("--order", metavar="WAY", help="flatten images by columns (default) or rows")
    layout = "of a table of three columns: auto, dense, triplets, triplets0, triplets1"
    add("--layout", metavar="KIND", help=layout)
    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="FILE", help=f"write x, as {', '.join(VECTOR_SUFFIXES)}")
    figure = f"draw the convergence, as {', '.join(FIGURE_SUFFIXES)}, with its numbers as .csv"
    add("--figure", metavar="FILE", help=figure)
    add("--against", choices=COSTS, help="the figure's horizontal axis (default iterations)")
    add("--progress", action="store_true", help="show a progress bar")
    solving.add_run_flags(parser)


def _check_files(options: argparse.Namespace) -> None:
    if options.out:
        check_writable(options.out, VECTOR_SUFFIXES)
        # x may replace a vector, as when a solve is continued or is one step in time.
        check_outputs([options.out], vars(options) | dict.fromkeys(["x0", "b", "x_true"]))
    if options.figure:
        check_writable(options.figure, FIGURE_SUFFIXES)
        numbers = Path(options.figure).with_suffix(".csv")
        check_outputs([options.figure, numbers], vars(options))
        check_outputs([options.out, numbers], {})
    elif options.against:
        raise ValueError("--against is the horizontal axis of --figure, which was not given")
    if options.random_solution and (options.b or options.x_true):
        raise ValueError("--random-solution replaces b and x_true; give one or the other")


def _run(options: argparse.Namespace) -> None:
    _check_files(options)
    values = vars(options)
    arithmetic_for(values)  # a mistyped format is refused before the files are read
    with solving.plain_warnings():
        reading = given(values, ["order", "layout", "psf", *solving.BLUR])
        problem = krylov.problems.load(options.A, options.b, options.x_true, **reading)
        if options.random_solution:
            problem = with_random_solution(problem, options.seed)
        m, n = problem.A.shape
        # With a matrix, the shape of x_true must not change what TV means: that takes --shape.
        settings = solver_options(values, n, getattr(problem.A, "image_shape", None))
    result = solving.solve(problem, options, settings)
    lines = {
        "problem": f"{problem.name}, {m} x {n}",
        **problem.sources,
        "method": solving.method_line(result, options),
        **solving.outcome_lines(problem, result),
    }
    if options.out:
        write_vector(options.out, result.x)
        lines["wrote"] = options.out
    if options.figure:
        from ..figures import Figure, save_with_numbers

        history = chart(result, against=options.against)
        written = save_with_numbers(draw(history, Figure), history.numbers(), Path(options.figure))
        lines["figure"] = ", with its numbers in ".join(map(str, written))
    if options.diagnostics:
        solving.print_history(result)
    solving.print_lines(lines)
    is_double = options.format == "fp64" and not (options.part or options.basis_format)
    for sentence in (*result.warnings, *([] if is_double else ones_warnings(problem))):
        solving.warn(sentence)
