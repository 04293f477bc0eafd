"""An estimate of the bytes that a solve would hold and move, with each part packed in its bits."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._given.data import Checked, Data
from .._request.options import Options
from .axes import Settings

_INDEX_BITS = 32  # beside each entry of a sparse matrix


class Load(NamedTuple):
    """The entries of one part: those that it holds, and those that a whole run reads."""

    held: float
    moved: float
    index_bits: int = 0

    def in_bytes(self, bits: float) -> tuple[float, float]:
        """Return the bytes held and moved in a format of so many bits."""
        size = (bits + self.index_bits) / 8
        return self.held * size, self.moved * size


def loads(data: Data, options: Options, run: Settings) -> dict[str, Load]:
    """Return each part's load in a run, which is a row of a sweep's table."""
    steps, m, n = run["iterations"], data.m, data.n
    cycle = min(options.restart or steps, steps) or 1
    held, moved, formed = options.method.traffic(data, cycle, steps)
    entries, index = _entries(data.A)
    of_M, M_index = _preconditioner(options.M, data)
    return {
        "A": Load(entries, entries * run["products"], index),
        "basis": Load(held, moved),
        "M": Load(of_M, of_M * steps, M_index),
        "factor": Load(0, of_M, M_index),  # it is written once, and then held as M
        "x": Load(n, n * formed),
        "residual": Load(m, m * math.ceil(steps / cycle)),
    }


def _entries(A: Checked) -> tuple[float, int]:
    """Return a matrix's entries and the bits of their indices. An operator's are unknown."""
    if sp.issparse(A):
        return A.nnz, _INDEX_BITS
    if isinstance(A, np.ndarray):
        return A.size, 0
    return sum(psf.size for psf in getattr(A, "psfs", ())), 0


def _preconditioner(M: object, data: Data) -> tuple[float, int]:
    if not isinstance(M, str):
        return _entries(M)
    if M in ("ilu", "ic"):
        entries = _entries(data.A)[0]
        return (entries if M == "ilu" else (entries + data.n) / 2), _INDEX_BITS
    return {"lu": data.n**2, "cholesky": data.n * (data.n + 1) / 2}.get(M, data.n), 0
