"""What a newcomer waits for: a first solve and the Spectra command, from an empty cache."""

import os
import subprocess
import sys
import tempfile
import time

from .timing import Tables, duration

_FIRST_SOLVE = """
import krylov
p = krylov.problems.spectra()
krylov.solve(p.A, p.b, "fcmrh", arithmetic="fp16", maxiter=20)
"""


def _seconds(arguments: list[str], folder: str) -> float:
    start, variables = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": folder}
    subprocess.run(
        [sys.executable, *arguments], env=variables, check=True, stdout=subprocess.DEVNULL
    )
    return time.perf_counter() - start


def tables(quick: bool) -> Tables:
    """Yield the wall times of new processes that share an initially empty cache."""
    rows = []
    for name in ("a first fp16 solve", "lowprec reproduce spectra"):
        with tempfile.TemporaryDirectory() as folder:
            spectra = ["-m", *name.split(), "--out", folder, *["--quick"] * quick]
            arguments = spectra if name.startswith("lowprec") else ["-c", _FIRST_SOLVE]
            cold, *warm = (_seconds(arguments, folder) for _ in range(2 if quick else 4))
        rows.append([name, *map(duration, (cold, min(warm), cold - min(warm)))])
    yield "From the start of Python", ["work", "first time", "afterwards", "compilation"], rows
