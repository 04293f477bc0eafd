"""Moved to `curves`."""

from .curves import first_gcv_minimum

__all__ = ["first_gcv_minimum"]
