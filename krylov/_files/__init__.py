"""Read matrices and vectors as people save them, and write files whole or not at all.

Every bad input raises `ValueError` with one line that names the file, the cause and the fix.
"""

from .read import System, read_matrix, read_system, read_vector
from .write import VECTOR_SUFFIXES, check_writable, whole_file, write_vector

__all__ = [
    "VECTOR_SUFFIXES",
    "System",
    "check_writable",
    "read_matrix",
    "read_system",
    "read_vector",
    "whole_file",
    "write_vector",
]
