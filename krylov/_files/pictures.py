"""PNG and JPEG by Pillow, TIFF by tifffile, and FITS by the optional Astropy.

Pixels keep the numbers and the type of their file, with the top row first and colours last.
"""

import io
import logging
import struct
import sys
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import IO, TYPE_CHECKING

import numpy as np

from .arrays import Variable, Variables
from .errors import FileError, damaged
from .limits import check_size, dimensions, few

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile
    from tifffile import TiffPage

_ORIENTATION = 274  # The tag in Exif and TIFF.
_PLAIN_MODES = ("L", "LA", "RGB", "RGBA", "I", "F", "I;16", "I;16B", "I;16L")
_PNG_CHANNELS = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by the type of colour
# Where each pass of an interlaced PNG starts, and its steps.
_ADAM7 = (
    (0, 0, 8, 8),
    (4, 0, 8, 8),
    (0, 4, 4, 8),
    (2, 0, 4, 4),
    (0, 2, 2, 4),
    (1, 0, 2, 2),
    (0, 1, 1, 2),
)
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def picture_reader(head: bytes) -> Callable[[IO[bytes], ExitStack], Variables] | None:
    """Return the function that lists a file which starts with `head`, if it is a picture."""
    if head.startswith((b"\x89PNG", b"\xff\xd8\xff")):
        return _pillow_variables
    if head.startswith(_TIFF_MARKS):
        return _tiff_variables
    return _fits_variables if head.startswith(b"SIMPLE  =") else None


def _pillow_variables(file: IO[bytes], stack: ExitStack) -> Variables:
    image = _open(file)
    shape = image.height, image.width, len(image.getbands())
    check_size(shape)
    profile = image.info.get("icc_profile") if image.mode != "CMYK" else None
    load = _png_pixels if image.format == "PNG" else _pillow_pixels
    return {"": Variable(shape, partial(load, file), "picture", profile=profile)}


def _png_pixels(file: IO[bytes]) -> np.ndarray:
    """Count the bytes of the rows first, since Pillow fills in those that are missing."""
    file.seek(16)
    width, height, depth, colour, interlaced = struct.unpack(">IIBB2xB4x", file.read(17))
    bits, missing = depth * _PNG_CHANNELS[colour], 0
    for left, top, across, down in _ADAM7 if interlaced else [(0, 0, 1, 1)]:
        if columns := len(range(left, width, across)):
            missing += len(range(top, height, down)) * (1 + (columns * bits + 7) // 8)
    inflater = zlib.decompressobj()
    while missing and len(head := file.read(8)) == 8:
        size, kind = struct.unpack(">I4s", head)
        if kind == b"IDAT":
            missing -= len(inflater.decompress(file.read(size), missing))
        file.seek(4 if kind == b"IDAT" else size + 4, io.SEEK_CUR)
    if missing:
        raise damaged("it holds fewer pixels than it claims")
    return _pillow_pixels(file)


def _open(file: IO[bytes]) -> "ImageFile":
    from PIL import Image, UnidentifiedImageError

    file.seek(0)
    try:
        return Image.open(file, formats=["PNG", "JPEG", "TIFF"])
    except UnidentifiedImageError:
        raise damaged("its header is not that of a picture that can be read") from None
    except Image.DecompressionBombError:
        limit = f"{2 * (Image.MAX_IMAGE_PIXELS or 0):,}"
        raise FileError(f"is over the limit of {limit} pixels; use a smaller picture") from None


def _pillow_pixels(file: IO[bytes]) -> np.ndarray:
    image = _open(file)
    packing = _decoder_arguments(image.tile[0])[0]
    if packing == "LA;16B":
        pixels = _unpacked_as(file, "RGBA").view(">u2").astype(np.uint16)
    elif ";16" in packing and image.mode in ("RGB", "RGBA"):
        # Pillow keeps only the high byte of a colour. In the other byte order it keeps the low.
        little = packing[-1] == "L" or (packing[-1] == "N" and sys.byteorder == "little")
        high = np.asarray(image).astype(np.uint16)
        pixels = high << 8 | _unpacked_as(file, packing[:-1] + ("B" if little else "L"))
    elif image.mode in _PLAIN_MODES:
        pixels = np.asarray(image)
    else:
        mode = "L" if image.mode == "1" else "RGBA" if image.has_transparency_data else "RGB"
        pixels = np.asarray(image.convert(mode))
    # Pillow turns a TIFF upright as it loads it, and removes the tag.
    return _upright(pixels, 1 if image.format == "TIFF" else image.getexif().get(_ORIENTATION, 1))


def _decoder_arguments(tile: tuple) -> tuple:
    return (tile[3],) if isinstance(tile[3], str) else tile[3]


def _unpacked_as(file: IO[bytes], packing: str) -> np.ndarray:
    image = _open(file)
    for index, tile in enumerate(image.tile):
        make: Callable = getattr(tile, "_make", tuple)  # A plain tuple before Pillow 11.
        image.tile[index] = make((*tile[:3], (packing, *_decoder_arguments(tile)[1:])))
    return np.array(image)


def _upright(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """Undo the turn or the mirroring that a camera has recorded, as a viewer does."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (3, 4, 7, 8):
        pixels = pixels[::-1]
    return pixels[:, ::-1] if orientation in (2, 3, 6, 7) else pixels


def _tiff_variables(file: IO[bytes], stack: ExitStack) -> Variables:
    import tifffile

    logger = logging.getLogger("tifffile")  # It would log what is then raised anyway.
    stack.callback(logger.setLevel, logger.level)
    logger.setLevel(logging.CRITICAL)
    # With a name, tifffile would open the other files that an OME header lists.
    tiff = stack.enter_context(tifffile.TiffFile(file, is_ome=False))
    pages = [page.aspage() for page in few(tiff.pages) if not page.aspage().is_reduced]
    if not pages:
        raise damaged("it holds no picture")
    return {
        f"page{number}" if len(pages) > 1 else "": Variable(
            page.shape, partial(_tiff_pixels, file, page), "picture", profile=page.iccprofile
        )
        for number, page in enumerate(pages, 1)
    }


def _tiff_pixels(file: IO[bytes], page: "TiffPage") -> np.ndarray:
    from tifffile import PHOTOMETRIC, TIFF

    check_size(page.shape)
    check_size(page.chunks)
    if page.axes not in ("YX", "YXS", "SYX"):
        raise FileError(f"is a volume of {dimensions(page.shape)}; save one slice of it")
    if not all(page.databytecounts):  # tifffile would fill what is missing with zeros.
        raise damaged("it holds fewer pixels than it claims")
    plain = page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB)
    decodable = page.compression in TIFF.DECOMPRESSORS and page.predictor in TIFF.UNPREDICTORS
    if plain and decodable and page.bitspersample in (8, 16, 32, 64):
        pixels = page.asarray()
        pixels = np.moveaxis(pixels, 0, -1) if page.axes == "SYX" else pixels
        return _upright(pixels, page.tags.valueof(_ORIENTATION, 1))
    # Pillow has LZW and JPEG, for which tifffile needs another package, but only for some types.
    suits = not (page.index or (page.bitspersample > 8 and (page.axes == "SYX" or not plain)))
    if suits and (decoded := _tiff_by_pillow(file, page)) is not None:
        return decoded
    if not plain:
        raise FileError("is a kind of TIFF that is not read; save it as plain grey or RGB")
    raise FileError(
        f"is a TIFF of {page.dtype} ({getattr(page.compression, 'name', page.compression)}) that "
        "needs the extra `tiff`; run pip install imagecodecs, or save it uncompressed"
    )


def _tiff_by_pillow(file: IO[bytes], page: "TiffPage") -> np.ndarray | None:
    """Return the pixels, unless Pillow cannot read them rightly."""
    try:
        image = _open(file)
    except FileError:
        return None
    if image.mode == "P" and page.colormap is not None and page.colormap.max() < 256:
        # The standard asks for 16 bits, so Pillow would keep only the high bytes, which are zero.
        return page.colormap.T.astype(np.uint8)[np.asarray(image)]
    if (dtype := page.dtype) is None or (dtype.kind in "ub" and dtype.itemsize < 4):
        return _pillow_pixels(file)
    # libtiff hands over this machine's byte order, and Pillow would take it for the file's.
    native = {"i2": "I;16NS", "i4": "I;32NS", "u4": "I;32NS", "f4": "F;32NF", "i1": "L"}
    if page.axes != "YX" or image.tile[0][0] != "libtiff" or dtype.str[1:] not in native:
        return None
    return _unpacked_as(file, native[dtype.str[1:]]).astype(dtype)  # The cast restores the sign.


def _fits_variables(file: IO[bytes], stack: ExitStack) -> Variables:
    """List the images of a FITS file by their names, or as ``HDU1`` and so on."""
    try:
        from astropy.io import fits
    except ImportError:
        raise FileError("FITS files need Astropy; run pip install astropy") from None
    units = stack.enter_context(fits.open(file, "readonly", memmap=False))

    def load(index: int) -> np.ndarray:
        check_size(units[index].shape)
        pixels = np.squeeze(units[index].data)
        if pixels.ndim == 3 and len(pixels) != 3:
            raise FileError(f"is a cube of {dimensions(pixels.shape)}; save one plane of it")
        return np.moveaxis(pixels, 0, -1) if pixels.ndim == 3 else pixels

    variables: Variables = {}
    for index, unit in enumerate(few(units)):
        if unit.is_image and unit.shape:
            name = unit.name if unit.name and unit.name not in variables else f"HDU{index}"
            headers = unit.header, units[0].header
            variables[name] = Variable(unit.shape, partial(load, index), "picture", headers=headers)
    return variables
