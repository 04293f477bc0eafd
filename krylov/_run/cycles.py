"""The starting point and the restarts, which are the run's for every method."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from .._halt import Stuck, finite
from .._iterations.protocol import Iterate, Setup


def iterates(setup: Setup) -> Iterator[Iterate]:
    """Yield the starting point, and then the steps of one cycle after another."""
    method, start = setup.options.method, setup.start()
    steps, length = method.steps(setup), method.cycle_length(setup.options)
    cycle = steps(start)
    last = Iterate(functools.partial(finite, start.x, "x"), 1.0, setup.options.fixed_lam)
    setup.monitors += method.monitors(setup, steps, last)
    yield last
    while True:
        began = start.x
        del start  # its residual may no longer be needed
        for last in itertools.islice(cycle, length):
            yield last
        if not method.may_idle and np.array_equal(last.x, began):
            raise Stuck("a whole cycle no longer changes x")
        start = setup.restart(last.x)
        cycle = steps(start)
