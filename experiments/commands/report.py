"""``lowprec report``, whose flags and output ``lowprec sweep`` shares."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from krylov._frontend import Findings, read_findings
from lowprec._arguments import number, one_of

from ..text import write_csv, write_text
from .options import COSTS, Commands, Settings, add_command
from .outputs import check_outputs

if TYPE_CHECKING:
    from ..report.verdicts import Judgement

OUTPUTS = ("html", "csv", "latex", "figures", "against", "margin", "judge")


def register(commands: Commands) -> None:
    """Add the command."""
    example = "lowprec report runs.db --figures figures --latex summary.tex"
    parser = add_command(commands, "report", "rebuild the report of a stored sweep", example, _run)
    parser.add_argument("store", metavar="STORE", help="the SQLite file of `lowprec sweep`")
    parser.add_argument(
        "--index", type=int, default=-1, metavar="N", help="which sweep, from 0 (default: the last)"
    )
    add_output_flags(parser)


def add_output_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `OUTPUTS`."""
    add = parser.add_argument_group("report").add_argument
    add("--html", metavar="FILE", help="the page (default: the store's name with .html)")
    add("--csv", metavar="FILE", help="also export the table")
    add("--latex", metavar="FILE", help="also export the summary as a LaTeX table")
    add("--figures", metavar="DIR", help="also write each chart as a PDF, with its numbers as CSV")
    add("--against", choices=COSTS, help="the horizontal axis of histories (default iterations)")
    add("--judge", metavar="WHICH", help="compare the best error (default) or the last")
    margin = "with no tolerance, the error allowed above fp64's (default 0.1: 10%%)"
    add("--margin", type=float, metavar="M", help=margin)


class Outputs:
    """Where a report goes. The paths are checked at once, before any run."""

    def __init__(self, values: Settings) -> None:
        store = Path(values["store"]).expanduser()
        named = {kind: values[kind] for kind in ("csv", "latex", "html") if values.get(kind)}
        named.setdefault("html", store.with_suffix(".html"))
        self._paths = {kind: Path(name).expanduser() for kind, name in named.items()}
        margin = values.get("margin")
        self._margin = 0.1 if margin is None else number(margin, "margin", 0)
        self._judge = one_of(values.get("judge") or "best", "judge", ("best", "last"))
        self._against = values.get("against") and one_of(values["against"], "against", COSTS)
        check_outputs(self._paths.values(), values)
        if values.get("figures"):
            folder = self._paths["figures"] = Path(values["figures"]).expanduser()
            if folder.exists() and not folder.is_dir():
                raise ValueError(f"--figures needs a folder, and {folder} is a file")

    def write(self, found: Findings) -> None:
        """Print the summary of a sweep with histories, and write the files."""
        from ..report.summary import summary_text
        from ..report.verdicts import Criterion, Judgement

        judgement = Judgement(found.with_flags(), Criterion(self._margin, self._judge))
        print(summary_text(judgement))
        failures = []
        for kind, path in self._paths.items():
            try:
                print(f"wrote {self._write(judgement, kind, path)}")
            except (ValueError, OSError) as error:  # a CSV open in Excel must not cost the page
                failures.append(str(error))
        if failures:
            causes = ". ".join(dict.fromkeys(failures))
            raise ValueError(f"{causes}. The runs are stored, so none will be repeated")

    def _write(self, judgement: "Judgement", kind: str, path: Path) -> object:
        from ..report.folder import write_figures
        from ..report.page import page
        from ..report.summary import summary_latex

        found = judgement.found
        if kind == "figures":
            path.mkdir(parents=True, exist_ok=True)
            count = write_figures(judgement, self._against, path)
            return f"{count} figures to {path}, each as PDF and CSV"
        if kind == "csv":
            table = found.table.loc[:, ~found.table.columns.str.endswith("_history")]
            write_csv(path, table.assign(**found.about.fixed))
        elif kind == "latex":
            write_text(path, summary_latex(judgement))
        else:
            write_text(path, page(judgement, self._against))
        return path


def _run(options: argparse.Namespace) -> None:
    found = read_findings(options.store, options.index, histories=True)
    outputs, sweeps = Outputs(vars(options)), found.table.attrs["sweeps"]
    if found.table.empty:
        raise ValueError(f"no run in {options.store} has finished; repeat the sweep's command")
    if sweeps > 1:
        print(
            f"This is sweep {options.index % sweeps} of 0 to {sweeps - 1}; --index picks another."
        )
    outputs.write(found)
