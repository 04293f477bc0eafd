"""The solver's flags in a sweep, where any of them may have several values."""

import argparse
import contextlib
import itertools
import os
from collections.abc import Iterable

import lowprec
from krylov._frontend import Labelled, listed

from .options import ARITHMETIC, REGULARIZER, SOLVER, Settings, given, parse_option, solver_options

FLAGS = SOLVER | REGULARIZER | ARITHMETIC
FILES = ("x0", "M", "transform", "groups")
# Flags of one value, which a sweep lets have more. A TOML list for "bounds" is one pair.
SINGLE = [name for name, details in FLAGS.items() if not {"nargs", "action"} & details.keys()]
_WHOLE = ("bounds", *FILES)  # whose text may hold a comma
# An axis also goes by its name in `lowprec solve`, so that a warning's remedy can be typed here.
SINGULAR = {
    "formats": "format",
    "roundings": "rounding",
    "accumulators": "accumulate",
    "seeds": "seed",
}


def take_config(options: argparse.Namespace) -> None:
    """Find a TOML file that was read as one more value, as in ``--maxiter 5 study.toml``."""
    for name in (*SINGLE, "vary"):
        texts = getattr(options, name) or []
        if options.config is None and len(texts) > 1:
            is_file = name not in FILES and os.path.isfile(texts[-1])
            if is_file or texts[-1].lower().endswith(".toml"):
                options.config = texts.pop()


def from_flags(values: Settings) -> Settings:
    """Return the flags with ``--vary NAME=A,B`` as a table, like that of a TOML file."""
    vary: dict[str, list[str]] = {}
    name = None
    for word in values.get("vary", []):
        if "=" in word:
            name, word = word.split("=", 1)
        if name is None:
            raise ValueError(f"--vary takes NAME=VALUE,VALUE, such as lam=0.1,1, not {word!r}")
        vary.setdefault(name.replace("-", "_"), []).extend(filter(None, word.split(",")))
    return values | {"vary": vary}


def merged(config: Settings, flags: Settings) -> Settings:
    """Return the settings, with all that varies under "vary". A flag wins, fixed or varied."""
    config, flags = _separated(config), _separated(flags)
    overridden = {*flags, *flags["vary"]}
    vary = {name: values for name, values in config["vary"].items() if name not in overridden}
    kept = {name: value for name, value in config.items() if name not in overridden}
    return kept | flags | {"vary": vary | flags["vary"]}


def _separated(values: Settings) -> Settings:
    fixed = dict(values)
    vary = {name: listed(v, f"vary {name}") for name, v in fixed.pop("vary", {}).items()}
    for name in vary.keys() & fixed.keys():
        raise ValueError(f"{name} is both fixed and varied; give it once")
    for name in [name for name in fixed if name in FLAGS]:
        entries = listed(fixed[name], name)
        is_pair = name == "bounds" and not all(isinstance(entry, str) for entry in entries)
        if name in SINGLE and not is_pair:
            entries = entries if name in _WHOLE else _split(entries)
            fixed[name] = _parsed(name, entries[0])
            if len(entries) > 1:
                vary[name] = entries
                del fixed[name]
    for axis, name in [*SINGULAR.items(), ("formats", "default"), ("formats", "part.default")]:
        if name in vary:
            fixed[axis] = [*(listed(fixed[axis], axis) if axis in fixed else []), *vary.pop(name)]
    parsed = {name: [_parsed(name, entry) for entry in entries] for name, entries in vary.items()}
    return fixed | {"vary": parsed}


def _split(entries: Iterable[object]) -> list[object]:
    return [part for e in entries for part in (e.split(",") if isinstance(e, str) else [e])]


def _parsed(name: str, value: object) -> object:
    if name == "unit" and isinstance(value, dict):  # a TOML table
        return lowprec.MatrixUnit(**value)
    if not isinstance(value, str):
        return value
    name = name.removeprefix("solve.")
    if name == "shape":
        return [parse_option(name, side) for side in value.split("x")]
    if name in FLAGS:
        return parse_option(name, value)
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return number(value)
    return {"true": True, "false": False, "none": None}.get(value.lower(), value)


def sweep_options(values: Settings) -> tuple[Settings, Settings]:
    """Return the fixed options and `vary` of `krylov.sweep`, with files read."""
    vary = dict(values["vary"])
    for name in vary.keys() & SOLVER.keys() & set(FILES):
        vary[name] = [
            Labelled(solver_options({name: entry}).get(name), {name: entry}) for entry in vary[name]
        ]
    # Together these flags make one object, and so one axis with a column for each.
    if names := [name for name in vary if name in REGULARIZER]:
        shared, choices = given(values, REGULARIZER), []
        for entries in itertools.product(*map(vary.pop, names)):
            chosen = dict(zip(names, entries, strict=True))
            made = solver_options(shared | chosen).get("regularizer", "l1")
            choices.append(Labelled(made, chosen))
        vary["regularizer"] = choices
        values = {name: value for name, value in values.items() if name not in REGULARIZER}
    return solver_options(values) | given(values, ARITHMETIC), vary
