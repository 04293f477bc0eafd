"""The manual: its code runs and prints what the pages say, and its links lead somewhere."""

import re
import shlex
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from PIL import Image

import krylov
import lowprec
from experiments.cli import main, make_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The other pages are exhaustive tests, because each format and kind of sum has to be compiled.
QUICK = {"tutorial.md", "own-method.md", "inverse-problem.md"}


def blocks(page):
    return re.findall(r"^```(.*?)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def commands(code):
    lines = code.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def can_run_here(words):
    """Installing and clusters need a network, and studies and benchmarks have their own tests."""
    return words[0] == "lowprec" and not {"--dask", "reproduce", "bench"} & set(words)


def write_matrices():
    A = sp.diags_array([-1.0, 4.0, -1.2], offsets=[-1, 0, 1], shape=(30, 30)).tocsr()
    x = np.random.default_rng(0).standard_normal(30)
    for name in ("A.mtx", "jpwh_991.mtx", "well1033.mtx"):
        scipy.io.mmwrite(name, A)
    with tarfile.open("well1033.tar.gz", "w:gz") as archive:
        archive.add("well1033.mtx")
    shutil.copy("A.mtx", "A.mtx.gz")  # files are known by their contents
    np.save("x.npy", x)
    np.savetxt("b.csv", A @ x)
    np.savetxt("measured.csv", np.c_[x, A @ x], delimiter=",", header="wave,flux", comments="")
    scipy.io.savemat("problem.mat", {"A": A, "b": A @ x, "x_true": x})
    scipy.io.savemat("results.mat", {"K": A})
    krylov.sweep("problem.mat", "gmres", maxiter=5, store="runs.db")


def write_pictures():
    fits = pytest.importorskip("astropy.io.fits")
    psf = np.outer([0, 1, 2, 1, 0], [0, 1, 2, 1, 0])
    sharp = np.kron(np.random.default_rng(0).integers(20, 230, (4, 4)), np.ones((8, 8)))
    photo = krylov.problems.blur(psf / psf.sum(), sharp.shape, "reflect") @ sharp.ravel()
    photo = photo.reshape(sharp.shape)
    for name, picture in {"photo.jpg": photo, "photo.png": photo, "shake.png": 60 * psf}.items():
        Image.fromarray(picture.astype(np.uint8)).save(name)
    fits.writeto("m1.fits", photo)
    fits.writeto("star.fits", np.pad(psf, 3) + 0.1)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[] if page.name in QUICK else pytest.mark.exhaustive)
        for page in PAGES
        if {"python", "sh"} & dict(blocks(page)).keys()
    ],
)
def test_the_code_runs_and_prints_what_the_page_says(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if page.name not in QUICK:  # those make all their own files; these stand in for the reader's
        write_matrices()
        write_pictures()
        shutil.copytree(ROOT / "examples", "examples")
    names, printed = {}, ""
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
        elif language == "sh":
            for words in filter(can_run_here, commands(code)):
                assert main(words[1:]) == 0, words
        elif language:  # a block with none is a diagram
            assert language == "text"
            assert code.split() == printed.split()
        printed = capsys.readouterr().out


def test_the_commands_have_the_flags_and_targets_that_the_pages_use():
    scripts = [code for page in PAGES for language, code in blocks(page) if language == "sh"]
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.M)
    parser = make_parser()
    for program, *arguments in commands("".join(scripts)):
        assert program in ("lowprec", "make", "pip", "dask")
        if program == "lowprec":
            parser.parse_args(arguments)
        elif program == "make":
            assert arguments[0] in targets


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    for file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_every_page_and_example_is_listed():
    linked = re.findall(r"\]\(docs/([\w-]+\.md)", PAGES[0].read_text("utf-8"))
    assert {page.name for page in PAGES} - set(linked) == {"README.md", "index.md"}
    listed = (ROOT / "docs" / "examples.md").read_text("utf-8")
    assert all(f"[{file.name}]" in listed for file in (ROOT / "examples").glob("*.*"))


def test_the_citation_has_the_version():
    assert f"\nversion: {lowprec.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
