"""Rounding to one format: running the kernels, and recording their events."""
