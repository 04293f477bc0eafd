"""A warning as data: its cause, its figures and its remedies."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any


class Remedy:
    """One thing to change in a call of `solve`.

    Attributes
    ----------
    changes : dict
        Keywords of `solve`, settings of `lowprec.Arithmetic`, and under "parts" the format of
        each part to change. It is empty if the remedy cannot be typed. For a picture, "tv"
        stands for `TV` with the picture's shape, as `code` spells it.
    note : str
        When it helps; or the whole remedy, if there are no `changes`.
    code : str
        The keywords to type into the call, in place of any of the same names.
    """

    def __init__(self, note: str = "", /, **changes: Any) -> None:
        self.note, self.changes = note, changes
        self.code = ", ".join(f"{name}={value!r}" for name, value in changes.items())

    def typed_as(self, code: str) -> "Remedy":
        """Return the same remedy with another `code`."""
        typed = Remedy(self.note, **self.changes)
        typed.code = code
        return typed

    def __str__(self) -> str:
        return _noted(self.code, self.note)

    def __repr__(self) -> str:
        return f"<Remedy: {self}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Remedy) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(str(self))


# `solve` names the format for these two, or drops them if there is none.
MORE_PRECISION, MORE_RANGE = Remedy("a more precise format"), Remedy("a format of wider range")


class Diagnosis(str):
    """A warning of a result. It is a string, the sentence made from its attributes.

    Attributes
    ----------
    cause : str
        A short name that a program can test, such as "overflow".
    finding : str
        What happened, in words.
    figures : dict
        The numbers and names in the finding.
    remedies : tuple of Remedy
        Alternatives, the likeliest first.
    """

    cause: str
    finding: str
    figures: dict[str, Any]
    remedies: tuple[Remedy, ...]

    def __new__(cls, cause: str, finding: str, /, *remedies: Remedy, **figures: Any) -> "Diagnosis":
        """Make one whose `finding` is a format string for the `figures`, if there are any."""
        return diagnosis(
            cause, finding.format(**figures) if figures else finding, remedies, figures
        )

    def __reduce__(self) -> tuple[Callable[..., "Diagnosis"], tuple[object, ...]]:
        return diagnosis, (self.cause, self.finding, self.remedies, self.figures)

    def worded(self, spell: Callable[[Mapping[str, Any]], str]) -> str:
        """Return the sentence with each remedy's changes as `spell` writes them, say as flags."""
        typed = [_noted(spell(r.changes) if r.changes else "", r.note) for r in self.remedies]
        return _sentence(self.finding, typed)


def diagnosis(
    cause: str, finding: str, remedies: Iterable[Remedy], figures: Mapping[str, Any]
) -> Diagnosis:
    """Return a warning whose finding is already written out."""
    remedies = tuple(remedies)
    made = str.__new__(Diagnosis, _sentence(finding, map(str, remedies)))
    made.cause, made.finding, made.remedies, made.figures = cause, finding, remedies, dict(figures)
    return made


def _noted(code: str, note: str) -> str:
    return f"{code} ({note})" if code and note else code or note


def _sentence(finding: str, remedies: Iterable[str]) -> str:
    advice = "; or ".join(remedies)
    return f"{finding}. Use {advice}." if advice else f"{finding}."
