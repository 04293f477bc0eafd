"""Writing a result to a file.

Format 2 is a NumPy ``.npz`` archive with no pickles. Its entry "lowprec" is JSON text,
``{"version": 2, "result": ...}``. There, whatever JSON lacks is an object with one key that names
its kind: "array" with the name of another entry, "tuple", "dict" or "Counter" with a list of
entries or pairs, or the name of a record with its fields. A posit or takum is a "NamedFormat".

Format 1 had plain sentences as warnings, and lacked the fields of `Result`, `History` and `Events`
that follow `warnings`, `certified` and `first_stagnation`. They take their defaults on reading.
"""

import json
import os
from collections import Counter
from dataclasses import fields, is_dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from lowprec import Format
from lowprec._arguments import boolean

from .._diagnosis import Diagnosis, Remedy
from .._files import check_writable, whole_file
from .protocol import Solved

VERSION = 2
HEADER = "lowprec"
FACTORS = ("Z", "U", "H", "V", "T")
Json: TypeAlias = "bool | int | float | str | list[Json] | dict[str, Json] | None"


def save(result: Solved, path: str | os.PathLike[str], *, factorization: bool = True) -> None:
    """Write a result whole or not at all, for `load_result` to read.

    Parameters
    ----------
    path : path
        A ``.npz`` file. `numpy.load` reads it too, with entries such as "x" and "history.error".
    factorization : bool
        Include the bases, which take 8 bytes an entry here and are nearly all of the file.
    """
    path = os.path.expanduser(path)
    check_writable(path, [".npz"])
    omitted = () if boolean(factorization, "factorization") else ("factorization",)
    arrays: dict[str, NDArray[np.generic]] = {}
    content = {
        name: None if name in omitted else _encode(value, name, arrays)
        for name, value in vars(result).items()
    }
    arrays[HEADER] = np.array(json.dumps({"version": VERSION, "result": {"Result": content}}))
    with whole_file(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]


def _encode(value: object, name: str, arrays: dict[str, NDArray[np.generic]]) -> Json:
    """Return `value` as JSON data, moving its arrays to `arrays` under their dotted names."""

    def each(entries: tuple[object, ...]) -> Json:
        return [_encode(entry, f"{name}.{i}", arrays) for i, entry in enumerate(entries)]

    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (isinstance(value, (str, int, float)) and type(value) is not Diagnosis):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays[name] = value
        return {"array": name}
    if isinstance(value, tuple):
        return {"tuple": each(value)}
    if isinstance(value, dict):
        return {"Counter" if isinstance(value, Counter) else "dict": each(tuple(value.items()))}
    if isinstance(value, Format) and type(value) is not Format:
        return {"NamedFormat": {"format": value.name}}
    if isinstance(value, (Diagnosis, Remedy)):
        parts = tuple(vars(value))
    elif is_dataclass(value):
        parts = tuple(field.name for field in fields(value))
    elif all(hasattr(type(value), factor) for factor in FACTORS):
        parts = FACTORS
    else:
        raise TypeError(f"a result's {name} cannot be saved: it is a {type(value).__name__}")
    content = {part: _encode(getattr(value, part), f"{name}.{part}", arrays) for part in parts}
    return {type(value).__name__: content}
