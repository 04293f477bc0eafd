"""Kernels that treat each entry alone."""

from typing import Any

import numpy as np
from numba import typeof, types
from numba.extending import overload

from .._base.inputs import Doubles, Stored
from . import scalars
from .jit import Compiled, bits, inline, kernel, mode_of, tier_of
from .rounding import MAGNITUDE, NO_EVENTS, TILE, Rounded, Tally, carry, round_value, stray
from .rules import CHEAP, FEW_A, STOCHASTIC, Rule, is_fused

OPERATIONS = ("add", "subtract", "multiply", "divide", "sqrt", "fma", "axpy")
_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _SQRT, _FMA, _AXPY = range(len(OPERATIONS))


def _entry(operand: Any, i: int) -> float:
    """Entry i of an array, or the scalar that stands for all entries (compiled code only)."""
    raise NotImplementedError


@overload(_entry, jit_options={"forceinline": True})
def _compile_entry(operand, i):  # type: ignore[no-untyped-def]
    if isinstance(operand, types.Array):
        return lambda operand, i: operand[types.uint64(i)]
    return lambda operand, i: operand


@inline
def _apply(operation: int, rule: Rule, x: float, y: float, z: float, draw: int) -> Rounded:
    if operation == _ADD:
        return scalars.add(rule, x, y, draw)
    if operation == _SUBTRACT:
        return scalars.add(rule, x, -y, draw)
    if operation == _MULTIPLY:
        return scalars.multiply(rule, x, y, draw)
    if operation == _DIVIDE:
        return scalars.divide(rule, x, y, draw)
    if operation == _SQRT:
        return scalars.sqrt(rule, x, draw)
    if operation == _FMA:
        return scalars.fma(rule, x, y, z, draw)
    return scalars.add_product(rule, z, x, y, draw)


@inline
def _checked(operation: int, rule: Rule, a: float, b: float, c: float, draw: int) -> Rounded:
    """Do an operation on any operands; a shortcut flags those that it cannot take."""
    strays = stray(rule, a) | stray(rule, b) | stray(rule, c)
    cheap = tier_of(rule) == CHEAP and mode_of(rule) != STOCHASTIC and mode_of(rule) < FEW_A
    if cheap and (operation == _MULTIPLY or (operation == _AXPY and not is_fused(rule))):
        # Factors such as 0.1 are too common to send down the exact path.
        a, b, strays = scalars.odd_product(a, b), 1.0, stray(rule, c)
    result, events = _apply(operation, rule, a, b, c, draw)
    return result + rule.zero, events + strays + scalars.settle(rule, result)


def _elementwise(operation: int) -> Compiled:
    @kernel
    def run(rule: Rule, key: int, lo: int, hi: int, x: Any, y: Any, z: Any, out: Doubles) -> Tally:
        tally = NO_EVENTS
        for start in range(lo, hi, TILE):
            events = 0
            for i in range(start, min(start + TILE, hi)):
                a, b, c = _entry(x, i), _entry(y, i), _entry(z, i)
                out[types.uint64(i)], new = _checked(operation, rule, a, b, c, key + 2 * i)
                events += new
            tally = carry(tally, events)
            if tier_of(rule) >= CHEAP and tally[0]:
                break
        return tally

    return run


ELEMENTWISE = {name: _elementwise(operation) for operation, name in enumerate(OPERATIONS)}


@kernel
def _on_scalars(operation: int, rule: Rule, key: int, x: float, y: float, z: float) -> float:
    result, events = _checked(operation, rule, x, y, z, key)
    return np.nan if events else result


def on_scalars(rule: Rule) -> Compiled:
    """Return a kernel for three floats, past Numba's dispatch, which takes longer than it.

    It takes the operation's place in `OPERATIONS`, and gives NaN if there are events.
    """
    run: Any = _on_scalars
    arguments = _ADD, rule, 0, 0.0, 0.0, 0.0
    run(*arguments)
    return run.overloads[tuple(map(typeof, arguments))].entry_point


@kernel
def round_all(rule: Rule, key: int, lo: int, hi: int, x: Stored, out: Stored) -> Tally:
    """Round x into out, which must not overlap it."""
    tally = NO_EVENTS
    for start in range(lo, hi, TILE):
        source, target = x[start : min(start + TILE, hi)], out[start:]
        events = 0
        for i in range(len(source)):
            target[i], new = round_value(rule, types.float64(source[i]), key + start + i)
            events += new
        tally = carry(tally, events)
    return tally


@kernel
def chop_all(rule: Rule, key: int, lo: int, hi: int, x: Stored, out: Stored) -> Tally:
    """Round x into out, or in place if x is None, for a caller with no use for events."""
    target = out[lo:hi]
    # A loop that reads and writes one array by two names would not be vectorised.
    for i in range(len(target)):
        value = target[i] if x is None else x[types.uint64(lo + i)]
        target[i] = round_value(rule, types.float64(value), key + lo + i)[0]
    return NO_EVENTS


@kernel
def count_strays(rule: Rule, x: Doubles) -> int:
    """Count the entries that are not values of the cheap rule's format."""
    count = 0
    for i in range(len(x)):
        count += stray(rule, x[i])
    return count


@kernel
def peak_index(x: Doubles) -> int:
    """Return the first index of the largest magnitude. NaN counts as larger than infinity."""
    peak, where = -1, 0
    for start in range(0, len(x), TILE):
        tile = x[start : start + TILE]
        top = 0
        for i in range(len(tile)):
            top = max(top, bits(tile[i]) & MAGNITUDE)
        if top > peak:
            peak, where = top, start
    while where < len(x) and bits(x[where]) & MAGNITUDE != peak:
        where += 1
    return where
