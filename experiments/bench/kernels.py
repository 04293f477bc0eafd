"""Rounding, vector operations and products, beside the other simulators."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import krylov
import lowprec

from . import peers
from .products import on_threads, random_stream
from .timing import Tables, duration, race


def _against(
    work: str, ours: Callable[[], object], others: peers.Calls, rounds: int
) -> list[list[str]]:
    both: peers.Calls = {"ours": ours, "one thread": functools.partial(on_threads, 1, ours)}
    return peers.compared(work, both, others, rounds)


def tables(quick: bool) -> Tables:
    """Yield the comparison with peers, and the cost of each rounding and option."""
    side, rounds = (100, 1) if quick else (1000, 9)
    yield from _vectors(side, rounds)
    yield from _dots(side * side // (10 if quick else 1), rounds)
    yield from _scalars(rounds)
    yield from _large_psf(16 if quick else 256, min(rounds, 3))


def _vectors(side: int, rounds: int) -> Tables:
    random, ar = np.random.default_rng(0), lowprec.Arithmetic("fp16")
    raw, out = random.standard_normal(side * side), np.empty(side * side)
    x, y = ar.round(raw), ar.round(random.standard_normal(side * side) / 16)
    A, v, a = x.reshape(side, side), y[:side], float(ar.round(0.1))
    op = ar.operator(A)

    rows = []
    for format in map(lowprec.get_format, ("fp16", "bfloat16", "q43", "e5m7")):
        chop = functools.partial(lowprec.chop, raw, format, out=out)
        rows += _against(f"chop to {format}", chop, peers.rounders(raw, format), rounds)
    rows += _against("fp16 axpy", lambda: ar.axpy(a, x, y), peers.axpys(a, x, y), rounds)
    rows += _against("fp16 dense product", lambda: op.matvec(v), peers.products(A, v), rounds)
    rows += _against("fp16 recursive dot", lambda: ar.dot(x, y), peers.products(x, y), rounds)
    header = ["work", "our time", "peer", "we are faster by", "on one thread", "answers"]
    yield f"Kernels on {side * side:,} values, events counted", header, rows

    calls: peers.Calls = {
        name: functools.partial(lowprec.chop, raw, "fp16", name, seed=0, out=out)
        for name in lowprec.ROUNDINGS
    }
    calls["4 random bits"] = functools.partial(
        lowprec.chop, raw, "fp16", "stochastic", seed=0, out=out, random_bits=4
    )
    calls["the random stream alone"] = functools.partial(random_stream, len(raw))
    with lowprec.threads(1):
        times, _ = race(calls | {"copy": lambda: np.copyto(out, raw)}, 3 * rounds)
    rows = [
        [
            name,
            duration(times[name]),
            *(f"{times[name] / times[key]:.2f}" for key in ("nearest", "copy")),
        ]
        for name in calls
    ]
    yield "chop to fp16, one thread", ["rounding", "time", "over nearest's", "over a copy's"], rows


def _dots(size: int, rounds: int) -> Tables:
    x, y = np.random.default_rng(0).standard_normal((2, size)) / 4
    arithmetics = {
        "fp16": lowprec.Arithmetic("fp16"),
        "fp16, rounding up": lowprec.Arithmetic("fp16", "up"),
        "bfloat16, stochastic": lowprec.Arithmetic("bfloat16", "stochastic", seed=0),
    }
    calls: peers.Calls = {
        name: functools.partial(ar.dot, ar.round(x), ar.round(y))
        for name, ar in arithmetics.items()
    }
    times, _ = race(calls, rounds)
    rows = [
        [name, duration(t), f"{t / size * 1e9:.3g}", f"{t / times['fp16']:.3g}"]
        for name, t in times.items()
    ]
    header = ["work", "time", "ns a term", "over the first row's"]
    yield f"Recursive dot of {size:,} terms", header, rows


def _scalars(rounds: int) -> Tables:
    count, values = 1000, [1.5, 0.25]

    def repeated(x: lowprec.Array | NDArray[np.float16]) -> None:
        for _ in range(count):
            x[0] * x[1]

    arrays: dict[str, lowprec.Array | NDArray[np.float16]] = {
        "Array": lowprec.Arithmetic("fp16").array(values),
        "NumPy float16": np.array(values, np.float16),
    }
    times, _ = race({name: functools.partial(repeated, x) for name, x in arrays.items()}, rounds)
    rows = [[name, f"{seconds / count * 1e6:.3g}"] for name, seconds in times.items()]
    yield "x[0] * x[1] in fp16, with its indexing", ["x", "microseconds"], rows


def _large_psf(side: int, rounds: int) -> Tables:
    """Blur with a PSF as large as the image, none of whose taps rounds to zero."""
    offsets = (np.arange(side) - side // 2) / side
    psf = 1 / (1 + 16 * np.add.outer(offsets**2, offsets**2))
    direct, fft = (
        krylov.problems.blur(psf / psf.sum(), (side, side), product=product)
        for product in ("direct", "fft")
    )
    ar = lowprec.Arithmetic("fp16")
    x = ar.round(np.random.default_rng(0).random(side * side))
    products: peers.Calls = {
        "FFT in double": functools.partial(fft.matvec, x),
        "fp16, FFT rounded once": functools.partial(ar.operator(fft).matvec, x),
        "fp16, every operation rounded": functools.partial(ar.operator(direct).matvec, x),
    }
    times, _ = race(products, rounds)
    rows = [[k, duration(t), f"{t / times['FFT in double']:.3g}"] for k, t in times.items()]
    yield f"Blur with a {side} x {side} PSF", ["product", "time", "over the FFT's"], rows
