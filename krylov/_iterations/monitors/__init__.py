"""Monitors for ``lam="auto"``. They see only the iterates, in double, outside the simulation."""
