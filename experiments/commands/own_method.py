"""A user's method on the command line, as ``FILE:NAME``."""

import functools
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import krylov
from lowprec._arguments import suggestion

HELP = "see `lowprec methods`; or FILE:NAME for your own, as in mine.py:my_method"


def method_from(text: object) -> Any:
    """Return one of our names as it is, and the function or `krylov.Method` of ``FILE:NAME``."""
    if not isinstance(text, str) or not (":" in text or text.endswith(".py")):
        return text
    file, _, name = text.rpartition(":")
    if not (file and name.isidentifier()):
        raise ValueError(f"give your own method as FILE:NAME, such as mine.py:cg, not {text!r}")
    if not os.path.isfile(os.path.expanduser(file)):
        raise ValueError(f"the method {text} cannot be read: there is no file {file}")
    names = vars(_module(Path(file).expanduser().resolve()))
    methods = [key for key, value in names.items() if callable(value) or _is_method(value)]
    if name not in methods:
        raise ValueError(f"{file} has no function or Method {name!r}.{suggestion(name, methods)}")
    return names[name]


def _is_method(value: object) -> bool:
    return isinstance(value, krylov.Method)


@functools.lru_cache
def _loaded(path: Path, source: bytes) -> ModuleType:
    """Run the file as a module. Like a script, it can import the files beside it."""
    name = f"lowprec_method_{len(sys.modules)}"  # its own could hide a package
    module = ModuleType(name)
    module.__file__ = str(path)
    sys.modules[name] = module
    sys.path.append(str(path.parent))
    exec(compile(source, path, "exec"), vars(module))
    return module


def _module(path: Path) -> ModuleType:
    return _loaded(path, path.read_bytes())
