"""The flags that several commands share."""

import argparse
import os
import warnings
from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeAlias

import krylov
import lowprec
from krylov._frontend import OPTIONS, PARTS, PRECONDITIONERS, read_matrix, read_vector, with_parts
from lowprec._arguments import one_of

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
Settings: TypeAlias = dict[str, Any]  # flags or keyword arguments, each of its own type
COSTS = ("iterations", "products", "reductions")  # what `krylov.plot` draws a history against


def add_command(
    commands: Commands, name: str, summary: str, example: str, run: Callable[..., None]
) -> argparse.ArgumentParser:
    """Add a subcommand whose help ends with an example."""
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example:\n  {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
    return parser


def group(parser: argparse.ArgumentParser, title: str) -> "argparse._ArgumentGroup":
    """Return the group of flags with this title, which is added if it is new."""
    groups = parser._action_groups  # noqa: SLF001
    return next((each for each in groups if each.title == title), None) or (
        parser.add_argument_group(title)
    )


def flag(name: str) -> str:
    """Return the flag for an option's name in Python."""
    return f"--{name.replace('_', '-')}"


def _details(help: str, metavar: str | None = None, **details: Any) -> Settings:
    if metavar is None:
        return {"help": help, "action": "store_const", "const": True} | details
    return {"help": help, "metavar": metavar} | details


def or_none(parse: Callable[[str], object]) -> Callable[[str], object]:
    """Read "none" too, and let a parser's own message through, which argparse would replace."""

    def parsed(text: str) -> object:
        try:
            return None if text.lower() == "none" else parse(text)
        except ValueError as error:
            kind = {int: "a whole number", float: "a number"}.get(parse)  # type: ignore[call-overload]
            message = f"{text!r} is not {kind}" if kind else str(error)
            raise argparse.ArgumentTypeError(message) from None

    return parsed


def _derived(name: str) -> Settings:
    option = OPTIONS[name]
    if option.metavar:
        return _details(option.help, option.metavar, type=or_none(option.parse or str))
    return _details(option.help)


# By their names in Python and in TOML. A flag that is not given is None.
SOLVER = {name: _derived(name) for name in OPTIONS if OPTIONS[name].parse and name != "regularizer"}
REGULARIZER = {
    "regularizer": _details("l1 (default; --p gives another power), tv, group or none", "NAME"),
    "p": _details("the exponent, in (0, 2] (default 1)", "P", type=float),
    "tau": _details("smooths the penalty near zero", "TAU", type=float),
    "transform": _details("for l1: penalise L x, for this matrix L", "FILE"),
    "groups": _details("for group: a group label per unknown", "FILE"),
    "shape": _details(
        "for tv: the image's sides, the slowest index first", "N", type=int, nargs="+"
    ),
    "anisotropic": _details("for tv: sum the differences along each axis"),
    "pseudoinverse": _details("for tv: approximate (default) or exact", "KIND"),
}
ARITHMETIC = {
    "summation": _details("recursive (default), pairwise, blocked, compensated or strided", "KIND"),
    "block_size": _details("terms per block, or lanes if strided (default 32)", "N", type=int),
    "fused": _details("round a * b + c once"),
    "unit": _details(
        f"sum as a GPU's matrix unit: {', '.join(lowprec.UNITS)}", "U", type=or_none(str)
    ),
    "norm": _details("plain (default) or scaled", "KIND"),
    "subnormals": {"help": "keep or flush subnormals", "action": argparse.BooleanOptionalAction},
    "saturate": _details("overflow to the largest value"),
    "random_bits": _details("for stochastic rounding: use only so many", "N", type=or_none(int)),
    "random_rule": _details("how IEEE P3109 uses those bits: A, B or C (default)", "RULE"),
}
_OWNER = {"transform": "l1", "groups": "group"} | dict.fromkeys(
    ("shape", "anisotropic", "pseudoinverse"), "tv"
)


def add_solver_flags(parser: argparse.ArgumentParser, several: Collection[str] = ()) -> None:
    """Add the flags of `SOLVER`, `REGULARIZER` and `ARITHMETIC`, grouped by their purpose.

    Those in `several` take more than one value, and leave them as text.
    """
    help = f"give a part its own format; the parts are {', '.join(PARTS)}"
    group(parser, "precision").add_argument("--part", action="append", metavar="NAME=F", help=help)
    for name, details in (ARITHMETIC | SOLVER | REGULARIZER).items():
        option = OPTIONS[name if name in SOLVER else "regularizer"]
        title = "sums and rounding" if name in ARITHMETIC else option.group.lower()
        more: Settings = {"nargs": "+", "type": None} if name in several else {}
        group(parser, title).add_argument(flag(name), **details | more)


def parse_option(name: str, text: str) -> object:
    """Read the value of an option of `solve` or `Arithmetic` from text."""
    details = (SOLVER | REGULARIZER | ARITHMETIC)[name]
    if text.lower() == "none" and name != "regularizer":
        return None
    if "metavar" not in details:
        return one_of(text, name, ("true", "false")) == "true"
    try:
        return details.get("type", str)(text)
    except (ValueError, argparse.ArgumentTypeError) as error:
        raise ValueError(f"{name} cannot be {text!r}: {error}") from None


def parts_from(values: Settings) -> dict[str, str]:
    """Return the formats that ``--part NAME=F``, or a TOML table, gives to parts."""
    entries = values.get("part") or []
    if isinstance(entries, dict):
        return entries
    parts = {}
    for entry in [entries] if isinstance(entries, str) else entries:
        for pair in str(entry).split(","):
            name, _, format = pair.partition("=")
            if not format:
                raise ValueError(f"--part must be NAME=FORMAT, such as A=fp16, not {pair!r}")
            parts[name.strip()] = format
    return parts


def arithmetic_for(values: Settings) -> Any:
    """Return the `arithmetic` argument of `krylov.solve` for the flags."""
    settings = given(values, ["format", "rounding", "accumulate", "seed", *ARITHMETIC])
    return with_parts(settings, parts_from(values))


def given(values: Settings, names: Iterable[str]) -> Settings:
    """Return those of the named options that were given."""
    return {name: values[name] for name in names if values.get(name) is not None}


def solver_options(
    values: Settings, n: int | None = None, shape: tuple[int, ...] | None = None
) -> Settings:
    """Return the arguments of `krylov.solve` for the flags, for `n` unknowns or a `shape`."""
    options = given(values, SOLVER)
    if "x0" in options:
        options["x0"] = read_vector(options["x0"])
    if isinstance(M := options.get("M"), str) and M.lower() not in PRECONDITIONERS:
        is_misspelt = M.isalnum() and not os.path.exists(M)  # `solve` then lists the names
        options["M"] = M if is_misspelt else read_matrix(M)
    if isinstance(options.get("bounds"), str):  # as a TOML file may have it
        options["bounds"] = parse_option("bounds", options["bounds"])
    if chosen := given(values, REGULARIZER):
        options["regularizer"] = _regularizer(chosen, shape or n)
    return options


def _regularizer(chosen: Settings, size: tuple[int, ...] | int | None) -> krylov.Regularizer | str:
    name = chosen.pop("regularizer", "l1")
    if name not in ("l1", "tv", "group", "none"):
        raise ValueError(f"--regularizer must be l1, tv, group or none, not {name!r}")
    if name == "none" and chosen:
        # Not an error, since a remedy may add --regularizer none to a command that has these.
        warnings.warn(f"--{next(iter(chosen))} has no effect with --regularizer none", stacklevel=1)
        return name
    for key in chosen.keys() & _OWNER.keys():
        if _OWNER[key] != name:
            raise ValueError(f"--{key} needs --regularizer {_OWNER[key]}")
    if name == "group":
        if "groups" not in chosen:
            raise ValueError("--regularizer group needs --groups FILE")
        labels = read_vector(chosen.pop("groups"))
        if (labels % 1).any():
            raise ValueError("--groups must hold whole numbers")
        return krylov.GroupSparsity(labels.astype(int), **chosen)
    if not chosen and not (name == "tv" and isinstance(size, tuple)):
        return name
    if name == "l1":
        L = read_matrix(chosen.pop("transform")) if "transform" in chosen else None
        return krylov.Lp(L=L, **chosen)
    if (shape := chosen.pop("shape", size)) is None:
        raise ValueError("options of --regularizer tv need --shape in a sweep")
    return krylov.TV(shape, isotropic=not chosen.pop("anisotropic", False), **chosen)
