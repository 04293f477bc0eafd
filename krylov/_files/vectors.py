"""Make b and x_true of what a file holds: a vector, one of several columns, or an image."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from lowprec._arguments import Matrix, one_of
from lowprec._backend import double_norm

from .arrays import dense
from .errors import FileError, blame, quote
from .limits import dimensions
from .source import Notes, Source

_ORDERS = {"columns": "columns", "rows": "rows", "f": "columns", "c": "rows"}
_LUMA = np.array([0.299, 0.587, 0.114])  # ITU-R BT.601
_FAR_BETTER = 0.5


class Candidate(NamedTuple):
    """A dense array of at most two dimensions, with where it came from."""

    array: np.ndarray
    path: str
    name: str
    label: str

    @property
    def is_image(self) -> bool:
        """Whether the order of flattening matters."""
        return self.array.ndim == 2 and min(self.array.shape) > 1

    @property
    def how_to_choose(self) -> str:
        """The advice on taking one column of it."""
        return (
            f"choose one column by its header, as FILE:NAME, or as '{self.path}:{self.name}(:,2)'"
        )

    def has_columns_of(self, length: int) -> bool:
        """Tell whether it is several vectors of this length, side by side."""
        return self.is_image and len(self.array) == length

    def column(self, number: int) -> "Candidate":
        """Return one column, counted from 1."""
        if self.array.ndim != 2 or not 1 <= number <= self.array.shape[1]:
            raise FileError(f"is {dimensions(self.array.shape)}, and has no column {number}")
        return self._replace(
            array=self.array[:, number - 1], label=f"{self.label}, column {number}"
        )

    def flat(self, order: str) -> np.ndarray:
        """Flatten by rows or by columns."""
        return self.array.ravel("C" if order == "rows" else "F")

    def vector(self) -> np.ndarray:
        """Return the row or the column that it must be."""
        if self.is_image:
            self.refuse(f"is {dimensions(self.array.shape)}, not a vector; {self.how_to_choose}")
        return self.array.ravel()

    def refuse(self, cause: str) -> None:
        """Raise an error that names the file and the variable."""
        with blame(self.path):
            raise FileError(f"{quote(self.name)}: {cause}" if self.name else cause)


def candidate(file: Source, name: str, notes: Notes, column: int | None = None) -> Candidate:
    """Load a variable, or one column of it. A picture in colour becomes grey."""
    with file.loaded(name) as stored:
        array = dense(stored, 3 if file.variables[name].kind == "picture" else 2)
        label = file.label(name)
        found = Candidate(grey(array, label, notes), file.path, name, label)
        return found if column is None else found.column(column)


def grey(pixels: np.ndarray, label: str, notes: Notes) -> np.ndarray:
    """Drop the axis of colours, if there is one, and any transparency."""
    if pixels.ndim < 3:
        return pixels
    if pixels.shape[2] < 3 or (pixels[..., 1:3] == pixels[..., :1]).all():
        return pixels[..., 0]
    notes.warnings.append(f"{label} is in colour, and was turned to grey")
    return np.einsum("ijc,c", pixels[..., :3], _LUMA)


def orders(order: str | None) -> tuple[str, str]:
    """Return how x_true and b are flattened, from one word or two with a comma between."""
    words = order.split(",", 1) if isinstance(order, str) else [order or "columns"]
    first, last = (_ORDERS[one_of(word, "order", _ORDERS)] for word in (words[0], words[-1]))
    return first, last


def fitted(
    A: Matrix | LinearOperator,
    origin: str,
    b: Candidate | None,
    x_true: Candidate | None,
    order: tuple[str, str],
    notes: Notes,
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Flatten b and x_true, having checked them against `A` and against each other."""
    vectors: list[np.ndarray | None] = []
    for role, found, size, way in (
        ("b", b, A.shape[0], order[1]),
        ("x_true", x_true, A.shape[1], order[0]),
    ):
        vectors.append(found and found.flat(way))
        if found is None:
            continue
        shape = found.array.shape
        needs = f"the {dimensions(A.shape)} matrix{origin} needs {size} for {role}"
        if found.is_image and found.array.size != size:
            found.refuse(
                f"is {dimensions(shape)}, not a vector or an image of {size} values, and {needs}; "
                + found.how_to_choose
            )
        if found.array.size != size:
            found.refuse(
                f"has {found.array.size} values, but {needs}; "
                "check that they belong together and no value is missing"
            )
        how = f", {dimensions(shape)} by {way}" if found.is_image else ""
        notes.sources[role] = found.label + how
        if role == "x_true" and found.is_image:
            notes.by_columns = way == "columns"
            notes.shape = shape[::-1] if notes.by_columns else shape
    if b and x_true:
        notes.warnings += _misfit(A, b, x_true, order)
    return vectors[0], vectors[1]


def _misfit(
    A: Matrix | LinearOperator, b: Candidate, x_true: Candidate, order: tuple[str, str]
) -> list[str]:
    """Say so if x_true explains b far better in another order, or not at all."""
    ways = [
        dict.fromkeys([way, "rows", "columns"] if found.is_image else [way])
        for found, way in zip((x_true, b), order, strict=True)
    ]
    with np.errstate(all="ignore"):
        misfits = {
            (first, second): double_norm(A @ x_true.flat(first) - b.flat(second))
            / (double_norm(b.flat(second)) or 1)
            for first, second in itertools.product(*ways)
        }
    best = min(misfits, key=misfits.__getitem__)
    if misfits[best] < _FAR_BETTER * misfits[order] and misfits[order] > 1e-10:
        words = (way for way, found in zip(best, (x_true, b), strict=True) if found.is_image)
        other = ",".join(dict.fromkeys(words))
        return [
            f"A @ x_true misses b by {misfits[order]:.1%}, but only by {misfits[best]:.1%} with "
            f'the images flattened otherwise; use --order {other} (order="{other}" in Python)'
        ]
    if misfits[order] > 0.9:
        return [
            f"A @ x_true misses b by {misfits[order]:.0%}; check that the three belong together"
        ]
    return []
