"""Options as axes: what each name in `vary` means, and every combination of their values."""

import inspect
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from lowprec import Arithmetic
from lowprec._arguments import suggestion

from .._given.parts import PARTS
from .._method import Method
from .._methods import get_method
from .._request.options import OPTIONS, applies
from .axes import OWN_AXES, Axes, Settings
from .fingerprint import describe, has_code
from .formats import checked_option, checked_parts
from .wording import Cell, cell, distinct

_SET_BY_SWEEP = (
    "format",
    "rounding",
    "accumulate",
    "seed",
    "progress",
)
# The options of a sweep, with their defaults.
OF_SOLVE = {name: option.default for name, option in OPTIONS.items() if name not in _SET_BY_SWEEP}
OF_ARITHMETIC = {
    name: parameter.default
    for name, parameter in inspect.signature(Arithmetic).parameters.items()
    if name not in _SET_BY_SWEEP
}
_OPTIONS = [*OF_SOLVE, *OF_ARITHMETIC, "arithmetic"]
# The arguments of `sweep`, under the names that they have elsewhere.
_ARGUMENTS = {name: axis for name, (axis, _) in OWN_AXES.items()} | {
    "method": "methods",
    "problems": "problem",
    "parts": "arithmetic",
    "part": "arithmetic",
    "history": "histories",
    "n_jobs": "workers",
    "dask": "executor",
}


class Labelled(NamedTuple):
    """A value in `vary` that brings its own columns, as a vector brings its file's name."""

    value: object
    labels: Mapping[str, object]


class Target(NamedTuple):
    """What a name in `vary` sets: one of the dicts of a `Variation`, and a key in it."""

    kind: str
    name: str


@dataclass
class Variation:
    """One combination of the varied options, with the fixed ones."""

    labels: dict[str, Cell] = field(default_factory=dict)
    options: Settings = field(default_factory=dict)  # of solve and Arithmetic
    parts: Settings = field(default_factory=dict)
    problem: Settings = field(default_factory=dict)
    method: Settings = field(default_factory=dict)  # parameters of the user's methods
    noise: Settings = field(default_factory=dict)  # the problem's level if it can be, or the option


def target(name: str) -> Target:
    """Return the meaning of a name in `vary`."""
    prefix, _, rest = name.rpartition(".")
    if name == "noise_level":
        return Target("noise", name)
    if prefix in ("", "solve") and rest in _OPTIONS:
        return Target("options", rest)
    if prefix in ("", "part", "arithmetic") and rest in PARTS:
        return Target("parts", rest)
    if prefix == "problem" or name == "size":
        return Target("problem", rest)
    if prefix == "method":
        return Target("method", rest)
    known = [*_OPTIONS, "size", *(f"part.{part}" for part in PARTS)]
    raise ValueError(
        f"vary has no option {name!r}.{suggestion(name, known)} It takes the options of solve and"
        " Arithmetic, part.NAME for a part's format, size or problem.NAME for a problem's"
        " keyword, and method.NAME for a parameter of your own method."
    )


def variations(axes: Axes) -> list[Variation]:
    """Return every combination, with the last name changing fastest."""
    for name in axes.options:
        if name not in _OPTIONS:
            raise TypeError(misplaced(name, "sweep", axes))
    fixed = {name: checked_option(name, value) for name, value in axes.options.items()}
    targets = {name: target(name) for name in axes.vary}
    _check_targets(targets, axes)
    choices = [_choices(name, targets[name], values) for name, values in axes.vary.items()]
    return [
        _variation(fixed, dict(zip(targets.values(), chosen, strict=True)))
        for chosen in itertools.product(*choices)
    ]


def is_idle(option: str, axes: Axes) -> bool:
    """Tell whether none of the methods has an option."""
    return not any(applies(option, get_method(method)) for method in axes.methods.values())


def _parameters(axes: Axes) -> list[str]:
    own = [method for method in axes.methods.values() if isinstance(method, Method)]
    return [name for method in own for name in method.parameters]


def misplaced(
    name: str, function: str, axes: Axes, arguments: Mapping[str, str] = _ARGUMENTS
) -> str:
    """Say where a keyword belongs that `function` lacks. `arguments` are those spelt otherwise."""
    if name in arguments:
        place = f" It is called {arguments[name]} here."
    elif name in PARTS:
        place = f" The format of a part goes in arithmetic={{{name!r}: ...}}."
    elif name in ("b", "x_true"):
        place = f" It belongs to the problem: give krylov.Problem(A, ..., {name}=...)."
    elif name in _parameters(axes):
        place = f" It is your method's own: give functools.partial(method, {name}=...)."
    elif name == "size":
        place = " It belongs to the problem, as in krylov.problems.shaw(size=64)."
    else:
        place = suggestion(name, [*_OPTIONS, *arguments.values()])
    return f"{function} has no option {name!r}.{place}"


def _check_targets(targets: Mapping[str, Target], axes: Axes) -> None:
    seen: dict[Target, str] = {}
    for name, meaning in targets.items():
        if (other := seen.setdefault(meaning, name)) != name:
            raise ValueError(f"vary has both {other!r} and {name!r}, which are the same")
        if meaning.kind == "method" and meaning.name not in (known := _parameters(axes)):
            raise ValueError(
                f"{name} cannot be varied: no method of your own in this sweep has the parameter"
                f" {meaning.name}.{suggestion(meaning.name, known)}"
                + (f" Vary the option {meaning.name} itself." if meaning.name in OPTIONS else "")
            )
        if meaning.kind not in ("options", "noise"):
            continue
        if meaning.name in axes.options and meaning.name != "arithmetic":
            raise ValueError(f"{name} is both fixed and varied; give it once")
        if meaning.kind == "options" and is_idle(meaning.name, axes):
            raise ValueError(
                f"varying {name} would change nothing: it applies to none of"
                f" {', '.join(axes.methods)}"
            )


def _choices(name: str, meaning: Target, values: list[object]) -> list[Labelled]:
    """Check and label the values of one axis, leaving out repeats."""
    choices: list[Labelled] = []
    descriptions = []
    for entry in values:
        value, labels = entry if isinstance(entry, Labelled) else (entry, None)
        if meaning.kind == "parts":
            value = checked_parts({meaning.name: value})[meaning.name]
        elif meaning.kind == "options":
            value = checked_option(meaning.name, value)
        description = describe(value)
        if description not in descriptions or has_code(description):
            descriptions.append(description)
            if labels is None:
                labels = {
                    name: distinct(cell(value), [cell(other.labels[name]) for other in choices])
                }
            choices.append(Labelled(value, labels))
    return choices


def _variation(fixed: Settings, chosen: Mapping[Target, Labelled]) -> Variation:
    made = Variation(options=dict(fixed))
    made.parts = dict(made.options.pop("arithmetic", {}))
    for (kind, name), (value, labels) in chosen.items():
        made.labels |= {column: cell(label) for column, label in labels.items()}
        if kind == "parts" or name == "arithmetic":
            parts = value if isinstance(value, dict) else {name: value}
            for part in parts.keys() & made.parts.keys():
                raise ValueError(f"part {part} is given twice, in arithmetic or vary; give it once")
            made.parts |= parts
        else:
            getattr(made, kind)[name] = value
    return made
