"""The problems of a sweep: built once, and given each seed's noise."""

import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from lowprec import Arithmetic
from lowprec._arguments import MatrixLike, generator, suggestion
from lowprec._backend import double_norm

from .. import problems
from .._diagnosis import Diagnosis, Remedy
from .._given.data import Data, checked_matrix
from ..problems import Problem
from ..problems._problem import times, with_noise
from ..problems._recipes import Recipe, recipe_of, with_recipe
from .axes import BUILT_IN, NAMED, Source
from .fingerprint import describe


class Maker:
    """One entry of the axis of problems."""

    def __init__(self, source: Source) -> None:
        self._one_matrix = isinstance(source, str) and source in BUILT_IN
        self._source = _resolved(source)

    def __str__(self) -> str:
        source = self._source
        return (
            source.name if isinstance(source, Problem) else getattr(source, "__name__", "problem")
        )

    def takes(self, parameter: str) -> bool:
        """Tell whether the problem is made by a function with this keyword, such as "size"."""
        if isinstance(self._source, Problem):
            return False
        return parameter != "seed" and parameter in _keywords(self._source)

    @property
    def is_fixed(self) -> bool:
        """Whether the data are given, so that no seed changes them."""
        return isinstance(self._source, Problem)

    def draws(self, seeds: list[int], parameters: Mapping[str, object]) -> dict[int, Problem]:
        """Return each seed's problem."""
        if isinstance(self._source, Problem):
            return dict.fromkeys(seeds, self._source)
        for name, entry in _keywords(self._source).items():
            if entry.default is entry.empty and name not in (*parameters, "seed"):
                raise TypeError(f"the problem {self} needs its {name}: vary problem.{name}")
        if self._one_matrix:
            first = self._source(seed=seeds[0], **parameters)
            return redrawn(first, seeds, None)
        made = {}
        matrices = Matrices()  # or every seed's copy of one matrix would be held at once
        for seed in seeds:
            problem = self._source(seed=seed, **parameters)
            if not isinstance(problem, Problem):
                raise TypeError(f"problem {self._source!r} must return a krylov.Problem")
            shared = replace(problem, A=matrices.shared(problem.A)[0])
            made[seed] = with_recipe(shared, recipe_of(problem))
        return made


def with_random_solution(problem: Problem, seed: int) -> Problem:
    """Return the problem whose solution has standard normal entries, and whose b is ``A x``."""
    A = Data(problem.A, problem.b).A
    x = generator([seed, 1]).standard_normal(A.shape[1])  # not the stream of the seed's noise
    b = times(A if hasattr(A, "__matmul__") else Arithmetic().operator(A), x)
    name = f"{problem.name.partition(' (b = ')[0]} (random solution)"
    sources = problem.sources | {"b": "A @ x_true", "x_true": f"random, with the seed {seed}"}
    return replace(problem, b=b, x_true=x, noise_level=None, name=name, sources=sources)


def is_solved_by_ones(data: Data) -> bool:
    """Tell whether b is ``A @ ones``, up to the rounding errors of that product."""
    if data.x_true is not None and (data.x_true != 1).any():
        return False
    return bool(data.b.any()) and data.relative_residual(np.ones(data.n)) < 1e-11


def ones_warnings(problem: Problem) -> list[Diagnosis]:
    """Return the warning for a problem whose b is ``A @ ones``, if it is one."""
    data = Data(problem.A, problem.b, x_true=problem.x_true)
    return [ones_warning(problem.name)] if is_solved_by_ones(data) else []


def ones_warning(name: str) -> Diagnosis:
    """Return the warning for a study of precision whose b is ``A @ ones``."""
    return Diagnosis(
        "solution-of-ones",
        "The solution of {name} is all ones, which every format holds exactly, so a format may"
        " seem good enough that is not for other solutions",
        Remedy(random_solution=True),
        name=name,
    )


def redrawn(problem: Problem, seeds: list[int], level: float | None) -> dict[int, Problem]:
    """Return the problem with each seed's noise, by default at the level that it has."""
    if problem.x_true is None:
        raise ValueError(f"redrawing the noise of {problem.name} needs its x_true")
    data = Data(problem.A, problem.b, x_true=problem.x_true)
    assert data.x_true is not None
    stated = level = problem.noise_level if level is None else level
    if level is None:
        noise = data.residual(data.x_true)
        level = double_norm(noise) / (double_norm(data.b - noise) or 1.0)
        if level < 1e-13:  # no more than the rounding errors of A @ x_true
            raise ValueError(f"{problem.name} has no noise to redraw; give noise_level")
    A = data.A if hasattr(data.A, "__matmul__") else data.in_double
    recipe, made = recipe_of(problem), {}
    for seed in seeds:
        b = with_noise(problem.name, A, data.x_true, level, seed).b
        drawn = replace(problem, b=b, noise_level=stated)
        made[seed] = with_recipe(drawn, recipe and Recipe(recipe.call, level, seed))
    return made


class Matrices:
    """Checks and fingerprints each matrix once. Equal ones are kept, and sent to workers, once."""

    def __init__(self) -> None:
        self._by_content: dict[str, MatrixLike] = {}
        self._last: tuple[object, str] = None, ""

    def shared(self, A: MatrixLike) -> tuple[MatrixLike, str]:
        """Return the matrix to use for `A`, and its fingerprint."""
        if A is None or A is not self._last[0]:
            checked = checked_matrix(A, "A")
            self._last = A, str(describe(checked))
            self._by_content.setdefault(self._last[1], checked)
        return self._by_content[self._last[1]], self._last[1]


def _keywords(function: Callable[..., Problem]) -> dict[str, inspect.Parameter]:
    return {
        name: entry
        for name, entry in inspect.signature(function).parameters.items()
        if entry.kind not in (entry.VAR_POSITIONAL, entry.VAR_KEYWORD)
    }


def _resolved(source: Source) -> Problem | Callable[..., Problem]:
    if isinstance(source, str) and source in NAMED:
        return getattr(problems, source)
    if isinstance(source, (str, os.PathLike)):
        if isinstance(source, str) and source.isalnum() and not os.path.exists(source):
            raise ValueError(
                f"problem {source!r} is neither a file nor one of {', '.join(NAMED)}."
                + suggestion(source, NAMED)
            )
        return problems.load(source)
    if isinstance(source, Problem) or callable(source):
        return source
    raise TypeError(f"problem must be a name, a file, a Problem or a function, not {source!r}")
