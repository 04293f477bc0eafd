"""Pictures and PSFs that are easily taken for something else."""

import io
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.ndimage
import tifffile
from PIL import Image

from experiments.commands.write_pictures import write_picture
from krylov import problems
from tests.support import distance, sample

from .test_pictures import read

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RANDOM = np.random.default_rng(0)


def save_lzw(values):
    """Have Pillow compress the bytes, since tifffile cannot without another package."""
    Image.fromarray(values.view(np.uint8)).save(
        file := io.BytesIO(), "TIFF", compression="tiff_lzw"
    )
    tags = Image.open(file).tag_v2
    strip = file.getvalue()[tags[273][0] :][: tags[279][0]]
    tifffile.imwrite("a.tif", values, byteorder=values.dtype.str[0].replace("|", "<"))
    end = Path("a.tif").stat().st_size
    Path("a.tif").write_bytes(Path("a.tif").read_bytes() + strip)
    with tifffile.TiffFile("a.tif", mode="r+") as tiff:
        for tag, value in ((259, 5), (273, end), (279, len(strip))):
            tiff.pages[0].tags[tag].overwrite(value)


@pytest.mark.parametrize("dtype", [">f4", "<f4", ">i2", "<i2", ">u2", ">i4", "<u4", "i1", "<f8"])
def test_lzw_is_read_rightly_or_names_the_extra(dtype, monkeypatch):
    monkeypatch.setattr(tifffile.TIFF, "DECOMPRESSORS", {})
    save_lzw(values := RANDOM.integers(-100, 100, (6, 5)).astype(dtype))
    if dtype == "<f8":
        with pytest.raises(ValueError, match=r"float64 \(LZW\).* pip install imagecodecs"):
            read("a.tif")
    else:
        np.testing.assert_array_equal(read("a.tif").pixels[..., 0], values)


@pytest.mark.parametrize("factor", [1, 257])
def test_a_colour_map_of_either_range(factor):
    colours = RANDOM.integers(0, 256, (3, 256), np.uint16)
    indices = RANDOM.integers(0, 256, (6, 5), np.uint8)
    tifffile.imwrite("a.tif", indices, photometric="palette", colormap=factor * colours)
    np.testing.assert_array_equal(read("a.tif").pixels, colours.T[indices])


# The bytes of 5 x 6 pixels of 8 bits, with one more for each row of each pass.
@pytest.mark.parametrize(("interlaced", "size"), [(0, 36), (1, 42)])
def test_a_png_that_lacks_rows(interlaced, size):
    def save(size):
        head = struct.pack(">IIBB2xB", 5, 6, 8, 0, interlaced)
        chunks = b"IHDR" + head, b"IDAT" + zlib.compress(bytes(size)), b"IEND"
        framed = (struct.pack(f">I{len(c)}sI", len(c) - 4, c, zlib.crc32(c)) for c in chunks)
        Path("a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(framed))
        return "a.png"

    assert read(save(size)).pixels.shape == (6, 5, 1)
    with pytest.raises(ValueError, match="fewer pixels"):
        read(save(size - 6))


@pytest.mark.parametrize("shape", [(6, 5), (1, 6, 5)])
def test_a_fits_header_is_kept(shape):
    fits = pytest.importorskip("astropy.io.fits")
    sky = {"CTYPE1": "RA---TAN", "CRVAL1": 83.6, "CRPIX1": 2.0, "CDELT1": -1e-3}
    counts = fits.ImageHDU(np.full(shape, 40000, np.uint16), fits.Header(sky), "SCI")
    first = fits.PrimaryHDU(header=fits.Header({"OBJECT": "M1", "CRVAL1": 0}))
    fits.HDUList([first, counts]).writeto("a.fits", checksum=True)
    write_picture("x.fits", np.full((6, 5, 1), 0.5), read("a.fits"))
    with fits.open("x.fits", checksum=True) as (unit,):
        assert {key: unit.header[key] for key in [*sky, "OBJECT"]} == sky | {"OBJECT": "M1"}
        np.testing.assert_array_equal(unit.data, np.full(shape, 0.5))
        assert unit.data.shape == shape


def gaussian(shape):
    rows, columns = np.indices(shape) - np.array(shape)[:, None, None] // 2
    psf = np.exp(-(rows**2 + rows * columns + 2 * columns**2) / 8)
    return psf / psf.sum()


def blurred(psf):
    np.save("x.npy", x := RANDOM.random((40, 40)) ** 8)
    np.save("b.npy", scipy.ndimage.convolve(x, psf))
    return {"A": "b.npy", "psf": "psf.npy"}, x.ravel()


@pytest.mark.parametrize("noise", [0, 0.001])
@pytest.mark.parametrize("side", [15, 31])
def test_a_psf_on_a_background(side, noise):
    psf = gaussian((side, side))
    files, x = blurred(psf)
    np.save("psf.npy", 1000 * (psf / psf.max() + RANDOM.normal(0.02, noise, psf.shape)))
    with pytest.warns(UserWarning, match=r"background of (19|20).*--psf-background auto"):
        kept = problems.load(**files)
    assert distance(kept.A @ x, kept.b) > 0.05
    for level in ("auto", 20, "20"):
        problem = problems.load(**files, psf_background=level)
        assert distance(problem.A @ x, problem.b) < 0.02
    assert problems.load(**files, psf_background=0).A.psfs[0].tolist() == kept.A.psfs[0].tolist()
    with pytest.warns(UserWarning, match="background"):
        problems.blur(np.load("psf.npy"), (40, 40))
    with pytest.raises(ValueError, match="leaves nothing"):
        problems.load(**files, psf_background=500)


@pytest.mark.parametrize("shape", [(15, 15), (16, 13)])
def test_a_psf_in_fft_order(shape):
    files, x = blurred(gaussian(shape))
    np.save("psf.npy", np.fft.ifftshift(gaussian(shape)))
    for centre in (None, "peak"):
        with pytest.warns(UserWarning, match="FFT order.*--centre corner"):
            problems.load(**files, centre=centre)
    with pytest.warns(UserWarning, match='FFT order.*centre="corner"'):
        problems.blur(np.load("psf.npy"), (40, 40))
    problem = problems.load(**files, centre="corner")
    assert distance(problem.A @ x, problem.b) < 1e-14


@pytest.mark.parametrize("name", ["gaussian:1", "disk:7", "box:8", "motion:9,45", "moffat:2,1"])
def test_sound_psfs_get_no_warning(name):
    psf = problems.blur(name, (40, 40)).psfs[0]
    for taps in (psf, psf[2:-2, 2:-2]):
        problems.blur(taps, (40, 40), centre="peak")


def test_a_real_psf_gets_no_warning():
    problems.load(sample("Grain.mat"), centre="peak")
