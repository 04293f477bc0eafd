"""The fp16 product in each rounding and order of summation, and on several threads."""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

import lowprec
from lowprec._backend import CORES, Doubles

from . import peers
from .timing import Tables, duration, race

_STOCHASTIC: dict[str, Any] = {"rounding": "stochastic", "seed": 0}
_SETTINGS: dict[str, dict[str, Any]] = {
    "nearest": {},
    "without subnormals": {"subnormals": False},
    "sums in fp32": {"accumulate": "fp32"},
    **{f"{name} sums": {"summation": name} for name in ("pairwise", "blocked", "compensated")},
    **{name: {"rounding": name} for name in ("zero", "up", "down", "odd", "nearest_away")},
    "stochastic": _STOCHASTIC,
    "stochastic, 4 random bits": _STOCHASTIC | {"random_bits": 4},
}


@numba.njit
def _unrounded(columns: NDArray[np.float32], x: NDArray[np.float32]) -> NDArray[np.float32]:
    """Add up the columns in float32, four at a pass as the rounded kernels do."""
    out = np.zeros(columns.shape[1], np.float32)
    for j in range(0, len(x), 4):
        p, q, r, s = columns[j], columns[j + 1], columns[j + 2], columns[j + 3]
        a, b, c, d = x[j], x[j + 1], x[j + 2], x[j + 3]
        for i in range(len(out)):
            out[i] = out[i] + a * p[i] + b * q[i] + c * r[i] + d * s[i]
    return out


@numba.njit
def random_stream(count: int) -> np.uint64:
    """Compute `count` outputs of SplitMix64, which stochastic rounding draws, and nothing else."""
    mixed = np.uint64(0)
    for draw in range(count):
        z = np.uint64(draw) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        mixed ^= z
    return mixed


def _operands(side: int) -> tuple[Doubles, Doubles]:
    random = np.random.default_rng(0)
    A, x = (random.standard_normal(shape) / 4 for shape in ((side, side), side))
    return lowprec.chop(A, "fp16"), lowprec.chop(x, "fp16")


def _product(A: Doubles, x: Doubles, name: str) -> Callable[[], object]:
    ar = lowprec.Arithmetic("fp16", **_SETTINGS[name])
    return functools.partial(ar.operator(A).matvec, ar.round(x))


def on_threads(count: int, call: Callable[[], object]) -> object:
    """Make a call with at most `count` threads."""
    with lowprec.threads(count):
        return call()


def tables(quick: bool) -> Tables:
    """Yield the cost of each setting on one thread, and the gain from more."""
    side, rounds = (100, 1) if quick else (1000, 9)
    names = ["nearest"] if quick else list(_SETTINGS)
    A, x = _operands(side)
    calls: peers.Calls = {name: _product(A, x, name) for name in names}
    loop = "an unrounded float32 loop"
    calls[loop] = functools.partial(_unrounded, A.T.astype("f", order="C"), x.astype("f"))
    calls["the random stream alone"] = functools.partial(random_stream, 2 * A.size)
    with lowprec.threads(1):
        times, _ = race(calls | peers.products(A, x), rounds)
    peer = times.pop("APyTypes", None)
    rows = [
        [name, duration(t), f"{peer / t:.0f} x" if peer else "-", f"{t / times[loop]:.1f}"]
        for name, t in times.items()
    ]
    header = ["setting", "time", "faster than APyTypes by", "time over the unrounded loop's"]
    yield f"fp16 product, {side} x {side}, one thread", header, rows

    rows = []
    for name, size in (("nearest", 1), ("nearest", 2.4), ("up", 1.6), ("stochastic", 1)):
        if name in names:
            product = _product(*_operands(int(side * size)), name)
            calls = {str(n): functools.partial(on_threads, n, product) for n in (1, max(CORES, 2))}
            one, many = race(calls, 3 * rounds)[0].values()
            rows.append([name, str(int(side * size)), duration(one), f"{one / many:.2f} x"])
    yield f"{max(CORES, 2)} threads over one", ["setting", "order", "on one", "faster by"], rows
