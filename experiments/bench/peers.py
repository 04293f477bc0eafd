"""The other simulators, each doing the same work as we do. Those not installed are left out."""

import contextlib
import functools
import importlib
from collections.abc import Callable
from typing import Any

import numpy as np

from lowprec import Format, get_format, to_dtype
from lowprec._backend import Doubles

from .timing import duration, race

Calls = dict[str, Callable[[], object]]


@functools.cache
def optional(name: str) -> Any:
    """Import a peer, if it is installed."""
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


def _apy(x: Doubles, format: Format) -> Any:
    widths = format.exponent_bits, format.precision - 1
    return optional("apytypes").APyFloatArray.from_float(x, *widths)


def rounders(x: Doubles, format: Format) -> Calls:
    """Round float64 to `format`, giving float64. A peer that can reuse its arrays does."""
    calls: Calls = {}
    with contextlib.suppress(ValueError):  # the format may have no dtype
        narrow, out = to_dtype(x, format), np.empty(len(x))

        def round_trip() -> Doubles:
            narrow[:] = x
            out[:] = narrow
            return out

        calls["NumPy" if narrow.dtype == np.float16 else "ml_dtypes"] = round_trip
    if optional("apytypes"):
        calls["APyTypes"] = lambda: _apy(x, format).to_numpy()
    if gfloat := optional("gfloat"):
        described = gfloat.FormatInfo(
            format.name,
            k=format.bits,
            precision=format.precision,
            bias=format.emax,
            has_nz=True,
            domain=gfloat.Domain.Extended,
            num_high_nans=2 ** (format.precision - 1) - 1,
            has_subnormals=True,
            is_signed=True,
            is_twos_complement=False,
        )
        calls["gfloat"] = lambda: gfloat.round_ndarray(described, x)
    if pychop := optional("pychop"):
        rounder = pychop.Chop(exp_bits=format.exponent_bits, sig_bits=format.precision - 1, rmode=1)
        calls["pychop"] = lambda: rounder(x)
    return calls


def axpys(a: float, x: Doubles, y: Doubles) -> Calls:
    """Compute ``y + a x`` in fp16, on each peer's own arrays."""
    half = [np.asarray(value, np.float16) for value in (a, x, y)]
    calls: Calls = {"NumPy": lambda: half[2] + half[0] * half[1]}
    if apytypes := optional("apytypes"):
        own = [
            apytypes.APyFloat.from_float(a, 5, 10),
            *(_apy(v, get_format("fp16")) for v in (x, y)),
        ]
        calls["APyTypes"] = lambda: own[2] + own[1] * own[0]
    return calls


def products(A: Doubles, x: Doubles) -> Calls:
    """Compute ``A @ x`` with fp16 sums. NumPy does not: it sums float16 in float32."""
    if not optional("apytypes"):
        return {}
    left, right = (_apy(v, get_format("fp16")) for v in (A, x if A.ndim == 1 else x[:, None]))
    return {"APyTypes": lambda: left @ right}


def compared(work: str, ours: Calls, others: Calls, rounds: int) -> list[list[str]]:
    """Return a row for each peer: its time over each of `ours`, and whether it agrees."""
    times, answers = race(ours | others, rounds)
    first, rows = next(iter(ours)), []
    for name in sorted(others, key=times.__getitem__):
        differing = np.sum(_as_array(answers[name]) != _as_array(answers[first]))
        ratios = (f"{times[name] / times[key]:.1f} x" for key in ours)
        rows.append([name, *ratios, f"{differing} differ" if differing else "same"])
    fastest, *rest = rows or [["none installed", *"-" * len(ours), "-"]]
    return [[work, duration(times[first]), *fastest], *(["", "", *row] for row in rest)]


def _as_array(answer: Any) -> Doubles:
    if hasattr(answer, "to_numpy"):
        answer = answer.to_numpy()
    return np.ravel(answer if isinstance(answer, np.ndarray) else float(answer)).astype(float)
