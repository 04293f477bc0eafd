"""A sweep's TOML file."""

import os
import tomllib
from collections.abc import Collection
from pathlib import Path

from krylov._frontend import NAMED, PRECONDITIONERS, listed
from lowprec._arguments import suggestion

from .options import Settings
from .sweep_options import FILES

_PATHS = ("b", "x_true", "psf", "store", "html", "csv", "latex", "figures")
_NOT_FILES = {"M": ("none", *PRECONDITIONERS), "problems": NAMED}


def read_config(name: str, keys: Collection[str]) -> tuple[Settings, str]:
    """Return the settings, with paths taken from the file's own folder, and the file's text."""
    path = Path(name)
    content = path.read_bytes()
    try:
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
        values = {key.replace("-", "_"): value for key, value in tomllib.loads(text).items()}
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise ValueError(
            f"{path}, line {line}: is not a TOML file in UTF-8; it may be in a legacy code page, so"
            " save it as UTF-8"
        ) from None
    except ValueError as error:
        raise ValueError(f"{path} is not a TOML file in UTF-8: {error}") from None
    if "arithmetic" in values and "part" not in values:  # its name in Python
        values["part"] = values.pop("arithmetic")
    for key in values:
        if key not in keys:
            raise ValueError(f"{path}: unknown setting {key!r}.{suggestion(key, keys)}")
    if not isinstance(values.setdefault("vary", {}), dict):
        raise ValueError(f'{path}: vary must be a table, such as {{ norm = ["plain", "scaled"] }}')
    values["vary"] = _flattened(values["vary"])

    def located(entry: object, key: str) -> object:
        if key == "problems" and isinstance(entry, dict):
            files = entry.keys() & {"A", "b", "x_true", "psf"}
            return entry | {part: located(entry[part], part) for part in files}
        if not isinstance(entry, str):
            raise ValueError(f"{path}: {entry!r} must be a name in quotes")
        is_name = entry in _NOT_FILES.get(key, ["none"] if key in FILES else [])
        if key == "methods" and ":" not in entry:
            return entry
        file = str(path.parent / Path(entry).expanduser())
        if key == "psf":  # or a name such as gaussian:2, or a variable of the data set
            is_name = not (os.path.exists(file) or os.path.exists(file.rpartition(":")[0]))
        return entry if is_name else file

    values |= {key: located(values[key], key) for key in _PATHS if key in values}
    for table in (values, values["vary"]):
        for key in table.keys() & {*FILES, "problems", "methods"}:
            table[key] = [located(entry, key) for entry in listed(table[key], key)]
    return values, text


def _flattened(vary: Settings) -> Settings:
    """TOML reads the key ``part.A`` as a table "part" with the key "A"."""
    flat: Settings = {}
    for name, entry in vary.items():
        inner = {f"{name}.{k}": v for k, v in entry.items()} if isinstance(entry, dict) else None
        flat |= {name: entry} if inner is None else inner
    return {name.replace("-", "_"): entry for name, entry in flat.items()}
