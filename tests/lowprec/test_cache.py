"""The disk cache may cost time, and never an answer."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import lowprec
from lowprec._kernels import cache, elementwise, jit, rules

RULE = rules.shortcut(lowprec.get_format("fp64"), rules.NEAREST)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path / "lowprec"


def six_and_two(operation):
    """Return the answer of a new dispatcher, as in a new process, and whether it compiled."""
    kernel, out = (
        elementwise._elementwise(elementwise._OPERATIONS[operation]),
        np.ones(1),
    )
    kernel(RULE, 0, 0, 1, 6.0, 2.0, 0.0, out)
    return out[0], not kernel.stats.cache_hits


def test_an_entry_is_only_ever_the_code_asked_for(folder):
    assert six_and_two("add") == (8, True)
    (add,) = folder.iterdir()
    assert six_and_two("subtract") == (4, True)
    (subtract,) = set(folder.iterdir()) - {add}
    assert six_and_two("subtract") == (4, False)
    whole = subtract.read_bytes()
    flipped = whole[:2000] + bytes([whole[2000] ^ 1]) + whole[2001:]
    for damage in (add.read_bytes(), b"", whole[:-100], flipped):
        subtract.write_bytes(damage)
        assert six_and_two("subtract") == (4, True)
    assert six_and_two("subtract") == (4, False)
    assert six_and_two("add") == (8, False)


def test_a_folder_that_cannot_be_made_costs_only_time(folder):
    folder.touch()
    assert six_and_two("add") == (8, True)


def test_a_change_in_numbas_private_names_costs_only_time(folder, monkeypatch):
    six_and_two("add")
    monkeypatch.delattr("numba.core.compiler.CompileResult._rebuild")
    monkeypatch.delattr("numba.core.compiler.CompileResult._reduce")
    assert six_and_two("add") == (8, True)


def test_a_function_from_elsewhere_is_not_kept(folder):
    assert cache.cached(lambda: 1, {})() == 1
    assert not folder.exists()


def test_a_standalone_kernel_follows_its_own_file(folder, tmp_path):
    def answer(callee):
        source = tmp_path / "own.py"
        source.write_text(
            f"@inline\ndef g(): return {callee}\n@standalone_kernel\ndef f(): return g()"
        )
        names = {"inline": jit.inline, "standalone_kernel": jit.standalone_kernel}
        names["__name__"] = __name__
        exec(compile(source.read_text(), source, "exec"), names)
        return names["f"](), not names["f"].stats.cache_hits

    assert [answer(1), answer(1), answer(2)] == [(1, True), (1, False), (2, True)]


def run(code, cwd=None, **variables):
    command, environment = [sys.executable, "-B", "-c", code], os.environ | variables
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.exhaustive
def test_an_entry_follows_the_contents_of_callees_and_the_processor(tmp_path):
    copy = tmp_path / "lowprec"
    shutil.copytree(Path(lowprec.__file__).parent, copy, ignore=shutil.ignore_patterns("__pyc*"))
    code = (
        "import lowprec; from lowprec._kernels.elementwise import ELEMENTWISE as E;"
        "print(lowprec.Arithmetic().multiply([6], [2])[0], bool(E['multiply'].stats.cache_hits))"
    )

    def answer(**variables):
        return run(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"), **variables)

    assert answer() == "12.0 False"
    for source in copy.rglob("*.py"):
        source.touch()
    assert answer() == "12.0 True"
    assert answer(NUMBA_CPU_NAME="generic") == "12.0 False"
    callee = copy / "_kernels" / "scalars.py"
    callee.write_text(
        callee.read_text().replace("_shortcut(rule, a * b,", "_shortcut(rule, a / b,")
    )
    assert answer() == "3.0 False"


@pytest.mark.exhaustive
def test_a_full_disk_costs_only_time(tmp_path):
    pytest.importorskip("resource")
    code = (
        "import resource, lowprec; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096));"
        "print(lowprec.chop(0.1))"
    )
    assert run(code, NUMBA_CACHE_DIR=str(tmp_path)) == "0.0999755859375"
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
