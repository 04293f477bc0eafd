"""Read matrices, vectors and pictures as people save them, and write files whole or not at all.

Every bad input raises `ValueError` with one line that names the file, the cause and the fix.
"""

from .blurred import Picture, is_data_set, read_blurred, read_picture, with_finest_psf
from .read import read_matrix, read_system, read_vector
from .source import Notes
from .vectors import grey
from .write import check_writable, whole_file

__all__ = [
    "Notes",
    "Picture",
    "check_writable",
    "grey",
    "is_data_set",
    "read_blurred",
    "read_matrix",
    "read_picture",
    "read_system",
    "read_vector",
    "whole_file",
    "with_finest_psf",
]
