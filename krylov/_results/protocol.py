"""What the views of a result read. `Result` imports them, so they cannot name it."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from lowprec import Events


class Solved(Protocol):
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
    def history(self) -> object: ...


def histories(result: Solved) -> dict[str, NDArray[np.generic]]:
    """Return the measures that a run recorded at each step."""
    return {name: column for name, column in vars(result.history).items() if column is not None}
