"""How a built-in problem was made, which identifies it on any processor.

Its entries cannot: the last bits of an exponential, a norm or a product differ between processors.
"""

import functools
import inspect
import numbers
import pickle
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple, ParamSpec
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from ._problem import Problem

_Arguments = ParamSpec("_Arguments")


class Recipe(NamedTuple):
    """The call that gives A and x_true, and the noise that was added to their product."""

    call: str
    noise_level: float = 0.0
    seed: int = 0

    def described(self) -> dict[str, Any]:
        """Return what stands for A, b and x_true in the key of a stored run."""
        noise = f" + noise({float(self.noise_level)}, {int(self.seed)})" if self.noise_level else ""
        return {"A": self.call, "b": f"A x_true{noise}", "x_true": self.call}


_KNOWN: WeakKeyDictionary[Problem, tuple[Recipe, list[int]]] = WeakKeyDictionary()


def built_in(make: Callable[_Arguments, Problem]) -> Callable[_Arguments, Problem]:
    """Note the recipe of each problem from `make`, whose arguments are numbers and a seed."""

    @functools.wraps(make)
    def noting(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Problem:
        problem, call = make(*args, **kwargs), inspect.signature(make).bind(*args, **kwargs)
        call.apply_defaults()
        if not isinstance(call.arguments["seed"], numbers.Integral):
            return problem
        values = {name: float(v) if v % 1 else int(v) for name, v in call.arguments.items()}
        noise: Any = (
            [values.pop("noise_level"), values.pop("seed")] if "noise_level" in values else []
        )
        text = ", ".join(f"{name}={value}" for name, value in values.items())
        return with_recipe(problem, Recipe(f"{make.__name__}({text})", *noise))

    return noting


def with_recipe(problem: Problem, recipe: Recipe | None) -> Problem:
    """Note how a problem was made, if that is known, and return it."""
    if recipe is not None:
        _KNOWN[problem] = recipe, _checksums(problem)
    return problem


def recipe_of(problem: Problem) -> Recipe | None:
    """Return the recipe of a built-in problem, unless its arrays have been written to since."""
    recipe, checksums = _KNOWN.get(problem, (None, None))
    return recipe if recipe and checksums == _checksums(problem) else None


def _checksums(problem: Problem) -> list[int]:
    A = problem.A
    vectors: list[Any] = [problem.b, problem.x_true]
    if sp.issparse(A):
        parts = [A.data, A.indices, A.indptr]
    else:
        parts = [A if isinstance(A, np.ndarray) else np.frombuffer(pickle.dumps(A), np.uint8)]
    return [zlib.crc32(np.ravel(part).data) for part in parts + vectors]
