"""Turn whatever goes wrong in a reader into one line that names the file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

_LISTED = 200


class FileError(ValueError):
    """A cause and its fix, worded for the user. `blame` adds the name of the file."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


def damaged(cause: str) -> FileError:
    """Describe a file that contradicts its own format."""
    return FileError(f"the file is damaged or cut short ({cause}); save or copy it again")


def quote(text: str, most: int = 40) -> str:
    """Quote text from a file, briefly and without control characters."""
    return repr(text if len(text) <= most else text[: most - 3] + "...")


def listing(names: list[str]) -> str:
    """Quote the `names` among which a user must choose: all, unless they would fill pages."""
    rest = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(quote(name, 200) for name in names[:_LISTED]) + rest


@contextmanager
def blame(source: str, path: str | None = None) -> Iterator[None]:
    """Raise any failure of the block as a `ValueError` that starts with `source`, in `path`."""
    try:
        yield
    except Exception as error:  # Decoders raise a dozen unrelated types on corrupt data.
        if isinstance(error, FileError):
            fault = error
        elif isinstance(error, MemoryError):
            size, needed = os.path.getsize(path or source), f" ({error})" if str(error) else ""
            fault = FileError(
                f"there is not enough memory to read this file of {size:,} bytes{needed}; "
                "free some, or use a smaller or sparse problem"
            )
        elif isinstance(error, OSError) and error.filename:
            fault = FileError(f"cannot be read ({error.strerror}); check the path and permissions")
        else:
            fault = damaged(str(error)[:100] or type(error).__name__)
        where = source if fault.line is None else f"{source}, line {fault.line}"
        raise ValueError(" ".join(f"{where}: {fault}".splitlines())) from error
