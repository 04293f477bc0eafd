"""The checks of arguments, and their types, which the other packages share with this one."""

from ._base.inputs import (
    as_doubles,
    as_matrix,
    as_vector,
    boolean,
    generator,
    integer,
    is_black_box,
    is_operator,
    number,
    one_of,
    positive,
    require_real,
    sides,
    suggestion,
)
from ._bases.storage import any_format, storage_format
from ._formats.names import named_format, stored_format
from ._formats.types import FormatLike, Matrix, MatrixLike, Seed

__all__ = [
    "FormatLike",
    "Matrix",
    "MatrixLike",
    "Seed",
    "any_format",
    "as_doubles",
    "as_matrix",
    "as_vector",
    "boolean",
    "generator",
    "integer",
    "is_black_box",
    "is_operator",
    "named_format",
    "number",
    "one_of",
    "positive",
    "require_real",
    "sides",
    "storage_format",
    "stored_format",
    "suggestion",
]
