"""Names for the kinds of argument that many functions take."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._base.inputs import Doubles
from .._base.inputs import Indices as Indices
from .._base.inputs import Products as Products
from .names import FormatLike as FormatLike

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
Matrix: TypeAlias = Doubles | sp.csr_array  # as `as_matrix` returns it
MatrixLike: TypeAlias = ArrayLike | sp.sparray | sp.spmatrix | Products
# What NumPy's rules decide only at run time: an array, a scalar, an `Array` or an index.
Numbers: TypeAlias = Any
