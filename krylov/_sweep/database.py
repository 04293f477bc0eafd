"""Opening a store's file, while other processes may be creating it or writing to it.

Only SQLite ever opens the file: on POSIX, closing any other handle to it would drop this process's
locks. And it is never renamed into place, which would part it from its locks and its journal.
"""

import contextlib
import json
import os
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

from .._files import check_writable

FilePath: TypeAlias = str | os.PathLike[str]
_APPLICATION = int.from_bytes(b"LPRC")
_PATIENCE = 60  # seconds to wait for another process's transaction


@contextlib.contextmanager
def open_database(
    path: FilePath | None, upgrades: Sequence[Sequence[str]], write: bool
) -> Iterator[sqlite3.Connection]:
    """Yield a connection. To `write`, run the statements of each version that the file lacks."""
    try:
        address = ":memory:" if path is None else _address(path, len(upgrades), write)
        with _connect(address) as connection:
            with transaction(connection) if write else contextlib.nullcontext():
                # Only now are the journal of a killed writer undone, and rivals locked out.
                version = _version(connection, path, len(upgrades))
                if write and version < len(upgrades):
                    for statements in upgrades[version:]:
                        for statement in statements:
                            connection.execute(statement)
                    connection.execute(f"PRAGMA application_id = {_APPLICATION}")
                    connection.execute(f"PRAGMA user_version = {len(upgrades)}")
                elif not version:
                    raise ValueError(f"store {path} holds no sweep")
            yield connection
    except (sqlite3.Error, json.JSONDecodeError) as error:
        raise ValueError(f"store {path} cannot be used: {error}") from None


@contextlib.contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    """Write all or nothing. Locking at the start waits for a rival, where locking later fails."""
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        yield


def _connect(address: str) -> contextlib.closing[sqlite3.Connection]:
    connection = sqlite3.connect(address, timeout=_PATIENCE, isolation_level=None, uri=True)
    return contextlib.closing(connection)


def _address(path: FilePath, newest: int, write: bool) -> str:
    """Return the URI of a file that is absent, empty or a store."""
    if not isinstance(path, (str, os.PathLike)):
        raise TypeError(f"store must be a path, not {path!r}")
    file = Path(os.path.realpath(os.path.expanduser(path)))
    # Windows' \\server\share has a host, which SQLite wants as part of the path.
    uri = file.as_uri().replace("file://", "file:////" if file.drive[1:2] == "\\" else "file://", 1)
    if write and not file.is_file():
        check_writable(file)
    elif not file.is_file():
        cause = "it is not a file" if file.exists() else "there is no such file"
        raise ValueError(f"store {path} cannot be read: {cause}")
    elif file.stat().st_size:
        _inspect(uri, path, newest)
    return f"{uri}?mode={'rwc' if write else 'rw'}"


def _inspect(uri: str, path: FilePath, newest: int) -> None:
    """Refuse another program's file. A plain connection could replay its journal, even to read."""
    with _connect(f"{uri}?mode=ro&immutable=1") as connection:
        connection.execute("PRAGMA writable_schema = ON")  # accepts a file caught in mid-commit
        try:
            ours = _version(connection, path, newest) > 0
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_NOTADB:
                raise
            ours = False
    # SQLite empties a store whose creation it undoes, and that may have happened just now.
    if not ours and os.path.getsize(os.path.expanduser(path)):
        raise _foreign(path)


def _version(connection: sqlite3.Connection, path: FilePath | None, newest: int) -> int:
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version and connection.execute("PRAGMA application_id").fetchone() != (_APPLICATION,):
        raise _foreign(path)
    if version > newest:
        raise ValueError(
            f"store {path} has format version {version}, and this lowprec reads up to {newest};"
            " upgrade lowprec"
        )
    return version


def _foreign(path: FilePath | None) -> ValueError:
    return ValueError(f"store {path} is not a lowprec sweep store; choose another path")
