"""What a method declares about itself. The run asks this, and never compares names."""

from collections.abc import Callable, Iterator, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from typing import Any

from .data import Data


@dataclass(frozen=True, kw_only=True)
class Algorithm:
    """A method's steps, and what is true of them. A family overrides the hooks that it needs.

    Attributes
    ----------
    name : str
    steps : generator function
        Takes a `Setup`. It yields the starting point, and then an `Iterate` for each step.
    process : str
        What it does, in the words of `lowprec methods`.
    kind : {"projection", "proximal", "mm", "classical", "own"}
    family : str
        The name without its prefixes.
    takes : set of str
        The options that it has, of those that not every method has.
    two_sided : bool
        Whether it needs products with the transpose.
    for_rectangles : str or None
        If it needs a square matrix, the nearest method that does not.
    takes_norms : bool
        Whether a step takes inner products or norms of long vectors.
    penalty : {None, "h", "irw", "l1", "l2"}
    has_sides : bool
        Whether M on the left differs from M on the right.
    needs_size_of_M : bool
        Whether a multiple of M may give other iterates than M.
    eliminates : bool
        Whether its bases come from elimination, without inner products.
    flexible : bool
        Whether the weights shape its directions.
    sketched, refined : bool
        Whether it has a sketch, and whether that only preconditions the true problem ("sp-").
    version : int, str or None
        Of a user's method.
    """

    name: str
    steps: Callable[[Any], Iterator[Any]]
    process: str
    kind: str
    family: str
    takes: AbstractSet[str] = frozenset()
    two_sided: bool = False
    for_rectangles: str | None = None
    takes_norms: bool = True
    penalty: str | None = None
    has_sides: bool = True
    needs_size_of_M: bool = False
    eliminates: bool = False
    flexible: bool = False
    sketched: bool = False
    refined: bool = False
    version: int | str | None = None

    @property
    def own(self) -> bool:
        """Whether a user wrote it."""
        return self.kind == "own"

    @property
    def projects(self) -> bool:
        """Whether it builds ``A Z = U H``."""
        return self.kind == "projection"

    @property
    def quasi(self) -> bool:
        """Whether it minimises a quasi-residual."""
        return self.eliminates and not self.sketched

    @property
    def chooses_lam(self) -> bool:
        """Whether it can choose its parameter as it goes."""
        return "gcv_weight" in self.takes

    def settle(self, options: Any, data: Data) -> None:
        """Refuse the `Options` that this method cannot combine, and fill in its defaults."""

    def refusal(self, option: str, instead: str) -> str:
        """Say that it lacks an option, which the methods `instead` have."""
        return f"{option} does not apply to {self.name!r}; drop it, or use {instead}"

    def bytes_per_step(self, setup: Any) -> int:
        """Return by how much a step adds to what is held, until a restart."""
        return 0

    def monitors(self, setup: Any, first: Any) -> Sequence[Any]:
        """Return each `Monitor` that is to watch a run from the starting point `first`."""
        return ()

    def parts_used(self, options: Any) -> set[str]:
        """Return the parts whose arithmetic can change the result."""
        used = {"A", "basis", "x", "residual"}
        if options.M is not None or options.transforms or self.flexible:
            used.add("M")
        if isinstance(options.M, str) and options.M != "jacobi":
            used.add("factor")
        return used
