"""A sweep's finished runs, as the table and the report need them."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from lowprec import FORMATS, Format, get_format
from lowprec._arguments import integer
from lowprec._backend import Doubles

from .._diagnosis import Diagnosis
from . import pictures
from .about import About
from .database import FilePath
from .job import COLUMNS
from .sources import ones_warning
from .store import Row, Store, open_store
from .wording import Cell, cell

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Findings:
    """The table of a sweep, with its settings and the way to its pictures."""

    table: "pd.DataFrame"
    about: About
    keys: list[str]  # of the table's rows
    store: FilePath | None
    diagnoses: list[list[dict[str, str]]] = field(default_factory=list)  # as in an `Outcome`

    def with_flags(self) -> "Findings":
        """Return the same, with each warning's remedies as flags of the command."""
        worded = [
            "\n".join(diagnosis["flags"] for diagnosis in diagnoses) or plain
            for diagnoses, plain in zip(self.diagnoses, self.table.warnings, strict=True)
        ]
        return replace(self, table=self.table.assign(warnings=worded))

    def of_ones(self) -> list[Diagnosis]:
        """Return a warning for each problem whose b is ``A @ ones``, if precision is studied."""
        table, about = self.table, self.about
        columns = [*about.fixed, *about.varied]
        lowered = any(c.startswith(("part.", "arithmetic", "basis_format")) for c in columns)
        if not (
            lowered or about.widths or (table.bits < 64).any() or table.accumulate.nunique() > 1
        ):
            return []
        # Before format 3, only a problem's name told.
        named = [name for name in table.problem.unique() if "(b = A @ ones)" in name]
        return list(map(ones_warning, about.solved_by_ones or named))

    def unmoved_by_seeds(self) -> list[str]:
        """Return the problems with fixed data for which all seeds gave the same runs."""
        if not self.fixed_data:
            return []
        axes = [*self.table.columns[: self.table.columns.get_loc("seed")]]
        spread = self.table.groupby(axes, sort=False)[["best_error", "last_error"]].nunique()
        moved = spread.index[(spread > 1).any(axis=1)].get_level_values("problem")
        return [name for name in self.fixed_data if name not in moved]

    @property
    def fixed_data(self) -> list[str]:
        """The problems whose data several seeds left alike, as the table names them."""
        return [str(_legible(name)) for name in self.about.fixed_data]

    def picture(self, row: int, name: str) -> Doubles | None:
        """Return the "best", "last" or "true" solution of a row, if the store kept it."""
        with open_store(self.store, create=self.store is None) as runs:
            content = runs.picture(self.keys[row], name)
        return None if content is None else pictures.decode(content)


def read_findings(store: FilePath, index: int, histories: bool) -> Findings:
    """Read one of a store's sweeps."""
    with open_store(store, create=False) as runs:
        sweeps = runs.sweeps()
        if not sweeps:
            raise ValueError(f"store {store} holds no sweep")
        rows, about = sweeps[integer(index, "index", -len(sweeps), len(sweeps) - 1)]
        found = collect(runs, store, rows, about or _recovered(runs, rows), histories)
    found.table.attrs.update(planned=len(rows), sweeps=len(sweeps))
    return found


def collect(
    runs: Store, store: FilePath | None, rows: list[Row], about: About, histories: bool
) -> Findings:
    """Tabulate the rows that have finished."""
    import pandas as pd

    records, keys, diagnoses = [], [], []
    for key, labels in rows:
        if outcome := runs.outcome(key):
            cells = labels | {name: outcome.get(name, absent) for name, absent in COLUMNS.items()}
            record: dict[str, object] = {name: _legible(value) for name, value in cells.items()}
            record["bits"] = 1 + int(labels["exponent_bits"]) + int(labels["significand_bits"])
            if histories:
                record |= {f"{name}_history": tuple(v) for name, v in outcome["history"].items()}
            records.append(record)
            keys.append(key)
            diagnoses.append(outcome.get("diagnoses", []))
    table = pd.DataFrame(records, columns=None if records else [*rows[0][1], *COLUMNS, "bits"])
    table.attrs.update(varied=about.varied, fixed=about.fixed)
    return Findings(table, about, keys, store, diagnoses)


def _legible(value: Cell) -> Cell:
    """Escape the bytes of a file name that is not UTF-8, which Arrow's strings cannot hold."""
    return value.encode("utf-8", "backslashreplace").decode() if isinstance(value, str) else value


def _recovered(runs: Store, rows: list[Row]) -> About:
    """Return what the runs of a sweep of format 1 tell about it."""
    values: dict[str, set[Cell]] = {}
    users: dict[str, set[Cell]] = {}
    draws: dict[Cell, dict[Cell, str]] = {}
    for key, labels in rows:
        if settings := runs.settings(key):
            for name, value in (settings["options"] | settings["arithmetic"]).items():
                values.setdefault(name, set()).add(_described_cell(value))
                users.setdefault(name, set()).add(labels["problem"])
            draws.setdefault(labels["problem"], {})[labels["seed"]] = settings["A"] + settings["b"]
    shared = [name for name in values if len(values[name]) == 1 and users[name] == draws.keys()]
    fixed = {name: values[name].pop() for name in shared if name not in rows[0][1]}
    alike = [str(name) for name, data in draws.items() if len(data) > 1 == len({*data.values()})]
    return About(fixed=fixed, fixed_data=alike)


def _described_cell(value: object) -> Cell:
    """Return an option as the table would show it, from what format 1 kept of it."""
    if not isinstance(value, dict):
        return cell(value)
    if "precision" in value:
        format = Format(**value)
        return next((name for name in FORMATS if get_format(name) == format), format.name)
    return cell({name: entry for name, entry in value.items() if not name.startswith("_")})
