"""From the axes of a sweep to the list of its runs."""

import itertools
import uuid
from collections.abc import Iterator
from typing import Any, NamedTuple

from lowprec import Arithmetic, Format
from lowprec._backend import FP64, fits

from .._given.parts import with_parts
from .._method import Method
from .about import About
from .axes import Axes, Settings
from .cases import Cases, Draws
from .fingerprint import RESULTS_VERSION, describe, digest, has_code
from .formats import checked_option, element_of, widths
from .job import Case, Job, for_method
from .methods import OwnMethod
from .pictures import CHEAP
from .sources import Maker, is_solved_by_ones
from .variations import OF_ARITHMETIC, Variation, target, variations
from .wording import Cell, cell, distinct


class Plan(NamedTuple):
    """The runs in the table's order, the data that they name, and the sweep's settings."""

    jobs: list[Job]
    cases: dict[str, Case]
    about: About


class _Precision(NamedTuple):
    """One choice of format, rounding, accumulator and varied options."""

    variation: int
    labels: dict[str, Cell]
    arithmetic: Settings
    parts: Settings
    of_method: Settings


def plan(axes: Axes, pictures: bool) -> Plan:
    """Check everything that can be checked without a run."""
    varied = variations(axes)
    precisions = list(_precisions(axes, varied))
    cases, fixed_data, solved_by_ones = Cases(axes), [], []
    makers = [Maker(source) for source in axes.problems]
    if axes.random_solution and not any(maker.is_fixed for maker in makers):
        raise ValueError(
            "random_solution is for a file or a Problem; other problems have their own"
        )
    jobs: list[Job] = []
    names: list[Cell] = []
    for maker in makers:
        draws = cases.draws(maker, varied)
        names.append(name := distinct(draws[0].name, names))
        if len(axes.seeds) > 1 and all(each.are_alike for each in draws):
            fixed_data.append(str(name))
        if is_solved_by_ones(cases.by_key[draws[0].by_seed[axes.seeds[0]].key].data):
            solved_by_ones.append(str(name))
        jobs += _jobs(axes, name, draws, precisions, pictures)
    columns = _format_columns(axes, varied)
    formats = {
        name: element_of(format)
        for column in columns.values()
        for name, format in column.items()
        if name != "exact"
    }
    formats |= {str(p.labels["format"]): p.arithmetic["format"] for p in precisions}
    about = About(
        varied=list(varied[0].labels),
        fixed=_fixed(axes),
        fixed_data=fixed_data,
        widths={
            column: {name: widths(format) for name, format in named.items()}
            for column, named in columns.items()
        },
        tapered={
            name: [other for other in formats if fits(format, formats[other])]
            for name, format in formats.items()
            if format.tapered
        },
        solved_by_ones=solved_by_ones,
    )
    return Plan(jobs, cases.by_key, about)


def _precisions(axes: Axes, varied: list[Variation]) -> Iterator[_Precision]:
    if axes.formats and any("default" in variation.parts for variation in varied):
        raise ValueError(
            "formats and the 'default' in arithmetic both set the format of the parts that are"
            " not named; give only one of them"
        )
    formats: list[Format] = axes.formats or [FP64]
    seen = set()
    for format, rounding, accumulate, (number, variation) in itertools.product(
        formats, axes.roundings, axes.accumulators, enumerate(varied)
    ):
        parts = dict(variation.parts)
        format = parts.pop("default", format)
        shared = _for_arithmetic(variation.options, format == FP64 and not parts, rounding, axes)
        whole: Any = with_parts(
            shared | {"format": format, "rounding": rounding, "accumulate": accumulate}, parts
        )
        ar = whole["default"] if parts else whole
        # Not the accumulator that a unit implies, so that its rows stand beside those of fp64.
        accumulate = accumulate and Arithmetic(accumulate=accumulate).accumulate
        if (choice := (ar.format, ar.rounding, accumulate, number)) in seen:
            continue
        seen.add(choice)
        arithmetic = {name: value for name, value in shared.items() if value != OF_ARITHMETIC[name]}
        arithmetic |= {"format": format, "rounding": ar.rounding, "accumulate": accumulate}
        labels: dict[str, Cell] = {
            "format": ar.format.name,
            "exponent_bits": ar.format.exponent_bits,
            "significand_bits": ar.format.precision - 1,
            "rounding": ar.rounding,
            "accumulate": cell(accumulate),
        }
        yield _Precision(number, labels | variation.labels, arithmetic, parts, variation.method)


def _for_arithmetic(
    options: Settings, is_double: bool, rounding: str | int, axes: Axes
) -> Settings:
    """Return the settings of `Arithmetic`, less those that are meant for the sweep's other runs."""
    lacked = []
    if is_double and (len(axes.formats) > 1 or axes.vary):
        lacked.append("unit")
    if len(axes.roundings) > 1 and "stochastic" not in Arithmetic("fp16", rounding).rounding:
        lacked += ["random_bits", "random_rule"]
    return {k: value for k, value in options.items() if k in OF_ARITHMETIC and k not in lacked}


def _jobs(
    axes: Axes, problem: Cell, draws: list[Draws], precisions: list[_Precision], pictures: bool
) -> Iterator[Job]:
    own: dict[tuple[str, str], OwnMethod] = {}
    for (label, method), precision in itertools.product(axes.methods.items(), precisions):
        chosen: str | OwnMethod = label
        if isinstance(method, Method):
            parameters = {k: v for k, v in precision.of_method.items() if k in method.parameters}
            cells = repr([precision.labels[f"method.{name}"] for name in parameters])
            chosen = own.setdefault((label, cells), OwnMethod(method, parameters))
        identity = chosen if isinstance(chosen, str) else chosen.description
        described = describe({"arithmetic": precision.arithmetic, "parts": precision.parts})
        assert isinstance(described, dict)
        for seed, draw in draws[precision.variation].by_seed.items():
            settings: Settings = draw.settings | described | {"method": identity, "seed": seed}
            settings["options"] = for_method(settings["options"], method)
            settings["results"] = RESULTS_VERSION
            if has_code([settings["options"], identity]):  # it gets a key that no other run has
                settings["unique"] = uuid.uuid4().hex
            yield Job(
                key=digest(settings),
                settings=settings,
                labels={"problem": problem, "method": label, **precision.labels, "seed": seed},
                data=draw.key,
                method=chosen,
                arithmetic=precision.arithmetic | {"seed": seed},
                parts=precision.parts,
                pictured=pictures and (seed == axes.seeds[0] or draw.unknowns <= CHEAP),
            )


def _fixed(axes: Axes) -> dict[str, Cell]:
    options = {name: checked_option(name, value) for name, value in axes.options.items()}
    parts = options.pop("arithmetic", {})
    options |= {f"part.{part}": format for part, format in parts.items() if part != "default"}
    options |= {name: True for name in ("redraw_noise", "random_solution") if getattr(axes, name)}
    return {name: cell(value) for name, value in options.items()}


def _format_columns(axes: Axes, varied: list[Variation]) -> dict[str, Settings]:
    """Return, for each varied column of formats, the formats by their names."""
    columns = {}
    for column, (kind, name) in zip(axes.vary, map(target, axes.vary), strict=True):
        if kind == "parts" or name == "basis_format":
            columns[column] = {
                str(each.labels[column]): getattr(each, kind)[name] or FP64 for each in varied
            }
    return columns
