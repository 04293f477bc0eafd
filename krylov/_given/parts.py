"""The arithmetic of each part of a solve."""

import inspect
from collections import Counter
from collections.abc import Container, Mapping
from typing import Any, TypeAlias

from lowprec import Arithmetic, BlockFormat, Format, Operator
from lowprec._arguments import FormatLike, any_format, named_format, suggestion
from lowprec._backend import FP64, Doubles, arithmetic_of, enter_part, is_native, settings_of

PARTS = ("A", "basis", "M", "factor", "x", "residual")
EXACT = "exact"  # as a part: double precision, with each sum of products rounded once
SETTINGS = tuple(inspect.signature(Arithmetic).parameters)
_UNDESCRIBED = ("format", "seed", "on_overflow", "histogram")
Choice: TypeAlias = FormatLike | Arithmetic | BlockFormat
ArithmeticLike: TypeAlias = FormatLike | Arithmetic | Mapping[str, Choice]


class Part:
    """One part's arithmetic. Within ``with part:``, events are attributed to it.

    Attributes
    ----------
    name : str or None
        None where the caller named no parts.
    rounds : bool
        Whether a vector may arrive from another arithmetic.
    """

    def __init__(self, name: str | None, ar: Arithmetic, rounds: bool) -> None:
        self.name, self.ar, self.rounds = name, ar, rounds and not is_native(ar)
        self._outer: list[str | None] = []

    def __enter__(self) -> Arithmetic:
        if self.name:
            self._outer.append(enter_part(self.ar, self.name))
        return self.ar

    def __exit__(self, *_: object) -> None:
        if self.name:
            enter_part(self.ar, self._outer.pop())

    def take(self, x: Doubles) -> Doubles:
        """Round a vector as it enters this part."""
        if not self.rounds:
            return x
        with self as ar:
            return ar.round(x)


class Parts:
    """The `arithmetic` argument of `solve`, resolved.

    Attributes
    ----------
    default : Arithmetic
    A, basis, M, factor, x, residual : Part
    blocks : BlockFormat or None
        In which A is stored. Its products then run in the default arithmetic.
    operator : Operator or None
        The caller's own simulated operator, which does the products with A.
    named : frozenset of str
        The parts that the caller gave an arithmetic of their own.
    arithmetics : dict
        Of "default" and of each part.
    all : tuple of Arithmetic
        Each one once, the default first.
    """

    def __init__(self, arithmetic: ArithmeticLike, operator: Operator | None = None) -> None:
        named = isinstance(arithmetic, Mapping)
        given = dict(arithmetic) if isinstance(arithmetic, Mapping) else {"default": arithmetic}
        check_part_names(given)
        self.named = frozenset(given) - {"default"}
        self._made: dict[Format | str, Arithmetic] = {}
        self.default = self._resolve(given.get("default", "fp64"), "arithmetic")
        self.blocks = None
        if "A" in given and not (isinstance(given["A"], Arithmetic) or _is_exact(given["A"])):
            format = any_format(given["A"], "arithmetic['A']")
            if isinstance(format, BlockFormat):
                self.blocks, given["A"] = format, self.default
        chosen = {
            name: self._resolve(given.get(name, self.default), f"arithmetic[{name!r}]")
            for name in PARTS
        }
        self.mixed = any(ar is not chosen["basis"] for n, ar in chosen.items() if n != "factor")
        self.A, self.basis, self.M, self.factor, self.x, self.residual = (
            Part(name if named else None, ar, self.mixed) for name, ar in chosen.items()
        )
        self.operator = operator
        if self.operator is not None and not named:
            chosen["A"] = arithmetic_of(self.operator)
            self.A = Part("A" if chosen["A"] is not self.default else None, chosen["A"], False)
        elif self.operator is not None:
            raise ValueError(
                "A is an operator with an arithmetic of its own; give the matrix itself, and that"
                " arithmetic as arithmetic={'A': ...}"
            )
        self.arithmetics = {"default": self.default, **chosen}
        self.all = tuple(dict.fromkeys(self.arithmetics.values()))

    @property
    def iterating(self) -> list[Format]:
        """The formats that every step passes through."""
        return [part.ar.format for part in (self.A, self.basis, self.M, self.x, self.residual)]

    @property
    def eps(self) -> float:
        """The spacing at 1 of the format that holds x."""
        return self.x.ar.format.eps

    def include(self, *matrices: object) -> None:
        """Follow the arithmetics of those that are simulated operators too."""
        theirs = [arithmetic_of(matrix) for matrix in matrices if isinstance(matrix, Operator)]
        self.all = tuple(dict.fromkeys([*self.all, *theirs]))

    def described(self, names: Container[str]) -> dict[str, str]:
        """Return the arithmetic of these parts in words, such as "fp16 (accumulate=fp32)"."""
        used = {name: self.arithmetics[name] for name in PARTS if name in names}
        words = {ar: _in_words(ar) for ar in set(used.values())}
        stored = (
            {"A": f"{self.blocks.name} (products in {words[used['A']]})"} if self.blocks else {}
        )
        return {name: words[ar] for name, ar in used.items()} | stored

    def counts(self) -> Counter[str]:
        """Return the operations of all parts so far."""
        return sum((ar.counts for ar in self.all), Counter())

    def _resolve(self, choice: Choice, argument: str) -> Arithmetic:
        if isinstance(choice, Arithmetic):
            return choice
        if _is_exact(choice):
            return self._made.setdefault(EXACT, Arithmetic(accumulate=EXACT))
        format = named_format(choice, argument)
        if format not in self._made:
            self._made[format] = Arithmetic(format)
        return self._made[format]


def _in_words(ar: Arithmetic) -> str:
    settings = settings_of(ar).items()
    listed = ", ".join(f"{name}={value}" for name, value in settings if name not in _UNDESCRIBED)
    return f"{ar.format} ({listed})" if listed else str(ar.format)


def check_part_names(given: Mapping[str, object]) -> None:
    """Refuse a key that names no part."""
    for name in given:
        if name not in (known := ("default", *PARTS)):
            hint = suggestion(str(name), known)
            if name in SETTINGS:
                hint = f" It is a setting: give a part lowprec.Arithmetic(..., {name}=...)."
            raise ValueError(
                f"arithmetic has no part {name!r}.{hint} The parts are {', '.join(known)}."
            )


def with_parts(settings: Mapping[str, Any], formats: Mapping[str, Choice]) -> ArithmeticLike:
    """Return ``Arithmetic(**settings)``, and for each part the same with its own format."""
    check_part_names(formats)
    settings = {**settings, "format": formats.get("default", settings.get("format", "fp64"))}
    first = named_format(settings["format"], "format")
    # Beside narrower parts, a default of fp64 only stands for those that no unit runs.
    spared = formats and settings.get("unit") and first == FP64
    made = {first: Arithmetic(**(in_format(settings, first) if spared else settings))}
    chosen: dict[str, Choice] = {"default": made[first]}
    for name, choice in formats.items():
        format = choice
        if not (isinstance(choice, Arithmetic) or _is_exact(choice)):
            format = any_format(choice, f"part {name}")
        if isinstance(format, Format) and format not in made:
            own = in_format(settings, format)
            if settings.get("seed") is not None:  # or the parts would draw the same numbers
                own["seed"] = [settings["seed"], len(made)]
            made[format] = Arithmetic(**own)
        chosen[name] = made[format] if isinstance(format, Format) else format
    return chosen if formats else made[first]


def in_format(settings: Mapping[str, Any], format: Format) -> dict[str, Any]:
    """Return the settings of an arithmetic, moved to another format.

    A unit that lacks the format is left out, and so is an accumulator that is no more precise.
    """
    moved = {**settings, "format": format}
    held, unit = moved.get("accumulate"), moved.get("unit")
    if unit:
        try:
            Arithmetic(format, accumulate=held, unit=unit)
        except ValueError:
            del moved["unit"]
        else:
            return moved
    if (
        held
        and not _is_exact(held)
        and named_format(held, "accumulate").precision <= format.precision
    ):
        del moved["accumulate"]
    return moved


def _is_exact(choice: object) -> bool:
    return isinstance(choice, str) and choice.strip().lower() == EXACT
