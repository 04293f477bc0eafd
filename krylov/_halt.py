"""How a step says that the iteration cannot go on."""

import math

from lowprec._backend import Doubles, peak

from ._diagnosis import Diagnosis


class Halt(ArithmeticError):
    """A numerical reason to stop. `solve` turns it into a status; it never reaches the caller.

    Its reason is a clause, or a `Diagnosis` that is then the run's warning too.
    """

    def __init__(self, reason: str = "the method could not go on") -> None:
        self.diagnosis = reason if isinstance(reason, Diagnosis) else None
        super().__init__(_clause(self.diagnosis.finding) if self.diagnosis else reason)


def _clause(sentence: str) -> str:
    """Lower a sentence's first letter, unless its first word is a matrix."""
    is_word = sentence[1:2].islower()
    return sentence[0].lower() + sentence[1:] if is_word else sentence


class NotFinite(Halt):
    """A quantity is infinite or NaN."""

    def __init__(self, quantity: str) -> None:
        super().__init__(f"{quantity} is not finite")


class Underflow(Halt):
    """A quantity became zero. `size` is what was too small, if it is known.

    Unless told otherwise it is a norm or an inner product, which a wider sum would save.
    """

    def __init__(self, reason: str, size: float = 0.0, of_norm: bool = True) -> None:
        super().__init__(reason)
        self.size, self.of_norm = size, of_norm


class Unsuitable(Halt):
    """The matrix lacks a property that the method needs. Its reason is a `Diagnosis`."""


class Exhausted(Halt):
    """No further step can improve the iterate, perhaps because it is the solution."""


class Breakdown(Exhausted):
    """Raised by a method that cannot take another step, with the reason as its message.

    `solve` catches it and checks the last iterate in double. The status is "converged" if that
    solves the problem, and otherwise "breakdown", with a warning that gives the reason.
    """


class Returned(Exhausted):
    """The method's generator has returned."""


class Singular(Exhausted):
    """The directions, or their images under A, have lost rank."""


class Stuck(Exhausted):
    """A step no longer changes the iterate."""


class Settled(Exhausted):
    """Further steps could be taken, and would do more harm than good."""


class Vanished(Exhausted):
    """A whole vector is zero, in truth or through underflow."""


def at_rest(x: Doubles, reason: str = "a step no longer changes x") -> Exhausted:
    """Return the halt of an iteration that cannot move `x`. At zero, underflow may be why."""
    return Stuck(reason) if x.any() else Vanished(reason)


def finite(x: Doubles, quantity: str) -> Doubles:
    """Return `x`, or halt if it has an infinity or a NaN."""
    if len(x) and not math.isfinite(peak(x)):
        raise NotFinite(quantity)
    return x
