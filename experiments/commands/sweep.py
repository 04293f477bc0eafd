"""``lowprec sweep``."""

import argparse
import sys

import lowprec
from krylov._frontend import NAMED, run_sweep

from . import own_method, studying
from .options import Commands, Settings, add_command, add_solver_flags, flag, given, parts_from
from .report import OUTPUTS, Outputs, add_output_flags
from .solving import plain_warnings
from .sweep_config import read_config
from .sweep_options import FLAGS, SINGLE, SINGULAR, from_flags, merged, sweep_options, take_config

_AXES = {
    "problems": f"{', '.join(NAMED)}, or a file as for `lowprec solve`",
    "methods": own_method.HELP,
    "formats": "see `lowprec formats`; fp64 is added as the reference",
    "roundings": ", ".join(lowprec.ROUNDINGS),
    "accumulators": "formats, exact or none",
    "seeds": studying.SEEDS,
    **studying.GRID,
}
_KEYS = (
    *(*_AXES, "vary", "b", "x_true", *studying.READING, *studying.DRAWING),
    *(*FLAGS, "part", *studying.RUNNING, *OUTPUTS),
)
_VARY = (
    "more axes, such as norm=plain,scaled: any flag of the solver, part.A and so on for a part's"
    " format, method.NAME for a parameter of your own method, or a built-in problem's size and"
    " noise_level"
)


def register(commands: Commands) -> None:
    """Add the command."""
    example = (
        "lowprec sweep --problems spectra --methods fcmrh fgmres --exponent-bits 3-6 \\\n"
        "      --significand-bits 2-8 --seeds 0-4 --vary norm=plain,scaled --maxiter 30"
    )
    summary = "compare methods and formats over many runs"
    parser = add_command(commands, "sweep", summary, example, _run)
    parser.usage = "%(prog)s [TOML_FILE] --problems X [X ...] --methods X [X ...] [options]"
    parser.add_argument(
        "config", nargs="?", metavar="TOML_FILE", help="settings named as the flags; flags win"
    )
    several = "Every combination is run. Several values after a flag of the solver are an axis too."
    add = parser.add_argument_group("axes", several).add_argument
    for name, help in _AXES.items():
        flags = map(flag, filter(None, [name, (SINGULAR | {"methods": "method"}).get(name)]))
        add(*flags, nargs="+", action="extend", metavar="X", help=help)
    add("--vary", nargs="+", action="extend", metavar="NAME=X,Y", help=_VARY)
    data = parser.add_argument_group("problems from files")
    data.add_argument("--b", metavar="FILE", help="the right-hand side of a single problem file")
    studying.add_data_flags(data)
    studying.add_running_flags(parser, "default sweep.db")
    add_output_flags(parser)
    add_solver_flags(parser, several=SINGLE)


def _run(options: argparse.Namespace) -> None:
    take_config(options)
    flags = given(vars(options), _KEYS)
    config, text = read_config(options.config, _KEYS) if options.config else ({}, "")
    values: Settings = {"store": "sweep.db"} | merged(config, from_flags(flags))
    for name in ("problems", "methods"):
        if name not in values:
            raise ValueError(f"--{name} is needed, as a flag or in a TOML file")
    outputs = Outputs(values | {"config": options.config})
    with plain_warnings():
        fixed, vary = sweep_options(values)
    names = values.keys() & _AXES.keys() - {"problems"}
    axes: Settings = {name: studying.axis_from(values[name], name) for name in names}
    axes["methods"] = list(map(own_method.method_from, axes["methods"]))
    axes |= given(values, studying.DRAWING)
    axes |= {"problem": studying.problems_from(values), "vary": vary}
    if parts := parts_from(config) | parts_from(flags):
        if "default" in parts:
            axes["formats"] = [*axes.get("formats", []), parts.pop("default")]
        fixed["arithmetic"] = parts
    command = studying.command(["sweep", *filter(None, [options.config])], flags)
    with studying.execution(values) as where:
        found = run_sweep(axes | where | {"histories": True}, fixed, command, text)
    table = found.table
    if (table.status == "error").all():
        if not all(isinstance(method, str) for method in axes["methods"]):
            print(table.traceback[0], end="", file=sys.stderr)
        raise ValueError(f"every run failed, the first with {table.message[0]}")
    outputs.write(found)
