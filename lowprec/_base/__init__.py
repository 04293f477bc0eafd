"""Checks of arguments, and the processor's floating-point mode."""
