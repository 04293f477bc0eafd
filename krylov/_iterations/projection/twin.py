"""Moved to `row_sample`."""

from .row_sample import RowSample as Twin

__all__ = ["Twin"]
