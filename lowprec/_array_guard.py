"""Catching code that converts an `Array` without asking NumPy's protocols, to go on in double."""

import dis
from types import FrameType

from ._array_functions import unsupported


def wants_deferral(caller: FrameType) -> bool:
    """Tell whether a SciPy sparse ``A @ x`` is converting us; raise for other silent escapes."""
    while _package(caller) == "numpy" and caller.f_back:
        caller = caller.f_back
    if _package(caller) in ("scipy", "pylops"):
        if caller.f_code.co_name == "_matmul_dispatch":
            return True
        raise unsupported(caller.f_globals["__name__"])
    if "dot" in caller.f_code.co_names and _is_calling_dot(caller):
        raise TypeError("a plain array's dot method would compute in double; write A @ x")
    return False


def _package(frame: FrameType) -> str:
    return frame.f_globals.get("__name__", "").partition(".")[0]


def _is_calling_dot(frame: FrameType) -> bool:
    """A call's source starts where its method's does, and the last such look-up is the one."""
    spans = [
        (step.positions.lineno, step.positions.col_offset, step.opname, step.argval)
        for step in dis.get_instructions(frame.f_code)
        if step.offset <= frame.f_lasti and step.positions
    ]
    looked_up = [
        name
        for *start, operation, name in spans
        if tuple(start) == spans[-1][:2] and operation in ("LOAD_METHOD", "LOAD_ATTR")
    ]
    return looked_up[-1:] == ["dot"]
