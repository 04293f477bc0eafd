"""Moved to `_small.choice`."""

from .._small.choice import Choice, Solution

__all__ = ["Choice", "Solution"]
