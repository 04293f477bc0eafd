"""``lowprec bits``."""

import argparse
from collections.abc import Mapping
from pathlib import Path

import krylov
import lowprec
from krylov._frontend import NAMED, search_bits

from ..text import printable, write_csv
from . import own_method, studying
from .options import (
    ARITHMETIC,
    REGULARIZER,
    SOLVER,
    Commands,
    Settings,
    add_command,
    add_solver_flags,
    flag,
    given,
    parts_from,
    solver_options,
)
from .outputs import check_outputs
from .solving import plain_warnings

_CANDIDATES = {"formats": "see `lowprec formats` (default: the named formats)", **studying.GRID}
_OF_SOLVE = ("rounding", "accumulate", *SOLVER, *REGULARIZER, *ARITHMETIC)
_OF_DATA = ("x_true", *studying.READING, *studying.DRAWING)
_OF_SEARCH = ("within", "judge", "parts", "seeds", *_CANDIDATES, "part", *studying.RUNNING)


def register(commands: Commands) -> None:
    """Add the command."""
    example = "lowprec bits A.mtx --random-solution --method gmres --restart 20 --rtol 1e-6"
    summary = "find the fewest bits that each part of a solve needs"
    parser = add_command(commands, "bits", summary, example, _run)
    parser.usage = "%(prog)s PROBLEM [B_FILE] --method M [options]"
    add = parser.add_argument
    add("problem", metavar="PROBLEM", help=f"a file as for `lowprec solve`, or {', '.join(NAMED)}")
    add("b", metavar="B_FILE", nargs="?", help="default: b in the file, or else A @ ones")
    add("--method", required=True, metavar="M", help=own_method.HELP)
    goal = "The goal is to converge, given --rtol or --normal-rtol, and otherwise --within."
    add = parser.add_argument_group("search", goal).add_argument
    add("--within", type=float, metavar="F", help="allow F times fp64's error (default 1.1)")
    add("--judge", metavar="WHICH", help="compare the best error (default) or the last")
    lists = _CANDIDATES | {
        "parts": "the parts to search (default: all that are used, and not fixed by --part)",
        "seeds": f"one for each draw; {studying.SEEDS} (default 0-2)",
    }
    for name, help in lists.items():
        add(flag(name), nargs="+", action="extend", metavar="X", help=help)
    add("--rounding", metavar="R", help=", ".join(lowprec.ROUNDINGS))
    add("--accumulate", metavar="F", help="the format of products and partial sums, or exact")
    studying.add_data_flags(parser.add_argument_group("problems from files"))
    studying.add_running_flags(parser, "default: none")
    add = parser.add_argument_group("output").add_argument
    add("--csv", metavar="FILE", help="also export the table of parts")
    add("--latex", metavar="FILE", help="also export it as a LaTeX table")
    add_solver_flags(parser)


def _run(options: argparse.Namespace) -> None:
    values = given(vars(options), vars(options))
    exports = {kind: Path(values[kind]).expanduser() for kind in given(values, ["csv", "latex"])}
    check_outputs(exports.values(), values)
    (problem,) = studying.problems_from(values | {"problems": [options.problem]})
    lists = given(values, ["parts", "seeds", *_CANDIDATES])
    arguments: Settings = {"seeds": [0, 1, 2]}
    arguments |= {name: studying.axis_from(entries, name) for name, entries in lists.items()}
    arguments |= given(values, ["within", "judge", "rounding", "accumulate", *studying.DRAWING])
    arguments |= {"problem": problem, "method": own_method.method_from(options.method)}
    A = getattr(problem, "A", None)
    sizes = () if A is None else (A.shape[1], getattr(A, "image_shape", None))
    with plain_warnings():
        settings = solver_options(values, *sizes) | given(values, ARITHMETIC)
    settings["arithmetic"] = parts_from(values)
    sources = list(filter(None, [options.problem, options.b]))
    flags = given(values, ["method", *_OF_DATA, *_OF_SOLVE])

    def solve_command(parts: Mapping[str, str], method_uses_seed: bool) -> str:
        chosen = flags | {"part": ",".join(f"{part}={name}" for part, name in parts.items())}
        is_fixed = A is not None and not options.redraw_noise
        is_random = options.random_solution or options.rounding not in (None, "nearest")
        if (seed := arguments["seeds"][0]) and (method_uses_seed or is_random or not is_fixed):
            chosen["seed"] = seed
        if is_fixed:
            return studying.command(["solve", *sources], chosen)
        # Only a sweep can draw such data.
        return studying.command(["sweep"], {"problems": sources[0]} | given(values, ["b"]) | chosen)

    command = studying.command(["bits", *sources], flags | given(values, _OF_SEARCH))
    with studying.execution(values) as where:
        found = search_bits(arguments | where, settings, command, solve_command)
    if found.arithmetic is None:
        raise ValueError(found.message)
    print("\n".join(map(printable, repr(found).splitlines())))
    print(f"\nTo repeat the search:\n  {printable(command)}")
    for kind, path in exports.items():
        if kind == "csv":
            write_csv(path, found.parts)
        else:
            krylov.to_latex(found.parts.rename(columns=lambda name: name.replace("_", " ")), path)
        print(f"wrote {path}")
