"""The SQLite file that keeps a sweep's runs.

Format 1 has two tables of JSON text. ``runs`` holds each run once, under the digest of its
settings. ``sweeps`` lists, for each sweep, the keys and labels of its rows in order.
"""

import contextlib
import importlib.metadata
import json
import platform
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from .._files import check_writable, whole_file
from .job import Outcome
from .plan import Job

VERSION = 1
_APPLICATION = b"LPRC"
_SCHEMA = f"""
    PRAGMA application_id = {int.from_bytes(_APPLICATION)};
    PRAGMA user_version = {VERSION};
    CREATE TABLE runs (
        key TEXT PRIMARY KEY, status TEXT NOT NULL, settings TEXT NOT NULL,
        versions TEXT NOT NULL, outcome TEXT NOT NULL
    );
    CREATE TABLE sweeps (id INTEGER PRIMARY KEY, rows TEXT NOT NULL);
"""
Row = tuple[str, dict[str, Any]]  # a run's key and labels


class Store:
    """An open store."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        packages = ("lowprec", "numpy", "scipy", "numba", "ml_dtypes")
        versions = {"python": platform.python_version(), "machine": platform.machine()}
        for name in packages:
            with contextlib.suppress(importlib.metadata.PackageNotFoundError):
                versions[name] = importlib.metadata.version(name)
        self._versions = json.dumps(versions)

    def begin(self, rows: list[Row]) -> None:
        """Note a sweep as the latest, in place of an identical earlier one."""
        text = json.dumps(rows)
        with self._connection:
            self._connection.execute("DELETE FROM sweeps WHERE rows = ?", [text])
            self._connection.execute("INSERT INTO sweeps (rows) VALUES (?)", [text])

    def sweeps(self) -> list[list[Row]]:
        """Return each sweep's rows, oldest first."""
        found = self._connection.execute("SELECT rows FROM sweeps ORDER BY id")
        return [json.loads(text) for (text,) in found]

    def finished(self) -> set[str]:
        """Return the keys that need no new run. An exception may be a passing one."""
        found = self._connection.execute("SELECT key FROM runs WHERE status != 'error'")
        return {key for (key,) in found}

    def outcome(self, key: str) -> Outcome | None:
        """Return a run's outcome, if it has one."""
        found = self._connection.execute("SELECT outcome FROM runs WHERE key = ?", [key]).fetchone()
        return found and json.loads(found[0])

    def add(self, finished: Iterable[tuple[Job, Outcome]]) -> None:
        """Store runs in one transaction."""
        rows = [
            (job.key, done["status"], json.dumps(job.settings), self._versions, json.dumps(done))
            for job, done in finished
        ]
        with self._connection:
            self._connection.executemany("INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?)", rows)


@contextlib.contextmanager
def open_store(path: Any, create: bool) -> Iterator[Store]:
    """Open a store, or with no path one in memory. Any other file is refused untouched."""
    if path is not None:
        path = Path(path).expanduser()
        if create and not (path.exists() and (path.is_dir() or path.stat().st_size)):
            check_writable(path)
            with whole_file(path) as fresh, contextlib.closing(sqlite3.connect(fresh)) as new:
                new.executescript(_SCHEMA)
        _check_header(path)
    try:
        with contextlib.closing(sqlite3.connect(path or ":memory:", timeout=60)) as connection:
            if path is None:
                connection.executescript(_SCHEMA)
            yield Store(connection)
    except (sqlite3.Error, json.JSONDecodeError) as error:
        raise ValueError(f"store {path} cannot be used: {error}") from None


def _check_header(path: Path) -> None:
    """Read the header ourselves, because SQLite may write to a file that it opens."""
    try:
        with path.open("rb") as file:
            header = file.read(100)
    except OSError as error:
        raise ValueError(f"store {path} cannot be read: {error.strerror}") from None
    if not header.startswith(b"SQLite format 3\0") or header[68:72] != _APPLICATION:
        raise ValueError(f"store {path} is not a lowprec sweep store; choose another path")
    if (version := int.from_bytes(header[60:64])) > VERSION:
        raise ValueError(
            f"store {path} has format version {version}, and this lowprec reads up to {VERSION};"
            " upgrade lowprec"
        )
