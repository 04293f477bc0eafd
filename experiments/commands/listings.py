"""``lowprec methods``."""

import argparse

import krylov
from krylov._frontend import get_method

from ..text import plain_table
from .options import Commands, add_command


def register(commands: Commands) -> None:
    """Add the command."""
    add_command(commands, "methods", "list the methods", "lowprec methods", _methods)


def _methods(_: argparse.Namespace) -> None:
    rows = [
        [
            method.name,
            method.process,
            "any" if method.two_sided else "square",
            method.objective.name,
            *("yes" if option in method.takes else "no" for option in ("direction", "sketch_size")),
            "no" if method.takes_norms else "yes",
        ]
        for method in map(get_method, krylov.METHODS)
    ]
    header = ["name", "process", "A", "penalty", "flexible", "sketched", "inner-product free"]
    print(plain_table(header, rows))
    print(
        "\nA flexible method weights its directions to favour a sparse x (l1)."
        "\nFor the FGMRES of linear systems, add --regularizer none."
        "\nA method of your own is named by its file and function: --method mine.py:my_method."
    )
