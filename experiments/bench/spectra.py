"""The whole Spectra command, with and without compilation."""

import os
import subprocess
import sys
import tempfile
import time

from .timing import Tables, duration


def tables(quick: bool) -> Tables:
    """Yield the wall times of new processes that share an initially empty cache."""
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "lowprec", "reproduce", "spectra", "--out", folder]
        for _ in range(2 if quick else 4):
            start = time.perf_counter()
            subprocess.run(
                command + ["--quick"] * quick,
                env=os.environ | {"NUMBA_CACHE_DIR": folder},
                check=True,
                stdout=subprocess.DEVNULL,
            )
            seconds.append(time.perf_counter() - start)
    row = [duration(seconds[0]), ", ".join(map(duration, seconds[1:]))]
    yield "lowprec reproduce spectra", ["with compilation", "afterwards"], [row]
