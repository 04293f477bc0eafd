"""What differs between a POSIX shell and those of Windows."""

import glob
import os
import re
import shlex
import sys
from collections.abc import Iterable


def command_line(words: Iterable[str]) -> str:
    """Join words into a command that can be pasted into this system's shell."""
    return " ".join(map(_quoted_for_windows if sys.platform == "win32" else shlex.quote, words))


def _quoted_for_windows(word: str) -> str:
    """Double quotes suit both cmd and PowerShell, which splits a bare word at a comma."""
    if re.fullmatch(r"[\w\-+=./\\:]+", word):
        return word
    # A backslash is special only before a quote, the closing one included.
    escaped = re.sub(r'(\\*)("|\Z)', lambda found: 2 * found[1] + 2 * found[2], word)
    return f'"{escaped}"'


def expanded(words: Iterable[str]) -> list[str]:
    """Expand ``~``, ``*`` and ``?`` on Windows, whose shells leave that to the program."""
    if sys.platform != "win32":
        return list(words)
    return [path for word in words for path in _paths(os.path.expanduser(word))]


def _paths(word: str) -> list[str]:
    # Brackets are common in the names of files, and Windows has never made wildcards of them.
    found = glob.glob(word.replace("[", "[[]")) if "*" in word or "?" in word else []
    return sorted(found) or [word]
