"""The store loses no run, whoever else uses the file and however they end."""

import shutil
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import krylov
from krylov._sweep.findings import read_findings
from tests.support import DATA, distance

TINY = krylov.Problem(np.diag([1.0, 2.0]), [16, 16], [16, 8])
# Dies within a transaction that has outgrown the cache, so the file and the journal are both hot.
DIE_WRITING = """
import os, sqlite3, sys
db = sqlite3.connect(sys.argv[1], isolation_level=None)
db.executescript("PRAGMA cache_size = 1; BEGIN; DELETE FROM runs; CREATE TABLE filler (x)")
for _ in range(100):
    db.execute("INSERT INTO filler VALUES (zeroblob(4000))")
os._exit(0)
"""


def sweep(store, maxiter=1):
    return krylov.sweep(TINY, "cmrh", maxiter=maxiter, store=store)


def python(code, *arguments):
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)


def test_sweeps_that_start_together_keep_every_run(tmp_path):
    def start(store, maxiter):
        barrier.wait()
        sweep(store, maxiter)

    barrier = threading.Barrier(4)
    with ThreadPoolExecutor(4) as pool:
        for trial in range(10):
            store = tmp_path / f"{trial}.db"
            list(pool.map(start, [store] * 4, [1, 2, 3, 4]))
            assert [len(krylov.read_sweep(store, index)) for index in range(4)] == [1] * 4


@pytest.mark.parametrize("deleted", [False, True])
def test_a_journal_left_by_a_kill(tmp_path, deleted):
    store = tmp_path / "runs.db"
    sweep(store)
    python(DIE_WRITING, store)
    assert (tmp_path / "runs.db-journal").stat().st_size
    if deleted:
        store.unlink()
    sweep(store, 2)
    assert krylov.read_sweep(store, 0).iterations.tolist() == [2 if deleted else 1]
    with closing(sqlite3.connect(store)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.mark.skipif(sys.platform == "win32", reason="links need privileges, and ? is no name")
def test_a_dangling_link_is_followed(tmp_path):
    link, target = tmp_path / "link.db", tmp_path / "a?b#%41 é.db"
    link.symlink_to(target)
    sweep(link)
    assert (link.is_symlink(), len(krylov.read_sweep(target))) == (True, 1)


def test_reading_keeps_this_process_s_locks(tmp_path):
    store = tmp_path / "runs.db"
    sweep(store)
    rival = "import sqlite3, sys\n"
    rival += "sqlite3.connect(sys.argv[1], timeout=0).execute('BEGIN IMMEDIATE')"
    with closing(sqlite3.connect(store)) as db:
        db.execute("BEGIN IMMEDIATE")
        krylov.read_sweep(store)
        assert "locked" in python(rival, store).stderr


def test_other_files_are_refused_untouched(tmp_path):
    text, byte, foreign, logged, newer, cut = (tmp_path / name for name in "abcdef")
    text.write_text("precious")
    byte.write_text("7")  # SQLite takes a file of one byte for an empty database
    shutil.copy(DATA / "sweep-v1.db", newer)
    cut.write_bytes(newer.read_bytes()[:5000])
    for path, script in (
        (foreign, "CREATE TABLE runs (x)"),
        (logged, "PRAGMA journal_mode = WAL; PRAGMA user_version = 1"),
        (newer, "PRAGMA user_version = 99"),
    ):
        with closing(sqlite3.connect(path)) as db:
            db.executescript(script)
    python(DIE_WRITING, foreign)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    messages = dict.fromkeys([text, byte, foreign, logged], "not a lowprec")
    for path, message in (messages | {newer: "version 99", cut: "cannot be used"}).items():
        for use in (sweep, krylov.read_sweep):
            with pytest.raises(ValueError, match=message):
                use(path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_store_of_version_1_opens_whole():
    table = krylov.read_sweep(DATA / "sweep-v1.db", histories=True)
    assert list(zip(table.method, table.format, table.status, table.iterations, strict=True)) == [
        ("cmrh", "fp64", "converged", 2),
        ("cmrh", "q43", "converged", 2),
        ("gmres", "fp64", "converged", 2),
        ("gmres", "q43", "overflow", 0),
    ]
    # For diag(1, 2) and b = (16, 16), GMRES's first iterate is 0.6 b.
    assert table.error_history[2][0] == pytest.approx(distance(np.full(2, 9.6), np.array([16, 8])))


def test_a_store_of_version_1_is_upgraded_only_by_a_sweep_and_keeps_everything(tmp_path):
    store = shutil.copy(DATA / "sweep-v1.db", tmp_path / "runs.db")
    before = krylov.read_sweep(store, histories=True)
    assert store.read_bytes() == (DATA / "sweep-v1.db").read_bytes()
    assert sweep(store).true_residual.notna().all()
    pd.testing.assert_frame_equal(krylov.read_sweep(store, 0, histories=True), before)
    with closing(sqlite3.connect(store)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (3,)
        assert db.execute("SELECT count(*) FROM runs").fetchone() == (5,)


def test_a_store_of_version_2_opens_whole():
    found = read_findings(DATA / "sweep-v2.db", -1, True)
    table = found.table.set_index(["method", "format", "norm"])
    assert table.status["gmres", "q43"].to_dict() == {"plain": "overflow", "scaled": "maxiter"}
    assert "norm" in table.warnings["gmres", "q43", "plain"]
    assert (found.about.fixed, found.about.varied) == ({"maxiter": 2}, ["norm"])
    assert found.about.command.startswith("lowprec sweep --problems tiny.npz")
    assert [found.picture(0, name).tolist() for name in ("true", "last")] == [[16, 8]] * 2
    first = distance(np.full(2, 9.6), np.array([16, 8]))
    assert table.error_history["gmres", "fp64", "plain"][0] == pytest.approx(first)


def test_a_store_of_version_2_is_upgraded_by_a_sweep_and_keeps_everything(tmp_path, runs):
    store = shutil.copy(DATA / "sweep-v2.db", tmp_path / "runs.db")
    before = read_findings(store, 0, True)
    assert store.read_bytes() == (DATA / "sweep-v2.db").read_bytes()
    for _ in range(2):
        assert sweep(store).products.tolist() == [1]
    after = read_findings(store, 0, True)
    pd.testing.assert_frame_equal(after.table, before.table)
    assert (after.about, after.picture(0, "true").tolist(), len(runs)) == (before.about, [16, 8], 1)
    assert before.table.products.isna().all()
    with closing(sqlite3.connect(store)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (3,)


def test_a_store_of_version_3_opens_whole():
    found = read_findings(DATA / "sweep-v3.db", 0, True)
    table = found.with_flags().table.set_index(["method", "format"])
    assert found.about.tapered == {"posit8": ["fp64", "posit8"]}
    assert found.about.solved_by_ones == ["tiny.npz (b = A @ ones)"]
    assert table.products_history["gmres", "fp64"] == (1, 2)
    assert "--scale" in table.warnings["gmres", "q43"]
    assert "in failing" in table.traceback["failing", "fp64"]
    assert "To solve in these formats" in read_findings(DATA / "sweep-v3.db", 1, True).about.answer
