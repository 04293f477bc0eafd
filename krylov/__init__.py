"""Flexible and inner-product free Krylov methods, in any arithmetic that `lowprec` simulates."""

from . import problems
from ._diagnosis import Diagnosis, Remedy
from ._halt import Breakdown
from ._method import Method, Step
from ._methods import METHODS
from ._penalties.regularizers import TV, GroupSparsity, Lp, Regularizer
from ._projected_tikhonov import ProjectedTikhonov
from ._results.factorization import Factorization
from ._results.latex import to_latex
from ._results.loading import load_result
from ._results.plotting import performance_profile, plot
from ._results.result import History, Result, State
from ._solve import solve
from ._spaces.blocks import Basis, Sketch
from ._sweep import FewestBits, fewest_bits, read_sweep, sweep
from .problems import Problem

__all__ = [
    "METHODS",
    "TV",
    "Basis",
    "Breakdown",
    "Diagnosis",
    "Factorization",
    "FewestBits",
    "GroupSparsity",
    "History",
    "Lp",
    "Method",
    "Problem",
    "ProjectedTikhonov",
    "Regularizer",
    "Remedy",
    "Result",
    "Sketch",
    "State",
    "Step",
    "fewest_bits",
    "load_result",
    "performance_profile",
    "plot",
    "problems",
    "read_sweep",
    "solve",
    "sweep",
    "to_latex",
]
