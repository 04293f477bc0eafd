"""Write a solution without loss."""

from collections.abc import Callable
from typing import IO

import numpy as np
import scipy.io

from krylov._frontend import whole_file
from lowprec._backend import Doubles


def _write_text(file: IO[bytes], x: Doubles, header: str = "") -> None:
    np.savetxt(file, x, fmt="%.17g", header=header, comments="")  # 17 digits identify a float64.


_WRITERS: dict[str, Callable[[IO[bytes], Doubles], None]] = {
    ".npy": np.save,
    ".mat": lambda file, x: scipy.io.savemat(file, {"x": x}, oned_as="column"),
    ".mtx": lambda file, x: _write_text(
        file, x, f"%%MatrixMarket matrix array real general\n{x.size} 1"
    ),
    ".csv": _write_text,
    ".txt": _write_text,
}
VECTOR_SUFFIXES = tuple(_WRITERS)


def write_vector(path: str, x: Doubles) -> None:
    """Write a vector in the format of one of the `VECTOR_SUFFIXES`. A .mat holds the column x."""
    with whole_file(path) as temporary, temporary.open("wb") as file:
        _WRITERS[temporary.suffix.lower()](file, x)
