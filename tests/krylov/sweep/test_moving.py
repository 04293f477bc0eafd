"""A sweep that is resumed on another kind of processor."""

import functools
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import krylov
from krylov import problems


def stored(problem, store, **options):
    krylov.sweep(problem, "lsqr", store=store, maxiter=1, **options)
    with closing(sqlite3.connect(store)) as db:
        return db.execute("SELECT count(*) FROM runs").fetchone()[0]


@pytest.mark.parametrize(
    "sweep",
    [
        lambda: ("shaw", {"seeds": [0, 1]}),
        lambda: ("stars", {"vary": {"size": [16]}}),
        lambda: (functools.partial(problems.ct, 16), {"seeds": [0, 1]}),
        lambda: (lambda seed: problems.randsvd(5, 10, seed=seed), {"seeds": [0, 1]}),
        lambda: (problems.heat(16), {}),
        lambda: (problems.randsvd(5, 10), {"redraw_noise": True, "noise_level": 0.1}),
    ],
)
def test_other_last_bits_repeat_no_run(sweep, tmp_path, monkeypatch):
    problem, options = sweep()
    count, here = stored(problem, tmp_path / "a.db", **options), problems.shaw(8).b
    times = problems._problem.times
    for module in (problems._problem, problems._random):
        monkeypatch.setattr(module, "times", lambda A, x: np.nextafter(times(A, x), np.inf))
    assert (problems.shaw(8).b != here).any()
    assert stored(sweep()[0], tmp_path / "a.db", **options) == count


def test_a_problem_is_the_same_however_it_is_asked_for(tmp_path):
    assert stored("heat", tmp_path / "a.db", seeds=[0, 1]) == 2
    assert stored(problems.heat(128, kappa=1, seed=1), tmp_path / "a.db", seeds=1) == 2


def test_different_problems_are_never_confused(tmp_path):
    written = [problems.heat(16) for _ in range(3)]
    for problem, name in zip(written, ("A", "b", "x_true"), strict=True):
        getattr(problem, name)[3] += 1e-12
    others = [
        *(problems.heat(16, **change) for change in ({}, {"kappa": 1 + 1e-12}, {"seed": 1})),
        *(problems.heat(16, seed=None) for _ in range(2)),
        *(problems.randsvd(5, 10, seed=seed) for seed in range(2)),
        problems.shaw(16),
    ]
    assert stored(written + others, tmp_path / "a.db") == 11
