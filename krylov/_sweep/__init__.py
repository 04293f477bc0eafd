"""Precision sweeps: plan the runs, do those that the store lacks, and tabulate them."""

from .api import read_sweep, sweep

__all__ = ["read_sweep", "sweep"]
