"""The changes that a warning proposes, spelt as flags or as the keywords of `sweep`."""

import shlex
from collections.abc import Mapping
from typing import Any

from .._diagnosis import Diagnosis
from .._penalties.regularizers import TV, Lp
from .._request.options import OPTIONS
from .wording import cell, in_python

_OF_SWEEP = {
    "method": "methods",
    "format": "formats",
    "rounding": "roundings",
    "accumulate": "accumulators",
    "parts": "arithmetic",
}


def for_sweep(warning: str) -> str:
    """Return a warning whose remedies are keywords of `sweep`."""

    def spell(changes: Mapping[str, Any]) -> str:
        return ", ".join(f"{_OF_SWEEP.get(k, k)}={in_python(v)}" for k, v in changes.items())

    return warning.worded(spell) if isinstance(warning, Diagnosis) else warning


def for_command(warning: object) -> str:
    """Return a warning whose remedies are flags, which every command that solves takes."""
    return warning.worded(_flags) if isinstance(warning, Diagnosis) else str(warning)


def _flags(changes: Mapping[str, Any]) -> str:
    return shlex.join(word for name, value in changes.items() for word in _words(name, value))


def _words(name: str, value: Any) -> list[str]:
    flag = name.replace("_", "-")
    if name == "parts":
        return ["--part", ",".join(f"{part}={format}" for part, format in value.items())]
    if isinstance(value, bool) and name in OPTIONS and OPTIONS[name].metavar:
        return [f"--{flag}", str(value).lower()]
    if isinstance(value, bool):
        return [f"--{flag}"] if value else ["no", f"--{flag}"]
    if isinstance(value, TV):
        exponent = [] if value.p == 1 else ["--p", f"{value.p:g}"]
        return ["--regularizer", "tv", "--shape", *map(str, value.shape), *exponent]
    if isinstance(value, Lp):
        return ["--regularizer", "l1", "--p", f"{value.p:g}"]
    text = str(cell(value))
    return [f"--{flag}={text}"] if text.startswith("-") else [f"--{flag}", text]
