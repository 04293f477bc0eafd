"""What a store keeps about a sweep as a whole."""

from dataclasses import dataclass, field

from .wording import Cell


@dataclass(frozen=True)
class About:
    """The settings of a sweep. It is stored as JSON, so a new field needs a new store version."""

    varied: list[str] = field(default_factory=list)  # the columns that `vary` added
    fixed: dict[str, Cell] = field(default_factory=dict)  # the options that all runs share
    fixed_data: list[str] = field(default_factory=list)  # problems that several seeds left alike
    # For each varied column of formats, each format's exponent and stored significand bits.
    widths: dict[str, dict[str, list[int]]] = field(default_factory=dict)
    command: str = ""  # repeats the sweep, in a shell or in Python
    config: str = ""  # the TOML file that the command names
    # For each posit or takum, whose widths do not tell, the formats that hold all its values.
    tapered: dict[str, list[str]] = field(default_factory=dict)
    solved_by_ones: list[str] = field(default_factory=list)  # problems whose b is A @ ones
    answer: str = ""  # of a search for the fewest bits, whose trials the runs then are
