"""An open ``FILE:NAME``: choosing among its variables, and loading one."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from .arrays import Stored, Variable, Variables
from .errors import FileError, blame, listing, quote
from .formats import open_variables
from .limits import dimensions

_COLUMN = re.compile(r"(.*)\(:,(\d+)\)")


@dataclass
class Notes:
    """What a reading found: what was used for what, what looks wrong, and how x is an image."""

    sources: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    shape: tuple[int, ...] | None = None
    by_columns: bool = False


class Source(NamedTuple):
    """The variables of a file, with the name and the column, from 1, that the user asked for."""

    path: str
    variables: Variables
    name: str | None
    column: int | None

    def label(self, name: str) -> str:
        """Say where a variable comes from."""
        if origin := self.variables[name].origin:
            return f"{self.path} ({origin})"
        return f"{self.path}:{name}" if name else self.path

    def beside(self, name: str, role: str) -> str | None:
        """Return the name of the ``b`` or ``x_true`` at the same level as `name`, if any."""
        owner = "".join(name.rpartition(".")[:2]) if not self.variables[name].origin else ""
        # The SuiteSparse collection's struct calls the solution x.
        fields = [role, "x"] if owner and role == "x_true" else [role]
        return next((n for f in fields if (n := owner + f) in self.variables and n != name), None)

    def choose(self, role: str) -> str:
        """Return the name asked for, or of the variable called `role`, or the only one to suit."""
        variables = self.variables
        if self.name:
            return self._existing(self.name)
        if role in variables and role != "vector":
            return role
        if "" in variables:
            return ""
        taken = () if role == "vector" else ("A", "b", "x_true")
        numeric = [name for name, item in variables.items() if item.load]
        free = [name for name in numeric if leaf(name) not in taken]
        wanted = {"A": (2,), "image": (2, 3), "x_true": (1, 2, 3)}.get(role, (1,))
        suitable = [name for name in free if long_sides(variables[name].shape) in wanted]
        fields = (role, "x") if role == "x_true" else (role,)
        preferences = (
            [name for name in suitable if not is_member(name)],
            [name for name in numeric if is_member(name) and leaf(name) in fields],
            suitable,
            [name for name in free if not is_member(name)] or free,
        )
        candidates = next(filter(None, preferences), [])
        if len(candidates) == 1:
            return candidates[0]
        if not numeric:
            faults = (f"{quote(n)}: {v.fault}" for n, v in variables.items() if v.kind == "array")
            raise FileError(f"holds no array of numbers ({next(faults, 'it is empty')})")
        what = "matrix" if role == "A" else role
        if not candidates or (role == "A" and not suitable and len(preferences[1]) < 2):
            held = ", ".join(
                f"{quote(n)} ({dimensions(variables[n].shape)})" for n in numeric[:200]
            )
            raise FileError(f"holds no {what}, only {held}; give another file, or use FILE:NAME")
        others = [name for name in numeric if name not in candidates]
        raise FileError(
            f"the {what} to read is unclear among {listing(candidates)}; use FILE:NAME"
            + (f". The file also holds {listing(others)}" if others else "")
        )

    @contextmanager
    def loaded(self, name: str) -> Iterator[Stored]:
        """Yield a variable's values, and put its name in front of any complaint about it."""
        variable = self.variables[self._existing(name)]
        try:
            if variable.load is None:
                raise FileError(self._fault(name, variable))
            yield variable.load()
        except FileError as error:
            message = f"{quote(name)}: {error}" if name and not variable.origin else str(error)
            raise FileError(message, error.line) from None
        except MemoryError as error:
            raise MemoryError(str(error) or f"for {dimensions(variable.shape)} values") from None

    def _existing(self, name: str) -> str:
        if name in self.variables:
            return name
        owner = name.rpartition(".")[0]
        near = self._members(owner) or [n for n in self.variables if not is_member(n)]
        fix = "drop the name" if "" in self.variables else f"choose from {listing(near)}"
        raise FileError(f"no variable is named {quote(name)}; {fix}")

    def _members(self, name: str) -> list[str]:
        prefixes = tuple(name + mark for mark in ".{(")
        return [n for n in self.variables if name and n.startswith(prefixes)]

    def _fault(self, name: str, variable: Variable) -> str:
        # The members of a large cell come last, so that they cannot crowd out an array.
        if members := sorted(
            self._members(name), key=lambda n: ("{" in n[len(name) :], not self.variables[n].load)
        ):
            return f"is a {variable.kind}, not an array of numbers; choose from {listing(members)}"
        return variable.fault


def leaf(name: str) -> str:
    """Return a name without the structs that hold it."""
    return name.rpartition(".")[2]


def is_member(name: str) -> bool:
    """Tell a member of a struct or a cell from a variable of the file itself."""
    return "." in name or "{" in name


def long_sides(shape: tuple[int, ...]) -> int:
    """Count the sides that are longer than 1."""
    return sum(side > 1 for side in shape)


@contextmanager
def opened(source: str | os.PathLike[str], vector: bool = False) -> Iterator[Source]:
    """Open ``FILE``, ``FILE:NAME`` or ``FILE:NAME(:,2)``, and blame it if the block fails."""
    source = os.fspath(source)
    path, name = split_source(source)
    column = None
    if vector and name and (match := _COLUMN.fullmatch(name)):
        name, column = match[1] or None, int(match[2])
    with blame(source, path), ExitStack() as stack, warnings.catch_warnings():
        # Casts and old headers warn on the way to data that `checked` judges anyway.
        warnings.simplefilter("ignore")
        variables = open_variables(Path(path), name, vector and column is None, stack)
        yield Source(path, variables, name, column)


def split_source(source: str) -> tuple[str, str | None]:
    """Split ``path:NAME`` after the longest prefix that is a file, so other colons are safe."""
    path = source = os.path.expanduser(source)
    while path and not os.path.isfile(path):
        path = path.rpartition(":")[0]
    return (path, source[len(path) + 1 :] or None) if path else (source, None)
