"""Turn whatever goes wrong in a reader into one line that names the file."""

from collections.abc import Iterator
from contextlib import contextmanager


class FileError(ValueError):
    """A cause and its fix, worded for the user. `blame` adds the name of the file."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


def damaged(cause: str) -> FileError:
    """Describe a file that contradicts its own format."""
    return FileError(f"the file is damaged or cut short ({cause}); save or copy it again")


def quote(text: str) -> str:
    """Quote text from a file, briefly and without control characters."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listing(names: list[str]) -> str:
    """Quote the first few of `names`."""
    return ", ".join(map(quote, names[:12])) + (", ..." if len(names) > 12 else "")


@contextmanager
def blame(source: str) -> Iterator[None]:
    """Raise any failure of the block as a `ValueError` that starts with `source`."""
    try:
        yield
    except Exception as error:  # Decoders raise a dozen unrelated types on corrupt data.
        if isinstance(error, FileError):
            fault = error
        elif isinstance(error, MemoryError):
            fault = FileError("the data do not fit in memory; use a smaller or sparse problem")
        elif isinstance(error, OSError) and error.filename:
            fault = FileError(f"cannot be read ({error.strerror}); check the path and permissions")
        else:
            fault = damaged(str(error)[:100] or type(error).__name__)
        where = source if fault.line is None else f"{source}, line {fault.line}"
        raise ValueError(" ".join(f"{where}: {fault}".splitlines())) from error
