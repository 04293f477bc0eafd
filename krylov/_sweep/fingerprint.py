"""Digests that change whenever anything that decides a run's outcome changes."""

import hashlib
import json
from dataclasses import fields, is_dataclass

import numpy as np
import scipy.sparse as sp

from lowprec import Arithmetic, Operator
from lowprec._arguments import MatrixLike, is_operator
from lowprec._backend import original

from .._given.data import checked_matrix, has_transpose
from .._penalties.regularizers import TV, GroupSparsity, Lp
from .._results.saving import Json
from ..problems._blur import Blur

# Part of every key. Raise it in any release that changes what some run computes or reports.
RESULTS_VERSION = 3
_CODE = "code"


def digest(description: object) -> str:
    """Return the digest of what `describe` returned."""
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


def describe(value: object) -> Json:
    """Return `value` as JSON data, with arrays and operators standing as digests."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, (str, int, float)):
        return value
    if isinstance(value, dict):
        return {name: describe(entry) for name, entry in value.items()}
    if isinstance(value, (list, tuple)):
        return list(map(describe, value))
    if is_dataclass(value) and type(value).__module__.startswith("lowprec."):  # a format
        parts = {field.name: getattr(value, field.name) for field in fields(value)}
        return describe(parts | {"name": None, "type": type(value).__name__})
    if isinstance(value, np.ndarray):
        content = np.ascontiguousarray(value, "<f8")
        return f"array {list(value.shape)} {hashlib.sha256(content.data).hexdigest()}"
    if sp.issparse(value):
        A = checked_matrix(value, "matrix")
        return f"sparse {list(A.shape)} {digest(describe([A.indptr, A.indices, A.data]))}"
    if isinstance(value, Blur):
        return f"blur {digest(describe(value.__reduce__()[1]))}"
    if isinstance(value, Operator):  # its products are rounded, and residuals use its matrix
        return f"simulated {digest(describe([original(value), _probe(value)]))}"
    if is_operator(value):
        return f"operator {list(value.shape)} {digest(describe(_probe(value)))}"
    if type(value) in (Lp, TV, GroupSparsity):
        return describe({"type": type(value).__name__} | vars(value))
    return {_CODE: getattr(value, "__qualname__", type(value).__qualname__)}


def has_code(description: Json) -> bool:
    """Tell whether what `describe` returned stands for code, whose changes no digest can see."""
    if isinstance(description, dict):
        return _CODE in description or any(map(has_code, description.values()))
    return isinstance(description, list) and any(map(has_code, description))


def _probe(A: MatrixLike) -> list[object]:
    """An operator is known by what it does to random vectors."""
    op, random = Arithmetic().operator(A), np.random.RandomState(0)
    products = [op.matvec(random.standard_normal(op.shape[1]))]
    return [*products, has_transpose(A) and op.rmatvec(random.standard_normal(op.shape[0]))]
