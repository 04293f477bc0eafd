"""``lowprec deblur``, and what ``solve`` and ``reproduce`` make of pictures and data sets."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.ndimage
from PIL import Image

import krylov
from experiments.cli import main
from experiments.commands.picture_noise import picture_noise
from tests.support import distance

RANDOM = np.random.default_rng(0)
SCENE = np.kron(RANDOM.uniform(30, 220, (9, 10, 3)), np.ones((7, 7, 1)))
FRAME = np.s_[8:-7, 8:-6]  # the blur brings in light from outside it
TRUE, BLURRED = SCENE[FRAME], scipy.ndimage.gaussian_filter(SCENE, (1.5, 1.5, 0))[FRAME]
GREY = BLURRED[..., 0]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(np.uint8(GREY.round())).save("grey.png")

    def command(line, status=0):
        assert main(line.split()) == status
        return "".join(capsys.readouterr())

    return command


def assert_sharper(x, blurred, true):
    """A mirror is the wrong boundary here, which leaves ripples along the frame."""
    for part, share in ((np.s_[:], 1), (np.s_[8:-8, 8:-8], 0.9)):
        assert np.linalg.norm((x - true)[part]) < share * np.linalg.norm((blurred - true)[part])


def save_data_set():
    psf = np.array([[1, 6, 2], [1, 3, 2], [0, 1, 0]]) / 16
    x_true = np.zeros((18, 16))
    x_true[[3, 8, 14], [4, 11, 6]] = 1, 3, 2
    b = scipy.ndimage.convolve(x_true, psf, origin=(-1, 0))
    cell = np.empty((1, 2), object)
    cell[0, 0] = cell[0, 1] = psf
    scipy.io.savemat("set.mat", {"x_true": x_true, "b": b, "PSF1": psf, "PSF2": cell})
    return x_true.ravel(), b.ravel()


@pytest.mark.parametrize("path", ["photo.png", "photo.jpg"])
def test_a_photograph_gets_sharper_with_no_options(run, path):
    Image.fromarray(np.uint8(BLURRED.round())).save(path, quality=95, subsampling=0)
    out = run(f"deblur {path} --psf gaussian:1.5")
    sharp = np.asarray(Image.open("photo-sharp.png"))
    assert (sharp.dtype, sharp.shape) == (np.uint8, TRUE.shape)
    assert_sharper(sharp, BLURRED, TRUE)
    np.testing.assert_allclose(sharp.mean(axis=(0, 1)), BLURRED.mean(axis=(0, 1)), atol=1)
    assert "30/30" in out and "warning" not in out


def test_sixteen_bits_and_a_figure(run):
    Image.fromarray(np.uint16(200 * GREY)).save("deep.tif")
    run("deblur deep.tif --psf gaussian:1.5 --out x.png --figure both.png")
    assert_sharper(np.asarray(Image.open("x.png")) / 200, GREY, TRUE[..., 0])
    assert Image.open("both.png").width > 2 * Image.open("both.png").height


def test_the_options_of_solve_apply(run):
    flags = "--method h-lslu --lam 0.01 --maxiter 4 --boundary zero --format fp32 --product fft"
    np.save("start.npy", GREY)
    out = run(f"deblur grey.png --psf disk:2 --x0 start.npy --out x.npy {flags}")
    A = krylov.problems.blur("disk:2", GREY.shape, product="fft")
    options = {"lam": 0.01, "maxiter": 4, "arithmetic": "fp32", "scale": True, "x0": GREY.ravel()}
    x = krylov.solve(A, GREY.round().ravel(), "h-lslu", **options).x
    np.testing.assert_array_equal(np.load("x.npy").ravel(), x)
    assert "in double: A " in out


def test_a_method_without_a_penalty_stops_in_time(run):
    np.save("noisy.npy", GREY + 3 * np.random.default_rng(1).standard_normal(GREY.shape))
    run("deblur noisy.npy --psf gaussian:1.5 --method lsqr --out x.npy")
    assert_sharper(np.load("x.npy"), GREY, TRUE[..., 0])


@pytest.mark.parametrize("psf", ["gaussian:1", "disk:3", "motion:7,30"])
@pytest.mark.parametrize("level", [0.01, 0.05])
def test_the_noise_is_estimated(psf, level):
    p = krylov.problems.deblurring(SCENE[..., 0], psf, "reflect", noise_level=level)
    assert picture_noise(p.A, p.b) == (pytest.approx(level, rel=0.3), False)


def test_a_psf_that_is_too_wide_and_a_costly_product_are_warned_of(run, monkeypatch):
    np.save("sharp.npy", TRUE[..., 0])
    monkeypatch.setattr("krylov.problems._blur._SLOW_FROM", 0)
    out = run("deblur sharp.npy --psf gaussian:3 --maxiter 1")
    assert "try a narrower PSF" in out and "--product fft" not in out
    for command in ("deblur grey.png", "solve grey.png --method cmrh"):
        assert "--product fft" in run(f"{command} --psf box:7 --maxiter 1 --part A=fp32")


@pytest.mark.parametrize("value", [0, 90])
def test_a_blank_picture_stays_blank(run, value):
    Image.fromarray(np.full((12, 9), value, np.uint8)).save("blank.png")
    run("deblur blank.png --psf gaussian:3")
    assert (np.asarray(Image.open("blank-sharp.png")) == value).all()


def test_a_data_set_in_deblur_and_solve(run):
    x_true, b = save_data_set()
    assert "several PSFs" in run("deblur set.mat", 2)
    out = run("deblur set.mat --psf PSF2 --out x.mat")
    assert "the peak was taken" in out and "x_true:    set.mat:x_true" in out
    assert distance(scipy.io.loadmat("x.mat")["x"].ravel(), x_true) < distance(b, x_true)
    out = run("solve set.mat:PSF1 --method lsqr --centre 0,1")
    assert float(re.search(r"error: +(\S+)", out)[1]) < 0.01 and "peaks" not in out


def test_solve_says_what_it_used_and_what_looks_wrong(run):
    A, image = RANDOM.standard_normal((20, 12)), RANDOM.random((3, 4))
    np.savez("p.npz", K=A, data=A @ image.ravel())
    np.save("x.npy", image)
    line = "solve p.npz p.npz:data --x-true x.npy --method lsqr"
    out = run(line)
    assert "A:         p.npz:K\nb:         p.npz:data\nx_true:    x.npy, 3 x 4 by columns" in out
    assert re.search("lowprec: warning: .*--order rows", out)
    assert float(re.search(r"error: +(\S+)", run(f"{line} --order rows"))[1]) < 1e-10


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("deblur grey.png", "holds no PSF"),
        ("deblur grey.png --psf none.png", "no such file"),
        ("deblur grey.png --psf gausian:2", "Did you mean"),
        ("deblur grey.png --psf box:3 --out grey.png", "is an input"),
        ("deblur grey.png --psf box:3 --out x.gif", "unknown extension"),
        ("deblur grey.png --psf box:3 --centre 5,5", "centre must be between"),
        ("solve grey.png --method lsqr", "is a picture"),
        ("reproduce ct --data grey.png", "--data"),
    ],
)
def test_mistakes(run, line, message):
    assert message in run(line, 2)
    assert os.listdir() == ["grey.png"]


@pytest.mark.exhaustive
def test_half_precision_needs_the_scaling(run):
    line = "deblur grey.png --psf gaussian:1.5 --method lsqr --format fp16 --out x.npy"
    assert "no picture was written" in run(f"{line} --no-scale", 2)
    run(f"{line} --maxiter 8")
    assert_sharper(np.load("x.npy"), GREY, TRUE[..., 0])


@pytest.mark.exhaustive
def test_the_stars_experiment_takes_the_finest_grid(run):
    save_data_set()
    assert "set.mat:PSF2" in run("reproduce stars --data set.mat --quick --draws 1")
    assert "units of b" in Path("results/stars-data-quick-claims.md").read_text()
