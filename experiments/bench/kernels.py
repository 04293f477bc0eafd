"""Rounding and vector operations, beside the other simulators."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import lowprec

from . import peers
from .timing import Tables, duration, race


def _on_one_thread(call: Callable[[], Any]) -> Any:
    with lowprec.threads(1):
        return call()


def _against(
    work: str, ours: Callable[[], Any], others: peers.Calls, rounds: int
) -> list[list[Any]]:
    both: peers.Calls = {"ours": ours, "one thread": functools.partial(_on_one_thread, ours)}
    times, answers = race(both | others, rounds)
    rows = []
    for name in sorted(others, key=times.__getitem__):
        differing = np.sum(peers.as_array(answers[name]) != peers.as_array(answers["ours"]))
        ratios = (f"{times[name] / times[key]:.1f} x" for key in both)
        rows.append([name, *ratios, f"{differing} differ" if differing else "same"])
    rows = rows or [["none installed", "-", "-", "-"]]
    return [[work, duration(times["ours"]), *rows[0]], *(["", "", *row] for row in rows[1:])]


def tables(quick: bool) -> Tables:
    """Yield the comparison with peers, and the cost of each rounding."""
    side, rounds = (100, 1) if quick else (1000, 9)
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
    times, _ = race(calls | {"copy": lambda: np.copyto(out, raw)}, 3 * rounds)
    rows = [
        [
            name,
            duration(times[name]),
            *(f"{times[name] / times[key]:.2f}" for key in ("nearest", "copy")),
        ]
        for name in lowprec.ROUNDINGS
    ]
    yield "chop to fp16 by rounding", ["rounding", "time", "over nearest's", "over a copy's"], rows
