"""Fitting a warning's remedies to the call that gave it, so that each can be typed and will run."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from lowprec import Arithmetic, Format, get_format
from lowprec._backend import settings_of

from ._diagnosis import MORE_PRECISION, MORE_RANGE, Diagnosis, Remedy, diagnosis
from ._given.data import Data
from ._given.parts import EXACT, PARTS, SETTINGS, Parts, in_format
from ._methods import get_method
from ._request.algorithm import Algorithm
from ._request.combinations import lacked, settle
from ._request.options import OPTIONS

_WIDER = ("fp16", "fp32", "fp64")
Settings = dict[str, Any]


@dataclasses.dataclass
class Call:
    """The arguments of one solve, as the caller gave them."""

    method: Algorithm
    given: Mapping[str, object]
    data: Data
    parts: Parts

    def fitted(self, warning: Diagnosis) -> Diagnosis:
        """Return a warning without the remedies that would be refused or change nothing."""
        remedies = dict.fromkeys(filter(None, map(self._fitted, warning.remedies)))
        return diagnosis(warning.cause, warning.finding, remedies, warning.figures)

    def _fitted(self, remedy: Remedy) -> Remedy | None:
        if remedy in (MORE_PRECISION, MORE_RANGE):
            remedy = Remedy(**self._wider("eps" if remedy == MORE_PRECISION else "max"))
        elif not remedy.changes:
            return remedy
        try:
            keywords = self._keywords(remedy.changes)
            arithmetic = self._arithmetic(remedy.changes)
        except (ValueError, TypeError):
            return None
        code = [f"{name}={_code(value)}" for name, value in keywords.items()]
        shape = getattr(self.data.A, "image_shape", ())
        if len(shape) > 1:  # a sweep and the command know a picture's shape, but `solve` does not
            code = [text.replace("='tv'", f"=krylov.TV({shape})") for text in code]
        changes = dict(keywords)
        if arithmetic:
            code.append(f"arithmetic={arithmetic}")
            changes |= {k: v for k, v in remedy.changes.items() if k in (*SETTINGS, "parts")}
            if self.parts.default.unit and "unit=" not in arithmetic:
                changes["unit"] = None
        return Remedy(remedy.note, **changes).typed_as(", ".join(code)) if code else None

    def _keywords(self, changes: Settings) -> Settings:
        """Return what changes among the keywords of `solve`, and raise if it would refuse that."""
        method = get_method(changes["method"]) if "method" in changes else self.method
        keywords: Settings = {} if method.name == self.method.name else {"method": method.name}
        for name, value in changes.items():
            now = self.given.get(name, OPTIONS[name].default) if name in OPTIONS else value
            if type(now) is not type(value) or now != value:
                keywords[name] = value
        if keywords:
            given = {**self.given, **{k: v for k, v in keywords.items() if k in OPTIONS}}
            keywords |= {n: OPTIONS[n].default for n in lacked(method, given) if n not in changes}
            given |= {k: v for k, v in keywords.items() if k in OPTIONS}
            options = settle(method, given, self.data, self.parts)
            if "M" in keywords and "side" in options.idle:
                keywords["side"] = "right"
        return keywords

    def _wider(self, measure: str) -> Settings:
        """Return the changes that replace the format of least precision, or of least range."""
        used = {name: ar.format for name, ar in self.parts.arithmetics.items()}

        def worth(format: Format) -> float:
            return 1 / format.eps if measure == "eps" else format.max

        least = min(map(worth, used.values()))
        wider = next((name for name in _WIDER if worth(get_format(name)) > 4 * least), None)
        names = [name for name, format in used.items() if wider and worth(format) == least]
        parts = {name: wider for name in names if name in self.parts.named}
        changes: Settings = {"format": wider} if "default" in names else {}
        return changes | {"parts": parts} if parts else changes

    def _arithmetic(self, changes: Settings) -> str | None:
        """Return the code of the changed `arithmetic` argument, or None if it does not change."""
        parts, formats = self.parts, changes.get("parts", {})
        shared = {k: v for k, v in changes.items() if k in SETTINGS and k != "format"}
        if parts.operator is not None or not (shared or formats or "format" in changes):
            return None
        formats = {"default": changes.get("format"), **formats}
        code, changed = {}, False
        for name in ("default", *(name for name in PARTS if name in {*parts.named, *formats})):
            before = settings_of(parts.arithmetics[name])
            after = _changed(before, formats.get(name), shared)
            code[name] = _arithmetic_code(after)
            if name == "A" and parts.blocks and not formats.get(name):
                code[name] = repr(parts.blocks.name)
            changed = changed or code[name] != _arithmetic_code(before)
        listed = ", ".join(f"{name!r}: {text}" for name, text in code.items())
        return None if not changed else f"{{{listed}}}" if len(code) > 1 else code["default"]


def _changed(settings: Settings, format: str | None, shared: Settings) -> Settings:
    """Return an arithmetic's settings with a new format, and those of `shared` that help it."""
    if settings.get("accumulate") == EXACT or settings.get("unit"):  # which sum well already
        shared = {name: value for name, value in shared.items() if name == "norm"}
    changed = in_format(settings | shared, get_format(format or settings["format"]))
    Arithmetic(**changed)  # which refuses what cannot go together
    return changed


def _arithmetic_code(settings: Settings) -> str:
    others = {k: v for k, v in settings.items() if k != "format"}
    if not isinstance(others.get("seed"), int | list):
        others.pop("seed", None)
    listed = "".join(f", {name}={_code(value)}" for name, value in others.items())
    format = _code(settings["format"])
    return f"lowprec.Arithmetic({format}{listed})" if listed else format


def _code(value: object) -> str:
    """Write a value as Python, a format or a matrix unit by its name if it can be found by that."""
    if not dataclasses.is_dataclass(value):
        return repr(value)
    name = getattr(value, "name", "")
    try:
        known = (
            get_format(name) if isinstance(value, Format) else Arithmetic("fp16", unit=name).unit
        )
    except ValueError:
        known = None
    return repr(name) if known == value else f"lowprec.{value!r}"
