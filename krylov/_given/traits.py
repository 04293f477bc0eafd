"""The former name of `Algorithm`."""

from .algorithm import Algorithm as Method

__all__ = ["Method"]
