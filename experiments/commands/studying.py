"""What ``sweep`` and ``bits`` share: their problems, their axes, and where the runs are done."""

import argparse
import contextlib
import inspect
import logging
import os
import re
from collections.abc import Iterator
from typing import Any

import krylov
import lowprec
from krylov._frontend import NAMED, listed

from ..shell import command_line
from .options import SOLVER, Settings, flag, given
from .solving import BLUR, centre_from, plain_warnings

READING = ("order", "layout", "psf", *BLUR)
DRAWING = ("redraw_noise", "random_solution")
RUNNING = ("store", "workers", "dask")
_NUMERIC = ("seeds", "exponent_bits", "significand_bits")
SEEDS = "numbers or ranges such as 0-9"
GRID = {
    "exponent_bits": "with --significand-bits, a grid of formats; ranges such as 3-8",
    "significand_bits": "stored bits, without the hidden one",
}


def add_data_flags(group: argparse._ActionsContainer) -> None:
    """Add the flags of `READING` and `DRAWING`, and ``--x-true``."""
    add = group.add_argument
    add("--x-true", metavar="FILE", help="the exact solution of a single problem file")
    solution = "give a file each seed's own random solution, with b = A x"
    add("--random-solution", action="store_const", const=True, help=solution)
    redraw = "give a file's b each seed's own noise, at --noise-level or at the level that it has"
    add("--redraw-noise", action="store_const", const=True, help=redraw)
    for name in READING:
        add(flag(name), metavar="X", help="as in `lowprec solve`")


def add_running_flags(parser: argparse.ArgumentParser, store: str) -> None:
    """Add the flags of `RUNNING`. `store` describes the default."""
    add = parser.add_argument_group("where to run").add_argument
    add("--store", metavar="FILE", help=f"keeps the runs ({store}); rerun to resume")
    add("--workers", type=int, metavar="N", help="local processes")
    add("--dask", metavar="ADDRESS", help="run on the cluster with this scheduler")


@contextlib.contextmanager
def execution(values: Settings) -> Iterator[Settings]:
    """Yield the arguments that say where to run. Meanwhile warnings are shown as sentences."""
    with _cluster(values.get("dask")) as client, plain_warnings():
        yield given(values, ["store", "workers"]) | {"executor": client, "progress": True}


def command(opening: list[str], flags: Settings) -> str:
    """Return the command line that gives these flags."""
    words = ["lowprec", *opening]
    for name, value in flags.items():
        if name == "bounds" and isinstance(value, tuple):
            value = ":".join("" if side is None else str(side) for side in value)
        texts = list(map(str, listed(value, name)))
        if isinstance(value, bool) and "metavar" not in SOLVER.get(name, {}):
            words.append(flag(name if value else f"no_{name}"))
        elif (name == "part" and len(texts) > 1) or texts[0].startswith("-"):
            words += [f"{flag(name)}={text}" for text in texts]
        else:
            words += [flag(name), *texts]
    return command_line(words)


def problems_from(values: Settings) -> list[Any]:
    """Return the problems as `krylov.sweep` takes them, with files read."""
    problems = values["problems"]
    if values.get("random_solution") and (clash := given(values, ["b", "x_true"])):
        raise ValueError(f"--random-solution replaces {' and '.join(clash)}; give one or the other")
    if extra := given(values, ["b", "x_true"]):
        if len(problems) != 1 or not isinstance(problems[0], str) or problems[0] in NAMED:
            raise ValueError("--b and --x-true need exactly one problem, and it must be a file")
        problems = [{"A": problems[0]} | extra]
    known = inspect.signature(krylov.problems.load).parameters
    for entry in problems:
        if isinstance(entry, dict) and not {"A"} <= entry.keys() <= known.keys():
            raise ValueError(
                f"a problem has A, and may have {', '.join(list(known)[1:])}; this one has"
                f" {', '.join(entry)}"
            )
    reading = given(values, READING)
    if isinstance(reading.get("centre"), str):
        reading["centre"] = centre_from(reading["centre"])
    if reading and all(entry in NAMED for entry in problems):
        raise ValueError(f"--{next(iter(reading))} is for problems from files")
    with plain_warnings():
        return [_loaded(entry, reading) for entry in problems]


def _loaded(entry: str | Settings, reading: Settings) -> str | krylov.Problem:
    if isinstance(entry, dict):
        return krylov.problems.load(**reading | entry)
    is_name = entry in NAMED or (entry.isalnum() and not os.path.exists(entry))  # or a misspelt one
    return entry if is_name else krylov.problems.load(entry, **reading)


def axis_from(value: object, name: str) -> list[object]:
    """Expand commas and ranges in the entries of an axis."""
    axis: list[object] = []
    for entry in listed(value, name):
        is_whole = not isinstance(entry, str) or ":" in entry  # a method's file may have any name
        for part in [entry] if is_whole else entry.replace(",", " ").split():
            if name == "formats" and isinstance(part, dict):
                axis.append(lowprec.Format(**part))
            elif name in _NUMERIC and isinstance(part, str):
                bounds = re.fullmatch(r"(\d+)(?:-(\d+))?", part)
                span = range(int(bounds[1]), int(bounds[2] or bounds[1]) + 1) if bounds else ()
                if not 0 < len(span) <= 10**6:
                    raise ValueError(
                        f"{name} must be whole numbers or ranges like 2-8, not {part!r}"
                    )
                axis += span
            else:
                axis.append(None if name == "accumulators" and part == "none" else part)
    return axis


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--dask needs Dask; run pip install 'dask[distributed]'") from None
    # The client logs tracebacks when it loses the scheduler, and the sweep's error says it better.
    logging.getLogger("distributed.client").addFilter(_has_no_traceback)
    with Client(address, timeout=10) as client:
        yield client


def _has_no_traceback(record: logging.LogRecord) -> bool:
    return not record.exc_info
