"""Monitors for ``lam="auto"``. They measure in double, outside the simulation."""
