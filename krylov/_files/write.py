"""Write files whole or not at all."""

import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path


def check_writable(path: str | os.PathLike[str], suffixes: Collection[str] | None = None) -> None:
    """Check, before any work is done, that a file can be written.

    Parameters
    ----------
    path : path-like
        The file to create or replace.
    suffixes : collection of str, optional
        The extensions allowed, in lower case. By default any is.

    Raises
    ------
    ValueError
        If the folder is missing or read-only, the path is a folder, or the suffix is unknown.
    """
    target = Path(path)
    with _writing(target):
        if os.fspath(path).endswith(("/", os.sep)) or (target.exists() and not target.is_file()):
            raise ValueError(f"{path}: is a folder or a device; give the name of a file")
        if not target.parent.is_dir():
            raise ValueError(f"{path}: the folder {target.parent} does not exist; create it first")
    if suffixes is not None and target.suffix.lower() not in suffixes:
        raise ValueError(f"{path}: unknown extension; use one of {', '.join(suffixes)}")
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise ValueError(f"{path}: the folder {target.parent} is read-only; choose another")


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary file that replaces `path` only if the block succeeds.

    Parameters
    ----------
    path : path-like
        The file to create or replace.

    Yields
    ------
    pathlib.Path
        An empty file in the same folder, with the same suffix. It is removed on failure.

    Raises
    ------
    ValueError
        If the file cannot be created or replaced. The block's exceptions pass, and an `OSError`
        then names the file.
    """
    check_writable(path)
    target = Path(path)
    # Not tempfile, whose files only their owner may read.
    temporary = target.with_name(f".partial-{secrets.token_hex(8)}{target.suffix}")
    with _writing(target):
        temporary.touch(exist_ok=False)
    try:
        yield temporary
        with _writing(target):
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())  # Or a power cut could keep the name and lose the data.
            temporary.replace(target)
    except OSError as error:
        error.filename = error.filename or str(target)
        raise
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Raise a failure of the system in the block as a `ValueError` that names `path`."""
    try:
        yield
    except OSError as error:
        fix = "check the path, its permissions and the free space"
        if isinstance(error, PermissionError):  # On Windows, an open file cannot be replaced.
            fix = "close it if a program such as Excel has it open, or check its permissions"
        raise ValueError(f"{path}: cannot be written ({error.strerror or error}); {fix}") from error
