"""Numba kernels.

A rounding kernel is called as ``kernel(rule, key, lo, hi, *arrays)``. It does the share
``lo:hi`` of the work, leaves its inputs intact so that it can be run again, and returns a tally
of events. Its i-th rounding draws random number ``key + i``, whichever thread performs it.

The rule is a `rules.Rule`, or a `lane_rules.LaneRule` in the kernels of float32 lanes.
"""
