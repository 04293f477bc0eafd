"""What a method declares about itself. The run asks this, and never which method it has."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lowprec import Events

from .._diagnosis import Diagnosis
from .._given.data import Data
from .._given.parts import Parts
from .._halt import Halt
from .._penalties.regularizers import Regularizer
from .._spaces.systems import System


class Sizes(NamedTuple):
    """What ``scale=True`` aims at for a method."""

    norm_of_A: float
    largest_norm: float  # that the matrix of the system may have
    squares: bool  # whether it squares norms, which must then fit
    recurs: bool  # whether it does so in a recurrence, and not on the unit vectors of a basis


@dataclass(frozen=True, kw_only=True)
class Algorithm:
    """A method's steps, and what is true of them. A family overrides the hooks that it needs.

    Attributes
    ----------
    name : str
    steps : callable
        Given a `Setup`, returns the generator function that the run calls on each cycle's `Start`.
    objective : subclass of `Objective`
        The function that the steps lower.
    process : str
        What it does, in the words of `lowprec methods`.
    takes : set of str
        The options that it has, of those that not every method has.
    ignores : set of str
        Those of them that it only tolerates, and that a sweep therefore withholds.
    implies : dict
        Values of options that it lacks, which only say what it does anyway.
    two_sided : bool
        Whether it needs products with the transpose.
    for_rectangles : str or None
        If it needs a square matrix, the nearest method that does not.
    takes_norms : bool
        Whether a step takes inner products or norms of long vectors.
    quasi : bool
        Whether it minimises a quasi-residual.
    needs_size_of_M : bool
        Whether a multiple of M may give other iterates than M.
    scales_in_double : bool
        Whether an extreme b is always scaled in double precision, lest its square overflow.
    may_idle : bool
        Whether a cycle that leaves x as it was is followed by another.
    version : int, str or None
        Of a user's method.
    """

    name: str
    steps: Callable[[Any], Callable[[Any], Iterator[Any]]]
    objective: Any
    process: str
    takes: AbstractSet[str]
    ignores: AbstractSet[str] = frozenset()
    implies: Mapping[str, str] = field(default_factory=dict)
    two_sided: bool = False
    for_rectangles: str | None = None
    takes_norms: bool = True
    quasi: bool = False
    needs_size_of_M: bool = False
    scales_in_double: bool = False
    may_idle: bool = False
    version: int | str | None = None

    @property
    def chooses_lam(self) -> bool:
        """Whether it can choose its parameter as it goes."""
        return "gcv_weight" in self.takes

    def settle(self, options: Any, data: Data) -> None:
        """Refuse the `Options` that it cannot combine, fill in defaults, and note what is idle."""

    def refusal(self, option: str, instead: str) -> str:
        """Say that it lacks an option, which the methods `instead` have."""
        return f"{option} does not apply to {self.name!r}; drop it, or use {instead}"

    def object_to(self, option: str) -> None:
        """Raise if an option that can have no effect deserves more than a warning."""

    def is_random(self, options: Any) -> bool:
        """Tell whether `seed` can change its steps."""
        return "seed" in self.takes or bool(options.sketch_size)

    def parts_used(self, options: Any) -> set[str]:
        """Return the parts whose arithmetic can change the result."""
        used = {"A", "basis", "x", "residual"}
        if options.M is not None or options.transforms:
            used.add("M")
        if isinstance(options.M, str) and options.M != "jacobi":
            used.add("factor")
        return used

    def system(self, parts: Parts, data: Data, regularizer: Regularizer) -> System:
        """Return the system that it runs on when there is no M."""
        return System(parts, data)

    def sizes(self, root: float) -> Sizes:
        """Return the sizes that suit it in a format whose largest useful value is ``root**2``."""
        # A recurrence multiplies by A again and again, so that norm stays near 1.
        return Sizes(1.0, 2.0, self.takes_norms, self.takes_norms)

    def cycle_length(self, options: Any) -> int | None:
        """Return after how many steps the run restarts it."""
        return options.restart  # type: ignore[no-any-return]

    def bytes_per_step(self, setup: Any) -> int:
        """Return by how much a step adds to what is held, until a restart."""
        return 0

    def traffic(self, data: Data, cycle: int, steps: int) -> tuple[float, float, float]:
        """Estimate the entries that the part `basis` holds and reads, and how often x is formed."""
        return 3 * data.n, 6 * data.n * steps, steps

    def monitors(self, setup: Any, steps: Any, first: Any) -> Iterable[Any]:
        """Return each `Monitor` that is to watch `steps` from the starting point `first`."""
        return ()

    def may_have_arrived(self, halt: Halt, events: Events) -> bool:
        """Tell whether a failure may only mean that the last iterate was the solution."""
        return False

    def amended(self, warning: Diagnosis, events: Events) -> Diagnosis:
        """Return one of the run's warnings, with what the method knows of its cause."""
        return warning
