"""What the views of a result read. `Result` imports them, so they cannot name it."""

from dataclasses import Field, fields
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from lowprec import Events


class Record(Protocol):
    """Any dataclass."""

    __dataclass_fields__: ClassVar[dict[str, Field]]


class Solved(Record, Protocol):
    """A `Result`."""

    @property
    def method(self) -> str: ...
    @property
    def status(self) -> str: ...
    @property
    def message(self) -> str: ...
    @property
    def iterations(self) -> int: ...
    @property
    def true_residual(self) -> float: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...
    @property
    def best_error(self) -> float | None: ...
    @property
    def best_iteration(self) -> int | None: ...
    @property
    def rounded_once(self) -> tuple[str, ...]: ...
    @property
    def arithmetic(self) -> dict[str, str]: ...
    @property
    def events(self) -> Events: ...
    @property
    def history(self) -> Record: ...


def histories(result: Solved) -> dict[str, NDArray[np.generic]]:
    """Return the measures that a run recorded at each step."""
    columns = {field.name: getattr(result.history, field.name) for field in fields(result.history)}
    return {name: column for name, column in columns.items() if column is not None}
