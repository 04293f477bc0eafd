"""Results must not depend on the state that other code leaves a process or a thread in."""

import contextlib
import ctypes
import platform
import sys

import numpy as np
import pytest
import scipy.sparse as sp

import lowprec
from lowprec import Arithmetic, chop, get_format
from lowprec._backend import vectors
from lowprec._base import float_mode as _float_mode
from lowprec._rounding import threads as _threads
from tests.lowprec.test_cache import run
from tests.oracle import assert_same_bits

FLUSH_TO_ZERO, DENORMALS_ARE_ZERO, ROUND_UP = 0x8000, 0x40, 0x4000
TINY = 2.0**-130  # subnormal in float32


@contextlib.contextmanager
def processor_mode(flags):
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        pytest.skip("sets the MXCSR register")
    library, saved = ctypes.CDLL(None), (ctypes.c_uint32 * 8)()
    library.fegetenv(saved)
    changed = (ctypes.c_uint32 * 8)(*saved)
    changed[7] |= flags
    library.fesetenv(changed)
    try:
        yield
        assert not _float_mode.in_ieee_mode(), "the thread must get its own mode back"
    finally:
        library.fesetenv(saved)


@pytest.mark.parametrize("flags", [FLUSH_TO_ZERO, DENORMALS_ARE_ZERO, ROUND_UP])
def test_the_processors_mode_changes_nothing(flags):
    matrix, many = np.array([[TINY]]), np.full(1_000_000, TINY, np.float32)
    least = 5e-324
    with processor_mode(flags):
        ar = Arithmetic("bfloat16")
        products = [ar.operator(A).matvec([2.0**100])[0] for A in (matrix, sp.csr_array(matrix))]
        plain, packed = vectors(ar, 1), vectors(Arithmetic(), 2, get_format("q43"))
        plain.append(matrix[0])
        stored = [*plain[0], *plain.rows(np.array([0]))[0], *packed.append(np.array([64, 2.0**-9]))]
        double = Arithmetic()
        small = [double.add(least, least), double._machine.scalar("add", least, least)]
        small.append(double.dot([least, least], [1.0, 1.0]))
        _threads._pool.cache_clear()  # new threads inherit the mode
        with lowprec.threads(2):
            rounded = chop(many, "bfloat16")
        tenth = chop(0.1)
    assert products == [2.0**-30] * 2
    assert stored == [TINY, TINY, 64, 2.0**-9]
    assert small == [1e-323] * 3
    assert_same_bits(rounded, many)
    assert tenth == np.float16(0.1)


def test_a_pool_thread_that_flushes_changes_nothing():
    many = np.full(2_000_000, TINY, np.float32)
    _threads._pool.cache_clear()
    with processor_mode(FLUSH_TO_ZERO | DENORMALS_ARE_ZERO):
        assert not _threads._pool(_threads.os.getpid()).submit(_float_mode.in_ieee_mode).result()
    with lowprec.threads(2):
        assert_same_bits(chop(many, "bfloat16"), many)
    _threads._pool.cache_clear()


def test_a_mode_that_cannot_be_left_is_refused(monkeypatch):
    monkeypatch.setattr(_float_mode, "_c_library", lambda: None)
    with processor_mode(FLUSH_TO_ZERO), pytest.raises(RuntimeError, match="ffast-math"):
        chop(0.1)


@pytest.mark.exhaustive
def test_a_thread_may_outlive_the_main_one():
    code = """
import threading, numpy as np, lowprec
def late():
    threading.main_thread().join()
    with lowprec.threads(2):
        print(set(lowprec.chop(np.full(10**6, 0.1)).tolist()))
threading.Thread(target=late).start()
"""
    assert run(code) == "{0.0999755859375}"


@pytest.mark.exhaustive
def test_running_without_the_compiler_is_refused():
    code = """
import lowprec
for call in (lambda: lowprec.chop(0.1), lambda: lowprec.Arithmetic().add(1.0, 2.0)):
    try:
        call()
    except RuntimeError as error:
        print(error)
"""
    assert run(code, NUMBA_DISABLE_JIT="1").count("while NUMBA_DISABLE_JIT is set") == 2
