"""Exact sums of any products of float64 numbers, in one long integer, as Kulisch proposed.

A result is the nearest float64 and its error. Where an operand is not finite, the result is IEEE
754's and the error is NaN; or infinity, if the sum made a NaN of operands that were none.
"""

import math

import numpy as np

from .._base.inputs import Doubles, Indices
from .jit import bits, from_bits, inline, kernel
from .sparse import Rows

# The integer counts units of 2**-2148, the smallest product, in digits of 32 bits. Each digit has
# 64, so carries can wait.
_UNIT, _SMALLEST_DOUBLE = -2148, 1074
_DIGITS, _DIGIT = 138, (1 << 32) - 1
_TERMS_BETWEEN_CARRIES = 1 << 20


@inline
def _fields(x: float) -> tuple[int, int, int]:
    """Return the upper and the lower 27 bits of the significand, and its place above 2**-1074."""
    field = bits(x) >> 52 & 0x7FF
    significand = bits(x) & (1 << 52) - 1 | (1 << 52 if field else 0)
    return significand >> 27, significand & (1 << 27) - 1, max(field - 1, 0)


@inline
def _deposit(digits: Indices, sign: int, size: int, place: int) -> None:
    at, low, high = place >> 5, (size & _DIGIT) << (place & 31), size >> 32 << (place & 31)
    digits[at] += sign * (low & _DIGIT)
    digits[at + 1] += sign * ((low >> 32) + (high & _DIGIT))
    digits[at + 2] += sign * (high >> 32)


@inline
def _carry(digits: Indices) -> None:
    """Bring every digit into range but the last, which holds the sign."""
    for at in range(_DIGITS - 1):
        digits[at + 1] += digits[at] >> 32
        digits[at] &= _DIGIT


@inline
def _add(digits: Indices, special: Doubles, count: int, a: float, b: float) -> None:
    """Add term number `count`. `special` holds the sum of non-finite terms, and any NaN operand."""
    if not (abs(a) < math.inf and abs(b) < math.inf):
        special[0] += a * b
        special[1] += math.nan if a != a or b != b else 0.0
        return
    (a_high, a_low, a_place), (b_high, b_low, b_place) = _fields(a), _fields(b)
    sign, place = -1 if bits(a) ^ bits(b) < 0 else 1, a_place + b_place
    _deposit(digits, sign, a_low * b_low, place)
    _deposit(digits, sign, a_low * b_high + a_high * b_low, place + 27)
    _deposit(digits, sign, a_high * b_high, place + 54)
    if (count + 1) % _TERMS_BETWEEN_CARRIES == 0:
        _carry(digits)


@inline
def _bits_from(digits: Indices, place: int) -> int:
    """Return 53 bits, from `place` upward."""
    at, skip = place >> 5, place & 31
    found = digits[at] >> skip | digits[at + 1] << 32 - skip | digits[at + 2] << 32 - skip << 32
    return found & (1 << 53) - 1


@kernel
def _value(total: Indices, special: Doubles) -> tuple[float, float]:
    if special[0] != 0:
        return special[0], math.inf if special[0] != special[0] and special[1] == 0 else math.nan
    digits, sign = total.copy(), 1.0
    _carry(digits)
    if digits[-1] < 0:
        for at in range(_DIGITS):
            digits[at] = -digits[at]
        _carry(digits)
        sign = -1.0
    top = _DIGITS - 1
    while top and not digits[top]:
        top -= 1
    last = max(32 * top + math.frexp(float(digits[top]))[1] - 53, _SMALLEST_DOUBLE)
    significand, below = _bits_from(digits, last), last - 53
    # The part that is cut off, rounded to odd, so that it is a half only if that is exact.
    sticky = digits[below >> 5] & (1 << (below & 31)) - 1 != 0
    for at in range(below >> 5):
        sticky |= digits[at] != 0
    rest = _bits_from(digits, below) | sticky
    if rest + (significand & 1) > 1 << 52:
        significand, rest = significand + 1, rest - (1 << 53)
    value = math.ldexp(float(significand), last + _UNIT)
    if not rest or value == math.inf:
        return sign * value, 0.0
    # Its sign decides a rounding, so it may not vanish.
    error = max(math.ldexp(float(abs(rest)), below + _UNIT), from_bits(1))
    return sign * value, sign * error if rest > 0 else -sign * error


@kernel
def row_product(rows: Rows, x: Doubles, which: Indices, first: Doubles) -> Doubles:
    """Return the values and the errors of ``first + A x``, in the rows `which`."""
    out = np.empty((2, len(which)))
    for i in range(len(which)):
        digits, special, row = np.zeros(_DIGITS, np.int64), np.zeros(2), which[i]
        _add(digits, special, 0, first[row], 1.0)
        for at in range(np.int64(rows.starts[row]), np.int64(rows.starts[row + 1])):
            _add(digits, special, at, rows.values[at], x[rows.columns[at]])
        out[0, i], out[1, i] = _value(digits, special)
    return out


@kernel
def products(A: Doubles, x: Doubles, first: Doubles) -> Doubles:
    """Return the values and the errors of ``first + A x``."""
    out = np.empty((2, len(A)))
    for i in range(len(A)):
        digits, special = np.zeros(_DIGITS, np.int64), np.zeros(2)
        _add(digits, special, 0, first[i], 1.0)
        for j in range(len(x)):
            _add(digits, special, j, A[i, j], x[j])
        out[0, i], out[1, i] = _value(digits, special)
    return out


@kernel
def running_total(x: Doubles) -> Doubles:
    """Return the values and the errors of the partial sums of x."""
    digits, special, out = np.zeros(_DIGITS, np.int64), np.zeros(2), np.empty((2, len(x)))
    for i in range(len(x)):
        _add(digits, special, i, x[i], 1.0)
        out[0, i], out[1, i] = _value(digits, special)
        special[1] += 0.0 if special[0] == special[0] else math.nan  # a NaN is made only once
    return out
