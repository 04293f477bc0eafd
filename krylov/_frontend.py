"""What the command needs beyond the public names. It imports no other private module."""

from . import _files as files
from ._given.data import Data
from ._given.parts import PARTS, with_parts
from ._methods import get_method
from ._request.options import OPTIONS
from ._results.curves import COSTS, Chart
from ._results.drawing import draw, plain_ticks
from ._results.latex import latex_table
from ._results.plotting import chart
from ._results.profiles import profile
from ._solve import solve_checked
from ._spaces.preconditioners import NAMES as PRECONDITIONERS
from ._sweep.axes import NAMED, OWN_AXES, Settings, listed
from ._sweep.bits import search_bits
from ._sweep.executors import start_worker
from ._sweep.findings import Findings, read_findings
from ._sweep.methods import own_traceback
from ._sweep.remedies import for_command
from ._sweep.runner import Execution, run_sweep
from ._sweep.sources import ones_warnings, with_random_solution
from ._sweep.variations import Labelled
from ._sweep.wording import cell
from .problems._load import blur_for
from .problems._noise import picture_noise
from .problems._problem import with_noise

__all__ = [
    "COSTS",
    "NAMED",
    "OPTIONS",
    "OWN_AXES",
    "PARTS",
    "PRECONDITIONERS",
    "Chart",
    "Data",
    "Execution",
    "Findings",
    "Labelled",
    "Settings",
    "blur_for",
    "cell",
    "chart",
    "draw",
    "files",
    "for_command",
    "get_method",
    "latex_table",
    "listed",
    "ones_warnings",
    "own_traceback",
    "picture_noise",
    "plain_ticks",
    "profile",
    "read_findings",
    "run_sweep",
    "search_bits",
    "solve_checked",
    "start_worker",
    "with_noise",
    "with_parts",
    "with_random_solution",
]
