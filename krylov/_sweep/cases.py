"""Pairing each problem's data with each variation's options, checking either only once."""

from typing import NamedTuple

from .._given.data import Data
from .._penalties.regularizers import TV
from .._request.options import check_values
from ..problems import Problem
from ..problems._recipes import recipe_of
from .axes import Axes, Settings
from .fingerprint import describe, digest
from .job import Case
from .pictures import Layout
from .sources import Maker, Matrices, redrawn, with_random_solution
from .variations import OF_SOLVE, Variation


class Draw(NamedTuple):
    """One seed's `Case`, as a run's key sees it."""

    key: str
    settings: Settings
    unknowns: int


class Draws(NamedTuple):
    """One problem in one variation."""

    name: str
    by_seed: dict[int, Draw]

    @property
    def are_alike(self) -> bool:
        """Whether the seeds change nothing in the data."""
        return len({draw.key for draw in self.by_seed.values()}) == 1


class Cases:
    """Collects the cases of a sweep in `by_key`."""

    def __init__(self, axes: Axes) -> None:
        self._axes, self._matrices = axes, Matrices()
        self._data: dict[Problem, tuple[Data, Settings]] = {}
        self.by_key: dict[str, Case] = {}

    def draws(self, maker: Maker, varied: list[Variation]) -> list[Draws]:
        """Add a problem's cases, and return those of each variation."""
        built: dict[str, dict[int, Problem]] = {}
        draws = []
        for variation in varied:
            parameters, options = self._split(maker, variation)
            if (key := repr(parameters)) not in built:
                built[key] = self._problems(maker, parameters)
            added: dict[Problem, Draw] = {}
            for problem in dict.fromkeys(built[key].values()):
                added[problem] = self._add(problem, options, variation)
            by_seed = {seed: added[problem] for seed, problem in built[key].items()}
            draws.append(Draws(str(next(iter(added)).name), by_seed))
        return draws

    def _split(self, maker: Maker, variation: Variation) -> tuple[Settings, Settings]:
        """Return the keywords of the problem, and those of `solve`."""
        parameters = dict(variation.problem)
        options = {name: value for name, value in variation.options.items() if name in OF_SOLVE}
        redraws = self._axes.redraw_noise and maker.is_fixed
        if redraws and "noise_level" in options:
            parameters.setdefault("noise_level", options["noise_level"])
        if redraws or maker.takes("noise_level"):
            parameters |= variation.noise
        else:
            options |= variation.noise
        for name in parameters:
            if not (maker.takes(name) or (redraws and name == "noise_level")):
                raise ValueError(
                    f"{name} cannot be varied for the problem {maker}: that needs a built-in"
                    f" problem or a function with the keyword {name}"
                )
        return parameters, options

    def _problems(self, maker: Maker, parameters: Settings) -> dict[int, Problem]:
        seeds = self._axes.seeds
        problems = maker.draws(seeds, parameters)
        redraws, level = self._axes.redraw_noise and maker.is_fixed, parameters.get("noise_level")
        if self._axes.random_solution and maker.is_fixed:
            level = problems[seeds[0]].noise_level if level is None else level
            problems = {seed: with_random_solution(problems[seed], seed) for seed in seeds}
            for seed in seeds if redraws else ():
                problems |= redrawn(problems[seed], [seed], level)
        elif redraws:
            problems = redrawn(problems[seeds[0]], seeds, level)
        return problems

    def _add(self, problem: Problem, options: Settings, variation: Variation) -> Draw:
        chosen = {"noise_level": problem.noise_level} | options
        regularizer = chosen.get("regularizer")
        if isinstance(regularizer, str) and regularizer.lower() == "tv" and problem.shape:
            chosen["regularizer"] = regularizer = TV(problem.shape)
        data, settings = self._checked(problem)
        check_values(chosen, data)
        # Leaving out the defaults keeps the keys as they are when a release adds an option.
        described = {name: describe(value) for name, value in chosen.items()}
        used = [name for name in chosen if described[name] != describe(OF_SOLVE[name])]
        settings = settings | {"options": {name: described[name] for name in used}}
        shape = problem.shape or (regularizer.shape if isinstance(regularizer, TV) else None)
        key = digest([settings, variation.labels])  # two functions may have one description
        layout = Layout(shape, problem.by_columns)
        self.by_key[key] = Case(data, layout, {name: chosen[name] for name in used})
        return Draw(key, settings, data.n)

    def _checked(self, problem: Problem) -> tuple[Data, Settings]:
        if problem not in self._data:
            A, matrix = self._matrices.shared(problem.A)
            data = Data(A, problem.b, x_true=problem.x_true)
            settings = {"A": matrix, "b": describe(data.b), "x_true": describe(data.x_true)}
            recipe = recipe_of(problem)
            self._data[problem] = data, recipe.described() if recipe else settings
        return self._data[problem]
