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
    samples = method.sketched or options.adaptive or (method.quasi and options.lam == "auto")
    if not (samples or "seed" in method.takes or _is_zero(options.seed)):
        idle["seed"] = "it seeds only a sketch, and stochastic rounding has Arithmetic(seed=...)"
    if options.side == "left" and options.M is None:
        idle["side"] = "there is no M"
    elif options.side == "left" and not method.has_sides:
        idle["side"] = f"{method.name!r} applies M in only one way"
    takes_none = not (method.penalty or method.projects)  # a projection method speaks for itself
    if takes_none and not method.own and getattr(options.regularizer, "p", 1) != 1:
        idle["regularizer"] = f"{method.name!r} has no penalty"
    return idle


def idle_warnings(options: Options, parts: Parts, supplied: Container[str]) -> Iterator[Diagnosis]:
    """Warn of each idle option that is not among those `supplied`, and of each unused part.

    A user's method refuses such an option, since its function cannot receive it.
    """
    method = options.method
    for name, reason in idle_options(options).items():
        if name in supplied:
            continue
        if method.own:
            raise ValueError(method.refusal(name, ""))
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
