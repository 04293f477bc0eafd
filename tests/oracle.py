"""Slow, obviously right rounding in rational arithmetic. It shares no code with the kernels."""

import functools
import math

import numpy as np
from gmpy2 import isqrt, mpq
from hypothesis import strategies as st

from lowprec import Format

DETERMINISTIC = ("nearest", "nearest_away", "up", "down", "zero", "odd")
TWO = mpq(2)


def binade(size):
    exponent = size.numerator.bit_length() - size.denominator.bit_length()
    return exponent - (TWO**exponent > size)


def spacing(size, fmt):
    if size < TWO**fmt.emin or fmt.kind == "wrap":
        return TWO ** (fmt.emin - (fmt.precision - 1 if fmt.subnormals else 0))
    return TWO ** (binade(size) - fmt.precision + 1)


def unbounded(exact, fmt, mode):
    """The magnitude of the rounded value if the exponent had no upper limit."""
    step = spacing(abs(exact), fmt)
    count, rest = divmod(abs(exact), step)
    odd = count % 2 == 1
    if fmt.precision == 1 and fmt.kind != "fnu" and count:  # the code counts binades from 1
        odd = (binade(step) - fmt.emin) % 2 == 0
    up = {
        "nearest": 2 * rest > step or (2 * rest == step and odd),
        "nearest_away": 2 * rest >= step,
        "up": exact > 0,
        "down": exact < 0,
        "zero": False,
        "odd": not odd,
    }[mode]
    return (count + int(rest != 0 and up)) * step


def beyond(fmt):
    if fmt.saturate or fmt.kind in ("finite", "sf"):
        return fmt.max
    return math.inf if fmt.kind in ("ieee", "se") else math.nan


@functools.cache
def decoded(code, bits, kind, es=2):
    """The value of a positive code of a posit or takum, read digit by digit."""
    digits = [code >> i & 1 for i in reversed(range(bits - 1))] + [0] * 12

    def take(count):
        return sum(digits.pop(0) << i for i in reversed(range(count)))

    if kind == "posit":
        first, run = digits[0], 0
        while digits.pop(0) == first:
            run += 1
        exponent = (run - 1 if first else -run) * 2**es + take(es)
    elif take(1):
        length = take(3)
        exponent = 2**length - 1 + take(length)
    else:
        length = 7 - take(3)
        exponent = 1 - 2 ** (length + 1) + take(length)
    count = len(digits)
    return (1 + take(count) / TWO**count) * TWO**exponent


def on_encoding(size, fmt):
    """Round a positive number to a posit or takum. A tie is the longer code between two codes."""
    shape = fmt.kind, int(fmt.name.partition("e")[2] or 2)
    low, high = 1, 2 ** (fmt.bits - 1) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if decoded(middle, fmt.bits, *shape) <= size else (low, middle)
    tie = decoded(2 * low + 1, fmt.bits + 1, *shape)
    return decoded(low + (size > tie or (size == tie and low % 2 == 1)), fmt.bits, *shape)


def rounded(exact, fmt, mode="nearest"):
    exact = mpq(exact)
    if fmt.kind in ("posit", "takum"):
        size = float(on_encoding(abs(exact), fmt)) if exact else 0.0
        return -size if exact < 0 else size
    size = unbounded(exact, fmt, mode)
    if fmt.kind == "wrap":
        half = TWO ** (fmt.emax + 1)
        return float(((-size if exact < 0 else size) + half) % (2 * half) - half)
    if size > mpq(fmt.max):
        inward = mode in ("zero", "odd", "down" if exact > 0 else "up")
        size = fmt.max if inward else beyond(fmt)
    if size == 0 and fmt.kind in ("fnuz", "se", "sf"):
        return 0.0
    return -float(size) if exact < 0 else float(size)


def root(x):
    """sqrt(x) if that is rational; otherwise a rational that rounds as it does."""
    scaled = mpq(x) * TWO**1400
    whole = isqrt(scaled.numerator // scaled.denominator)
    return (whole + (0 if whole * whole == scaled else mpq(1, 2))) / TWO**700


class Exact:
    """Scalar arithmetic for replaying a loop. Values must stay finite."""

    def __init__(self, fmt, mode="nearest"):
        self.fmt, self.mode = fmt, mode

    def add(self, a, b):
        return rounded(mpq(a) + mpq(b), self.fmt, self.mode)

    def products(self, x, y):
        return [rounded(mpq(a) * mpq(b), self.fmt, self.mode) for a, b in zip(x, y, strict=True)]

    def sum(self, terms, summation="recursive", block_size=32):
        terms, total = list(terms), 0.0
        if summation == "blocked":
            blocks = range(0, len(terms), block_size)
            return self.sum(self.sum(terms[i : i + block_size]) for i in blocks)
        if summation == "pairwise" and len(terms) > 1:
            half = 2 ** ((len(terms) - 1).bit_length() - 1)
            parts = terms[:half], terms[half:]
            return self.add(*(self.sum(p, summation) if len(p) > 1 else p[0] for p in parts))
        excess = 0.0
        for term in terms:
            if summation == "compensated":
                term = self.add(term, -excess)
                excess = self.add(self.add(self.add(total, term), -total), -term)
            total = self.add(total, term)
        return total


def assert_same_bits(actual, expected):
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    np.testing.assert_array_equal(actual, expected)
    numbers = ~np.isnan(expected)
    np.testing.assert_array_equal(np.signbit(actual)[numbers], np.signbit(expected)[numbers])


@st.composite
def formats(draw, max_precision=52, max_exponent=255):
    return Format(
        draw(st.integers(2, max_precision) | st.sampled_from([2, 11, 25, 26, max_precision])),
        draw(st.integers(1, max_exponent)),
        draw(st.none() | st.integers(1 - max_exponent, 0)),
        subnormals=draw(st.booleans()),
        saturate=draw(st.sampled_from([False, False, True])),
        kind=draw(st.sampled_from(["ieee", "ieee", "fn", "fnuz", "finite"])),
    )


@st.composite
def awkward(draw, fmt):
    """A non-zero value of the format, a tie, or an edge of the range; or a float64 beside one."""
    p = fmt.precision
    exponent = draw(st.integers(fmt.emin, fmt.emax) | st.sampled_from([fmt.emin, fmt.emax]))
    count = draw(st.integers(1, 2**p - 1) | st.sampled_from([1, 2 ** (p - 1), 2**p - 1]))
    on_grid = math.ldexp(count, exponent - p + 1)
    tie = on_grid + math.ldexp(0.5, exponent - p + 1)
    edges = [fmt.max, fmt.smallest_normal / 2, fmt.smallest_subnormal / 2, 1.0]
    value = draw(st.sampled_from([on_grid, on_grid, tie, tie, draw(st.sampled_from(edges))]))
    value = math.nextafter(value, draw(st.sampled_from([value, value, 0.0, math.inf])))
    value = min(max(value, 5e-324), np.finfo(float).max)
    return value * draw(st.sampled_from([1, -1]))
