"""The arrays of PyTorch, JAX and pydata's `sparse`, known without importing those libraries."""

from typing import Any

import numpy as np
import scipy.sparse as sp


def familiar(x: Any, name: str) -> Any:
    """Return another library's array as NumPy's or SciPy's, and anything else as it is."""
    if hasattr(x, "detach") and hasattr(x, "layout"):
        return _from_torch(x, name)
    library = type(x).__module__
    if library.startswith("jax.experimental.sparse"):
        return _from_jax_sparse(x)
    if library.startswith("sparse.") and hasattr(x, "fill_value"):
        if x.fill_value != 0 or not x.ndim:
            return x.todense()
        x = x.asformat("coo")
        return _sparse(x.data, x.coords, x.shape)
    return x


def _from_torch(tensor: Any, name: str) -> np.ndarray | sp.coo_array:
    if tensor.is_complex():
        raise TypeError(f"{name} is complex; only real data are supported")
    tensor = tensor.detach().cpu()
    if "sparse" not in str(tensor.layout):
        # NumPy has neither bfloat16 nor 8-bit floats.
        return (tensor.float() if tensor.element_size() < 4 else tensor).numpy(force=True)
    tensor = tensor.double().to_sparse_coo().coalesce()
    if tensor.dense_dim():
        return tensor.to_dense().numpy()
    return _sparse(tensor.values().numpy(), tensor.indices().numpy(), tensor.shape)


def _from_jax_sparse(x: Any) -> np.ndarray | sp.coo_array:
    x = x.to_bcoo() if hasattr(x, "to_bcoo") else x
    if getattr(x, "n_sparse", None) != x.ndim:
        return np.asarray(x.todense())
    indices = np.asarray(x.indices)
    used = (indices < x.shape).all(axis=1)  # unused room is marked by indices out of range
    return _sparse(np.asarray(x.data)[used], indices[used].T, x.shape)


def _sparse(values: np.ndarray, indices: np.ndarray, shape: tuple[int, ...]) -> sp.coo_array:
    wide = values.astype(np.complex128 if values.dtype.kind == "c" else np.float64)
    return sp.coo_array((wide, tuple(indices)), tuple(shape))
