"""The methods of a sweep. A user's own has a label, a fingerprint, and a way to the workers."""

import contextlib
import functools
import pickle
import site
import sys
import traceback
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from types import ModuleType

from .._method import Method
from .._methods import get_method
from .._results.saving import Json
from .fingerprint import describe
from .wording import distinct

_OURS = [Path(__file__).parents[2] / name for name in ("lowprec", "krylov", "experiments")]


def labelled(given: Iterable[object]) -> dict[str, str | Method]:
    """Return each method once, under its name in the table. Ours keep theirs."""
    methods: list[str | Method] = []
    for entry in given:
        method = Method(entry) if callable(entry) else entry
        method = method if isinstance(method, Method) else get_method(method).name
        if method not in methods:
            methods.append(method)
    by_label: dict[str, str | Method] = {}
    ours = [method for method in methods if isinstance(method, str)]
    for method in methods:
        label = method if isinstance(method, str) else distinct(method.name, [*ours, *by_label])
        by_label[str(label)] = method
    versioned = [_identity(m) for m in methods if isinstance(m, Method) and m.version is not None]
    for identity in versioned:
        if versioned.count(identity) > 1:
            raise ValueError(
                f"two methods have the name {identity['name']!r} and the same version, so a store"
                " could not tell them apart; give each its own name"
            )
    return by_label


def _unbound(method: Method) -> tuple[object, list[object], dict[str, object]]:
    """Return the function inside any `functools.partial`, and the values bound to it."""
    function: object = method.function
    arguments: list[object] = []
    keywords: dict[str, object] = {}
    while isinstance(function, functools.partial):
        arguments, keywords = [*function.args, *arguments], function.keywords | keywords
        function = function.func
    return function, arguments, keywords


def _identity(method: Method) -> dict[str, Json]:
    function, arguments, keywords = _unbound(method)
    return {
        "name": method.name,
        "function": getattr(function, "__qualname__", type(function).__qualname__),
        # Code changes unseen, so without a version no other sweep's run may stand for this one's.
        "version": uuid.uuid4().hex if method.version is None else method.version,
        "parameters": describe([arguments, keywords]),
    }


class OwnMethod:
    """A user's method with values for its varied parameters.

    It is unpickled only within a run, so that one that cannot travel costs just its own runs.
    """

    def __init__(self, method: Method, parameters: Mapping[str, object]) -> None:
        if parameters:
            method = replace(method, function=functools.partial(method.function, **parameters))
        self.description = _identity(method)
        self._method: Method | bytes | str = method

    def __getstate__(self) -> dict[str, object]:
        return {"_method": self._pickled}

    @functools.cached_property
    def _pickled(self) -> Method | bytes | str:
        """The method as bytes, or else why it cannot be."""
        import cloudpickle

        if not isinstance(method := self._method, Method):
            return method
        # A cluster's machines lack the user's files, so the code itself is sent if it can be.
        with contextlib.suppress(Exception), contextlib.ExitStack() as registered:
            already = cloudpickle.list_registry_pickle_by_value()
            for module in _modules_beside(_unbound(method)[0]):
                if module.__name__ not in already:
                    cloudpickle.register_pickle_by_value(module)
                    registered.callback(cloudpickle.unregister_pickle_by_value, module)
            return cloudpickle.dumps(method)
        try:
            return cloudpickle.dumps(method)
        except Exception as error:
            return f"the method {method.name!r} cannot be sent to a worker: {error}"

    def open(self) -> Method:
        """Return what `solve` takes."""
        if isinstance(self._method, str):
            raise TypeError(self._method)
        return pickle.loads(self._method) if isinstance(self._method, bytes) else self._method


def _modules_beside(function: object) -> set[ModuleType]:
    """Return the loaded modules in a function's folder, unless it was installed."""
    code = getattr(function, "__code__", None)
    if code is None or _is_installed(code.co_filename):
        return set()
    folder = Path(code.co_filename).absolute().parent
    return {
        module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType)
        and isinstance(file := vars(module).get("__file__"), str)
        and Path(file).absolute().parent == folder
        and name == module.__name__
    }


def _is_installed(name: str) -> bool:
    """Tell whether code belongs to Python, to an installed package or to this project."""
    python = Path(contextlib.__file__).parent
    folders: list[str | Path] = [
        *_OURS,
        python,
        *site.getsitepackages(),
        site.getusersitepackages(),
    ]
    # Python and Cython have such names for code that has no file here.
    is_built_in = name.startswith(("<frozen", "<string")) or name.endswith((".pyx", ".pxi", ".pxd"))
    return is_built_in or any(map(Path(name).absolute().is_relative_to, folders))


def own_traceback(error: BaseException) -> str | None:
    """Return an exception's traceback from where it enters the user's code, if it does."""
    place = error.__traceback__
    while place and _is_installed(place.tb_frame.f_code.co_filename):
        place = place.tb_next
    return place and "".join(traceback.format_exception(type(error), error, place))
