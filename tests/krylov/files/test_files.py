import io
import os
import struct
import sys
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from experiments.commands.write_vector import VECTOR_SUFFIXES, write_vector
from krylov._files import check_writable, read_matrix, read_system, read_vector, whole_file

SAMPLES = Path(__file__).parents[4] / "shared" / "samples"
A = np.array([[1.5, 0, 2, 0], [0, -3, 0, 0], [4, 0, 0, 5]])
B, X = np.array([1.0, 2, 3]), np.array([4.0, 5, 6, 7])


def put_v73(group, name, value):
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, member in value.items():
            put_v73(node, field, member)
    elif sparse.issparse(value):
        node, kind = group.create_group(name), "double"
        node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        node["data"] = value.data
        node["ir"], node["jc"] = value.indices.astype("u8"), value.indptr.astype("u8")
    elif isinstance(value, tuple):  # A shape that no values back.
        node, kind = group.create_dataset(name, value, "f8", chunks=(1, 1)), "double"
    elif value.dtype == object:
        store = group.file.require_group("#refs#")
        references = [put_v73(store, str(len(store)), member).ref for member in value.T.flat]
        dtype = pytest.importorskip("h5py").ref_dtype
        node, kind = group.create_dataset(name, value.T.shape, dtype), "cell"
        node[...] = np.reshape(references, node.shape)
    else:
        node = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")
        kind = "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def save_v73(path, variables):
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put_v73(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


def save_npz(path, variables):
    with open(path, "wb") as file:
        np.savez_compressed(file, **variables)


SAVERS = {
    "v4.mat": lambda path, variables: scipy.io.savemat(path, variables, format="4"),
    "v6.mat": scipy.io.savemat,
    "V7.MAT": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "v73.mat": save_v73,
    "a.npz": save_npz,
}
MAT_FILES = list(SAVERS)[:-1]


def npy_header(shape):
    file = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue()


@pytest.mark.parametrize("path", SAVERS)
def test_whole_system_in_one_file(path):
    SAVERS[path](path, {"A": A, "b": B, "x_true": X.reshape(2, 2, order="F"), "M": 2 * A})
    for actual, expected in zip(read_system(path), (A, B, X), strict=True):
        np.testing.assert_array_equal(actual, expected, strict=True)
    np.testing.assert_array_equal(read_matrix(path + ":M"), 2 * A)
    np.testing.assert_array_equal(read_vector(path), B)
    with pytest.raises(ValueError, match=r"no variable is named 'Q'; choose from .*'b'"):
        read_matrix(path + ":Q")


@pytest.mark.parametrize("path", MAT_FILES)
def test_sparse_mat(path):
    SAVERS[path](path, {"K": sparse.csc_array(A), "v": sparse.csc_array(B[:, None])})
    matrix = read_matrix(path)
    assert isinstance(matrix, sparse.csr_array)
    np.testing.assert_array_equal(matrix.toarray(), A)
    np.testing.assert_array_equal(read_vector(path), B, strict=True)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_sparse_npz(layout):
    sparse.save_npz("a.npz", sparse.csr_array(A.astype("f4")).asformat(layout))
    np.testing.assert_array_equal(read_matrix("a.npz").toarray(), A, strict=True)


@pytest.mark.parametrize("dtype", [">f8", "f2", "i1", "u8"])
def test_npy_types(dtype):
    np.save("a.npy", np.asfortranarray(X.reshape(2, 2), dtype))
    np.testing.assert_array_equal(read_matrix("a.npy"), X.reshape(2, 2), strict=True)


def test_truth_stays_with_its_right_hand_side():
    np.savez("a.npz", A=A, b=B, x_true=X, other=2 * B)
    np.save("b.npy", 2 * B)
    assert read_system("a.npz", "b.npy").x_true is None
    assert read_system("a.npz", "a.npz:other").x_true is None
    np.testing.assert_array_equal(read_system("a.npz", "a.npz:b").x_true, X)
    np.testing.assert_array_equal(read_system("a.npz", "b.npy", "a.npz").x_true, X)
    np.save("a.npy", A)
    assert read_system("a.npy")[1:] == (None, None)


def test_mismatched_lengths():
    np.save("a.npy", A)
    np.save("v.npy", np.ones(5))
    with pytest.raises(ValueError, match=r"v\.npy: has 5 values.* a\.npy needs 3 for b"):
        read_system("a.npy", "v.npy")
    with pytest.raises(ValueError, match="needs 4 for x_true"):
        read_system("a.npy", truth="v.npy")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no colons in file names")
def test_colons_in_names():
    Path("C:\\b 12:30.csv").write_text("t,b:1\n1,2\n3,4\n")
    assert read_matrix("C:\\b 12:30.csv").tolist() == [[1, 2], [3, 4]]
    assert read_vector("C:\\b 12:30.csv:b:1").tolist() == [2, 4]


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"A": A * 1j}, "'A': holds complex"),
        ({"A": A * np.nan}, "'A': holds NaN"),
        ({"A": np.ones((2, 2, 2))}, "2 x 2 x 2"),
        ({"A": np.ones((0, 2))}, "empty"),
        ({"A": np.array([[1, "x"]], object)}, "not an array of numbers"),
        ({"K": A, "M": A}, "'K', 'M'; use FILE:NAME"),
        ({"A": A, "b": A}, "'b': is 3 x 4, not a vector"),
    ],
)
@pytest.mark.parametrize("path", ["v6.mat", "a.npz"])
def test_unsuitable_data(path, variables, message):
    SAVERS[path](path, variables)
    with pytest.raises(ValueError, match=f"^{path}: .*{message}"):
        read_system(path)


@pytest.mark.parametrize("path", ["missing.npy", ".", "", "a\0b", "x" * 5000])
def test_bad_paths(path):
    with pytest.raises(ValueError, match="check the path"):
        read_matrix(path)


@pytest.mark.parametrize(
    ("indices", "indptr"),
    [
        ([9], [0, 1, 1]),
        ([-1], [0, 1, 1]),
        ([0], [0, 9, 0]),
        ([0.5], [0, 1, 1]),
        ([2**32], [0, 1, 1]),
    ],
)
def test_bad_sparse_structure(indices, indptr):
    np.savez("a.npz", format="csc", shape=(2, 2), data=[1.0], indices=indices, indptr=indptr)
    with pytest.raises(ValueError, match="damaged"):
        read_matrix("a.npz")


@pytest.mark.parametrize("path", ["v6.mat", "v73.mat"])
def test_mat_index_out_of_range(path):
    matrix = sparse.csc_array(A)
    matrix.indices[-1] = 99
    SAVERS[path](path, {"A": matrix})
    with pytest.raises(ValueError, match="damaged"):
        read_matrix(path)


@pytest.mark.parametrize(("side", "message"), [(10**6, "limit"), (10**4, "damaged")])
def test_false_sizes(side, message):
    Path("a.npy").write_bytes(npy_header((side, side)))
    with zipfile.ZipFile("a.npz", "w") as archive:
        archive.write("a.npy")
    scipy.io.savemat("a.mat", {"A": A})
    data = Path("a.mat").read_bytes()
    Path("a.mat").write_bytes(data[:160] + struct.pack("ii", side, side) + data[168:])
    save_v73("v73.mat", {"A": (side, side)})
    for path in ["a.npy", "a.npz", "a.mat", "v73.mat"]:
        with pytest.raises(ValueError, match=message):
            read_matrix(path)


def test_huge_empty_sparse_matrix():
    sparse.save_npz("a.npz", sparse.coo_array((10**12, 2)))
    with pytest.raises(ValueError, match="limit"):
        read_matrix("a.npz")


def test_mat_is_not_inflated_beyond_its_shape():
    scipy.io.savemat("a.mat", {"A": A})
    data = Path("a.mat").read_bytes()
    bomb = zlib.compress(data[128:] + bytes(10**6))
    Path("a.mat").write_bytes(data[:128] + struct.pack("II", 15, len(bomb)) + bomb)
    with pytest.raises(ValueError, match="not as long as its header says"):
        read_matrix("a.mat")


@pytest.mark.parametrize("path", SAVERS)
def test_damage_gives_one_line(path):
    SAVERS[path](path, {"A": A if path == "a.npz" else sparse.csc_array(A)})
    data = Path(path).read_bytes()
    for position in range(0, len(data), max(len(data) // 100, 4)):
        Path(path).write_bytes(data[:position])
        with pytest.raises(ValueError, match=rf"\A{path}[:,] .*\Z"):
            read_matrix(path)
        Path(path).write_bytes(data[:position] + b"\xf7" + data[position + 1 :])
        try:
            read_matrix(path)
        except ValueError as error:
            assert str(error).startswith(path)


def test_v73_without_h5py(monkeypatch):
    save_v73("a.mat", {"A": A})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ValueError, match="pip install h5py"):
        read_matrix("a.mat")


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the samples are absent")
def test_samples():
    circuit = SAMPLES / "jpwh_991.mtx"
    rows, columns, values = np.loadtxt(circuit, comments="%")[1:].T
    expected = np.zeros((991, 991))
    expected[rows.astype(int) - 1, columns.astype(int) - 1] = values
    np.testing.assert_array_equal(read_matrix(str(circuit)).toarray(), expected)
    image = SAMPLES / "satellite.mat"
    np.testing.assert_array_equal(read_matrix(str(image)), scipy.io.loadmat(image)["image"])
    matrix, b, x_true = read_system(str(SAMPLES / "tomo32.mat"))
    assert matrix.shape == (1350, 1024)
    assert np.linalg.norm(matrix @ x_true - b) / np.linalg.norm(b) == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize("suffix", [*VECTOR_SUFFIXES, ".NPY"])
def test_vectors_are_written_losslessly(suffix):
    x = np.array([0, 1 / 3, -0.0, 5e-324, 1.7976931348623157e308, 1.125])
    write_vector("x" + suffix, x)
    assert read_vector("x" + suffix).tobytes() == x.tobytes()
    assert os.listdir() == ["x" + suffix]


def test_whole_file():
    path = Path("out.html")
    path.write_text("old")
    mode = path.stat().st_mode
    with pytest.raises(KeyboardInterrupt), whole_file(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    with pytest.raises(OSError, match=r"No space.*out\.html"), whole_file(path):
        raise OSError(28, "No space left on device")
    assert (os.listdir(), path.read_text()) == (["out.html"], "old")
    with whole_file(path) as temporary:
        assert (temporary.parent, temporary.suffix) == (path.parent, ".html")
        temporary.write_text("new")
    assert (os.listdir(), path.read_text(), path.stat().st_mode) == (["out.html"], "new", mode)


@pytest.mark.parametrize(
    ("path", "message"),
    [("no/x.npy", "does not exist"), (".", "folder"), ("x.npy/", "folder"), ("x.doc", "extension")],
)
def test_check_writable(path, message):
    with pytest.raises(ValueError, match=message):
        check_writable(path, VECTOR_SUFFIXES)
