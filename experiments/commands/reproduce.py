"""``lowprec reproduce``."""

import argparse
import importlib
from pathlib import Path

import lowprec
from lowprec._arguments import integer

from .options import Commands, add_command

EXPERIMENTS = ("spectra", "stars", "ct", "tv")  # the paper's
STUDIES = ("beyond", "refinement", "sparse", "hardware", "formats")


def register(commands: Commands) -> None:
    """Add the command."""
    summary, example = "run the paper's experiments", "lowprec reproduce spectra --out results"
    add = add_command(commands, "reproduce", summary, example, _run).add_argument
    add("experiment", choices=[*EXPERIMENTS, "all", *STUDIES], help="all means the paper's four")
    add("files", nargs="*", metavar="FILE", help="for sparse: square matrices of your own")
    add("--out", default="results", metavar="DIR", help="for figures and tables (default results)")
    add("--seed", type=int, default=0, metavar="N", help="of the first noise draw, which is drawn")
    add("--draws", type=int, metavar="N", help="noise draws (default 5 for images, else 20)")
    add("--format", metavar="F", help="the arithmetic; for spectra, the format in place of q43")
    add(
        "--data",
        metavar="FILE",
        help="for stars: a data set, such as RestoreTools' star_cluster.mat; for sparse: a matrix",
    )
    add("--quick", action="store_true", help="a small version, to check that everything runs")


def _run(options: argparse.Namespace) -> None:
    from ..paper.study import Settings

    if options.data and options.experiment in ("spectra", "ct", "tv", "refinement", "formats"):
        raise ValueError(f"--data is a star field, which {options.experiment} does not use")
    if options.files and options.experiment != "sparse":
        raise ValueError(f"only sparse takes files, but {options.files[0]} was given")
    settings = Settings(
        out=Path(options.out).expanduser(),
        seed=integer(options.seed, "--seed", 0),
        draws=None if options.draws is None else integer(options.draws, "--draws", 1),
        format=options.format and lowprec.get_format(options.format).name,
        quick=options.quick,
        data=Path(options.data).expanduser() if options.data else None,
        files=tuple(Path(name).expanduser() for name in options.files),
    )
    settings.out.mkdir(parents=True, exist_ok=True)
    for name in EXPERIMENTS if options.experiment == "all" else [options.experiment]:
        importlib.import_module(f"..paper.{name}", __package__).run(settings)
