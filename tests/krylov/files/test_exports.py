"""What instruments, spreadsheets and other solvers write."""

import gzip
import io
import struct
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io

from krylov._files import limits, read_matrix, read_vector
from krylov.problems import load
from tests.support import sample

from .test_collections import assert_system, harwell_boeing, market
from .test_files import A, X
from .test_files_text import dense

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TABLE = [[400.5, -1.25], [401.5, 20.0], [402.5, 3.5]]
ROWS = ["400.5|-1.25", "401.5|20", "402.5|3.5"]
END = ">>>>>End of data<<<<<"
SURROUNDINGS = [
    ("Pixels: 3\n>>>>>Begin Spectral Data<<<<<", END),
    ("Leaf" + "\0" * 200, "END" + "\0" * 20),
    ("Exposure (sec): 2.0E-2", "Points: 3"),
    ("Gain=2.5", "[EndOfFile]"),
    ("wave|y\nnm|-", "End of data"),
    ("2theta|y\n1/cm|-", "\n-----"),
    ("ORIGIN|lab\nFIRSTX|400.5\nXYDATA", "\n##### More\n[Comments]\nAccumulation|10"),
    ('"MIN:  358NM  4.628E-02"', "Date and time: 1 May 2024\nTemperature|-70"),
]


def text(content, separator="\t"):
    Path("a.txt").write_text(content.replace("|", separator) + "\n")
    return "a.txt"


@pytest.mark.parametrize("separator", "\t,; ")
@pytest.mark.parametrize(("above", "below"), SURROUNDINGS)
def test_lines_around_a_table(above, below, separator):
    assert read_matrix(text("\n".join([above, *ROWS, below]), separator)).tolist() == TABLE
    path = text("\n".join([above, "t|b", "[nm]|-", *ROWS, below]), separator)
    assert read_vector(path + ":b").tolist() == [-1.25, 20, 3.5]


@pytest.mark.parametrize(("above", "below"), SURROUNDINGS[:4])
def test_lines_around_one_column(above, below):
    assert read_vector(text(f"{above}\n1.5\n2.5\n{below}")).tolist() == [1.5, 2.5]


def test_a_title_that_is_a_number():
    assert read_matrix(text("\n".join(["30849", "Scans: 2", "t|b", *ROWS]))).tolist() == TABLE


@pytest.mark.parametrize(
    "row",
    ["400.5|2.O", "4OO.5|x", "x|2.5", "400.5", "400.5|", "-|-", "n/a|n/a", "400.5|2\0\0", "\0" * 9],
)
@pytest.mark.parametrize("place", range(4))
def test_no_damaged_row_hides_among_them(row, place):
    rows = [*ROWS[:place], row, *ROWS[place:]]
    for above, below in SURROUNDINGS:
        with pytest.raises(ValueError, match=r"a\.txt, line \d+: "):
            read_matrix(text("\n".join([above, *rows, below])))
    if row != "x|2.5":  # whose column b is whole
        with pytest.raises(ValueError, match=rf"a\.txt:b, line {place + 2}: "):
            read_vector(text("\n".join(["t|b", *rows, END])) + ":b")


@pytest.mark.parametrize(
    "content",
    [
        f"1|2\n{END}\n3|4",
        "1\n2\noverflow",
        "1\n2\n*****",
        "1|2|\nx|4",
        f"1|2\nabc|def\n{END}",
        f"1|2\n{END}\n3|4x",
    ],
)
def test_nothing_that_may_be_a_row_closes_a_table(content):
    with pytest.raises(ValueError, match=r"line \d: "):
        read_matrix(text(content))


def jcamp(form, data, count=10, labels=""):
    head = f"##TITLE=t\n##JCAMP-DX=4.24\n##FIRSTX=1\n##LASTX={count}\n##NPOINTS={count}\n{labels}"
    return f"{head}##{form}\n{data}\n##END=\n"


@pytest.mark.parametrize(
    "data",
    [
        "1 10 20 -5 -5 -5 $$ plain\n6 0 1.5E1 30 45 45",
        "1+10+20-5-5-5\n6+0+15+30+45+45",
        "1A0B0eU\n6@A5C0D5T",
        "1A0J0k5%T\n5eNJ5U%\n10D5",
    ],
)
def test_jcamp_plain_and_packed(data):
    path = text(jcamp("XYDATA=(X++(Y..Y))", data, labels="##YFACTOR=0.5\n"))
    y = [5, 10, -2.5, -2.5, -2.5, 0, 7.5, 15, 22.5, 22.5]
    assert read_vector(path).tolist() == y
    assert read_matrix(path).T.tolist() == [list(range(1, 11)), y]


def test_jcamp_blocks_stay_apart():
    blocks = (jcamp("XYPOINTS=(XY..XY)", d, 2) for d in ("1,2; 3,4", "1,5, 2,25\n3,5, 4,75"))
    path = text("##TITLE=all\n##BLOCKS=2\n" + "".join(blocks) + "##END=")
    with pytest.raises(ValueError, match="unclear among 'block1', 'block2'"):
        read_vector(path)
    assert read_vector(path + ":block2").tolist() == [2.25, 4.75]
    assert read_vector(path + ":block1(:,1)").tolist() == [1, 3]


@pytest.mark.parametrize(
    ("form", "data", "message"),
    [
        ("XYDATA=(X++(Y..Y))", "1A0J0", "announces 10 points but holds 2"),
        ("XYDATA=(X++(Y..Y))", "1A0J0\n2B1", "line 8: the packed JCAMP-DX data fail"),
        ("XYDATA=(X++(Y..Y))", "1 2 ? 4", "line 7: .* not JCAMP-DX data"),
        ("DATA TABLE=(X++(R..R)), XYDATA", "1 2", "JCAMP-DX of the form"),
    ],
)
def test_bad_jcamp(form, data, message):
    with pytest.raises(ValueError, match=message):
        read_vector(text(jcamp(form, data)))


def workbook(**sheets):
    book = openpyxl.Workbook()  # Its own first sheet stays empty.
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("a.xlsx")
    return "a.xlsx"


def test_a_workbook():
    head = [["Run 3; of 2024"], [], [None, "t", "Sample #1"], [None, "nm", "-"]]
    rows = [[None, *row] for row in TABLE]
    path = workbook(Notes=[["none"]], Data=[*head, *rows[:2], [], rows[2], ["End of data"]])
    assert read_matrix(path).tolist() == read_matrix(path + ":Data").tolist() == TABLE
    for name in ("Sample #1", "Data:sample #1", "Data(:,2)"):
        assert read_vector(f"{path}:{name}").tolist() == [-1.25, 20, 3.5]
    assert_system(load(workbook(A=A.tolist(), b=np.c_[A @ X].tolist(), x_true=[X.tolist()])))


@pytest.mark.parametrize(
    ("name", "rows", "message"),
    [
        ("", [[1], [2]], "unclear among 'P', 'Q'"),
        (":b", [["b"], [2]], "'P', 'Q' all have such a column; use FILE:SHEET:COLUMN"),
        (":c", [[1]], "no sheet or column is named 'c'"),
        (":Q", [[1], [2], ["=A1+A2"]], "line 3: .*formula '=A1\\+A2' without its value"),
        (":Q:b", [["t", "b"], [1, 2], [3, None], [5, 6]], "line 3: .*column 'b' is empty"),
        (":Q", [[1], ["#DIV/0!"], [2]], "line 2: .*'#DIV/0!'"),
    ],
)
def test_bad_workbooks(name, rows, message):
    with pytest.raises(ValueError, match=message):
        read_vector(workbook(P=[["b"], [1], [2]], Q=rows) + name)


@pytest.mark.parametrize("index", [">i4", ">i8"])
@pytest.mark.parametrize("scalar", [">f4", ">f8"])
def test_petsc(index, scalar):
    def pack(integers, values):
        return np.array(integers, index).tobytes() + np.array(values, scalar).tobytes()

    matrix = pack([1211216, 2, 3, 3, 1, 2, 2, 0, 1], [1.5, -2, 3])
    vector, full = pack([1211214, 2], [4, 5]), pack([1211216, 2, 2, -1], [1, 2, 3, 4])
    Path("a").write_bytes(matrix + vector + full)
    problem = load("a")
    assert (dense(problem.A), problem.b.tolist()) == ([[0, 0, 1.5], [-2, 3, 0]], [4, 5])
    assert read_matrix("a:matrix2").tolist() == [[1, 2], [3, 4]]
    Path("a").write_bytes(vector)
    assert read_vector("a").tolist() == [4, 5]
    for content, message in (
        (matrix + vector[:-3], "cut short"),
        (pack([1211216, 1, 1, 1, 1, 7], [1]), "not a valid sparse"),
        (pack([1211214, 1], np.ones(16 // int(scalar[-1]))), "complex"),
    ):
        Path("a").write_bytes(content)
        with pytest.raises(ValueError, match=message):
            read_matrix("a")


@pytest.mark.parametrize(("name", "entries"), [("tiny_system", 10), ("ns-real-int64-float32", 46)])
def test_petsc_samples(name, entries):
    problem = load(sample(name))
    assert (problem.A.nnz, problem.A.sum()) == (entries, 14)
    assert problem.b.tolist() == problem.A.sum(axis=1).tolist()


@pytest.mark.parametrize(
    ("form", "values"),
    [
        ("(4(1X,E8.1))", " -1.5E+00 -2.0E-01  3.0E+02"),
        ("(1P,2(E8.1,1X))", "-1.5E+00|-2.0E-01\n 3.0E+02"),
        ("(1X,2(2(F4.1)))", "  -15  -23000"),
        ("(3F6.2)", "  -150  -0.2 30000"),
        ("(3E9.2)", " -150E+00 -2.0E-01    30000"),
        ("(3E9.3)", "     -1.5     -0.2      300"),  # as C's %g writes a whole number
    ],
)
def test_fortran_formats(form, values):
    path = harwell_boeing("RUA", f"(3(1X,I1)) (3I1) {form}", f" 1 3 4\n122\n{values}")
    assert dense(read_matrix(path)) == [[-1.5, 0], [-0.2, 300]]


def zipped(files):
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("d/", b"")
        for name, content in files.items():
            if isinstance(content, np.ndarray):
                np.save(file := io.BytesIO(), content)
                content = file.getvalue()
            archive.writestr(f"d/{name}", content)
            archive.writestr(f"__MACOSX/d/._{name}", b"\0\5\x16\7")
    return "a.zip"


def test_zips_from_the_finder():
    assert_system(load(zipped({"A.npy": A, "b.npy": A @ X, "x_true.npy": X})))
    assert read_vector("a.zip:d/b").tolist() == (A @ X).tolist()
    assert_system(load(zipped({"m.mtx": market(A), "m_b.mtx": market(A @ X), "x_true.npy": X})))
    assert dense(read_matrix(zipped({"m.mtx": market(A), "mask.npy": A.T}))) == A.tolist()
    assert read_matrix("a.zip:mask").tolist() == A.T.tolist()
    assert read_vector(zipped({"b.csv": b"1\n2\n", ".DS_Store": b"\0"})).tolist() == [1, 2]
    with pytest.raises(ValueError, match=r"unclear among 'A', 'd/m\.mtx'"):
        load(zipped({"m.mtx": market(A), "A.npy": A.T}))


@pytest.mark.parametrize("name", ["m.mtx", "A.npy"])
def test_deflate64_is_named(name):
    data = bytearray(Path(zipped({name: b"data"})).read_bytes())
    struct.pack_into("<H", data, data.rindex(f"d/{name}".encode()) - 36, 9)
    Path("a.zip").write_bytes(data)
    with pytest.raises(ValueError, match="Deflate64"):
        load("a.zip")


@pytest.mark.parametrize(
    ("head", "kind"),
    [(b"\0\0\0\x18ftypheic", "HEIC"), (b"BM\n\1\0\0\0\0\0\0", "BMP"), (b"\xd0\xcf\x11\xe0", "xls")],
)
def test_other_formats_are_named(head, kind):
    Path("a").write_bytes(head + bytes(40))
    with pytest.raises(ValueError, match=kind):
        load("a", psf="box:3")


def test_every_member_of_a_struct_is_listed():
    fields = {f"setting{i}": np.ones(2) for i in range(30)} | {"sinogram": np.ones((2, 3))}
    scipy.io.savemat("a.mat", {"CtData": fields})
    for source in ("a.mat", "a.mat:CtData", "a.mat:CtData.sino"):
        with pytest.raises(ValueError, match=r"'CtData\.sinogram'"):
            read_vector(source)


@pytest.mark.parametrize(
    ("unit", "message"), [(b"1 ", "a line over the limit"), (b"\r", "blanks"), (b"1\r", "lines")]
)
def test_endless_text_is_refused_before_it_is_held(unit, message, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 2**21)
    monkeypatch.setattr(limits, "MAX_LINES", 2**21)
    Path("a.gz").write_bytes(256 * gzip.compress(unit * (2**20 // len(unit))))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            read_vector("a.gz")
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("where", ["matlab._numeric", "matlab._read"])
def test_a_lack_of_memory_names_the_file_and_its_size(monkeypatch, where):
    def fail(*_):
        raise MemoryError

    scipy.io.savemat("a.mat", {"s": {"A": A}})
    monkeypatch.setattr(f"krylov._files.{where}", fail)
    size = Path("a.mat").stat().st_size
    with pytest.raises(ValueError, match=rf"^a\.mat: .*not enough memory .* {size} bytes"):
        load("a.mat")
