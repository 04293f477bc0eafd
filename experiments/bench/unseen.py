"""Problems of several kinds, on which no method and no parameter rule was tuned."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

import krylov
from lowprec._backend import Doubles

Case = tuple[Any, Doubles]  # A, and the true solution in its own shape
_LENGTH, _SIDE = 128, 40
_PSFS = ("gaussian:1.2", "disk:2.5", "gaussian:2")


def _kernels() -> list[Doubles]:
    """Return a Gaussian blur, a Lorentzian blur and a causal decay."""
    gaps = np.subtract.outer(np.arange(_LENGTH), np.arange(_LENGTH))
    decay = np.tril(np.exp(-abs(gaps) / 8))
    return [np.exp(-(gaps**2) / 18), 1 / (1 + gaps**2 / 9), decay]


def _spikes(random: np.random.Generator, shape: tuple[int, ...], count: int) -> Doubles:
    x = np.zeros(shape)
    x.flat[random.choice(x.size, count, replace=False)] = random.uniform(0.3, 1, count)
    return x


def _hills(random: np.random.Generator, shape: tuple[int, ...], width: float) -> Doubles:
    field = gaussian_filter(random.standard_normal(shape), width)
    return field / field.std() + random.uniform(0, 2)


def _patches(random: np.random.Generator) -> Doubles:
    rows, columns = np.indices((_SIDE, _SIDE))
    image = np.zeros((_SIDE, _SIDE))
    for norm in (np.hypot, np.maximum) * 2:
        (row, column), radius = random.uniform(10, 30, 2), random.uniform(3, 9)
        image += random.uniform(0.3, 1) * (norm(abs(rows - row), abs(columns - column)) < radius)
    return image


def _signals(make: Callable[[], Doubles]) -> Iterator[Case]:
    return ((A, make()) for A in _kernels())


def _pictures(make: Callable[[], Doubles]) -> Iterator[Case]:
    return ((krylov.problems.blur(psf, (_SIDE, _SIDE), "reflect"), make()) for psf in _PSFS)


def _scans(make: Callable[[], Doubles]) -> Iterator[Case]:
    for count in (8, 12, 20):
        degrees = np.linspace(0, 180, count, endpoint=False)
        yield krylov.problems.parallel_beam(_SIDE, 57, degrees), make()


def kinds(levels: tuple[float, ...], seed: int) -> dict[str, list[krylov.Problem]]:
    """Return three problems of each kind at each noise level. Every solution is drawn anew."""
    random, line, square = np.random.default_rng(seed), (_LENGTH,), (_SIDE, _SIDE)

    def steps() -> Doubles:
        return np.cumsum(_spikes(random, line, 6) * random.choice([-1, 1], _LENGTH))

    def noisy(A: Any, truth: Doubles, level: float) -> krylov.Problem:
        exact = A @ truth.ravel()
        noise = random.standard_normal(len(exact))
        b = exact + noise * level * np.linalg.norm(exact) / np.linalg.norm(noise)
        return krylov.Problem(A, b, truth.ravel(), level, truth.shape)

    makers = {
        "sparse signal": (_signals, lambda: _spikes(random, line, 6)),
        "signal with jumps": (_signals, steps),
        "smooth signal": (_signals, lambda: _hills(random, line, 8)),
        "sparse picture": (_pictures, lambda: _spikes(random, square, 20)),
        "picture with edges": (_pictures, lambda: _patches(random)),
        "smooth picture": (_pictures, lambda: _hills(random, square, 5)),
        "few-angle CT": (_scans, lambda: _patches(random)),
    }
    return {
        kind: [noisy(*case, level) for level in levels for case in cases(make)]
        for kind, (cases, make) in makers.items()
    }
