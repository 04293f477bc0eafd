"""Options that a call accepts, though they can have no effect on it."""

from collections.abc import Container, Iterator

from .._diagnosis import Diagnosis, Remedy
from .._given.parts import PARTS, Parts
from .options import OPTIONS, Options


def idle_options(options: Options) -> dict[str, str]:
    """Return the options that were given and can change nothing, each with the reason."""
    method, idle = options.method, {}
    chooses = method.chooses_lam and options.lam in ("auto", "discrepancy")
    if options.noise_level is not None and not (
        chooses or options.stop == "discrepancy" or "noise_level" in method.takes
    ):
        idle["noise_level"] = "only lam='auto', lam='discrepancy' and stop='discrepancy' use it"
    if not (_is_zero(options.seed) or method.is_random(options)):
        idle["seed"] = "it seeds only a sketch, and stochastic rounding has Arithmetic(seed=...)"
    if options.side == "left" and options.M is None:
        idle["side"] = "there is no M"
    return idle | options.idle


def idle_warnings(options: Options, parts: Parts, supplied: Container[str]) -> Iterator[Diagnosis]:
    """Warn of each idle option that is not among those `supplied`, and of each unused part."""
    method = options.method
    for name, reason in options.idle.items():
        if name in supplied:
            continue
        method.object_to(name)
        yield Diagnosis(
            "no-effect",
            "{option} has no effect here, because {reason}",
            Remedy(**{name: OPTIONS[name].default}),
            option=name,
            reason=reason,
        )
    used = method.parts_used(options)
    for name in PARTS:
        differs = name in parts.named and parts.arithmetics[name] is not parts.default
        if differs and name not in used:
            yield Diagnosis(
                "no-effect",
                "The part {part} has no effect here, because {method!r} does not use it with these"
                " options; leave it out of arithmetic",
                option="arithmetic",
                part=name,
                method=method.name,
            )


def _is_zero(seed: object) -> bool:
    return seed is None or (isinstance(seed, int) and not seed)
