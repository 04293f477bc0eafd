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
    path = Path(file).expanduser().resolve()
    names = vars(_module(path, path.read_bytes()))
    methods = [key for key, it in names.items() if callable(it) or isinstance(it, krylov.Method)]
    if name not in methods:
        raise ValueError(f"{file} has no function or Method {name!r}.{suggestion(name, methods)}")
    return names[name]


@functools.lru_cache
def _module(path: Path, source: bytes) -> ModuleType:
    """Run the file as a module. Like a script, it can import the files beside it."""
    name = f"lowprec_method_{len(sys.modules)}"  # its own could hide a package
    module = ModuleType(name)
    module.__file__ = str(path)
    sys.modules[name] = module
    sys.path.append(str(path.parent))
    exec(compile(source, path, "exec"), vars(module))
    return module
