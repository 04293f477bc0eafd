"""A matrix unit in rational arithmetic, slow and plain. It shares no code with the kernels."""

import math
from collections import Counter

from gmpy2 import mpq

from lowprec import get_format

from ..oracle import TWO, binade

# Products in a block, alignment bits, and the floors into fp32 and fp16, from the published table.
V100, A100, H100 = (4, 23, None, -19), (8, 24, -132, -20), (16, 25, -133, -21)
DEVICES = {"v100": V100} | dict.fromkeys(["a100", "a2", "ada", "l40s"], A100)
DEVICES |= dict.fromkeys(["h100", "h200", "b200"], H100)


def exponent(x, fmt):
    return max(binade(abs(mpq(x))), fmt.emin)


def cut(x, step):
    return int(x / step) * step


class PlainUnit:
    def __init__(self, device, inputs, sums="fp32", extra_bits=0):
        self.inputs, self.sums, self.events = get_format(inputs), get_format(sums), Counter()
        self.size, self.bits, *floors = DEVICES[device]
        self.bits, self.floor, self.kept = self.bits + extra_bits, floors[sums == "fp16"], 24
        if inputs == "tf32":
            self.size //= 2
        if self.inputs.bits == 8:
            self.size, self.bits, self.floor, self.kept = 2 * self.size, 13, None, 14

    def dot(self, a, b, c=0.0):
        pairs, c = [(float(x), float(y)) for x, y in zip(a, b, strict=True)], float(c)
        for start in range(0, len(pairs), self.size):
            c = self.block(pairs[start : start + self.size], c)
        return c

    def block(self, pairs, c):
        operands = [c, *(x for pair in pairs for x in pair)]
        if not all(map(math.isfinite, operands)):
            result = c + sum(x * y for x, y in pairs)
            self.events["invalid"] += math.isnan(result) and not any(map(math.isnan, operands))
            return result
        pairs = [(x, y) for x, y in pairs if x and y]
        exponents = [exponent(x, self.inputs) + exponent(y, self.inputs) for x, y in pairs]
        exponents += [exponent(c, self.sums)] if c else []
        if not exponents:
            return 0.0
        top = max(exponents) if self.floor is None else max(*exponents, self.floor)
        terms = [mpq(c), *(mpq(x) * mpq(y) for x, y in pairs)]
        total = sum(cut(term, TWO ** (top - self.bits)) for term in terms)
        if not total:
            self.events["underflow"] += top > max(exponents)
            return 0.0
        if self.sums.name == "fp32":
            result = cut(total, TWO ** (exponent(total, self.sums) + 1 - self.kept))
        else:
            step = TWO ** (exponent(total, self.sums) - 10)
            result = round(total / step) * step
        self.events["underflow"] += result == 0
        if abs(result) > self.sums.max:
            self.events["overflow"] += 1
            return math.copysign(math.inf, result)
        return float(result)
