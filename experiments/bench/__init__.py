"""Benchmarks. Each module has ``tables(quick)``, which yields a title, a header and rows."""
