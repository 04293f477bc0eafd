"""The command line: one subcommand per module of `commands`."""

import argparse
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import lowprec
from krylov._frontend import own_traceback

from .bench import command as bench
from .commands import bits, deblur, formats, listings, report, reproduce, solve, sweep
from .shell import expanded
from .text import tolerate_any_text

_BAD_INPUT = (ValueError, TypeError, OSError, MemoryError, RuntimeError, SyntaxError)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"lowprec: error: {message} (see `{self.prog} --help`)\n")


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command."""
    parser = _Parser(
        prog="lowprec",
        description="Krylov methods in simulated low precision.",
        epilog="example: lowprec reproduce spectra",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"lowprec {lowprec.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (reproduce, solve, deblur, sweep, bits, report, formats, listings, bench):
        module.register(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    tolerate_any_text()
    options = make_parser().parse_args(expanded(sys.argv[1:] if arguments is None else arguments))
    try:
        options.run(options)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        theirs = own_traceback(error)
        if not (theirs or isinstance(error, _BAD_INPUT)):
            raise
        print(theirs or "", end="", file=sys.stderr)
        print(f"lowprec: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("lowprec: interrupted", file=sys.stderr)
        return 130
    return 0
