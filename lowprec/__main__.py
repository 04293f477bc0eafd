"""Starts the ``lowprec`` command. The library never imports this module."""

import gc
import importlib.machinery
import importlib.util
import sys
from pathlib import Path


def main() -> int:
    """Run the command from the `experiments` package installed beside this one.

    Many users have a package of that name on their path, so it is loaded by its location.
    """
    gc.set_threshold(100_000)  # the imports make a million objects, and next to no garbage
    spec = importlib.machinery.PathFinder.find_spec("experiments", [str(Path(__file__).parents[1])])
    if spec is None or spec.loader is None:
        sys.exit("lowprec: error: the installation lacks its `experiments` package; reinstall it")
    sys.modules["experiments"] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    status = importlib.import_module("experiments.cli").main()
    gc.freeze()  # spares the exit a last pass over those objects
    return status


if __name__ == "__main__":
    sys.exit(main())
