"""What is released stays. Add lines to interface.txt; never change or remove one."""

import argparse
import dataclasses
import inspect
import subprocess
import sys

import pytest

import krylov
import lowprec
from experiments.cli import make_parser

from .support import DATA

MODULES = (lowprec, lowprec.linalg, krylov, krylov.problems)
MADE_BY_US = {"Array", "Events", "Factorization", "History", "Operator", "Result", "State"}
MADE_BY_US |= {"LU", "Cholesky", "QR", "Squeezed", "ILU", "IC", "FewestBits"}


def parameters(name, function):
    """One line per parameter, so that adding one only adds a line."""
    yield name
    for i, p in enumerate(inspect.signature(function).parameters.values()):
        position = "*" if p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) else i
        if p.name != "self":
            yield f"{name} {position} {p.replace(annotation=p.empty)}"


def public_interface():
    for module in MODULES:
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            if isinstance(value, tuple):
                yield from (f"{name} has {entry}" for entry in value)
            elif inspect.isfunction(value):
                yield from parameters(name, value)
            elif inspect.isclass(value):
                built = short in MADE_BY_US or issubclass(value, Exception)
                yield from [name] if built else parameters(name, value)
                yield from members(name, value)
    (commands,) = (a for a in make_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            yield from (
                f"lowprec {command} {flag}" for flag in action.option_strings or [action.dest]
            )


def members(name, cls):
    fields = (
        [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    inherited = dir(str) if issubclass(cls, str) else []
    for member in sorted({*dir(cls), *fields} - {*dir(Exception), *inherited}):
        value = getattr(cls, member, None)
        if not member.startswith("_"):
            full = f"{name}.{member}"
            yield from parameters(full, value) if inspect.isfunction(value) else [full]


def test_signatures_and_flags_are_pinned():
    assert set(public_interface()) == set((DATA / "interface.txt").read_text().splitlines())


@pytest.mark.parametrize("module", MODULES)
def test_every_public_name_is_exported_and_documented(module):
    assert {name for name in vars(module) if not name.startswith("_")} == set(module.__all__)
    named = (getattr(module, name) for name in module.__all__)
    assert [value for value in named if callable(value) and not inspect.getdoc(value)] == []


def test_importing_compiles_nothing_and_loads_nothing_heavy():
    script = """
import gc, sys, krylov, numba
kernels = [o for o in gc.get_objects() if isinstance(o, numba.core.registry.CPUDispatcher)]
heavy = {"matplotlib", "dask", "pandas", "experiments"} & set(sys.modules)
print(len(kernels) > 20, sum(len(kernel.signatures) for kernel in kernels), len(heavy))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "True 0 0\n"
