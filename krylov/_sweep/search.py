"""The search for the cheapest format of each part. It knows runs only by whether they pass."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from lowprec import Format
from lowprec._backend import FP64, fits

Choice: TypeAlias = Mapping[str, Format]  # a format for each part that is searched
# All parts are narrowed as far as one floor before any goes below it. Otherwise the first part
# would use up all the steps or accuracy that there are to spare, and leave the others in fp64.
_FLOORS = (32, 16, 0)


class Trial(NamedTuple):
    """One run: a choice of formats on one draw of the data."""

    choice: Choice
    draw: int


class Miss(NamedTuple):
    """A trial that misses the goal, and why."""

    trial: Trial
    reason: str
    distance: float = 0.0  # the residual or error that it reached


FirstMiss: TypeAlias = Callable[[Sequence[Trial]], Miss | None]


class Search:
    """Narrows one part at a time, starting from fp64, until no part can be narrowed.

    Success is not monotone in bits, so a choice is accepted only once it is confirmed: it passes
    on every draw, and on the first draw with any one part in a next wider format. Every accepted
    choice has fewer bits than the last, so the search ends.
    """

    def __init__(
        self, candidates: Mapping[str, Sequence[Format]], draws: int, first_miss: FirstMiss
    ) -> None:
        self._draws, self._first_miss = range(draws), first_miss
        everything = [FP64, *(format for formats in candidates.values() for format in formats)]
        self._formats = sorted(dict.fromkeys(everything), key=lambda format: format.bits)
        self._bits = np.array([format.bits for format in self._formats])
        # Whether the row's format fits in the column's.
        self._fits = np.array([[fits(f, g) for g in self._formats] for f in self._formats])
        self._allowed = {
            part: np.array([format in {FP64, *formats} for format in self._formats])
            for part, formats in candidates.items()
        }
        self.choice: dict[str, Format] = dict.fromkeys(candidates, FP64)
        # For each part, the cheaper formats that were tried beside the present choice.
        self.refused: dict[str, dict[Format, Miss]] = {}

    def run(self) -> None:
        """Search, taking the parts in the order of the candidates."""
        for floor in _FLOORS:
            self.refused.clear()
            while unsettled := [part for part in self.choice if part not in self.refused]:
                for part in unsettled:
                    self._narrow(part, floor)

    def one_less(self, part: str) -> tuple[Format, Miss] | None:
        """Return the next cheaper format that came closest, with what is wrong with it."""

        def nearness(entry: tuple[Format, Miss]) -> tuple[float, ...]:
            return entry[0].bits, fits(entry[0], self.choice[part]), -entry[1].distance

        return max(self.refused[part].items(), key=nearness, default=None)

    def _narrow(self, part: str, floor: int) -> None:
        refused: dict[Format, Miss] = {}
        while (format := self._cheapest(part, floor, refused)) is not None:
            choice = self.choice | {part: format}
            if not (miss := self._first_miss(self._neighbours(choice))):
                self.choice = choice
                self.refused.clear()  # they were tried beside another choice
                return
            refused[format] = miss
        self.refused[part] = refused

    def _cheapest(self, part: str, floor: int, refused: dict[Format, Miss]) -> Format | None:
        """Bisect for the cheapest format that passes and does not fit in a refused one."""
        untried = (floor <= self._bits) & (self._bits < self.choice[part].bits)
        untried &= self._allowed[part]
        for format in refused:
            untried &= ~self._fits[:, self._formats.index(format)]
        best = None
        while untried.any():
            # What a miss would rule out, and what a pass would.
            narrower = self._fits[untried].sum(axis=0)
            dearer = (self._bits[untried, None] >= self._bits).sum(axis=0)
            index = int(np.argmax(np.minimum(narrower, dearer) * untried))
            format = self._formats[index]
            choice = self.choice | {part: format}
            if miss := self._first_miss([Trial(choice, draw) for draw in self._draws]):
                refused[format] = miss
                untried &= ~self._fits[:, index]
            else:
                best = format
                untried &= self._bits < format.bits
        return best

    def _neighbours(self, choice: Choice) -> list[Trial]:
        trials = []
        for part, format in choice.items():
            index = self._formats.index(format)
            wider = np.flatnonzero(self._allowed[part] & self._fits[index] & ~self._fits[:, index])
            among = self._fits[np.ix_(wider, wider)]
            nearest = wider[~(among & ~among.T).any(axis=0)]
            trials += [Trial({**choice, part: self._formats[each]}, 0) for each in nearest]
        return trials
