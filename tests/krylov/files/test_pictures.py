import struct
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.ndimage
import tifffile
from PIL import Image, ImageOps

from experiments.commands.write_pictures import write_picture
from krylov import problems
from krylov._files import Notes, Picture, read_blurred
from tests.support import distance

from .test_files import SAMPLES

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RANDOM = np.random.default_rng(0)
IMAGE = RANDOM.random((6, 5))
PSF = np.array([[1, 9, 2], [1, 3, 1], [0, 2, 1]]) / 20


def read(path):
    return read_blurred(path, "box:1", None, None, Notes()).b


def pixels(dtype, channels):
    return RANDOM.integers(0, np.iinfo(dtype).max, (6, 5, channels), dtype)


def whole(picture):
    return picture.pixels if picture.alpha is None else np.dstack([picture.pixels, picture.alpha])


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("path", ["a.png", "a.tif"])
def test_pictures_come_back_as_they_were_written(path, dtype, channels):
    values, colours = pixels(dtype, channels), 3 if channels > 2 else 1
    alpha = values[..., colours:] if channels > colours else None
    like = Picture(values[..., :colours].astype(float), np.dtype(dtype), alpha, b"profile")
    write_picture(path, like.pixels, like)
    picture = read(path)
    assert (picture.dtype, picture.profile) == (dtype, b"profile")
    np.testing.assert_array_equal(whole(picture), values)


def test_a_filtered_png_of_16_bit_colour():
    values = pixels(np.uint16, 3)
    rows = values.astype(">u2").reshape(6, -1).view(np.uint8)
    up = np.insert(np.diff(rows, axis=0, prepend=np.uint8(0)), 0, 2, axis=1)
    chunks = b"IHDR" + struct.pack(">IIBB3x", 5, 6, 16, 2), b"IDAT" + zlib.compress(up), b"IEND"
    framed = (struct.pack(f">I{len(c)}sI", len(c) - 4, c, zlib.crc32(c)) for c in chunks)
    Path("a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(framed))
    np.testing.assert_array_equal(read("a.png").pixels, values)


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("channels", [1, 3])
def test_a_deep_tiff_that_tifffile_cannot_decode(monkeypatch, channels, byteorder):
    values = pixels(np.uint16, channels)
    tifffile.imwrite("a.tif", values.squeeze(), compression="zlib", byteorder=byteorder)
    monkeypatch.setattr(tifffile.TIFF, "DECOMPRESSORS", {})
    np.testing.assert_array_equal(read("a.tif").pixels, values)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    ("path", "options"), [("a.jpg", {}), ("a.tif", {}), ("a.tif", {"compression": "tiff_lzw"})]
)
def test_pictures_are_as_a_viewer_shows_them(path, options, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(pixels(np.uint8, 3)).save(path, exif=exif, **options)
    with open(path, "rb") as file:
        expected = ImageOps.exif_transpose(Image.open(file))
    np.testing.assert_array_equal(read(path).pixels, expected)


@pytest.mark.parametrize("path", ["a.png", "a.tif"])
def test_a_palette_gives_its_colours(path):
    image = Image.fromarray(pixels(np.uint8, 3)).quantize(8)
    image.save(path)
    np.testing.assert_array_equal(read(path).pixels, image.convert("RGB"))


def test_pages_and_planes_of_a_tiff():
    tifffile.imwrite("a.tif", np.float32([IMAGE, 2 * IMAGE]), photometric="minisblack")
    with pytest.raises(ValueError, match="unclear among 'page1', 'page2'"):
        read("a.tif")
    np.testing.assert_array_equal(read("a.tif:page2").pixels[..., 0], np.float32(2 * IMAGE))
    values = pixels(np.uint16, 3)
    tifffile.imwrite("a.tif", values.transpose(2, 0, 1), photometric="rgb", planarconfig="separate")
    np.testing.assert_array_equal(read("a.tif").pixels, values)


def test_fits(monkeypatch):
    fits = pytest.importorskip("astropy.io.fits")
    counts = pixels(np.uint16, 1)
    units = [fits.ImageHDU(counts[..., 0], name="SCI"), fits.ImageHDU(PSF, name="PSF")]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("a.fits.gz")
    found = read_blurred("a.fits.gz", None, None, None, Notes())
    np.testing.assert_array_equal(found.b.pixels, counts)
    np.testing.assert_array_equal(found.psf, [[PSF]])
    write_picture("x.fits", IMAGE[..., None], found.b)
    np.testing.assert_array_equal(fits.getdata("x.fits"), IMAGE)
    np.testing.assert_array_equal(read("x.fits").pixels[..., 0], IMAGE)
    monkeypatch.setitem(sys.modules, "astropy.io", None)
    with pytest.raises(ValueError, match="pip install astropy"):
        read("x.fits")


@pytest.mark.parametrize("path", ["a.png", "a.jpg", "a.tif", "a.fits"])
def test_a_picture_cut_short_is_refused(path):
    if path == "a.fits":
        pytest.importorskip("astropy")
    like = Picture(255 * RANDOM.random((40, 40, 1)), np.dtype(np.uint8))
    write_picture(path, like.pixels, like)
    data = Path(path).read_bytes()
    for length in (30, len(data) // 2, len(data) * 3 // 4):
        Path(path).write_bytes(data[:length])
        with pytest.raises(ValueError, match=rf"\A{path}: .*cut short.*\Z"):
            read(path)


@pytest.mark.parametrize("path", ["a.png", "a.tif"])
def test_the_limits_hold_for_pictures(path, monkeypatch):
    Image.fromarray(pixels(np.uint8, 3)).save(path)
    monkeypatch.setattr("krylov._files.limits.MAX_VALUES", 89)
    with pytest.raises(ValueError, match="over the limit"):
        read(path)


def test_images_are_flattened_in_the_order_asked_for():
    A = RANDOM.standard_normal((12, 30))
    np.save("A.npy", A)
    np.save("x.npy", IMAGE)
    np.save("b.npy", (A @ IMAGE.ravel()).reshape(3, 4))
    with pytest.warns(UserWarning, match=r"only by 0\.0% .*--order rows "):
        default = problems.load("A.npy", "b.npy", "x.npy")
    with pytest.warns(UserWarning, match="--order rows "):
        problems.load("A.npy", "b.npy", "x.npy", order="rows,columns")
    by_rows = problems.load("A.npy", "b.npy", "x.npy", order="rows")
    np.testing.assert_array_equal(default.x_true, IMAGE.T.ravel())
    assert distance(by_rows.b, A @ by_rows.x_true) < 1e-15
    for problem in (default, by_rows):
        np.testing.assert_array_equal(problem.picture(problem.x_true), IMAGE)


def test_our_operators_know_their_order():
    square = IMAGE[:5]
    np.save("x.npy", square)
    np.save("b.npy", scipy.ndimage.convolve(square, PSF, mode="constant"))
    np.save("sinogram.npy", np.c_[square.sum(axis=0), square.sum(axis=1)[::-1]])
    for A, b in (
        (problems.blur(PSF, (5, 5), centre="middle"), "b.npy"),
        (problems.parallel_beam(5, 5, [0, 90]), "sinogram.npy"),
    ):
        problem = problems.load(A, b, "x.npy")
        assert distance(problem.b, A @ problem.x_true) < 1e-15
        np.testing.assert_array_equal(problem.picture(problem.x_true), square)


def test_a_picture_is_no_matrix():
    np.savez("a.npz", image=IMAGE)
    with pytest.warns(UserWarning, match="looks like a picture"):
        problems.load("a.npz")
    np.savez("a.npz", x_true=IMAGE)
    with pytest.raises(ValueError, match=r"holds no matrix, only 'x_true' \(6 x 5\)"):
        problems.load("a.npz")
    Image.fromarray(pixels(np.uint8, 3)).save("a.png")
    with pytest.raises(ValueError, match="is a picture"):
        problems.load("a.png")
    with pytest.warns(UserWarning, match="turned to grey"):
        b = problems.load("a.png", psf="box:3").b
    np.testing.assert_allclose(b, np.ravel(Image.open("a.png").convert("L")), atol=0.51)


@pytest.mark.parametrize(("origin", "centre"), [((-1, 0), "peak"), ((0, 0), "middle")])
def test_a_data_set_with_a_cell_of_psfs(origin, centre):
    cell = np.empty((2, 2), object)
    b = np.empty((6, 4))
    for i, j in np.ndindex(2, 2):
        cell[i, j] = (1 + i + 2 * j) * PSF
        region = np.s_[3 * i : 3 * i + 3, 2 * j : 2 * j + 2]
        b[region] = scipy.ndimage.convolve(IMAGE[:, :4], cell[i, j], origin=origin)[region]
    scipy.io.savemat("a.mat", {"x_true": IMAGE[:, :4], "b": b, "PSF1": PSF, "PSF4": cell})
    with pytest.raises(ValueError, match="several PSFs, 'PSF1', 'PSF4'"):
        problems.load("a.mat")
    for source, psf in (("a.mat:PSF4", None), ("a.mat", "PSF4")):
        with pytest.warns(UserWarning, match=rf"peaks at \(0, 1\).* the {centre} was taken"):
            problem = problems.load(source, psf=psf)
        assert problem.shape == (6, 4)
        assert distance(problem.A @ problem.x_true, problem.b) < 1e-15


def test_a_psf_from_another_file_is_scaled():
    np.save("b.npy", IMAGE)
    Image.fromarray(np.uint8(100 * PSF)).save("psf.png")
    problem = problems.load("b.npy", psf="psf.png", centre="middle")
    assert distance(problem.A @ problem.b, scipy.ndimage.convolve(IMAGE, PSF).ravel()) < 1e-15


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the samples are absent")
def test_the_star_cluster():
    with pytest.warns(UserWarning, match=r"peaks at \(29, 30\)"):
        problem = problems.load(f"{SAMPLES}/star_cluster.mat:PSF25")
    assert distance(problem.A @ problem.x_true, problem.b) == pytest.approx(0.071, abs=1e-3)
