"""``lowprec bench``."""

import argparse
import importlib
from typing import Any

from ..text import plain_table
from .options import add_command

GROUPS = ("kernels", "solvers", "memory", "growth", "reductions", "sweep", "spectra")


def register(commands: Any) -> None:
    """Add the command."""
    summary = "time lowprec beside each installed peer"
    add = add_command(
        commands, "bench", summary, "lowprec bench kernels solvers", _run
    ).add_argument
    add("groups", nargs="*", metavar="GROUP", help=f"{', '.join(GROUPS)} or all (default: first 2)")
    add("--quick", action="store_true", help="small sizes: checks the answers, not the speed")


def _run(options: argparse.Namespace) -> None:
    from ..bench.timing import machine

    groups = GROUPS if options.groups == ["all"] else options.groups or GROUPS[:2]
    for name in groups:
        if name not in GROUPS:
            raise ValueError(f"GROUP must be one of {', '.join(GROUPS)}, or all; not {name!r}")
    print(machine())
    for name in groups:
        for title, header, rows in importlib.import_module(f"..bench.{name}", __package__).tables(
            options.quick
        ):
            print(f"\n{title}\n\n{plain_table(header, rows)}", flush=True)
