"""What the command needs beyond the public names. It imports no other private module."""

from ._files import (
    LAYOUTS,
    PICTURE_SUFFIXES,
    VECTOR_SUFFIXES,
    Notes,
    Picture,
    check_picture_writable,
    check_writable,
    read_blurred,
    read_matrix,
    read_picture,
    read_vector,
    shown_range,
    whole_file,
    with_finest_psf,
    write_picture,
    write_vector,
)
from ._given.data import Data
from ._given.parts import PARTS, ArithmeticLike, with_parts
from ._methods import get_method
from ._request.options import OPTIONS, Option, switch
from ._results.latex import latex_table
from ._results.plotting import cross
from ._spaces.preconditioners import NAMES as PRECONDITIONERS
from ._sweep.axes import NAMED, OWN_AXES, Settings, Source, listed, read_axes
from ._sweep.conduct import conduct
from ._sweep.executors import Cluster, start_worker
from ._sweep.findings import Findings, read_findings
from ._sweep.variations import Labelled, target
from ._sweep.wording import Cell, cell
from .problems._blur import Blur
from .problems._load import blur_for
from .problems._noise import picture_noise
from .problems._problem import with_noise

__all__ = [
    "LAYOUTS",
    "NAMED",
    "OPTIONS",
    "OWN_AXES",
    "PARTS",
    "PICTURE_SUFFIXES",
    "PRECONDITIONERS",
    "VECTOR_SUFFIXES",
    "ArithmeticLike",
    "Blur",
    "Cell",
    "Cluster",
    "Data",
    "Findings",
    "Labelled",
    "Notes",
    "Option",
    "Picture",
    "Settings",
    "Source",
    "blur_for",
    "cell",
    "check_picture_writable",
    "check_writable",
    "conduct",
    "cross",
    "get_method",
    "latex_table",
    "listed",
    "picture_noise",
    "read_axes",
    "read_blurred",
    "read_findings",
    "read_matrix",
    "read_picture",
    "read_vector",
    "shown_range",
    "start_worker",
    "switch",
    "target",
    "whole_file",
    "with_finest_psf",
    "with_noise",
    "with_parts",
    "write_picture",
    "write_vector",
]
