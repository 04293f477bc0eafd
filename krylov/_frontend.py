"""What the command needs beyond the public names. It imports no other private module."""

from ._files import (
    Picture,
    check_writable,
    read_matrix,
    read_picture,
    read_vector,
    whole_file,
    with_finest_psf,
)
from ._given.parts import PARTS, with_parts
from ._methods import get_method
from ._request.options import OPTIONS
from ._results.drawing import draw, plain_ticks
from ._results.latex import latex_table
from ._results.plotting import chart
from ._results.profiles import profile
from ._spaces.preconditioners import NAMES as PRECONDITIONERS
from ._sweep.axes import NAMED, listed
from ._sweep.bits import search_bits
from ._sweep.executors import start_worker
from ._sweep.findings import Findings, read_findings
from ._sweep.methods import own_traceback
from ._sweep.remedies import for_command
from ._sweep.runner import run_sweep
from ._sweep.sources import ones_warnings, with_random_solution
from ._sweep.variations import Labelled
from .problems._load import read_deblurring
from .problems._problem import with_noise

__all__ = [
    "NAMED",
    "OPTIONS",
    "PARTS",
    "PRECONDITIONERS",
    "Findings",
    "Labelled",
    "Picture",
    "chart",
    "check_writable",
    "draw",
    "for_command",
    "get_method",
    "latex_table",
    "listed",
    "ones_warnings",
    "own_traceback",
    "plain_ticks",
    "profile",
    "read_deblurring",
    "read_findings",
    "read_matrix",
    "read_picture",
    "read_vector",
    "run_sweep",
    "search_bits",
    "start_worker",
    "whole_file",
    "with_finest_psf",
    "with_noise",
    "with_parts",
    "with_random_solution",
]
