"""Write a picture in the range and the depth of the one that it was made from."""

import importlib.util
import struct
import warnings
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io

from krylov._frontend import Picture, check_writable, whole_file

PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".fits", ".npy", ".mat")
_OF_THE_OLD_NUMBERS = ("BSCALE", "BZERO", "BLANK", "DATAMIN", "DATAMAX", "CHECKSUM", "DATASUM")


def check_picture_writable(path: str) -> None:
    """Check, before any work is done, that `write_picture` can write this file."""
    check_writable(path, PICTURE_SUFFIXES)
    if path.lower().endswith(".fits") and not importlib.util.find_spec("astropy"):
        raise ValueError(f"{path}: FITS files need Astropy; run pip install astropy")


def shown_range(picture: Picture, x: np.ndarray) -> tuple[float, float]:
    """Return the values of black and white for `x`, which was made from `picture`."""
    if picture.dtype in (np.uint8, np.uint16):
        return 0, np.iinfo(picture.dtype).max
    low, high = float(picture.pixels.min()), float(picture.pixels.max())
    # Noise carries a picture a little past its nominal range.
    black = low if low < -0.25 * high else 0
    for top in (1, 255):
        if black == 0 and top / 4 < high <= 1.25 * top:
            return 0, top
    white = max(high, float(np.quantile(x, 0.999)))
    return black, white if white > black else black + 1


def write_picture(path: str, x: np.ndarray, like: Picture) -> str:
    """Write pixels that are arranged as those of `like`, and say how they were stored."""
    suffix = Path(path).suffix.lower()
    jpeg, tiff = suffix in (".jpg", ".jpeg"), suffix in (".tif", ".tiff")
    alpha = None if jpeg else like.alpha
    if jpeg or suffix == ".png" or (tiff and like.dtype in (np.uint8, np.uint16)):
        dtype = np.dtype(np.uint16 if like.dtype == np.uint16 and not jpeg else np.uint8)
        (black, white), top = shown_range(like, x), 256**dtype.itemsize - 1
        pixels = (x - black) * (top / (white - black))
        if alpha is not None and like.dtype == dtype:
            pixels = np.dstack([pixels, alpha])
        pixels = np.rint(pixels).clip(0, top).astype(dtype)
        how = f"{8 * dtype.itemsize} bits, from {black:.4g} (black) to {white:.5g} (white)"
    else:
        pixels = x.astype(np.float32) if tiff and like.dtype == np.float32 else x
        how = f"{pixels.dtype}, not clipped"
    pixels = pixels[..., 0] if pixels.shape[2] == 1 else pixels
    with whole_file(path) as temporary, temporary.open("wb") as file:
        _save(file, suffix, pixels, like)
    return how


def _save(file: IO[bytes], suffix: str, pixels: np.ndarray, like: Picture) -> None:
    channels, profile = np.atleast_3d(pixels).shape[2], like.profile
    if suffix == ".npy":
        np.save(file, pixels)
    elif suffix == ".mat":
        scipy.io.savemat(file, {"x": pixels})
    elif suffix == ".fits":
        _save_fits(file, np.moveaxis(pixels, -1, 0) if channels > 1 else pixels, like.headers)
    elif suffix in (".tif", ".tiff"):
        import tifffile

        tifffile.imwrite(
            file,
            pixels,
            photometric="rgb" if channels >= 3 else "minisblack",
            extrasamples=["unassalpha"] if channels in (2, 4) else None,
            iccprofile=profile,
        )
    elif pixels.dtype == np.uint16:
        _save_deep_png(file, pixels, profile)
    else:
        from PIL import Image

        kind = "PNG" if suffix == ".png" else "JPEG"
        Image.fromarray(pixels).save(file, kind, quality=95, icc_profile=profile)


def _save_fits(file: IO[bytes], planes: np.ndarray, headers: tuple[Any, ...]) -> None:
    """Keep the input's header, with its sky coordinates, but for what described the old numbers."""
    from astropy.io import fits

    cards = None
    if headers:
        own, first = headers
        cards = own.copy()
        if first is not own:  # It describes the observation of which the image is a part.
            cards.extend(first, unique=True)
        # The coordinates count on axes of length 1 too, such as a radio map's frequency.
        planes = planes.reshape([cards[f"NAXIS{axis}"] for axis in range(cards["NAXIS"], 0, -1)])
        for key in _OF_THE_OLD_NUMBERS:
            cards.remove(key, ignore_missing=True, remove_all=True)
        cards.add_history("Deblurred by lowprec")
    with warnings.catch_warnings(action="ignore"):  # Archives hold many a card that breaks a rule.
        fits.PrimaryHDU(planes, cards).writeto(file, output_verify="silentfix+ignore")


def _save_deep_png(file: IO[bytes], pixels: np.ndarray, profile: bytes | None) -> None:
    """Write a PNG of 16 bits, which Pillow cannot do in colour."""
    height, width, channels = np.atleast_3d(pixels).shape
    rows = np.ascontiguousarray(pixels, ">u2").reshape(height, -1).view(np.uint8)
    colour_type = {1: 0, 2: 4, 3: 2, 4: 6}[channels]
    chunks = [b"IHDR" + struct.pack(">IIBBBBB", width, height, 16, colour_type, 0, 0, 0)]
    if profile:
        chunks.append(b"iCCPprofile\0\0" + zlib.compress(profile))
    unfiltered = np.pad(rows, [(0, 0), (1, 0)])  # Each row starts with the number of its filter.
    chunks += [b"IDAT" + zlib.compress(unfiltered.tobytes()), b"IEND"]
    file.write(b"\x89PNG\r\n\x1a\n")
    for chunk in chunks:
        file.write(struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)))
