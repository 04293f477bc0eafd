"""The SQLite file that keeps a sweep's runs.

Format 1 has two tables of JSON text. ``runs`` holds each run once, under the digest of its
settings. ``sweeps`` lists, for each sweep, the keys and labels of its rows in order.

Format 2 adds ``sweeps.about``, and the table ``pictures``, where each is kept under the digest by
which outcomes name it. Its new outcomes have "true_residual", "warnings" and "pictures".

Format 3 has the same tables. ``about`` gains "tapered", "solved_by_ones" and "answer", and new
outcomes "products", "reductions", "saturated_high", "saturated_low", "traceback" and "diagnoses".

An older store is read as it is, and upgraded by the first sweep that writes to it.
"""

import contextlib
import hashlib
import importlib.metadata
import json
import platform
import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import asdict

from .about import About
from .axes import Settings
from .database import FilePath, open_database, transaction
from .job import Job, Outcome
from .wording import Cell

# What takes a store from each version to the next. A new file has version 0.
_UPGRADES = (
    (
        """CREATE TABLE runs (
            key TEXT PRIMARY KEY, status TEXT NOT NULL, settings TEXT NOT NULL,
            versions TEXT NOT NULL, outcome TEXT NOT NULL
        )""",
        "CREATE TABLE sweeps (id INTEGER PRIMARY KEY, rows TEXT NOT NULL)",
    ),
    (
        "ALTER TABLE sweeps ADD COLUMN about TEXT",
        "CREATE TABLE pictures (digest TEXT PRIMARY KEY, content BLOB NOT NULL)",
    ),
    (),
)
Row = tuple[str, dict[str, Cell]]  # a run's key and labels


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

    def begin(self, rows: list[Row], about: About) -> None:
        """Note a sweep as the latest, in place of an earlier one with the same rows."""
        text = json.dumps(rows)
        with transaction(self._connection):
            self._connection.execute("DELETE FROM sweeps WHERE rows = ?", [text])
            self._connection.execute(
                "INSERT INTO sweeps (rows, about) VALUES (?, ?)", [text, json.dumps(asdict(about))]
            )

    def sweeps(self) -> list[tuple[list[Row], About | None]]:
        """Return each sweep's rows and, unless it was written in format 1, settings."""
        found = self._connection.execute("SELECT * FROM sweeps ORDER BY id")
        return [
            (json.loads(rows), About(**json.loads(about[0])) if any(about) else None)
            for _, rows, *about in found
        ]

    def finished(self) -> set[str]:
        """Return the keys that need no new run. An exception may be a passing one."""
        found = self._connection.execute("SELECT key FROM runs WHERE status != 'error'")
        return {key for (key,) in found}

    def outcome(self, key: str) -> Settings | None:
        """Return a run's record, if it has one."""
        found = self._one("SELECT outcome FROM runs WHERE key = ?", key)
        return json.loads(found) if found else None

    def settings(self, key: str) -> Settings | None:
        """Return what a finished run's key is the digest of."""
        found = self._one("SELECT settings FROM runs WHERE key = ?", key)
        return json.loads(found) if found else None

    def picture(self, key: str, name: str) -> bytes | None:
        """Return one of a run's pictures, if it was kept."""
        digest = (self.outcome(key) or {}).get("pictures", {}).get(name)
        return (
            self._one("SELECT content FROM pictures WHERE digest = ?", digest) if digest else None
        )

    def add(self, finished: Iterable[tuple[Job, Outcome]]) -> None:
        """Store runs in one transaction."""
        execute = self._connection.execute
        with transaction(self._connection):
            for job, (record, pictures) in finished:
                digests = {name: hashlib.sha256(p).hexdigest() for name, p in pictures.items()}
                settings, outcome = map(json.dumps, (job.settings, record | {"pictures": digests}))
                # Another sweep may have finished the same run meanwhile, and then its row stays.
                execute("DELETE FROM runs WHERE key = ? AND status = 'error'", [job.key])
                row = job.key, record["status"], settings, self._versions, outcome
                execute("INSERT OR IGNORE INTO runs VALUES (?, ?, ?, ?, ?)", row)
                for name, content in pictures.items():
                    execute(
                        "INSERT OR IGNORE INTO pictures VALUES (?, ?)", [digests[name], content]
                    )

    def _one(self, query: str, key: str) -> bytes | None:
        found = self._connection.execute(query, [key]).fetchall()
        return found[0][0] if found else None


@contextlib.contextmanager
def open_store(path: FilePath | None, create: bool) -> Iterator[Store]:
    """Open a store, or with no path one in memory. Any other file is refused untouched."""
    with open_database(path, _UPGRADES, create) as connection:
        yield Store(connection)
