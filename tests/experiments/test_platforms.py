"""The branches for Windows and macOS, with those systems' behaviour imitated."""

import ctypes
import queue
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import krylov
from experiments import shell
from experiments.cli import main
from krylov import _blas
from krylov._sweep.findings import read_findings

SWEEP = ["sweep", "--methods", "lsqr", "--maxiter", "2"]


@pytest.fixture
def windows(monkeypatch, tmp_path):
    monkeypatch.setattr(shell, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))


def test_words_are_quoted_for_windows(windows):
    words = [r"C:\a\b.mtx", "my data\\", "norm=a,b", "f:c{1}", 'a"b', "it's", ""]
    expected = r'''C:\a\b.mtx "my data\\" "norm=a,b" "f:c{1}" "a""b" "it's" ""'''
    assert shell.command_line(words) == expected


def test_a_sweep_on_windows(windows):
    for name in ("p 1", "p[2]"):
        np.savez(name, A=np.eye(2), b=[1, len(name)])
    assert main([*SWEEP, "--problems", "p*.npz", "--store", "s.db"]) == 0
    assert '--problems "p 1.npz" "p[2].npz"' in read_findings("s.db", -1, False).about.command
    assert main(["solve", "p[?].npz", "--method", "lsqr", "--out", "~/x.npy"]) == 0
    np.testing.assert_allclose(np.load("x.npy"), [1, 4])
    assert shell.expanded(["none*", "f:b(:,2)"]) == ["none*", "f:b(:,2)"]


def test_a_table_that_is_open_in_excel_costs_no_other_file(windows, monkeypatch, capsys):
    def replace(path, target, original=Path.replace):
        if target.suffix == ".csv":
            raise PermissionError(13, "Access is denied")
        return original(path, target)

    monkeypatch.setattr(Path, "replace", replace)
    assert main([*SWEEP, "--problems", "shaw", "--csv", "a.csv", "--latex", "a.tex"]) == 2
    assert "a.csv: cannot be written (Access is denied); close it" in capsys.readouterr().err
    assert sorted(path.name for path in Path().iterdir()) == ["a.tex", "sweep.db", "sweep.html"]


def test_no_wait_for_a_run_is_endless(monkeypatch):
    class Watched(queue.SimpleQueue):
        def get(self, block=True, timeout=None):
            assert timeout or not block or not self.empty(), "Ctrl-C would not end this wait"
            return super().get(block, timeout)

    with ThreadPoolExecutor(1) as pool:
        monkeypatch.setattr(queue, "SimpleQueue", Watched)
        assert len(krylov.sweep("shaw", "lsqr", executor=pool, maxiter=20)) == 1


@pytest.mark.parametrize("macos", [14, 15])
def test_accelerate_is_held_to_one_thread(monkeypatch, macos):
    modes = [0]
    calls = {"BLASSetThreading": modes.append, "BLASGetThreading": lambda: modes[-1]}
    _blas._controller()
    monkeypatch.setattr(_blas, "_accelerate", _blas._accelerate.__wrapped__)
    monkeypatch.setattr(ctypes, "CDLL", lambda _: SimpleNamespace(**calls if macos == 15 else {}))
    monkeypatch.setattr(sys, "platform", "darwin")
    with _blas.serial_blas(), _blas.serial_blas():
        assert modes[-1] == (macos == 15)
    assert modes[-1] == 0
