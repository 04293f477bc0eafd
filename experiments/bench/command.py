"""``lowprec bench``."""

import argparse
import importlib

from ..commands.options import Commands, add_command
from ..text import plain_table

GROUPS = (
    "kernels",
    "solvers",
    "products",
    "formats",
    "hardware",
    "memory",
    "growth",
    "reductions",
    "overhead",
    "sparse",
    "rules",
    "choosing",
    "sweep",
    "spectra",
)


def register(commands: Commands) -> None:
    """Add the command."""
    summary = "time lowprec beside each installed peer"
    add = add_command(
        commands, "bench", summary, "lowprec bench kernels solvers", _run
    ).add_argument
    add("groups", nargs="*", metavar="GROUP", help=f"{', '.join(GROUPS)} or all (default: first 2)")
    add("--quick", action="store_true", help="small sizes: checks the answers, not the speed")


def _run(options: argparse.Namespace) -> None:
    from .timing import machine

    groups = GROUPS if options.groups == ["all"] else options.groups or GROUPS[:2]
    for name in groups:
        if name not in GROUPS:
            raise ValueError(f"GROUP must be one of {', '.join(GROUPS)}, or all; not {name!r}")
    print(machine())
    for name in groups:
        for title, header, rows in importlib.import_module(f".{name}", __package__).tables(
            options.quick
        ):
            print(f"\n{title}\n\n{plain_table(header, rows)}", flush=True)
