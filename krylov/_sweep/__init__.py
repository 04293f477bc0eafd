"""Precision sweeps: plan the runs, do those that the store lacks, and tabulate them."""

from .api import read_sweep, sweep
from .bits import FewestBits, fewest_bits

__all__ = ["FewestBits", "fewest_bits", "read_sweep", "sweep"]
