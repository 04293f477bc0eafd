"""Block formats and posits beside other simulators, and LU beside a replay in NumPy's float16."""

import functools
import importlib
from types import ModuleType

import numpy as np

import krylov
import lowprec
from lowprec._backend import Doubles

from .peers import Calls, compared, optional
from .timing import Tables, duration, nine_diagonals, race

_TAPERED = ("posit16", "takum16", "posit32")


def tables(quick: bool) -> Tables:
    """Yield block rounding, the factorization, and the tapered formats."""
    count, order, rounds = (2**10, 60, 1) if quick else (2**17, 1000, 3)
    random = np.random.default_rng(0)
    header = ["work", "our time", "peer", "we are faster by", "answers"]

    x, rows = random.standard_normal(count), []
    for name in lowprec.BLOCK_FORMATS:
        ours = functools.partial(lowprec.chop, x, name)
        rows += compared(f"chop to {name}", {"ours": ours}, _block_peers(x, name), rounds)
    yield f"Block formats on {count:,} values", header, rows

    A = random.standard_normal((order, order))
    replay: Calls = {"NumPy float16": lambda: _replay_lu(A)}
    rows = compared("fp16 LU", {"ours": lambda: _packed_lu(A)}, replay, rounds)
    yield f"LU of order {order:,}, events counted", header, rows

    count = 2**10 if quick else 10**6
    rows = [row for name in _TAPERED for row in _beside_universal(name, count, rounds)]
    yield f"Posits and takums on {count:,} values", header, rows
    header = ["solve", "fp16", *(f"{name} over fp16" for name in _TAPERED)]
    yield "Solves in posits and takums", header, _tapered_solves(quick, rounds)


def _beside_universal(name: str, count: int, rounds: int) -> list[list[str]]:
    ar, doubles = lowprec.Arithmetic(name), np.random.default_rng(0).standard_normal((2, count))
    a, (x, y) = float(ar.round(0.3)), ar.round(doubles)
    rounding: Calls = {}
    axpy: Calls = {}
    if universal := optional("universal_dtypes"):
        dtype = getattr(universal, name)
        theirs = [np.array(operand).astype(dtype) for operand in ([a], x, y)]
        rounding["universal-dtypes"] = lambda: doubles[0].astype(dtype)
        axpy["universal-dtypes"] = lambda: theirs[0] * theirs[1] + theirs[2]
    chop = functools.partial(lowprec.chop, doubles[0], name)
    rows = compared(f"round to {name}", {"ours": chop}, rounding, rounds)
    return rows + compared(f"{name} axpy", {"ours": lambda: ar.axpy(a, x, y)}, axpy, rounds)


def _tapered_solves(quick: bool, rounds: int) -> list[list[str]]:
    """Each takes the same number of steps in every format, or says that it did not."""
    side, order, steps = (16, 40, 3) if quick else (256, 1000, 20)
    stars, random = krylov.problems.stars(2 * side if quick else side), np.random.default_rng(0)
    dense = np.eye(order) + random.standard_normal((order, order)) / order**0.5
    systems = {
        "fcmrh on stars": ("fcmrh", stars.A, stars.b),
        "irw-fgmres on stars": ("irw-fgmres", stars.A, stars.b),
        "gmres, sparse": ("gmres", *nine_diagonals(side)),
        "gmres, dense": ("gmres", dense, random.standard_normal(order)),
    }
    rows = []
    for title, (method, A, b) in systems.items():
        lam = 1e-3 if method.startswith("irw") else None
        solve = functools.partial(krylov.solve, A, b, method, lam=lam, maxiter=steps, scale=True)
        calls: Calls = {n: functools.partial(solve, arithmetic=n) for n in ("fp16", *_TAPERED)}
        times, results = race(calls, rounds)
        ratios = [
            f"{times[name] / times['fp16']:.1f} x"
            + " (other steps)" * (results[name].iterations != results["fp16"].iterations)
            for name in _TAPERED
        ]
        rows.append([title, duration(times["fp16"]), *ratios])
    return rows


def _block_peers(x: Doubles, name: str) -> Calls:
    """The installed peers that have the format."""
    calls: Calls = {}
    gfloat, pychop = optional("gfloat"), optional("pychop")
    if gfloat and name.startswith("mx"):
        calls |= _gfloat(gfloat, x, name)
    if pychop and name in pychop.MX_FORMATS:
        calls["pychop"] = lambda: pychop.mx_quantize(x, name)
    return calls


def _gfloat(gfloat: ModuleType, x: Doubles, name: str) -> Calls:
    """Its own block function, and the much faster one that a user can build from its parts."""
    info = getattr(importlib.import_module("gfloat.formats"), f"format_info_{name}")
    blocks = x.reshape(-1, info.k)

    def by_block() -> Doubles:
        return np.ravel([gfloat.quantize_block(info, b, gfloat.compute_scale_amax) for b in blocks])

    def at_once() -> Doubles:
        exponents = np.frexp(np.abs(blocks).max(1, keepdims=True))[1] - 1 - info.etype.emax
        scales = np.ldexp(1.0, np.clip(exponents, -127, 127))
        return np.ravel(scales * gfloat.round_ndarray(info.etype, blocks / scales, sat=True))

    return {"gfloat": by_block, "gfloat, vectorised": at_once}


def _packed_lu(A: Doubles) -> Doubles:
    factors = lowprec.linalg.lu(A, "fp16")
    return np.tril(factors.L, -1) + factors.U


def _replay_lu(A: Doubles) -> np.ndarray:
    half = A.astype(np.float16)
    for k in range(len(half)):
        p = k + int(np.argmax(np.abs(half[k:, k])))
        half[[k, p]] = half[[p, k]]
        half[k + 1 :, k] /= half[k, k]
        half[k + 1 :, k + 1 :] -= np.outer(half[k + 1 :, k], half[k, k + 1 :])
    return half
