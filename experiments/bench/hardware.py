"""Matrix units, strided and fused sums, and exact sums, each on one thread beside its peer."""

import functools

import numpy as np
from threadpoolctl import threadpool_limits

import lowprec
from lowprec import Arithmetic
from lowprec._backend import residual_of

from . import peers
from .timing import Tables, duration, nine_diagonals, race


def tables(quick: bool) -> Tables:
    """Yield the three comparisons."""
    side, rounds = (100, 1) if quick else (1000, 7)
    with lowprec.threads(1):
        found = [*_units(side, rounds), *_dots(side * side, rounds), *_exact(side, rounds)]
    yield from found


def _units(side: int, rounds: int) -> Tables:
    random = np.random.default_rng(0)
    A, x = lowprec.chop(random.standard_normal((side, side))), lowprec.chop(random.random(side))
    calls: peers.Calls = {}
    for unit in ("v100", "a100", "h100"):
        for format, sums in lowprec.UNITS[unit].pairings:
            ar = Arithmetic(format, accumulate=sums, unit=unit)
            product = functools.partial(ar.operator(A).matvec, ar.round(x))
            calls[f"{unit}, {format} into {sums}"] = product
    times, _ = race(calls | peers.products(A, x), rounds)
    peer = times.pop("APyTypes", None)
    rows = [
        [name, duration(time), f"{A.size / time:.1e}", f"{peer / time:.0f} x" if peer else "-"]
        for name, time in times.items()
    ]
    header = ["unit", "time", "products a second", "faster than APyTypes' fp16 by"]
    yield f"A {side} x {side} product through a matrix unit", header, rows


def _dots(length: int, rounds: int) -> Tables:
    x, y = lowprec.chop(np.random.default_rng(0).standard_normal((2, length)) / 16)
    arithmetics = {
        **{name: Arithmetic("fp16", summation=name) for name in ("recursive", "pairwise")},
        **{
            f"strided, {lanes} lanes": Arithmetic("fp16", summation="strided", block_size=lanes)
            for lanes in (8, 32, 256)
        },
        "fp32 sums": Arithmetic("fp16", accumulate="fp32"),
        "fused": Arithmetic("fp16", fused=True),
        "fused, strided": Arithmetic("fp16", summation="strided", fused=True),
        "h100": Arithmetic("fp16", unit="h100"),
        "exact": Arithmetic("fp16", accumulate="exact"),
    }
    calls = {name: functools.partial(ar.dot, x, y) for name, ar in arithmetics.items()}
    times, _ = race(calls, rounds)
    rows = [[name, duration(t), f"{t / times['recursive']:.2f}"] for name, t in times.items()]
    yield f"An fp16 dot product of {length:,} terms", ["sums", "time", "over recursive's"], rows


def _exact(side: int, rounds: int) -> Tables:
    random, ar, rows = np.random.default_rng(0), Arithmetic(accumulate="exact"), []
    u, v = random.standard_normal((2, side * side))
    works: dict[str, peers.Calls] = {"dot": {"exact": lambda: ar.dot(u, v), "plain": lambda: u @ v}}
    for name, A in ("dense", u.reshape(side, side)), ("sparse", nine_diagonals(side)[0]):
        op, x = ar.operator(A), v[: A.shape[1]]
        plain = functools.partial(A.__matmul__, x)
        works[f"{name} product"] = {"exact": functools.partial(op.matvec, x), "plain": plain}
        residual = functools.partial(residual_of, op, plain(), x)
        works[f"{name} residual that cancels"] = {"exact": residual, "plain": plain}
    with threadpool_limits(1):
        for name, calls in works.items():
            times, _ = race(calls, rounds)
            rows.append([name, duration(times["exact"]), f"{times['exact'] / times['plain']:.1f}"])
    title = f"Exact sums in fp64: {side * side:,} terms, or as many rows of nine"
    yield title, ["work", "time", "over NumPy's or SciPy's product"], rows
