"""Reading a result in the format that `saving` describes."""

import functools
import json
import os
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowprec import BlockFormat, Events, Format, Origin, get_format

from .._diagnosis import Remedy, diagnosis
from .result import Factorization, History, Result
from .saving import HEADER, VERSION


def _factorization(**factors: NDArray[np.float64] | None) -> Factorization:
    return Factorization({name: functools.partial(factors.get, name) for name in factors})


_CONTAINERS: dict[str, Callable[..., object]] = {
    "tuple": tuple,
    "dict": dict,
    "Counter": lambda pairs: Counter(dict(pairs)),
}
# Nothing else is ever built, whatever a file asks for.
_RECORDS: dict[str, Callable[..., object]] = {
    "Result": Result,
    "History": History,
    "Factorization": _factorization,
    "Events": Events,
    "Origin": Origin,
    "Format": Format,
    "NamedFormat": get_format,
    "BlockFormat": BlockFormat,
    "Diagnosis": diagnosis,
    "Remedy": lambda note, changes, code: Remedy(note, **changes).typed_as(code),
}
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError),
    *(KeyError, ValueError, TypeError, AttributeError, RuntimeError),
)


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read what `Result.save` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : path
        The file holds arrays and text only, so reading it runs no code.

    Returns
    -------
    Result

    Raises
    ------
    ValueError
        If the file is missing, damaged, of another kind or from a newer release.
    """
    path = os.path.expanduser(path)
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            header = json.loads(archive[HEADER].item())
            newer = header["version"] > VERSION
            result = None if newer else _decode(header["result"], archive)
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror or error}") from None
    except _DAMAGE as error:
        raise ValueError(f"{path} is damaged, or was not written by Result.save") from error
    if newer:
        raise ValueError(
            f"{path} has format version {header['version']}, and this lowprec reads up to"
            f" {VERSION}; upgrade lowprec"
        )
    if not isinstance(result, Result):
        raise ValueError(f"{path} holds no result")
    return _from_version_1(result) if header["version"] == 1 else result


def _from_version_1(result: Result) -> Result:
    """Keep each warning's sentence. Its cause and remedies were not recorded apart from it."""
    findings = (warning.removesuffix(".") for warning in result.warnings)
    return replace(result, warnings=tuple(diagnosis("unrecorded", it, (), {}) for it in findings))


def _decode(value: Any, arrays: Mapping[str, NDArray[np.generic]]) -> object:
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        return arrays[content]
    if kind in _CONTAINERS:
        return _CONTAINERS[kind]([_decode(entry, arrays) for entry in content])
    return _RECORDS[kind](**{name: _decode(entry, arrays) for name, entry in content.items()})
