"""A user's method in a sweep: its axes, its store, its workers and its exceptions."""

import functools
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest

import krylov

A = np.diag(np.linspace(1, 2, 12)) + np.eye(12, k=1) / 4
X = np.linspace(-1, 2, 12) / 3
PROBLEM = krylov.Problem(A, A @ X, X)


def minimal_residual(A, b, omega=1.0):
    x, r = np.zeros_like(b), b
    while True:
        q = A @ r
        step = omega * (q @ r) / (q @ q)
        x, r = x + step * r, r - step * q
        yield x


def fragile(A, b, limit=0):
    yield b
    if limit:
        raise KeyError("my own fault")


def by_numpy(omega, steps=3):
    x = np.zeros(12)
    for _ in range(steps):
        r = PROBLEM.b - A @ x
        x = x + omega * (A @ r @ r) / np.sum((A @ r) ** 2) * r
    return np.linalg.norm(x - X) / np.linalg.norm(X)


def sweep(methods, **options):
    return krylov.sweep(PROBLEM, methods, **{"maxiter": 3} | options)


def test_its_parameters_are_axes_that_other_methods_ignore(runs):
    table = sweep([minimal_residual, "gmres", fragile], vary={"method.omega": [0.5, 1.0]})
    assert table.method.tolist() == [*["minimal_residual"] * 2, *["gmres"] * 2, *["fragile"] * 2]
    assert table.last_error[:2].tolist() == pytest.approx([by_numpy(0.5), by_numpy(1.0)])
    assert len(runs) == 4
    with pytest.raises(ValueError, match=r"no method of your own.*Did you mean 'omega'"):
        sweep(minimal_residual, vary={"method.omga": [1]})


def test_methods_of_one_name_stay_apart():
    half = functools.partial(minimal_residual, omega=0.5)
    table = sweep([krylov.Method(half, "gmres"), half, minimal_residual, "gmres"])
    names = ["gmres (2)", "minimal_residual", "minimal_residual (2)", "gmres"]
    assert table.method.tolist() == names
    assert table.last_error[:3].tolist() == pytest.approx(list(map(by_numpy, [0.5, 0.5, 1])))

    def made(omega):
        return krylov.Method(lambda A, b: minimal_residual(A, b, omega), "MR", 1)

    with pytest.raises(ValueError, match="its own name"):
        sweep([made(0.5), made(1.0)])


def test_a_store_reuses_its_runs_only_with_a_version(tmp_path, runs):
    half = functools.partial(minimal_residual, omega=0.5)
    for method, expected in (
        (minimal_residual, 2),
        (krylov.Method(minimal_residual, version=1), 1),
        (krylov.Method(minimal_residual, version=2), 1),
        (krylov.Method(half, version=2), 1),
    ):
        runs.clear()
        tables = [sweep(method, store=tmp_path / "runs.db") for _ in range(2)]
        assert len(runs) == expected
        pd.testing.assert_frame_equal(*tables)


def test_an_exception_costs_one_run_and_keeps_its_traceback():
    table = sweep([fragile, "gmres"], vary={"method.limit": [1, 0]})
    assert (table.status == "error").tolist() == [True, False, False, False]
    assert table.traceback[0].splitlines()[1].endswith("in fragile")
    assert 'raise KeyError("my own fault")' in table.traceback[0]


def test_an_option_goes_only_to_the_methods_that_can_receive_it():
    assert "error" not in set(sweep([minimal_residual, "h-gmres"], lam=0.1).status)
    with pytest.warns(UserWarning, match="lam has no effect"):
        sweep(minimal_residual, lam=0.1)


@pytest.mark.exhaustive
def test_one_that_cannot_travel_costs_only_its_own_runs():
    lock = threading.Lock()

    def locked(A, b):
        with lock:
            yield b

    table = sweep([locked, minimal_residual], workers=2)
    assert "cannot be sent to a worker" in table.message[0]
    assert table.last_error[1] == pytest.approx(by_numpy(1.0))


SCRIPT = """
import sys, numpy as np, krylov
sys.path.insert(0, "hidden")
from mine import from_file
sys.path.pop(0)  # so that no worker can import it

def from_script(A, b, omega=1.0):
    yield omega * b

notebook = {"__name__": "__main__"}
exec(compile("def from_cell(A, b):\\n    yield b / 4", "<cell 1>", "exec"), notebook)
methods = [from_file, krylov.Method(from_script, version=1), notebook["from_cell"]]

def errors(**where):
    problem = krylov.Problem(np.eye(2), [4, 8], [4, 8])
    table = krylov.sweep(problem, methods, vary={"method.omega": [0.125]}, maxiter=1, **where)
    print(table.last_error.tolist())

if __name__ == "__main__" and sys.argv[1] == "workers":
    errors(workers=2, store="runs.db")
elif __name__ == "__main__":
    from distributed import Client
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=1, threads_per_worker=1, **local) as client:
        errors(executor=client, store="runs.db")
"""


@pytest.mark.exhaustive
@pytest.mark.parametrize("where", ["workers", "dask"])
def test_from_a_script_a_notebook_and_a_file(tmp_path, where):
    if where == "dask":
        pytest.importorskip("distributed")
    (tmp_path / "hidden").mkdir()
    (tmp_path / "hidden" / "helper.py").write_text("def half(b):\n    return b / 2")
    mine = "import helper\ndef from_file(A, b):\n    yield helper.half(b)"
    (tmp_path / "hidden" / "mine.py").write_text(mine)
    out = subprocess.check_output([sys.executable, "-c", SCRIPT, where], cwd=tmp_path, text=True)
    assert out == "[0.5, 0.875, 0.75]\n"
    assert krylov.read_sweep(tmp_path / "runs.db").method[0] == "from_file"
    assert "mine" not in sys.modules
