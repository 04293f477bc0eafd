"""The disk cache of compiled kernels.

Numba's own cache finds numbered files through a shared index, so a failed or concurrent write can
leave one kernel's code under another's name. Here an entry is one file. Its name is a digest of
all that decides the code, and its contents are sealed with that name. An entry that is missing,
damaged or misplaced is compiled again, and one that cannot be written is only not kept.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numba
import numpy as np

_FOLDER = Path(__file__).parent
_VERSION = 1  # of an entry's layout
_SEAL_BYTES = 32
_SETTINGS = ("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "BOUNDSCHECK", "DEBUGINFO_DEFAULT")


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _read_sources() -> str | None:
    """Return a digest of the files that kernels inline from, or None if they cannot be read."""
    try:
        files = [
            hashlib.sha256(path.read_bytes()).digest() for path in sorted(_FOLDER.glob("*.py"))
        ]
    except OSError:
        return None
    return _digest(files) if files else None


_SOURCES = _read_sources()


@functools.cache
def _sources_are_as_imported() -> bool:
    """Tell whether the files stayed the same while the kernels' modules were imported."""
    return _SOURCES is not None and _read_sources() == _SOURCES


def _folders() -> Iterator[Path]:
    """Yield the places for entries, in order of preference."""
    if chosen := getattr(numba.config, "CACHE_DIR", None):
        yield Path(chosen, "lowprec")
        return
    yield _FOLDER / "__pycache__"
    with contextlib.suppress(RuntimeError):  # there is no home folder
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "lowprec")


def _seal(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


def _write(path: Path, contents: bytes) -> bool:
    """Write a file whole or not at all, and tell which."""
    draft = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(contents)
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        return False
    return True


class _Cache:
    """The entries of one kernel, with the methods that a Numba dispatcher calls.

    Serialising needs Numba's private names. Any failure, a change in those included, costs only a
    compilation.
    """

    cache_path = None

    def __init__(self, name: str, identity: str) -> None:
        self._name, self._identity = name, identity

    def load_overload(self, signature: object, context: Any) -> object:
        """Return the compiled code for these argument types, or None."""
        with contextlib.suppress(Exception):
            from numba.core.compiler import CompileResult

            context.refresh()
            name = self._file_name(signature, context.codegen())
            for folder in _folders() if _sources_are_as_imported() else ():
                with contextlib.suppress(OSError):
                    contents = (folder / name).read_bytes()
                    seal, payload = contents[:_SEAL_BYTES], contents[_SEAL_BYTES:]
                    if seal == _seal(name, payload):
                        return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: object, compiled: Any) -> None:
        """Keep compiled code in the first folder that takes it."""
        with contextlib.suppress(Exception):
            from numba.core.serialize import dumps

            # Dynamic globals are addresses, which mean nothing in another process.
            if _sources_are_as_imported() and not compiled.library.has_dynamic_globals:
                name = self._file_name(signature, compiled.codegen)
                payload = dumps(compiled._reduce())
                any(_write(folder / name, _seal(name, payload) + payload) for folder in _folders())

    def flush(self) -> None:
        """Do nothing: an entry cannot go stale."""

    def _file_name(self, signature: object, codegen: Any) -> str:
        tools = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = [getattr(numba.config, setting, None) for setting in _SETTINGS]
        processor = codegen.magic_tuple()
        key = _digest(self._identity, str(signature), processor, tools, settings)
        return f"{self._name}-{key[:32]}.v{_VERSION}.kernel"


def _covering_digest(source: Path, self_contained: bool) -> str | None:
    """Return a digest of every file that decides the code of a kernel in `source`, if known."""
    if source.parent == _FOLDER:
        return _SOURCES
    with contextlib.suppress(OSError):
        return _digest(_SOURCES, source.read_bytes()) if self_contained else None
    return None


def _named(value: object) -> object:
    """Return the name of a compiled function that the digest covers, or else the value itself."""
    function = getattr(value, "py_func", None)
    if (
        function
        and not function.__closure__
        and Path(function.__code__.co_filename).parent == _FOLDER
    ):
        return f"{function.__module__}.{function.__qualname__}"
    return value


def cached(function: FunctionType, options: dict[str, Any], self_contained: bool = False) -> Any:
    """Return ``numba.njit(**options)(function)``, with its compiled code kept on disk.

    Only a function of this folder is kept, or one whose callees and constants are all in its own
    file, and only if it closes over nothing but numbers, text and plain functions of this folder.
    The digest covers nothing else.
    """
    captured = [_named(cell.cell_contents) for cell in function.__closure__ or ()]
    settings = [(name, sorted(v) if isinstance(v, set) else v) for name, v in options.items()]
    place = function.__module__, function.__qualname__, function.__code__.co_firstlineno
    sources = _covering_digest(Path(function.__code__.co_filename), self_contained)
    identity = _digest(sources, place, captured, settings)
    # The linker goes by this name, and must not take one closure for another either.
    function.__qualname__ += f"_{identity[:16]}"
    compiled: Any = numba.njit(**options)(function)
    covered = sources and all(isinstance(value, (int, float, str)) for value in captured)
    if covered and hasattr(compiled, "_cache"):
        compiled._cache = _Cache(function.__name__, identity)
    return compiled
